"""The moments of a run so far, and the way to any of them."""

import math
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import copy
from itertools import groupby, islice
from typing import NamedTuple

from gridabm.errors import InputError
from gridabm.simulation.clock import DECIMALS
from gridabm.simulation.events import Event
from gridabm.simulation.scenario.plan import Variant
from gridabm.viewer.narration import Entry
from gridabm.viewer.run import Move, Run, is_about_to_trip

MOST_COPIES = 32
MOST_ENTRIES = 200
WORTH_A_COPY = 0.15  # Seconds of work that going back should not have to repeat.
_FOUND_BY_SWINGS = ("trip", "trip_generator", "shed")


class Moment(NamedTuple):
    """Where a `move` led. A `whole` one ends a step. The others lie within a step."""

    move: Move
    time: float
    whole: bool
    trips: int
    about_to_trip: bool
    running: bool
    story: Sequence[Entry]


class Branch:
    """The `moments` of one run with its clicks, and the `position` among them that the page shows.

    A run is deterministic, so an earlier moment is reached by repeating moves on a copy that was kept.
    """

    def __init__(self, variant: Variant, number: int) -> None:
        self.variant, self.number, self.position = variant, number, 0
        self._run: Run | None = Run(variant, number)
        self.moments = [_moment(self._run, Move(), 0, self._run.narrator.opening)]
        self._copies: dict[int, Run] = {}
        self._unsaved, self._copy_seconds = 0.0, 0.0

    def draft(self) -> "Branch":
        """A branch to work on. This one stays valid whatever happens to that, if it is told to `let_go`."""
        twin = copy(self)
        twin.moments, twin._copies = list(self.moments), dict(self._copies)
        return twin

    def let_go(self) -> None:
        """Stop using the model, which work that was cancelled may still be changing."""
        self._run = None

    @property
    def now(self) -> Moment:
        """The moment that is shown."""
        return self.moments[self.position]

    @property
    def has_more(self) -> bool:
        """Whether there is a later moment, known or not."""
        return self.position < len(self.moments) - 1 or self.now.running

    @property
    def run(self) -> Run:
        """The run at the present moment."""
        if self._run is None or self._run.moves != self.position:
            self._run = self._bring(self._run)
        return self._run

    def spare_run(self) -> Run:
        """Another run at the present moment, which the caller may use up."""
        return self._bring(None)

    def clicks(self) -> list[tuple[Event, ...]]:
        """All that the user has done on this branch, in order. Clicks of one time are together."""
        clicks = (click for moment in self.moments for click in moment.move.clicks)
        return [tuple(together) for _, together in groupby(clicks, key=lambda click: click.at)]

    # Moving

    def go_to(self, position: int) -> None:
        """Show a moment that is known."""
        self.position = min(max(position, 0), len(self.moments) - 1)

    def back(self) -> None:
        """Go to the end of the step before."""
        self.position = next((n for n in range(self.position - 1, 0, -1) if self.moments[n].whole), 0)

    def step(self) -> None:
        """Go to the next logged row."""
        while self._forward() and not self.now.whole:
            pass

    def next_trip(self) -> None:
        """Go to the next trip, or to the overload just before it. If there is none, go to the end."""
        while self._forward() and not self._shows_trip(self.position):
            pass

    def previous_trip(self) -> None:
        """The same, backwards. If there is none, go to the start."""
        self.position = next((n for n in range(self.position - 1, 0, -1) if self._shows_trip(n)), 0)

    def act(self, clicks: tuple[Event, ...]) -> None:
        """Run through these events, which have one time. The later moments give way to the new ones."""
        at, rows = clicks[0].at, self.run.model.log.rows
        self._forget_later()
        self.run_to(round(at - 10.0**-DECIMALS, DECIMALS))
        again = self._rewind_swing()
        self._extend(Move((*again, *clicks), at))
        self.run_to(at)
        if self.run.model.log.rows == rows:  # Back must stop here even so.
            self.moments[-1] = self.now._replace(whole=True)

    def run_to(self, limit: float) -> None:
        """From the last moment, run through all that happens until a time."""
        while self.run.model.running and self.run.model.clock.peek() <= limit:
            self._extend(Move((), limit))

    def keep_a_copy(self, seconds: float = 0.0) -> None:
        """Count work that was done on the present moment, and keep a copy if it would be slow to repeat."""
        self._unsaved += seconds
        if self.position in self._copies:
            self._unsaved = 0.0
        elif not self._copies or self._unsaved > max(WORTH_A_COPY, 10 * self._copy_seconds):
            run, began = self.run, time.perf_counter()
            with suppress(InputError):
                self._copies[self.position] = run.fork()
            self._unsaved, self._copy_seconds = 0.0, time.perf_counter() - began
            if len(self._copies) > MOST_COPIES:
                self._copies = {moves: self._copies[moves] for moves in sorted(self._copies)[::2]}

    def restart(self) -> None:
        """Go to the start, and forget the rest."""
        self.position = 0
        self._forget_later()

    # Telling

    def story(self) -> list[Entry]:
        """The latest entries up to now, each with its moment."""
        return self._entries(range(self.position, -1, -1), -1)[::-1]

    def story_ahead(self) -> list[Entry]:
        """The first entries that lie ahead, after going back."""
        return self._entries(range(self.position + 1, len(self.moments)), 1)

    def _entries(self, positions: Iterable[int], way: int) -> list[Entry]:
        entries = (entry._replace(moment=n) for n in positions for entry in self.moments[n].story[::way])
        return list(islice(entries, MOST_ENTRIES))

    def _shows_trip(self, position: int) -> bool:
        moment = self.moments[position]
        return moment.about_to_trip or moment.trips > self.moments[position - 1].trips

    def _forget_later(self) -> None:
        if self._run and self._run.moves > self.position:
            self.let_go()
        del self.moments[self.position + 1 :]
        self._copies = {moves: run for moves, run in self._copies.items() if moves <= self.position}

    def _rewind_swing(self) -> list[Event]:
        """If a swing has found a trip since the last regular row, go back there, and return the clicks since.

        The last digits of a trip's time depend on the next event that is known, and a replay knows every
        click.
        """
        now, interval = self.now.time, self.variant.scenario.log.interval
        row = round(math.floor(now / interval + 1e-9) * interval, DECIMALS)
        start = next(n for n in range(self.position, -1, -1) if self.moments[n].time <= row)
        since = self.moments[start + 1 : self.position + 1]
        clicks = [click for moment in since for click in moment.move.clicks]
        found = any(entry.kind in _FOUND_BY_SWINGS for moment in since for entry in moment.story)
        if not self.run.model.dynamics.moves or not (found or any(click.at > now for click in clicks)):
            return []
        self.position = start
        self._forget_later()
        return [click for click in clicks if click.at <= now]

    def _forward(self) -> bool:
        if not self.has_more:
            return False
        if self.position < len(self.moments) - 1:
            self.position += 1
        else:
            self._extend(self.run.next_move())
        return True

    def _extend(self, move: Move) -> None:
        run, began = self.run, time.perf_counter()
        self.keep_a_copy()
        rows = run.model.log.rows
        self.moments.append(_moment(run, move, rows, run.make(move)))
        self.position += 1
        self._unsaved += time.perf_counter() - began

    def _bring(self, run: Run | None) -> Run:
        """Bring a run to the present moment, from where it is or from the nearest copy."""
        nearest = max((moves for moves in self._copies if moves <= self.position), default=-1)
        if run is None or not nearest <= run.moves <= self.position:
            run = self._copies[nearest].fork() if nearest >= 0 else Run(self.variant, self.number)
        for moment in self.moments[run.moves + 1 : self.position + 1]:
            run.make(moment.move)
        return run


def _moment(run: Run, move: Move, rows_before: int, story: Sequence[Entry]) -> Moment:
    model = run.model
    whole = model.log.rows > rows_before or move.waits or not model.running
    return Moment(move, model.clock.now, whole, model.trips, is_about_to_trip(model), model.running, story)
