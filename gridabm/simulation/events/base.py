"""What all events share: when they happen, and how they become SimPy processes."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
import simpy

from gridabm.cascade.settings import LATEST
from gridabm.grid.circuits import line_label
from gridabm.settings import Settings, setting
from gridabm.simulation.clock import Clock, Routine, Turn
from gridabm.simulation.elements import Element
from gridabm.simulation.events.arguments import Name
from gridabm.simulation.seeds import Streams
from gridabm.validation import Mistake, explaining

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel
    from gridabm.simulation.scenario.schema import Scenario

Process = Generator[simpy.Event, Any, None]

BRIEFEST = 1e-6


if TYPE_CHECKING:

    class _Settings:
        """Type checkers would give each subclass of `Settings` a constructor that takes only keywords."""

        model_fields: ClassVar[dict[str, Any]]
        model_fields_set: set[str]

        def __init__(self, **settings: Any) -> None: ...
        def __iter__(self) -> Iterator[tuple[str, Any]]: ...
        def model_copy(self, *, update: dict[str, Any]) -> Self: ...

else:
    _Settings = Settings


class Event(_Settings):
    """Something that happens to the grid: once, `every` so often, or at a random `rate`.

    For an event of your own, subclass this, declare its settings as annotated attributes, and write `apply`.
    """

    verb: ClassVar[str] = "event"
    revives: ClassVar[bool] = True  # Whether it might bring a dark grid back.

    at: float = setting(0.0, "When it happens, or starts to.", "time", ge=0, le=LATEST)
    every: float | None = setting(None, "Repeat at this interval.", "time", ge=BRIEFEST, le=LATEST)
    rate: float | None = setting(
        None,
        "Happen at random (Poisson) times after `at`, at this mean rate.",
        "1/time",
        ge=1 / LATEST,
        le=1e6,
    )
    count: int | None = setting(None, "Stop after this many times.", ge=0)
    until: float | None = setting(None, "Stop repeating after this time.", "time", ge=0, le=LATEST)
    enabled: bool = setting(True, "Set to false to leave it out, as a sweep may want.")

    def __init__(self, what: Any = None, /, **settings: Any) -> None:
        """`what` is the value that follows the verb in a file, or the first setting of a user's own event."""
        if what is not None:
            own = [name for name in type(self).model_fields if name not in Event.model_fields]
            is_users = self.verb == type(self).__name__
            settings[own[0] if own and is_users else self.verb] = what
        with explaining(cast(type[Settings], type(self))):
            super().__init__(**settings)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "verb" not in vars(cls):
            cls.verb = cls.__name__

    def apply(self, model: "GridModel") -> None:
        """Change the model's buses and lines. The grid then responds by itself."""
        raise NotImplementedError(f"{type(self).__name__} needs a method apply(self, model).")

    def process(self, model: "GridModel", cue: "Cue") -> Process:
        """The SimPy process. Override it for an event that takes time, or draws random numbers."""
        return Repeated(cue, partial(self.apply, model))

    def named(self) -> Iterable[tuple[str, Name]]:
        """The elements that it names, each with the key that holds it."""
        return ()

    def mistakes(self, scenario: "Scenario") -> Iterator[Mistake]:
        """What is wrong with its settings taken together."""
        if self.every and self.rate:
            yield Mistake(("rate",), "an event repeats either every so often or at a rate. Drop one of them.")
        if not self.repeats() and ((self.count or 0) > 1 or self.until is not None):
            key = "count" if self.until is None else "until"
            yield Mistake((key,), "only a repeating event takes this. Add every or rate.")
        if self.until is not None and self.until < self.at:
            yield Mistake(("until",), f"{self.until:g} is before the event starts, at {self.at:g}.")
        if self.endless(scenario) and not self.runs_out(scenario):
            key = "every" if self.every else "rate"
            yield Mistake(
                (key,), "this could repeat for ever. Add count or until, or give the scenario an until."
            )

    def repeats(self) -> bool:
        """Whether it has an interval or a rate."""
        return bool(self.every or self.rate)

    def endless(self, scenario: "Scenario") -> bool:
        """Whether it repeats with no count or time to stop it."""
        return self.repeats() and self.count is None and self.until is None and scenario.until is None

    def runs_out(self, scenario: "Scenario") -> bool:
        """Whether it would come to an end by itself."""
        return False


class Cue:
    """One event's place in one run: its times, its turn among simultaneous events, and its random stream."""

    def __init__(self, clock: Clock, streams: Streams, event: Event, order: int, name: str) -> None:
        self._clock, self._streams, self._event, self._order, self._name = clock, streams, event, order, name

    @property
    def rng(self) -> np.random.Generator:
        """The event's own random stream."""
        return self._streams[self._name]

    def times(self) -> Iterator[float]:
        """When the event happens."""
        return _Times(self._event, self._streams, f"{self._name}/times")

    def wait_until(self, time: float) -> Turn:
        """What a process yields to wait until `time`."""
        return Turn(self._clock, time, self._order)


class _Times(Iterator[float]):
    def __init__(self, event: Event, streams: Streams, stream: str) -> None:
        self._event, self._streams, self._stream = event, streams, stream
        self._last = math.inf if event.until is None else event.until + 1e-9
        self._most = event.count if event.count is not None else math.inf if event.repeats() else 1
        self._time, self._done = event.at, 0

    def __next__(self) -> float:
        event = self._event
        if event.rate:
            self._time += self._streams[self._stream].exponential(1 / event.rate)
        elif event.every:
            self._time = event.at + self._done * event.every
        if self._done >= self._most or self._time > self._last:
            raise StopIteration
        self._done += 1
        return self._time


class Repeated(Routine):
    """The process that does an `action` at each of an event's times."""

    def __init__(self, cue: Cue, action: Callable[[], object]) -> None:
        self._cue, self._times, self._action, self._begun = cue, cue.times(), action, False

    def resume(self) -> Turn | None:
        if self._begun:
            self._action()
        self._begun, time = True, next(self._times, None)
        return None if time is None else self._cue.wait_until(time)


def find_all(model: "GridModel", names: Iterable[Name]) -> Iterator[Element]:
    """The named elements. A line that this run's grid does not have, or not yet, is logged and skipped."""
    for name in names:
        if isinstance(name, str):
            yield model.bus(name)
        elif model.find_line(name[0], name[1]):
            yield model.element(name)
        else:
            line = line_label(name[0], name[1])
            model.log.event("skip", line, "no_such_line")
            model.note(f"There is no line {line} at that time in this run's grid, so it is skipped.")
