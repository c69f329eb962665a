import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gridabm import Change, GridModel, InputError, Kick, RemoveBus, RemoveLine, Restore, load_scenario
from tests.simulation.builders import finished, grid_of, logged, quiet_model, uneven_grid

FIVE = grid_of({"1": -1, "2": 1.5, "3": -1, "4": -1, "5": 1.5}, "1-2 1-3 1-5 2-3 2-4 3-4 4-5", coupling=3)


def state_of(model):
    return np.array([bus.phase for bus in model.buses] + [bus.frequency for bus in model.buses])


def dop853(grid, state, span, power, coupling, inertia=None, events=None):
    incidence = np.eye(len(power))[grid.ends[:, 0]] - np.eye(len(power))[grid.ends[:, 1]]

    def rates(_, state):
        phase, frequency = np.split(state, 2)
        force = (
            power
            - grid.damping * frequency
            - incidence.T @ (coupling * np.sin(incidence @ phase - grid.shift))
        )
        return np.concatenate([frequency, force / (grid.inertia if inertia is None else inertia)])

    return solve_ivp(rates, span, state, "DOP853", rtol=1e-12, atol=1e-12, events=events, max_step=0.02)


def test_the_five_bus_cascade_trips_at_the_published_times():
    model = GridModel(load_scenario("five_bus_cascade"))
    model.run_model()
    times, lines, causes = zip(*logged(model, "trip", "time", "target", "cause"), strict=True)
    assert lines == ("4--5", "2--3", "1--2", "1--5", "1--3")
    assert times == pytest.approx([2.247676, 2.502523, 3.194765, 3.338053, 3.404270], abs=1e-5)
    assert set(causes) == {"overload"}
    assert model.line(3, 4).operating


def test_trajectories_across_events_agree_with_dop853():
    rng = np.random.default_rng(0)
    power = {"a": 2, "b": -1, "c": 1, "d": -1.5, "e": -0.5}
    uneven = {
        "damping": rng.uniform(0.1, 1, 5),
        "inertia": rng.uniform(0.5, 2, 5),
        "shift": [0.1, 0, 0, 0, 0, 0],
    }
    grid = grid_of(power, "a-b b-c c-d d-e e-a a-c", coupling=rng.uniform(5, 9, 6), **uneven)
    events = (
        Kick("b", at=0.55, phase=0.4, frequency=-1), RemoveLine(["a", "c"], at=2),
        Change("demand", buses="d", to=3, at=3.3), Change("inertia", factor=0.5, at=5), Restore(at=6),
    )  # fmt: skip
    model = quiet_model(grid, *events, physics="swing", until=9, delays={"rebalance": 1})
    power, cut = np.array(list(power.values())), grid.coupling * [1, 1, 1, 1, 1, 0]
    jumped, balanced = power - [0, 0, 0, 1.5, 0], np.array([3, -1, 1.5, -3, -0.5])
    state = dop853(grid, state_of(model), (0, 0.55), power, grid.coupling).y[:, -1]
    np.testing.assert_allclose(state, state_of(model), atol=1e-9)
    state[[1, 6]] += 0.4, -1
    for span, *terms in (
        ((0.55, 2), power, grid.coupling), ((2, 3.3), power, cut), ((3.3, 4.3), jumped, cut),
        ((4.3, 5), balanced, cut), ((5, 6), balanced, cut, grid.inertia / 2),
        ((6, 9), balanced, grid.coupling, grid.inertia / 2),
    ):  # fmt: skip
        state = dop853(grid, state, span, *terms).y[:, -1]
    model.run_model()
    np.testing.assert_allclose(state_of(model), state, atol=1e-6)
    last = model.table().iloc[-1]
    assert (last.time, last.r, last.v) == pytest.approx(
        (9, abs(np.exp(1j * state[:5]).mean()), np.sqrt(np.mean(state[5:] ** 2))), abs=1e-6
    )


