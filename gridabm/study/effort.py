"""How much work a search may do, where it does it, and how it stops early."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import takewhile
from numbers import Real
from operator import length_hint
from typing import Any

import numpy as np

from gridabm.errors import InputError
from gridabm.simulation.seeds import derive_seed
from gridabm.study.parallel.progress import Progress, Tally
from gridabm.study.parallel.tasks import check_executor, run_tasks


@dataclass(frozen=True)
class Allowance:
    """What travels to a worker: a `factor` on the usual work, a `seed`, and the time at which to stop."""

    factor: float
    seed: int
    deadline: float

    def rng(self, *names: object) -> np.random.Generator:
        """The random stream of one task."""
        return np.random.default_rng(derive_seed(self.seed, *names))

    def expired(self) -> bool:
        """Whether the time limit has passed."""
        return time.time() > self.deadline

    def share(self, part: float) -> "Allowance":
        """The same, for a part of the work."""
        return replace(self, factor=self.factor * part)


class Effort:
    """Work is counted in moves and runs, not in seconds, so the answer is the same on any number of cores.

    Only a time limit or Ctrl-C makes it depend on the clock. The search has then `stopped`.
    """

    def __init__(
        self,
        effort: Any,
        time_limit: Any,
        seed: int,
        jobs: int | None,
        scheduler: Any,
        progress: Progress | None,
    ) -> None:
        check_executor(jobs, scheduler)
        for name, value, most in (
            ("effort", effort, 1e6),
            ("time limit", 1 if time_limit is None else time_limit, 1e9),
        ):
            if not isinstance(value, Real) or not 0 < float(value) <= most:
                raise InputError(
                    f"The {name} is {value!r}, but must be a number above 0, and at most {most:g}."
                )
        self.allowance = Allowance(float(effort), seed, time.time() + (time_limit or np.inf))
        self.jobs, self.scheduler, self._tally = jobs, scheduler, Tally(progress, 0)
        self._interrupted = False

    @property
    def stopped(self) -> bool:
        """Whether the work has been cut short."""
        return self._interrupted or self.allowance.expired()

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C inside this ends the search, and not the program."""
        try:
            yield
        except KeyboardInterrupt:
            self._interrupted = True

    def run(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        """The results in the order of the tasks. Those of tasks that were not done in time are left out."""
        results: dict[int, Any] = {}

        def receive(task: tuple[int, Any], result: Any) -> None:
            results[task[0]] = result
            self._tally.add(1)

        if tasks and not self.stopped:
            self._tally.total += len(tasks)
            self._tally.add()
            with self.interruptible():
                numbered = _Until(self, list(enumerate(tasks)))
                run_tasks(
                    lambda task: function(task[1]),
                    numbered,
                    receive,
                    jobs=self.jobs,
                    scheduler=self.scheduler,
                )
        return [results[number] for number in sorted(results)]

    def run_all(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        """`run`, for work that is of no use unless all of it is done. Ctrl-C then ends the program."""
        results = self.run(function, tasks)
        if self.stopped:
            raise KeyboardInterrupt
        return results


class _Until(Iterator[Any]):
    """Tasks that end at the time limit, and that can say how many are left."""

    def __init__(self, effort: Effort, tasks: list[Any]) -> None:
        self._all = iter(tasks)
        self._in_time = takewhile(lambda _: not effort.stopped, self._all)

    def __next__(self) -> Any:
        return next(self._in_time)

    def __length_hint__(self) -> int:
        return length_hint(self._all)
