from pathlib import Path

import pandas as pd
import pytest

from gridabm.simulation.model import GridModel

SMALL = ("attack", "synthetic", "--set", "grid.buses=16")


def test_attack_prints_t1_and_t2_with_their_spread_and_report_draws_them(cli):
    command = (*SMALL, "--strategy", "Degree, line-load", "--runs", 5, "--out", "my study")
    first = cli(*command)
    t2 = pd.read_csv("my study/runs.csv").query("strategy == 'line_load'")["t2"]
    assert first.status == 0 and "10 of 10 runs" in first.err
    assert f"{t2.mean():.2f} ± {t2.std():.2f}" in first.out.splitlines()[2]
    assert cli(*command).out == first.out
    assert cli("report", "my study").out.strip() == str(Path("my study", "report.html"))
    assert Path("my study/figures/curves.svg").is_file()


def test_all_is_the_papers_eight_and_nothing_is_written_without_out(cli):
    outcome = cli(*SMALL, "--strategy", "all", "--set", "weak_buses.samples=2")
    assert len(outcome.out.split("\n\n")[0].splitlines()) == 9 and "basin_stability" in outcome.out
    assert not list(Path().iterdir())


def test_attack_sweeps_other_keys_too(cli):
    cli(*SMALL, "--strategy", "degree", "--set", "sweep.grid.coupling=[8, 12]", "--out", "a")
    assert list(pd.read_csv("a/runs.csv")["grid.coupling"]) == [8, 12]


def test_a_timeline_is_summed_up_by_what_was_lost(cli):
    outcome = cli("run", "storm", "--runs", 2)
    assert outcome.status == 0 and "energy not served" in outcome.out and "T2" not in outcome.out


@pytest.mark.parametrize(
    ("error", "status", "said"), [(KeyError, 1, "1 of 3 runs failed"), (KeyboardInterrupt, 130, "kept in a")]
)
def test_the_exit_status_tells_of_failures_and_interruptions(cli, monkeypatch, error, status, said):
    def run_model(model, usual=GridModel.run_model):
        if model.run == 1:
            raise error
        usual(model)

    monkeypatch.setattr(GridModel, "run_model", run_model)
    outcome = cli(*SMALL, "--strategy", "degree", "--runs", 3, "--jobs", 1, "--out", "a")
    assert outcome.status == status and said in outcome.err


def test_animate_films_the_replayed_run(cli, monkeypatch):
    filmed = []
    monkeypatch.setattr("gridabm.report.figures.animation.animate", lambda model, path: filmed.append(model))
    assert cli("run", "storm", "--replay", 3, "--animate", "storm.gif").status == 0
    assert [(model.run, model.clock.now) for model in filmed] == [(3, 0)]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((*SMALL, "--strategy", "degre"), "Did you mean 'degree'"),
        ((*SMALL, "--strategy", ","), "not a strategy"),
        ((*SMALL, "--strategy", "degree", "--runs", 0), "runs"),
        ((*SMALL, "--strategy", "degree", "--set", "grid.couplin=3"), "coupling"),
        (("attack", "nowhere", "--strategy", "degree"), "nowhere"),
        (("run", "strom"), "storm"),
        (("run", "storm", "--animate", "film.mp4"), ".gif"),
        (("report", "nowhere"), "no such folder"),
    ],
)
def test_bad_input_gets_status_2_and_a_remedy(cli, arguments, said):
    outcome = cli(*arguments)
    assert outcome.status == 2 and said in outcome.err and not outcome.out
