"""One run at one moment: the model, and what the page remembers of how it got there."""

import math
from copy import copy
from functools import partial
from typing import NamedTuple

from gridabm.cascade.rules import overloaded
from gridabm.report.figures.scenery import Scenery
from gridabm.simulation.clock import DECIMALS, Order
from gridabm.simulation.events import Event
from gridabm.simulation.model import GridModel
from gridabm.simulation.scenario.plan import Variant
from gridabm.viewer.curves import Curves
from gridabm.viewer.narration import Entry, Narrator

HEAT_PER_STEP = 0.2


class Move(NamedTuple):
    """Add the user's `clicks` to the timeline, and run to the next row or trip, but not past `limit`.

    A move that `waits` only lets time pass until then.
    """

    clicks: tuple[Event, ...] = ()
    limit: float = math.inf
    waits: bool = False


class Run:
    """Run `number` of a variant, after so many `moves`.

    `strikes` says how often each attack has struck, by its place in the timeline.
    """

    def __init__(self, variant: Variant, number: int) -> None:
        self.model = model = GridModel(variant, run=number)
        self.moves, self.strikes = 0, dict[int, int]()
        self.scenery, self.curves, self.narrator = Scenery(model), Curves(), Narrator(model)
        self.curves.update(self.scenery)

    def next_move(self) -> Move:
        """What Step does next. Static physics logs no rows while relays heat up, so it pauses to show
        that."""
        model, now = self.model, self.model.clock.now
        if model.relays and not model.dynamics.moves:
            heat, trip = model.relays.outlook()
            if trip and (cold := 1 - heat.item(trip.circuit)) > 1.5 * HEAT_PER_STEP:
                pause = round(now + (trip.time - now) * HEAT_PER_STEP / cold, DECIMALS)
                if now < pause < min(model.clock.until, *self._due_besides_relays()):
                    return Move((), pause, waits=True)
        return Move()

    def make(self, move: Move) -> list[Entry]:
        """Make a move, and tell what has happened in it."""
        model = self.model
        self.moves += 1  # First, so that a move which fails halfway cannot be taken for none.
        for click in move.clicks:
            model.add_event(click)
            self.narrator.clicks.update((click.at, model.element(name).id) for _, name in click.named())
        if move.waits:
            model.advance_to(move.limit)
        else:
            self._advance(partial(model.step_until, partial(_pauses, move.limit, model.trips)))
        self.scenery.update()
        self.curves.update(self.scenery)
        return self.narrator.update()

    def come_to_a_stop(self) -> None:
        """Go on to the first moment at which a scenario's `until` could have ended the run.

        That is the end of this instant, or in swing physics the next regular row.
        """
        model = self.model
        stop, interval = model.clock.now, model.spec.log.interval
        if model.dynamics.moves:
            stop = max(stop, round(math.ceil(stop / interval - 1e-6) * interval, DECIMALS))
        self._advance(partial(model.advance_to, stop))

    def fork(self) -> "Run":
        """An independent copy. Raises `InputError` if the model holds something that cannot be copied."""
        twin = copy(self)
        twin.model, twin.strikes = self.model.copy(), dict(self.strikes)
        twin.scenery, twin.curves, twin.narrator = copy(self.scenery), copy(self.curves), copy(self.narrator)
        for part in map(vars, (twin.scenery, twin.curves, twin.narrator)):
            part.update(
                {name: twin.model if name == "model" else copy(value) for name, value in part.items()}
            )
        return twin

    def _due_besides_relays(self) -> list[float]:
        """When each event is due. The look that relays take at the flows changes nothing that can be seen."""
        return [math.inf, *(time for time, order in self.model.clock.pending() if order != Order.RELAYS)]

    def _advance(self, advance: partial[None]) -> None:
        attackers = list(self.model.agenda.attackers)
        advance()
        places = {id(event): place for place, event in enumerate(self.model.timeline)}
        self.strikes |= {places[id(one.attack)]: one.strikes for one in attackers if id(one.attack) in places}


def is_about_to_trip(model: GridModel) -> bool:
    """Whether the next thing to happen is a check, in this instant, that finds overloaded circuits."""
    spec, clock = model.spec, model.clock
    if not spec.overload_trips or spec.relays or model.dynamics.moves or clock.peek() > clock.now:
        return False
    if spec.operator and not spec.operator.delay:
        return False
    return min(clock.pending())[1] == Order.CHECK and overloaded(model.state.arrays).size > 0


def _pauses(limit: float, trips: int, model: GridModel) -> bool:
    """A cascade that takes no time pauses before each round. Any other pauses after each trip."""
    due = model.clock.peek()
    return due > limit or (model.trips > trips and due > model.clock.now) or is_about_to_trip(model)
