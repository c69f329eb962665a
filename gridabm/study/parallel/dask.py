"""A Dask cluster, whose workers need gridabm but none of the user's files."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice
from typing import Any

import cloudpickle

import gridabm
from gridabm.errors import GridWarning, InputError, import_extra
from gridabm.physics.basin.threads import set_threads
from gridabm.study.parallel.workers import pack

CONNECT_SECONDS = 10
WORKER_SECONDS = 600  # Batch systems can take a while to start the first worker.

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
        finished = distributed.as_completed(loop=client.loop)
        try:
            while True:
                room = 2 * max(sum(client.nthreads().values()), 1) - len(running)
                for task in islice(waiting, max(room, 0)):
                    future = client.submit(_call, shared, task, gridabm.__version__, pure=False)
                    running[future] = task
                    finished.add(future)
                if not running:
                    return
                for future in finished.next_batch():
                    task = running.pop(future)
                    try:
                        result = future.result()
                    except distributed.KilledWorker:
                        result = lost(task)
                    receive(task, result)
        except distributed.client.FutureCancelledError as error:
            raise OSError(f"The Dask cluster dropped the work: {error.reason}.") from None
        finally:
            if client.status == "running":
                client.cancel([shared, *running])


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
    with client:
        if not client.nthreads():
            warnings.warn(f"Waiting for a worker to join {scheduler}.", GridWarning, stacklevel=2)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise OSError(f"The scheduler has no workers. Start some: dask worker {scheduler}") from None
        yield client


def _call(packed: bytes, task: Any, version: str) -> Any:
    if version != gridabm.__version__:
        raise InputError(f"A worker has gridabm {gridabm.__version__}. Install {version} there, as here.")
    set_threads(1)  # Dask runs one task on each of a worker's cores.
    return _unpack(packed)(task)
