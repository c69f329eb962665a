"""Circuits in a run: events, storms, crews, logs and both kinds of physics."""

import numpy as np
import pandas as pd
import pytest

import gridabm
from gridabm import (
    Attack,
    Change,
    Crews,
    InputError,
    Outage,
    ProtectCircuit,
    RemoveCircuit,
    RemoveLine,
    Restore,
    RestoreCircuit,
    RestoreLine,
    Scenario,
)
from tests.simulation.builders import finished, logged, quiet_model


def parallel(limits=(np.inf, np.inf), shifts=(0, 0)):
    """120 MW go from a to b over two circuits, which take 96 and 24. One circuit leads on to c."""
    buses = pd.DataFrame(
        {"id": list("abc"), "power": [120, -100, -20], "x": [0, 1, 5], "y": 0, "inertia": 10}
    )
    lines = pd.DataFrame({"from": list("aab"), "to": list("bbc"), "coupling": [1000, 250, 500]})
    return gridabm.load_grid((buses, lines.assign(limit=[*limits, np.inf], shift=[*shifts, 0])))


def flows(model):
    return pytest.approx([circuit.flow for circuit in model.circuits], abs=1e-9)


def test_the_circuit_with_the_lower_limit_trips_and_then_the_other():
    model = finished(parallel((50, 90)), overload_trips=True)
    assert logged(model, "trip") == ["a--b#1", "a--b#2"]
    assert (model.trips, model.summary()["final_served"], model.line("a", "b").tripped) == (2, 0, True)


def test_one_of_nine_circuits_loses_nothing():
    texas = gridabm.load_grid("case_ACTIVSg2000")
    line = finished(texas, RemoveLine([7087, 7127], at=1), overload_trips=True)
    assert len(line.line(7087, 7127).circuits) == 9
    assert line.summary()["final_served"] == pytest.approx(1 - 0.118, abs=0.005)
    circuit = finished(texas, RemoveCircuit([7087, 7127, 1], at=1), overload_trips=True)
    assert (circuit.trips, circuit.summary()["final_served"]) == (0, 1)


@pytest.mark.parametrize("name", [["a", "b", 1], ["b", "a", "1"], "a--b#1", ["b--a # 1"]])
def test_a_circuit_is_removed_and_restored_alone(name):
    model = quiet_model(parallel(), RemoveCircuit(name, at=1), RestoreCircuit(name, at=2))
    line = model.line("a", "b")
    model.advance_to(1)
    assert flows(model) == [0, 120, 20]
    assert (line.operating, line.removed, line.coupling, line.load) == (True, False, 250, pytest.approx(0.48))
    model.run_model()
    assert flows(model) == [96, 24, 20]
    assert model.table("falls").to_numpy().tolist() == [["circuit", "a--b#1", 1, 1, "attack"]]


def test_a_line_is_one_attack_and_its_circuits_come_back_one_by_one():
    model = quiet_model(
        parallel(), RemoveLine(["a", "b"], at=1), RestoreCircuit("a--b#2", at=2), RestoreLine("a--b", at=3)
    )
    model.advance_to(1)
    assert (model.attacks, [circuit.removed for circuit in model.circuits]) == (1, [True, True, False])
    model.advance_to(2)
    assert flows(model) == [0, 120, 20]
    model.run_model()
    assert flows(model) == [96, 24, 20]
    assert "circuit" not in set(model.table("falls").element)


def test_the_only_circuit_of_a_line_is_the_line():
    by_circuit, by_line = (
        finished(parallel(), event(["b", "c"], at=1)) for event in (RemoveCircuit, RemoveLine)
    )
    for table in ("events", "falls", "steps"):
        pd.testing.assert_frame_equal(by_circuit.table(table), by_line.table(table))


def test_a_protected_circuit_outlasts_attacks_on_its_line():
    model = finished(parallel(), ProtectCircuit("a--b#2"), Attack("line_flow", at=1, every=1))
    assert logged(model, "attack") == ["a--b", "b--c"]
    assert flows(model) == [0, 100, 0]


