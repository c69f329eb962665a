"""Does one tab's work away from the server's thread, one task at a time, and can stop it at any moment."""

import _thread
import asyncio
import ctypes
import sys
import time
from collections.abc import Callable
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any

from gridabm.physics.basin.threads import DEFAULT_PROGRESS

POLL = 0.1  # Seconds between two looks at a running task.
PATIENCE = 0.3  # How long requests in a row may hold up the server.
_FRAGILE = ("numba", "llvmlite", "importlib")  # An exception in these could spoil them for later tasks.


class Cancelled(BaseException):
    """Raised inside a task to stop it. Like Ctrl-C, it passes through `except Exception`."""


class Task:
    """What is being done. `work` gets the task, and `finish` gets it afterwards, however it has ended.

    The work must change nothing that outlives it, since it can be stopped anywhere. It may set the seconds
    that are `expected`, and the `draws` of one scoring by stability, which give the `share` that is done.
    """

    def __init__(self, doing: str, work: Callable[["Task"], Any], finish: Callable[["Task"], None]) -> None:
        self.doing, self.work, self.finish = doing, work, finish
        self.expected, self.draws = 0.0, 1
        self.share: float | None = None
        self.cancelled = False
        self.result: Any = None
        self.error: BaseException | None = None
        self.began = self._counting_since = time.monotonic()
        self.unfinished = Lock()
        self.unfinished.acquire()

    def seconds_left(self) -> float | None:
        """At the pace so far, once that is known, and else by the estimate."""
        now = time.monotonic()
        if self.share and now - self._counting_since > 3:
            return (now - self._counting_since) * (1 - self.share) / self.share
        left = self.expected - (now - self.began)
        return left if left > 0 else None

    def run(self) -> None:
        """Do the work, and keep what comes of it."""
        try:
            DEFAULT_PROGRESS.set(self._count_draws)
            self.result = self.work(self)
        except BaseException as error:
            self.error = error

    def _count_draws(self, draws: int) -> None:
        if self.cancelled:
            raise Cancelled
        if not self.share:  # The pace counts from the first draws that end.
            self._counting_since = time.monotonic()
        self.share = ((self.share or 0) + draws / self.draws) % 1  # A task may score several times.


class Worker:
    """Runs tasks in turn. `tell` hears of each as it starts and while it runs.

    All work is cancelled while `is_wanted` says no.
    """

    def __init__(self, tell: Callable[[Task], None], is_wanted: Callable[[], bool]) -> None:
        self._tell, self._is_wanted = tell, is_wanted
        self._tasks: SimpleQueue[tuple[int, Task] | None] = SimpleQueue()
        self._cancellations, self._closed = 0, False
        self._last_return = self._deadline = 0.0
        Thread(target=self._serve, daemon=True).start()

    def do(self, task: Task) -> None:
        """Add a task, and wait for it. An event loop waits only briefly, since it has to hear of Cancel."""
        if self._closed:
            return
        self._tasks.put((self._cancellations, task))
        if not _is_event_loop():
            while not (task.unfinished.acquire(timeout=POLL) or self._closed):
                pass
            return
        if (now := time.monotonic()) > self._last_return + POLL:
            self._deadline = now + PATIENCE
        task.unfinished.acquire(timeout=max(self._deadline - now, 0))
        self._last_return = time.monotonic()

    def cancel(self) -> None:
        """Stop the running task, and drop those that wait."""
        self._cancellations += 1

    def close(self) -> None:
        """Cancel, and take no more tasks."""
        self._closed = True
        self._tasks.put(None)

    def _serve(self) -> None:
        while entry := self._tasks.get():
            cancellations, task = entry
            try:
                self._watch(task, cancellations)
                if not self._closed:
                    task.finish(task)
            finally:
                task.unfinished.release()

    def _watch(self, task: Task, cancellations: int) -> None:
        thread = Thread(target=task.run, daemon=True)
        task.began = time.monotonic()
        while cancellations == self._cancellations and not self._closed and self._is_wanted():
            self._tell(task)
            if thread.ident is None:
                thread.start()
            thread.join(POLL)
            if not thread.is_alive():
                return
        task.cancelled = True
        if thread.is_alive():
            # Solara ties each `Thread` to the tab that starts it, and fails if that tab has gone.
            _thread.start_new_thread(_stop, (thread,))


def _stop(thread: Thread) -> None:
    """Raise `Cancelled` in a thread until it ends. Compiled code notices it only when it returns."""
    while thread.is_alive():
        frame = sys._current_frames().get(thread.ident or 0)
        while frame and not frame.f_globals.get("__name__", "").startswith(_FRAGILE):
            frame = frame.f_back
        if frame is None:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Cancelled)
            )
        time.sleep(POLL if frame else 10 * POLL)


def _is_event_loop() -> bool:
    try:
        return bool(asyncio.get_running_loop())
    except RuntimeError:
        return False