def test_energy_is_conserved_without_damping():
    grid = uneven_grid(1, damping=0)
    model, energies = (
        quiet_model(grid, Kick(3, frequency=3), physics="swing", until=100, log={"interval": 1}),
        [],
    )
    while model.running:
        model.step()
        phase, frequency = np.split(state_of(model), 2)
        potential = -model.state.power() @ phase - grid.coupling @ np.cos(np.subtract(*phase[grid.ends.T]))
        energies.append(grid.inertia @ frequency**2 / 2 + potential)
    assert len(energies) == 101
    assert np.ptp(energies) < 1e-6 * grid.inertia[3] * 3**2 / 2


@pytest.mark.parametrize(("margin", "trips"), [(-1e-6, 1), (1e-6, 0)])
def test_a_swing_that_only_grazes_its_limit_is_caught(margin, trips):
    # Without power or damping, the energy of the kick lifts the angle to where 1 − cos δ = ω² / 4K.
    crest = np.arccos(1 - 2**2 / (4 * 12))
    grid = grid_of(
        {"a": 0, "b": 0}, "a-b", generation=1, demand=1, damping=0, limit=12 * np.sin(crest) + margin
    )
    model = finished(
        grid, Kick("a", frequency=2), physics="swing", overload_trips=True, until=3, log={"interval": 3}
    )
    assert model.trips == trips


def test_a_line_trips_when_it_slips_a_pole_and_the_grid_responds():
    grid = grid_of({"a": 1, "b": -1}, "a-b", limit=2)
    model = quiet_model(grid, Kick("a", frequency=20), physics="swing", delays={"split": 0.25})
    kicked = state_of(model) + np.array([0, 0, 20, 0])
    slip = dop853(
        grid, kicked, (0, 1), np.array([1, -1]), 12, events=lambda _, y: y[0] - y[1] - np.pi
    ).t_events[0][0]
    model.run_model()
    assert logged(model, "trip", "time", "cause") == [(pytest.approx(slip, abs=1e-7), "pole_slip")]
    assert logged(model, "split", "time")[-1] == (pytest.approx(slip + 0.25, abs=1e-7),)
    assert model.t2 == 0


def test_a_kick_past_the_limit_or_over_the_crest_trips_the_line():
    grid = grid_of({"a": 1, "b": -1}, "a-b", limit=6)
    at_once, falling_back, full_turn = (
        logged(
            finished(grid, Kick("a", phase=phase, at=1), physics="swing", overload_trips=True),
            "trip",
            "time",
            "cause",
        )
        for phase in (1, 2.8, 2 * np.pi)
    )
    assert at_once == [(1, "overload")]
    assert falling_back[0][1] == "overload"
    assert falling_back[0][0] > 1.1
    assert full_turn == []


def test_without_an_end_a_run_goes_on_until_the_grid_is_at_rest():
    model = finished(FIVE, RemoveLine([2, 4], at=1), physics="swing", log={"interval": 1})
    assert 50 < model.clock.now < 400
    assert model.table().v.iloc[-1] < 1e-4
    assert model.line(4, 5).flow + model.line(1, 5).flow == pytest.approx(-1.5, abs=1e-3)


@pytest.mark.parametrize(
    "loss", [RemoveBus(2), RemoveBus([2, 5]), RemoveLine([[1, 2], [1, 5], [2, 3], [3, 4]])]
)
def test_restoring_returns_the_first_operating_point(loss):
    grid = {"source": FIVE, "damping": 0.5}
    first = quiet_model(grid, physics="swing").dynamics.flows()
    model = finished(
        grid, loss, Restore(at=30), physics="swing", delays={"rebalance": 3}, log={"interval": 1}
    )
    assert model.trips == 0
    np.testing.assert_allclose(model.dynamics.flows(), first, atol=1e-3)


def test_a_grid_too_stiff_to_follow_is_refused():
    with pytest.raises(InputError, match="too fast to follow"):
        finished({"source": FIVE, "inertia": 1e-20}, physics="swing", until=1)
