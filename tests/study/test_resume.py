"""Nothing is lost, and nothing is overwritten unasked."""

import shutil
import subprocess
import sys

import psutil
import pytest

import gridabm
from gridabm import InputError
from gridabm.study.store import writing

# It has no main guard, as users' scripts often do not.
SCRIPT = """
import os, sys, time, gridabm
from gridabm.study.parallel import pool
pool.START_UP = 0

def progress(done, total):
    print(done, flush=True)

def slowly(model):
    if model.run > 1 and "slow" in os.environ.get("PACE", ""):
        time.sleep(0.01)
    return 0

small = {"source": "synthetic", "buses": 16}
scenario = gridabm.Scenario(grid=small, runs=300, strategy="random_bus", observables={"o": slowly})
gridabm.run(scenario, out=sys.argv[1], jobs=int(sys.argv[2]), progress=progress)
"""


class Progress(list):
    """Notes the runs done, and presses Ctrl-C once there are `enough`."""

    def __init__(self, enough=float("inf")):
        self.enough = enough

    def __call__(self, done, total):
        self.append(done)
        if done >= self.enough:
            raise KeyboardInterrupt

    def __bool__(self):
        return True


def test_a_killed_study_carries_on_and_its_workers_die_with_it(tmp_path, tables, monkeypatch, capsys):
    (script := tmp_path / "study.py").write_text(SCRIPT)
    monkeypatch.setenv("PACE", "slow")
    command = [sys.executable, script, tmp_path / "killed", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as study:
        stored = next(done for done in map(int, study.stdout) if done >= 20)
        children = psutil.Process(study.pid).children(recursive=True)
        study.kill()
    _, alive = psutil.wait_procs(children, timeout=60)
    assert children and all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    with pytest.raises(InputError, match="not finished"):
        gridabm.load_results(tmp_path / "killed")

    monkeypatch.delenv("PACE")
    for name in ("killed", "whole"):
        monkeypatch.setattr(sys, "argv", ["", str(tmp_path / name), "1"])
        exec(SCRIPT.replace("pool.START_UP = 0", ""), {"__name__": "__main__"})
    assert stored <= int(capsys.readouterr().out.split()[0]) < 300
    assert tables(tmp_path / "killed") == tables(tmp_path / "whole")


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_interrupted_study_carries_on(small, tmp_path, tables, overwrite):
    with pytest.raises(KeyboardInterrupt):
        gridabm.run(small, out=tmp_path / "a", progress=(before := Progress(2)))
    gridabm.run(small, out=tmp_path / "a", progress=(after := Progress()), overwrite=overwrite)
    gridabm.run(small, out=tmp_path / "b")
    assert after[0] == before[-1]
    assert tables(tmp_path / "a") == tables(tmp_path / "b")


@pytest.mark.parametrize("limit", [3_000, 60_000, 250_000])
def test_a_full_disk_loses_nothing(small, tmp_path, tables, limit):
    resource = pytest.importorskip("resource")
    gridabm.run(small, runs=100, out=tmp_path / "whole")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        with pytest.raises(OSError):
            gridabm.run(small, runs=100, out=tmp_path / "full", jobs=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    gridabm.run(small, runs=100, out=tmp_path / "full")
    assert tables(tmp_path / "full") == tables(tmp_path / "whole")


@pytest.mark.parametrize("step", ["checksum", "put_in_place"])
def test_an_interruption_while_the_tables_are_written_loses_nothing(
    small, tmp_path, tables, monkeypatch, step
):
    gridabm.run(small, runs=2, out=tmp_path / "a")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writing, step, lambda path: Progress(0)(0, 0))
        gridabm.run(small, out=tmp_path / "a")
    gridabm.run(small, out=tmp_path / "a", progress=(progress := Progress()))
    gridabm.run(small, out=tmp_path / "b")
    assert progress == [] and tables(tmp_path / "a") == tables(tmp_path / "b")


def test_more_runs_add_to_a_finished_study_even_if_it_has_moved(small, tmp_path, tables):
    stale = gridabm.run(small, runs=2, out=tmp_path / "first")
    shutil.copytree(tmp_path / "first", tmp_path / "a b é")
    gridabm.run(small, out=tmp_path / "a b é", progress=(progress := Progress()))
    gridabm.run(small, out=tmp_path / "first")
    gridabm.run(small, out=tmp_path / "whole")
    assert progress[0] == 4 and tables(tmp_path / "a b é") == tables(tmp_path / "whole")
    with pytest.raises(InputError, match="written again since"):
        stale.table("steps")


@pytest.mark.parametrize(
    ("change", "said"),
    [({"seed": 4}, "differs in seed"), ({"grid.coupling": 9}, "differs in grid"), ({"runs": 2}, "6 runs")],
)
def test_another_study_is_overwritten_only_if_asked(small, tmp_path, tables, change, said):
    gridabm.run(small, out=tmp_path / "a")
    (tmp_path / "a" / "mine.txt").write_text("mine")
    before = tables(tmp_path / "a")
    with pytest.raises(InputError, match=said):
        gridabm.run(small, settings=change, out=tmp_path / "a")
    assert tables(tmp_path / "a") == before
    gridabm.run(small, settings=change, out=tmp_path / "a", overwrite=True)
    gridabm.run(small, settings=change, out=tmp_path / "b")
    assert tables(tmp_path / "a") == tables(tmp_path / "b")
    assert (tmp_path / "a" / "mine.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "runs.csv"])
def test_other_files_are_left_alone(small, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        gridabm.run(small, out=tmp_path)
    with pytest.raises(InputError, match="a file is in the way"):
        gridabm.run(small, out=tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


def test_an_edited_table_is_not_replaced_and_a_missing_one_is(small, tmp_path):
    gridabm.run(small, out=tmp_path)
    written = (tmp_path / "runs.csv").read_text()
    (tmp_path / "runs.csv").write_text(written + "my note\n")
    with pytest.raises(InputError, match=r"runs\.csv has been changed"):
        gridabm.run(small, runs=7, out=tmp_path)
    (tmp_path / "runs.csv").unlink()
    gridabm.run(small, out=tmp_path)
    assert (tmp_path / "runs.csv").read_text() == written


def test_a_damaged_journal_is_named_and_can_be_done_without(small, tmp_path):
    gridabm.run(small, runs=2, out=tmp_path)
    (tmp_path / "journal.sqlite").write_text("not a database, though long enough to be taken for one" * 9)
    with pytest.raises(InputError, match="damaged"):
        gridabm.run(small, out=tmp_path)
    (tmp_path / "journal.sqlite").unlink()
    assert len(gridabm.run(small, out=tmp_path).runs) == 12


def test_two_studies_cannot_write_to_one_folder(small, tmp_path):
    def intrude(done, total):
        with pytest.raises(InputError, match="Another process is writing"):
            gridabm.run(small, out=tmp_path, overwrite=True)

    assert len(gridabm.run(small, out=tmp_path, progress=intrude).runs) == 12
