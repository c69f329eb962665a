"""Each bundled scenario tells the story that its comment promises."""

import pandas as pd
import pytest

import gridabm
from gridabm.simulation.scenario.files import bundled_scenarios


def means(name, key, **settings):
    return gridabm.run(name, jobs=1, **settings).runs.groupby(key).mean(numeric_only=True)


def test_bus_attack():
    t2 = means("bus_attack", "strategy", runs=20).t2
    assert (t2["degree"], t2["random_bus"]) == pytest.approx((40, 62), abs=3)


def test_line_attack():
    runs = means("line_attack", "strategy", runs=20)
    assert runs.t2.idxmin() == "line_load"
    assert runs.t1["line_betweenness"] < runs.t1["random_line"] / 2


def test_storm():
    runs = means("storm", "timeline.1.crews", runs=10)
    assert runs.time_to_recover[4] / runs.time_to_recover[1] == pytest.approx(1 / 3, abs=0.05)
    assert list(runs.final_served) == [1, 1]


def test_protection():
    lost = means("protection", "timeline.0.top", runs=40).energy_not_served
    assert lost[5] < lost[0]


def test_heat_wave():
    (run,) = gridabm.run("heat_wave").runs.itertuples()
    assert run.energy_not_served == pytest.approx(51 * (1.1**2 + 1.1**3 + 4 * 1.1**4 - 6 * 1.2))
    assert (run.least_served, run.time_to_recover) == pytest.approx((1.2 / 1.1**4, 6))


def test_slow_rebalancing():
    # A shortfall of 0.05 a bus drags the frequency towards 0.05 / α, at the rate α.
    deepest = gridabm.run("slow_rebalancing", jobs=1).steps.groupby("delays.rebalance").v.max()
    assert deepest.to_dict() == pytest.approx(
        {t: 0.5 * (1 - 2.71828 ** (-0.1 * t)) for t in (0.5, 5, 20)}, abs=0.01
    )


def test_falling_inertia():
    steps = gridabm.run("falling_inertia").steps
    peaks = steps.v.groupby(pd.cut(steps.time, [0, 80, 120, 150]), observed=True).max().to_numpy()
    assert peaks[1:] / peaks[:-1] == pytest.approx([2, 2], rel=0.15)


def test_five_bus_cascade():
    static = gridabm.load_scenario("five_bus_cascade", {"physics": "static", "delays.split": 0})
    assert [gridabm.run(scenario).runs.trips.item() for scenario in ("five_bus_cascade", static)] == [5, 0]


def test_operator_race():
    runs = gridabm.run("operator_race", jobs=1).runs.set_index("operator.delay")
    assert list(runs.trips) == [0, 1, 2, 4] and runs.final_served.is_monotonic_decreasing
    assert (runs.final_served[5], runs.final_served[30] < 0.8) == (pytest.approx(1), True)


def test_hurricane():
    runs = means("hurricane", "timeline.1.priority", runs=1)
    assert runs.energy_not_served["demand"] < runs.energy_not_served["damage"] / 1.5
    assert list(runs.final_served) == pytest.approx([1, 1]) and runs.least_served.max() < 0.95


@pytest.mark.filterwarnings("ignore::gridabm.GridWarning")
def test_load_shedding():
    results = gridabm.run("load_shedding", jobs=1)
    assert results.runs.least_served.tolist() == pytest.approx([1, 1, 0.95])
    assert results.runs.nadir.is_monotonic_decreasing
    assert "load is shed" in results.figure("frequency").axes[0].get_legend_handles_labels()[1]


def test_every_bundled_scenario_is_tested_here():
    assert {f"test_{name}" for name in bundled_scenarios()} <= globals().keys()
