"""This machine's cores. The calling process starts on the work at once, and workers join if it lasts."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from operator import length_hint
from threading import Event, RLock, Thread
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from gridabm.physics.basin.threads import set_threads, thread_count
from gridabm.study.parallel import workers

START_UP = 3.0  # Seconds of work left that repay a worker's start.
BRIEF = 1.0  # A worker whose tasks take fewer seconds than this keeps a second one waiting.
POLL = 0.1
FEW_JOBS = 4  # With more, the calling process leaves the work to the workers, so as to keep up with them.

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_NONE_LEFT = object()


class _Stopped(Exception):
    """The work has ended, or failed elsewhere."""


class Pool:
    """One call of `run_tasks`. Each worker has a thread here, which starts it, feeds it and replaces it."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        tasks: Iterable[Any],
        receive: Callable[[Any, Any], None],
        lost: Callable[[Any], Any],
        jobs: int,
    ) -> None:
        self._function, self._tasks, self._receive, self._lost = function, iter(tasks), receive, lost
        self._jobs, self._size = jobs, length_hint(self._tasks)
        self._processes = min(jobs, self._size or jobs)
        self._lock, self._stop = RLock(), Event()
        self._began, self._taken, self._received, self._serving = time.monotonic(), 0, 0, 0
        self._exhausted = False
        self._packed: bytes | None = None
        self._error: BaseException | None = None
        self.unsendable: workers.Unsendable | None = None

    def run(self) -> None:
        """Do all the tasks. No thread or process outlives the call."""
        hands_over = self._processes > FEW_JOBS
        feeders = [Thread(target=self._feed) for _ in range(self._processes - (not hands_over))]
        threads_before = thread_count()
        try:
            if feeders:
                self._start(feeders)
            set_threads(self._jobs)
            with threadpool_limits(1):
                while not (hands_over and self._serving) and (task := self._take()) is not _NONE_LEFT:
                    self._deliver(task, self._function(task))
            while any(feeder.is_alive() for feeder in feeders) and not self._is_done():
                time.sleep(POLL / 10)
        finally:
            self._stop.set()
            for feeder in feeders:
                if feeder.is_alive():
                    feeder.join()
            set_threads(threads_before)
        if self._error:
            raise self._error

    def _start(self, feeders: list[Thread]) -> None:
        try:  # Packed now, since running it here may change what it holds.
            self._packed = workers.pack(self._function)
        except workers.Unsendable as error:
            self.unsendable = error
            return
        for feeder in feeders:
            feeder.start()

    def _is_done(self) -> bool:
        with self._lock:
            return self._stop.is_set() or (self._exhausted and self._received == self._taken)

    def _take(self) -> Any:
        with self._lock:
            task = _NONE_LEFT if self._stop.is_set() else next(self._tasks, _NONE_LEFT)
            self._exhausted = task is _NONE_LEFT
            self._taken += not self._exhausted
            return task

    def _deliver(self, task: Any, result: Any) -> None:
        with self._lock:
            if not self._stop.is_set():
                self._receive(task, result)
                self._received += 1

    def _seconds_left(self) -> float:
        """At the pace so far. Of tasks that cannot say how many they are, half are taken to be left."""
        with self._lock:
            left = length_hint(self._tasks)
        elapsed = time.monotonic() - self._began
        return elapsed * left / max(self._size - left, 1) if self._size else elapsed

    def _feed(self) -> None:
        try:
            while not self._stop.wait(POLL) and self._seconds_left() < START_UP:
                pass
            held: deque[Any] = deque()
            deaths, at = 0, None
            while not self._stop.is_set():
                try:
                    return self._serve(held)
                except BrokenProcessPool:
                    task = held[0] if held else None
                    deaths, at = deaths + 1 if task is at else 1, task
                if deaths == workers.ATTEMPTS:
                    if not held:
                        raise OSError("Worker processes die as they start. Try with one job.")
                    self._deliver(task, self._lost(held.popleft()))
                    deaths = 0
        except _Stopped:
            pass
        except workers.Unsendable as error:
            self.unsendable = error
        except BaseException as error:
            self._error = self._error or error
            self._stop.set()

    def _serve(self, held: deque[Any]) -> None:
        """Start a worker, and keep it busy. If it dies, `held` has the tasks that it was given."""
        threads = self._jobs // self._processes
        worker = ProcessPoolExecutor(
            1, initializer=workers.serve_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            self._await(worker.submit(workers.install, self._packed, threads))
            self._serving += 1
            set_threads(threads)
            futures = deque(worker.submit(workers.call_installed, task) for task in held)
            depth = 1
            while True:
                while len(held) < depth and (task := self._take()) is not _NONE_LEFT:
                    held.append(task)
                    futures.append(worker.submit(workers.call_installed, task))
                if not held:
                    return
                since = time.monotonic()
                result = self._await(futures.popleft())
                depth = 2 if time.monotonic() - since < BRIEF else 1
                self._deliver(held.popleft(), result)
        finally:
            worker.shutdown(kill_workers=True)

    def _await(self, future: Future[Any]) -> Any:
        while not wait([future], POLL).done:
            if self._stop.is_set():
                raise _Stopped
        return future.result()
