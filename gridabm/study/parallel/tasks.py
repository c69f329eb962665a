"""Apply a function to many tasks, on this machine's cores or on a Dask cluster."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any, TypeVar

from gridabm.errors import InputError, warn
from gridabm.study.parallel.dask import run_on_cluster
from gridabm.study.parallel.pool import Pool
from gridabm.study.parallel.runtime import core_count
from gridabm.study.parallel.workers import ATTEMPTS, Unsendable

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    receive: Callable[[Task, Result], None],
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    lost: Callable[[Task], Result] | None = None,
) -> None:
    """Call `receive(task, function(task))` for every task, in the order in which they finish.

    `function` may be a lambda, a closure or a partial with large arguments: it travels to each worker once.
    Tasks are drawn only as workers need them. Drawing and receiving may happen on any thread, but never two
    at a time. An exception from either, or from `function`, stops all work and is raised here.

    `jobs` is the number of cores to use, threads of basin stability included; by default, all. `scheduler`
    is a Dask scheduler's address or a Dask client, whose cores are used instead. A dead worker's task is done
    again. If it keeps killing workers, `lost(task)` stands in for its result, or else `OSError` is raised.
    """
    check_executor(jobs, scheduler)
    if scheduler is None:
        pool = Pool(function, tasks, receive, lost or _give_up, core_count(jobs) or 1)
        pool.run()
        if pool.unsendable:
            warn(f"{pool.unsendable} So one process did all the work.")
        return
    try:
        run_on_cluster(function, tasks, receive, lost or _give_up, scheduler)
    except Unsendable as error:
        raise InputError(str(error)) from None


def check_executor(jobs: Any, scheduler: Any) -> None:
    """Raise `InputError` unless these two name a way to run."""
    if jobs is not None and (not isinstance(jobs, Integral) or int(jobs) < 1):
        raise InputError(f"jobs is {jobs!r}. Give 1 or more, or leave it out to use every core.")
    if jobs is not None and scheduler is not None:
        raise InputError("jobs and scheduler are both given, but a cluster uses all its workers. Drop one.")


def _give_up(task: Any) -> Any:
    raise OSError(f"{ATTEMPTS} workers died on the same task. They may have run out of memory.")
