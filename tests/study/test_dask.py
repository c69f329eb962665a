"""A real Dask scheduler and two worker processes, on loopback."""

import socket
import subprocess
import sys
from contextlib import ExitStack
from importlib import import_module

import pytest

import gridabm
from gridabm.study.parallel import dask as on_dask

distributed = pytest.importorskip("distributed")

MODULE = """
import time

def strongest(model):
    time.sleep(0.001)
    return {bus.id: abs(bus.power) for bus in model.buses}
"""


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address, and its workers, which start in a folder that holds nothing."""
    (elsewhere := tmp_path / "elsewhere").mkdir()
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with ExitStack() as stack:
        scheduler = stack.enter_context(distributed.LocalCluster(n_workers=0, protocol="tcp://", **options))
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.wait)
            stack.callback(worker.kill)
        scheduler.wait_for_workers(2, timeout=120)
        yield scheduler.scheduler_address, workers


def test_a_cluster_that_loses_a_worker_gives_the_tables_of_one_job(dask, tmp_path, tables, monkeypatch):
    address, workers = dask
    (tmp_path / "my_strategies.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    gridabm.save_grid(gridabm.synthetic_grid(16), "mine")
    sweep = {"strategy": [import_module("my_strategies").strongest, "random_line"]}
    scenario, killed_at = gridabm.Scenario(grid="mine", runs=80, sweep=sweep), []

    def kill_midway(done, total):
        if done > 20 and not killed_at:
            workers[0].kill()
            killed_at.append(done)

    gridabm.run(scenario, out="cluster", scheduler=address, progress=kill_midway)
    gridabm.run(scenario, out="alone", jobs=1)
    assert killed_at[0] < 160
    assert tables(tmp_path / "cluster") == tables(tmp_path / "alone")


def test_an_address_where_no_scheduler_listens_is_bad_input(small, monkeypatch):
    monkeypatch.setattr(on_dask, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(gridabm.InputError, match="No Dask scheduler answers"):
            gridabm.run(small, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


@pytest.mark.filterwarnings("ignore::gridabm.GridWarning")
def test_the_searches_give_the_answers_of_one_job(dask):
    for search, source, question in (
        (gridabm.worst, "synthetic", {"budget": 4}),
        (gridabm.harden, "storm", {"protect": 1}),
    ):
        asked = question | {"buses": 30, "effort": 0.01}
        assert (
            search(source, scheduler=dask[0], **asked).to_dict() == search(source, jobs=1, **asked).to_dict()
        )


def test_the_last_worker_leaving_is_said_and_ends_the_wait(dask, monkeypatch):
    address, workers = dask
    monkeypatch.setattr(on_dask, "WORKER_SECONDS", 0.5)
    monkeypatch.setattr(on_dask, "POLL_SECONDS", 0.3)
    scenario = gridabm.Scenario(grid={"buses": 12}, strategy="degree", runs=5000)
    with (
        pytest.warns(gridabm.GridWarning, match="last Dask worker has left"),
        pytest.raises(OSError, match="no workers"),
    ):
        gridabm.run(
            scenario,
            scheduler=address,
            progress=lambda done, _: done and [worker.kill() for worker in workers],
        )
