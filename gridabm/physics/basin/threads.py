"""Run batches of draws on several cores, in a way that Ctrl-C, forks and concurrent callers all survive."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from threading import Event, Lock
from typing import TypeVar

from gridabm.errors import InputError

Batch = TypeVar("Batch")
Report = Callable[[int], None]

# Where reports go if a call names no `progress`. Whoever runs a whole model can follow its draws through
# this.
DEFAULT_PROGRESS: ContextVar[Report | None] = ContextVar("progress", default=None)

_threads: int | None = None


def set_threads(n: int | None) -> None:
    """Set how many threads basin stability uses in this process: None for every usable core."""
    global _threads
    if n is not None and n < 1:
        raise InputError(f"The number of threads is {n}; give 1 or more.")
    _threads = n


def thread_count() -> int:
    """The number given to `set_threads`, or else that of the cores which this process may use."""
    if _threads is not None:
        return _threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_batches(
    work: Callable[[Batch, Report], None], batches: Iterable[Batch], threads: int, progress: Report | None
) -> None:
    """Call work(batch, report) for every batch. `work` must call `report` often, as that is where it stops.

    Reports go on to `progress`, one at a time. No thread outlives the call.
    """
    stopped, lock, waiting = Event(), Lock(), iter(batches)
    progress = progress or DEFAULT_PROGRESS.get()

    def report(draws: int) -> None:
        if stopped.is_set():
            raise CancelledError
        if progress:
            with lock:
                progress(draws)

    def take() -> Batch | None:
        with lock:
            return next(waiting, None)

    def serve() -> None:
        try:
            while (batch := take()) is not None:
                work(batch, report)
        except CancelledError:
            pass  # The thread that stopped the others raises the reason.
        except BaseException:
            stopped.set()
            raise

    with ThreadPoolExecutor(threads) as pool:
        try:
            others = [pool.submit(serve) for _ in range(threads - 1)]
            serve()
            for other in others:
                other.result()
        finally:
            stopped.set()
