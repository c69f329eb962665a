"""A Dask cluster, whose workers need gridabm but none of the user's files."""

import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import cloudpickle

import gridabm
from gridabm.errors import GridWarning, InputError, import_extra, warn
from gridabm.physics.basin.threads import set_threads
from gridabm.study.parallel.workers import pack

CONNECT_SECONDS = 10
WORKER_SECONDS = 600  # Batch systems can take a while to start the first worker.
POLL_SECONDS, LONGEST_POLL = 2, 60

_SCHEDULER_GONE = "The Dask scheduler has stopped, or cannot be reached."
_NO_WORKERS = "The scheduler has no workers. Start some: dask worker {}"
_unpack = lru_cache(maxsize=2)(cloudpickle.loads)


def run_on_cluster(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    receive: Callable[[Any, Any], None],
    lost: Callable[[Any], Any],
    scheduler: Any,
) -> None:
    """One call of `run_tasks`. The scheduler itself gives a dead worker's tasks to the others."""
    distributed = import_extra("distributed", "dask", "Running on a cluster")
    waiting, packed = iter(tasks), pack(function, with_modules=True)
    with _connect(distributed, scheduler) as client:
        # As a task's result, not scattered, so that the scheduler can make it again for any worker.
        shared = client.submit(bytes, packed, pure=False)
        running: dict[Any, Any] = {}
        try:
            while True:
                room = 2 * max(sum(client.nthreads().values()), 1) - len(running)
                for task in islice(waiting, max(room, 0)):
                    future = client.submit(_call, shared, task, gridabm.__version__, pure=False)
                    running[future] = task
                if not running:
                    return
                with client.as_current():
                    _wait(client, partial(distributed.wait, list(running), return_when="FIRST_COMPLETED"))
                for future in [future for future in running if future.done()]:
                    task = running.pop(future)
                    try:
                        result = _wait(client, future.result)  # It may have been lost with its worker.
                    except distributed.KilledWorker:
                        result = lost(task)
                    receive(task, result)
        except (distributed.client.FutureCancelledError, distributed.client.FuturesCancelledError) as error:
            is_gone = "scheduler-connection-lost" in str(error)
            raise OSError(
                _SCHEDULER_GONE if is_gone else f"The Dask cluster dropped the work: {error}"
            ) from None
        except distributed.comm.CommClosedError:
            raise OSError(_SCHEDULER_GONE) from None
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel([shared, *running])


def _wait(client: Any, call: Callable[..., Any]) -> Any:
    """Repeat a call that takes a `timeout`. If the last worker leaves, say so, and do not wait for ever."""
    alone_since, timeout = None, POLL_SECONDS
    while client.status == "running":
        with suppress(TimeoutError):
            return call(timeout=timeout)
        if client.status != "running" or client.nthreads():
            alone_since, timeout = (
                None,
                min(2 * timeout, LONGEST_POLL),
            )  # A large result takes time to arrive.
        elif alone_since is None:
            alone_since = time.monotonic()
            warn(f"The last Dask worker has left. Waiting up to {WORKER_SECONDS / 60:g} minutes for another.")
        elif time.monotonic() - alone_since > WORKER_SECONDS:
            raise OSError(_NO_WORKERS.format(client.scheduler.address))
    raise OSError(_SCHEDULER_GONE)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses. The error that we raise says enough."""
    loggers = [
        logging.getLogger(name)
        for name in ("distributed", "distributed.client", "tornado.application", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _connect(distributed: Any, scheduler: Any) -> Iterator[Any]:
    """A client with at least one worker. One that the user gave is left open."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        if scheduler == "":  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with _without_logs(), client:
        if not client.nthreads():
            warnings.warn(f"Waiting for a worker to join {scheduler}.", GridWarning, stacklevel=2)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise OSError(_NO_WORKERS.format(scheduler)) from None
        yield client


def _call(packed: bytes, task: Any, version: str) -> Any:
    if version != gridabm.__version__:
        raise InputError(f"A worker has gridabm {gridabm.__version__}. Install {version} there, as here.")
    set_threads(1)  # Dask runs one task on each of a worker's cores.
    return _unpack(packed)(task)
