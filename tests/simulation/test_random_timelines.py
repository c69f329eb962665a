import networkx as nx
import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import gridabm as g
from tests.simulation.builders import finished, quiet_model, uneven_grid

BUSES = 10
times = st.integers(0, 12).map(lambda half: half / 2)
buses = st.integers(0, BUSES - 1)
points = st.tuples(st.floats(0, 1), st.floats(0, 1))
strategies = st.sampled_from(
    ["random_bus", "degree", "betweenness", "random_line", "line_load", "line_betweenness"]
)
delays = st.fixed_dictionaries(
    {stage: st.sampled_from([0, 0, 0.3, 1.5]) for stage in ("split", "rebalance", "check")}
)


@st.composite
def grids(draw):
    seed = draw(st.integers(0, 10**6))
    rng = np.random.default_rng(seed)
    capacity = rng.uniform(0.5, 3, BUSES) if draw(st.booleans()) else np.inf
    coupling, limit = draw(st.sampled_from([1.5, 2.5, 12])), draw(st.sampled_from([1.5, 3, np.inf]))
    return uneven_grid(seed, BUSES, capacity=capacity, coupling=coupling, limit=limit)


def events(kind, *what, **settings):
    return st.builds(lambda *what, **settings: kind(*what, **settings), *what, **settings)


def damage(grid):
    lines = st.sampled_from(grid.ends.tolist())
    return st.one_of(
        events(g.RemoveBus, buses, at=times),
        events(g.RemoveLine, lines, at=times),
        events(
            g.Attack,
            strategies,
            at=times,
            every=st.just(0.5),
            count=st.integers(1, 4),
            targets=st.integers(1, 2),
        ),
        events(g.Attack, strategies, at=times, rate=st.just(2), until=st.just(8), rank_once=st.booleans()),
        events(g.Outage, points, at=times, radius=st.just(0.3), probability=st.just(0.7)),
        events(
            g.Storm, st.lists(points, min_size=2, max_size=3), at=times, radius=st.just(0.2), duration=times
        ),
        events(g.RestoreBus, buses, at=times),
        events(g.RestoreLine, lines, at=times),
        events(g.Protect, strategies, top=st.integers(0, 3), at=times),
    )


def anything(grid, physics):
    parameters = st.sampled_from(
        ["demand", "generation", "capacity", "damping", "inertia", "coupling", "limit"]
    )
    kicks = [events(g.Kick, buses, at=times, phase=st.floats(-4, 4), frequency=st.floats(-15, 15))]
    return st.one_of(
        damage(grid),
        events(g.Change, parameters, factor=st.sampled_from([0.3, 2]), at=times),
        events(
            g.Change,
            st.sampled_from(["demand", "generation"]),
            to=st.sampled_from([0, 2]),
            buses=buses,
            at=times,
        ),
        events(g.AddLine, st.lists(buses, min_size=2, max_size=2, unique=True), at=times),
        events(g.Crews, st.integers(0, 2), repair_time=st.just(0.75), at=times),
        events(g.Restore, at=times),
        *(kicks if physics == "swing" else []),
    )


def assert_steady(model, overload_trips):
    frame = pd.DataFrame([(b.cluster, b.power, b.output, b.served) for b in model.buses if b.operating])
    if len(frame):
        totals = frame.groupby(0).sum()
        assert (totals[1].abs() < 1e-9).all()
        assert (totals[[2, 3]] > 0).all(axis=None)
    assert all(bus.output <= bus.capacity and bus.served <= bus.demand for bus in model.buses)
    assert all(line.load < 1 for line in model.lines)
    assert not overload_trips or all(abs(line.flow) <= line.limit * (1 + 1e-9) for line in model.lines)


@settings(max_examples=200)
@given(grids(), st.sampled_from(["static", "static", "swing"]), delays, st.booleans(), st.data())
def test_any_timeline_runs_forward_to_a_steady_state(grid, physics, delays, overload_trips, data):
    timeline = data.draw(st.lists(anything(grid, physics), max_size=7))
    swing = {"physics": "swing", "until": 25, "log": {"interval": 1}} if physics == "swing" else {}
    model = quiet_model(grid, *timeline, delays=delays, overload_trips=overload_trips, **swing)
    while model.running:
        model.step()
        graph = model.graph()
        for ours, theirs in (
            (model.measures.clustering(), nx.clustering(graph)),
            (model.measures.betweenness()[0], nx.betweenness_centrality(graph, normalized=False)),
        ):
            np.testing.assert_allclose(ours[model.state.operating], list(theirs.values()))
        if not swing and not any(delays.values()):
            assert_steady(model, overload_trips)
    if not swing:
        assert_steady(model, overload_trips)
    steps, log = model.table(), model.table("events")
    assert steps.time.is_monotonic_increasing
    assert log.time.is_monotonic_increasing
    assert (log.event == "attack").sum() == model.attacks
    assert model.summary()["energy_not_served"] >= 0
    assert np.isfinite([bus.phase + bus.frequency for bus in model.buses if bus.operating]).all()


@settings(max_examples=200)
@given(grids(), delays, st.booleans(), st.sampled_from(["all", "crews", "names"]), times, st.data())
def test_removing_and_restoring_anything_returns_the_first_steady_state(
    grid, delays, overload_trips, how, wait, data
):
    timeline = data.draw(st.lists(damage(grid), min_size=1, max_size=5))
    # A cascade that is still under way can trip lines after the last repair, so there the repairs wait.
    pause = 200 if overload_trips else 0.5
    at = (
        pause
        + wait
        + max((event.until or event.at) + getattr(event, "duration", 2) for event in timeline)
        - 0.5
    )
    repairs = {
        "all": [g.Restore(at=at)],
        "crews": [g.Crews(2, repair_time=pause, at=at)],
        "names": [g.RestoreLine(grid.ends, at=at), g.RestoreBus(grid.ids, at=at + pause)],
    }[how]
    first = quiet_model(grid, overload_trips=overload_trips).state
    last = finished(grid, *timeline, *repairs, delays=delays, overload_trips=overload_trips).state
    np.testing.assert_array_equal(last.operating, first.operating)
    np.testing.assert_allclose(last.power(), first.power(), atol=1e-12)
    np.testing.assert_allclose(last.flows(), first.flows(), atol=1e-10)
