"""Result folders of another version, folders on awkward file systems, and runs that are too large."""

import errno
import json
import logging
import os
import shutil
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import gridabm
from gridabm import GridWarning, InputError
from gridabm.study.runs import batches

STORED = Path(__file__).parents[1] / "format_1"
SMALL = gridabm.Scenario(grid={"buses": 12}, strategy="degree", runs=3)
pytestmark = pytest.mark.filterwarnings("ignore::gridabm.GridWarning")


@pytest.fixture
def old(tmp_path):
    """The first release's study, with its scenario and its grid."""
    return shutil.copytree(STORED, tmp_path / "old")


def interrupt(folder, stored):
    manifest = json.loads((folder / "manifest.json").read_text())
    for table in manifest["tables"]:
        (folder / f"{table}.csv").unlink()
    (folder / "manifest.json").write_text(json.dumps(manifest | {"finished": False, "tables": {}}))
    with closing(sqlite3.connect(folder / "journal.sqlite")) as journal, journal:
        journal.execute("DELETE FROM runs WHERE number >= ?", (stored,))


def same_as_stored(folder, table):
    return (folder / f"{table}.csv").read_bytes() == (STORED / "results" / f"{table}.csv").read_bytes()


def test_an_unfinished_study_of_the_first_release_gives_tables_and_then_carries_on(old, cli):
    interrupt(folder := old / "results", 3)
    assert cli("report", folder).status == 0
    assert len(pd.read_csv(folder / "runs.csv")) == 3
    results = gridabm.run(old / "scenario.yaml", out=folder, jobs=1)
    assert all(same_as_stored(folder, table) for table in results.tables)
    columns = list(results.runs)
    more = gridabm.run(old / "scenario.yaml", out=folder, jobs=1, runs=3).runs
    assert (list(more), len(more)) == (columns, 6)


def test_a_study_whose_replay_differs_names_the_version_and_still_gives_tables(old):
    interrupt(folder := old / "results", 2)
    lines = old / "grid" / "lines.csv"
    lines.write_text(lines.read_text("utf-8-sig").replace("800", "700"))
    with pytest.raises(InputError, match=r"other values.*install gridabm 0\.1.*gridabm report"):
        gridabm.run(old / "scenario.yaml", out=folder, jobs=1)
    with pytest.raises(InputError, match=r"another study, by gridabm 0\.1.*seed"):
        gridabm.run(old / "scenario.yaml", out=folder, jobs=1, seed=99)
    with pytest.warns(GridWarning, match="2 of 4 runs"):
        assert len(gridabm.load_results(folder).runs) == 2
    assert "lost" in gridabm.run(old / "scenario.yaml", out=folder, jobs=1, overwrite=True).events


def test_a_missing_table_is_written_again_and_an_edited_one_is_left_alone(old):
    (old / "results" / "steps.csv").unlink()
    (old / "results" / "falls.csv").write_text("mine")
    gridabm.load_results(old / "results")
    assert same_as_stored(old / "results", "steps")
    assert (old / "results" / "falls.csv").read_text() == "mine"


def test_overwrite_replaces_neither_an_edited_table_nor_a_strangers_file(tmp_path):
    gridabm.run(SMALL, out=tmp_path / "a", jobs=1)
    (tmp_path / "b").mkdir()
    for folder in (tmp_path / "a", tmp_path / "b"):
        (folder / "runs.csv").write_text("mine")
        with pytest.raises(InputError, match=r"runs\.csv .*would be replaced"):
            gridabm.run(SMALL, out=folder, jobs=1, seed=1, overwrite=True)
        assert (folder / "runs.csv").read_text() == "mine"
    assert (tmp_path / "a" / "steps.csv").exists()


def test_a_study_runs_where_there_are_no_locks(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    def connect(path, real=sqlite3.connect, **options):
        if "-none" not in path:
            raise sqlite3.OperationalError("disk I/O error")
        return real(path, **options)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    monkeypatch.setattr(sqlite3, "connect", connect)
    marker = tmp_path / ".writer"
    marker.write_text(f"{os.getpid()} {socket.gethostname()}")
    with pytest.raises(InputError, match="has no locks"):
        gridabm.run(SMALL, out=tmp_path, jobs=1)
    marker.write_text(f"999999999 {socket.gethostname()}")
    assert (len(gridabm.run(SMALL, out=tmp_path, jobs=1).runs), marker.exists()) == (3, False)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"until": 1e4, "timeline": [{"change": "demand", "factor": 1, "every": 1e-6}]},
            "timeline.0: .* rows",
        ),
        (
            {"timeline": [{"outage": [0.5, 0.5], "radius": 0.1, "rate": 1e6, "until": 1e4}]},
            "timeline.0: .* GB",
        ),
        (
            {"strategy": "degree", "until": 1e9, "timeline": [{"crews": 2, "repair_time": 0.5}]},
            "strategy: .* until",
        ),
        (
            {
                "grid": {"buses": 2000},
                "physics": "swing",
                "until": 9000,
                "log": {"interval": 0.001, "buses": True},
            },
            "2,000 states",
        ),
    ],
)
def test_a_run_that_cannot_fit_is_refused_at_its_start(keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        gridabm.run(gridabm.Scenario(**{"grid": {"buses": 20}} | keys), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_long_run_gets_an_estimate_and_says_how_far_it_is(monkeypatch, caplog):
    class Stop(BaseException):
        pass

    def stop(model):
        if model.clock.now > 2e-4:
            raise Stop

    monkeypatch.setattr(batches, "NEWS_SECONDS", 0)
    often = gridabm.Change("demand", factor=1, every=1e-4)
    scenario = gridabm.Scenario(grid={"buses": 12}, until=350, timeline=[often], observables={"stop": stop})
    with (
        caplog.at_level(logging.INFO, "gridabm.progress"),
        pytest.warns(GridWarning, match="One run may take"),
        pytest.raises(Stop),
    ):
        gridabm.run(scenario, jobs=1)
    assert "run 0 is at time 0.0002 of 350" in caplog.text