def test_a_storm_can_draw_for_each_circuit_and_crews_repair_each():
    def fallen(fells, run):
        storm = Outage([0.5, 0], radius=0.1, probability=0.5, fells=fells, at=1)
        return tuple(logged(finished(parallel(), storm, run=run), "attack"))

    assert {fallen("lines", run) for run in range(12)} == {(), ("a--b",)}
    assert {fallen("circuits", run) for run in range(24)} == {
        (),
        ("a--b#1",),
        ("a--b#2",),
        ("a--b#1", "a--b#2"),
    }
    model = finished(
        parallel(), Outage([0.5, 0], radius=0.1, fells="circuits", at=1), Crews(1, repair_time=2)
    )
    assert logged(model, "restore", "time", "target") == [(3, "a--b#1"), (5, "a--b#2")]
    assert model.summary()["time_to_recover"] == 2


def test_a_crew_has_no_job_left_when_the_whole_line_is_restored():
    timeline = RemoveCircuit("a--b#1", at=1), Crews(1, repair_time=5), RestoreLine("a--b", at=2)
    assert logged(finished(parallel(), *timeline), "restore", "time") == [(2,)]
    assert flows(finished(parallel(), timeline[0], Restore(at=2))) == [96, 24, 20]


def test_changes_reach_one_circuit_or_share_out_over_the_line():
    model = finished(
        parallel((100, 50)),
        Change("coupling", circuits="a--b#2", factor=4),
        Change("limit", lines="a--b", to=300),
    )
    assert flows(model) == [60, 60, 20]
    assert [circuit.limit for circuit in model.line("a", "b").circuits] == [200, 100]
    model.line("a", "b").coupling = 500
    assert [circuit.coupling for circuit in model.circuits] == [250, 250, 500]


def test_the_log_of_circuits():
    model = finished(parallel((192, np.inf)), RemoveCircuit("a--b#2", at=1), log={"circuits": True})
    last = model.table("circuit_states").query("step == 1").set_index("id")
    assert last.loading["a--b#1"] == pytest.approx(120 / 192)
    assert (list(last.operating), last.limit.isna().sum()) == ([True, False, True], 2)


@pytest.mark.parametrize("shifts", [(0, 0), (0.02, -0.03)])
def test_a_swinging_circuit_trips_at_the_instant_when_its_own_flow_reaches_its_limit(shifts):
    def swinging(limits, **settings):
        kick = gridabm.Kick("a", frequency=1.5, at=0.1)
        return quiet_model(parallel(limits, shifts), kick, physics="swing", until=1, **settings)

    model = swinging((130, 1000), overload_trips=True)
    model.run_model()
    (time, target), *_ = logged(model, "trip", "time", "target")
    free = swinging((np.inf, np.inf))
    free.advance_to(time)
    assert (target, free.circuit("a", "b", 1).flow) == ("a--b#1", pytest.approx(130, abs=1e-4))
    assert sum(circuit.flow for circuit in free.lines[0].circuits) == pytest.approx(free.lines[0].flow)


def test_a_users_strategy_can_score_circuits():
    def busiest(model):
        return {(*circuit.ends, circuit.number): abs(circuit.flow) for circuit in model.circuits}

    assert logged(finished(parallel(), Attack(busiest, every=1, count=2)), "attack") == ["a--b#1", "a--b#2"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (["a", "b"], r"has 2 circuits\. Name one"),
        (["a", "b", 3], "no circuit 3"),
        (["a", "c", 1], "no line a--c"),
        (["a", "b", 0], "its two buses and its number"),
        ("a#1", "its two buses and its number"),
    ],
)
def test_a_wrong_circuit_is_refused_before_the_run(name, words):
    with pytest.raises(InputError, match=words):
        gridabm.GridModel(Scenario(grid=parallel(), timeline=[{"remove_circuit": name}]))


def test_a_report_shows_a_circuit_that_fell_alone():
    results = gridabm.run(Scenario(grid=parallel(), until=2, timeline=[RemoveCircuit("a--b#2", at=1)]))
    (axes, _) = results.figure("map").axes
    first, second, _ = axes.collections[0].get_colors().tolist()
    assert first != second and [text.get_text() for text in axes.texts] == ["a--b#2"]
