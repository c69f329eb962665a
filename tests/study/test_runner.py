import json
import os
import time
import warnings

import pandas as pd
import pytest

import gridabm
from gridabm import GridModel, GridWarning, InputError, Scenario
from gridabm.simulation.scenario.plan import make_plan
from gridabm.study.parallel.runtime import warn_if_long
from gridabm.study.runs.cost import mean_core_seconds


def test_the_tables_are_those_of_the_model_stepped_by_hand(small):
    results = gridabm.run(small)
    for name in ("steps", "events", "runs", "falls"):
        model = GridModel(small, run=4, strategy="random_line")
        model.run_model()
        stored = results.table(name).query("run == 4 and strategy == 'random_line'").iloc[:, 2:]
        by_hand = model.table(name).astype(stored.dtypes)
        pd.testing.assert_frame_equal(
            stored.reset_index(drop=True), by_hand, check_dtype=False, check_exact=True
        )
    assert list(results.runs["run"]) == [run for run in range(6) for _ in range(2)]


def test_run_k_has_one_seed_and_grid_under_every_strategy(small):
    results = gridabm.run(small)
    start = results.steps.query("step == 0").groupby("run")
    assert (start["max_load"].nunique() == 1).all() and start["max_load"].first().nunique() > 1
    assert results.runs.groupby("run")["seed"].nunique().eq(1).all()
    assert results.runs["seed"].nunique() == 6


def test_a_replayed_run_is_the_same_run(small):
    whole, alone = gridabm.run(small), gridabm.run(small, replay=4)
    pd.testing.assert_frame_equal(alone.events, whole.events.query("run == 4").reset_index(drop=True))


def test_own_functions_and_events_run_in_workers_and_give_the_same_bytes(eager_workers, tmp_path, tables):
    parent, signal = os.getpid(), tmp_path / "served"

    class Dim(gridabm.Event):
        factor: float = 0.5

        def apply(self, model):
            for bus in model.buses:
                bus.demand *= self.factor
            if os.getpid() != parent:
                signal.touch()
            while not signal.exists():
                time.sleep(0.01)

    scenario = Scenario(
        grid={"source": "synthetic", "buses": 16},
        runs=30,
        strategy=lambda model: {bus.id: abs(bus.power) for bus in model.buses},
        observables={"output": lambda model: sum(bus.output for bus in model.buses)},
        timeline=[Dim(at=2.5)],
        until=50,
    )
    results = gridabm.run(scenario, jobs=2, out=tmp_path / "two")
    gridabm.run(scenario, jobs=1, out=tmp_path / "one")
    assert tables(tmp_path / "one") == tables(tmp_path / "two")
    assert results.steps["output"].max() == 8


def test_a_run_that_raises_is_recorded_and_tried_again(small, tmp_path, tables):
    mended = tmp_path / "mended"

    def watch(model):
        if model.run == 2 and not mended.exists():
            raise ZeroDivisionError("no luck")
        return 1

    scenario = small.with_settings({"observables": {"one": watch}})
    with pytest.warns(GridWarning, match="2 of 12 runs failed.*run 2, strategy degree.*no luck.*watch"):
        results = gridabm.run(scenario, out=tmp_path / "a")
    assert set(results.runs["run"]) == {0, 1, 3, 4, 5}
    assert list(results.failures["seed"]) == [GridModel(small, run=2).run_seed] * 2
    mended.touch()
    assert gridabm.run(scenario, out=tmp_path / "a").failures.empty
    gridabm.run(scenario, out=tmp_path / "b")
    assert tables(tmp_path / "a") == tables(tmp_path / "b")


def test_if_every_run_raises_so_does_the_study_and_its_folder_stays_free(small, tmp_path):
    with pytest.raises(RuntimeError, match=r"12 of 12 runs failed.*column pair got a value of type list"):
        gridabm.run(small, settings={"observables": {"pair": lambda model: [1, 2]}}, out=tmp_path)
    assert gridabm.run(small, out=tmp_path).failures.empty


def test_notes_are_said_once_and_kept(small, tmp_path):
    with pytest.warns(GridWarning) as said:
        gridabm.run(small, settings={"grid.coupling": 0.1}, out=tmp_path)
    (note,) = json.loads((tmp_path / "manifest.json").read_text())["notes"]
    assert [str(warning.message) for warning in said] == [note]
    assert note.startswith("In 12 of 12 runs, for example: The grid is dark from the start")


def test_a_set_key_is_no_longer_swept_and_a_lone_strategy_has_its_column(small):
    results = gridabm.run(small, runs=1, settings={"strategy": "clustering"})
    assert results.variants == [{"strategy": "clustering"}]


def test_a_swept_seed_does_not_hide_the_runs_own(small):
    runs = gridabm.run(small, runs=1, settings={"sweep.seed": [1, 2]}).runs
    assert list(runs["study_seed"]) == [1, 2, 1, 2] and runs["seed"].nunique() == 2


def long_job_warning(variants, runs, cores):
    with warnings.catch_warnings(record=True, action="always") as said:
        warn_if_long(mean_core_seconds(variants) * runs, cores, "")
    return str(said[0].message) if said else None


def test_swinging_a_stiff_grid_for_long_is_a_job_of_hours():
    def warning(inertia):
        scenario = gridabm.Scenario(grid={"inertia": inertia}, physics="swing", until=1000)
        return long_job_warning(make_plan(scenario).variants, 100, 2)

    assert warning(1e-5) and not warning(1)


def test_a_job_of_hours_says_so_and_a_short_one_does_not():
    variants = make_plan(Scenario(strategy="basin_stability")).variants
    assert "hours on 2 cores" in long_job_warning(variants, 100_000, 2)
    assert long_job_warning(variants, 10, 2) is None
    large = make_plan(Scenario(grid={"source": "synthetic", "buses": 3000}, strategy="betweenness")).variants
    assert long_job_warning(large, 10_000, 2) and not long_job_warning(large, 1, 2)


@pytest.mark.parametrize(
    "options", [{"runs": 0}, {"format": "xlsx"}, {"replay": -1}, {"out": " "}, {"jobs": 0}]
)
def test_bad_options_write_nothing(small, tmp_path, options):
    with pytest.raises(InputError):
        gridabm.run(small, **{"out": tmp_path / "out"} | options)
    assert not (tmp_path / "out").exists()
