"""Buses with behaviour of their own: making them, letting them decide, and noticing if they never stop."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gridabm.errors import InputError
from gridabm.simulation.clock import Clock, Order
from gridabm.simulation.elements.bus import ANSWERS, Bus
from gridabm.simulation.logbook import Logbook
from gridabm.validation import shown

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel

# A subclass of `Bus`, or a function from a plain bus to the subclass for it. It may return None for `Bus`.
BusClass = type[Bus] | Callable[[Bus], type[Bus] | None]

MOST_ROUNDS = 1000  # Of decisions at one instant.
MOST_INSTANTS = 10_000  # After the last event of a run without `until`.


def as_bus_class(given: Any) -> BusClass | None:
    """Check a user's `bus_class`."""
    if given is None or (issubclass(given, Bus) if isinstance(given, type) else callable(given)):
        return given
    raise ValueError(
        "needs a subclass of gridabm.Bus, or a Python function that returns one for a bus, not "
        f"{shown(given)}."
    )


def _overrides(bus: Bus, method: str) -> bool:
    return getattr(getattr(bus, method), "__func__", None) is not getattr(Bus, method)


class Behaviour:
    """The `deciders` are the buses that have a `step` of their own.

    While they take their turns, they are `deciding`. While buses are told what to generate and draw, they are
    `under_orders`, and what they then do is no new disturbance. If any has its own answer, they `may_refuse`.
    """

    def __init__(self, clock: Clock, log: Logbook) -> None:
        self.clock, self.log = clock, log
        self.deciders: dict[Bus, None] = {}
        self.deciding = self.under_orders = self.may_refuse = False
        self._rounds, self._rounds_at = 0, 0.0
        self._instants, self._planned_until = 0, 0.0

    def make_buses(self, model: "GridModel", buses: list[Bus], bus_class: BusClass | None) -> None:
        """Fill the list of a model's `buses`. A bus's `__init__` can already see all the others."""
        rows = range(len(model.grid.ids))
        if bus_class is None:
            buses += [Bus(model, row) for row in rows]
            return
        classes = [bus_class if isinstance(bus_class, type) else Bus] * len(rows)
        buses += _placed(model, classes)
        if not isinstance(bus_class, type):
            classes = [_picked(bus_class, bus) for bus in buses]
            buses[:] = _placed(model, classes)
        for bus in buses:
            type(bus).__init__(bus, model, bus.row)
            if not hasattr(bus, "unique_id"):
                raise InputError(f"{type(bus).__name__}.__init__ must call super().__init__(model, row).")
        for bus in buses:
            self.enlist(bus)
            if (process := bus.process()) is not None:
                self.clock.process(process)
        if not self.clock.has_end:
            self.clock.on_advance.append(self._count_instant)

    def enlist(self, bus: Bus) -> None:
        """Find out which methods a bus overrides."""
        self.may_refuse |= any(_overrides(bus, method) for method in ANSWERS)
        if _overrides(bus, "step"):
            self.deciders[bus] = None

    def decide(self, disturbances: Callable[[], int]) -> bool:
        """Call each decider's `step`, in the order of the grid. Returns whether any changed the grid."""
        acted, self.deciding = [], True
        try:
            for bus in list(self.deciders):
                before = disturbances()
                bus.step()
                if disturbances() != before:
                    acted.append(bus.id)
                    self.log.event("decide", bus.id, type(bus).__name__, self.log.losses.book_bus(bus.row))
        finally:
            self.deciding = False
        now = self.clock.now
        self._rounds, self._rounds_at = (self._rounds if now == self._rounds_at else 0) + bool(acted), now
        if self._rounds > MOST_ROUNDS:
            raise InputError(
                f"At time {now:g}, the agents never stop answering each other: after {MOST_ROUNDS:,} "
                f"checks, the step() of bus {', '.join(acted[:5])}{' and others' if acted[5:] else ''} "
                "still changes the grid. Let step() change something only when it must, or act later with "
                "model.clock.later."
            )
        return bool(acted)

    def _count_instant(self, due: float) -> None:
        """Agents that act for ever would keep a run without `until` from ending."""
        if due > self._planned_until:
            pending = list(self.clock.pending())
            planned = [
                time
                for time, order in pending
                if Order.TIMELINE <= order < Order.SPLIT or order == Order.PAUSE
            ]
            self._planned_until = max(planned, default=0.0)
            self._instants = 0 if planned else self._instants + (min(pending)[1] != Order.SAMPLE)
        if self._instants > MOST_INSTANTS:
            raise InputError(
                f"At time {due:g}, the agents never stop: they have acted {MOST_INSTANTS:,} times since the "
                "last event of the timeline. Give the scenario an until, or let their processes and "
                "answers end."
            )


def _placed(model: "GridModel", classes: list[type[Bus]]) -> list[Bus]:
    buses = [kind.__new__(kind) for kind in classes]
    for row, bus in enumerate(buses):
        Bus._take_place(bus, model, row)
    return buses


def _picked(pick: Callable[[Bus], type[Bus] | None], bus: Bus) -> type[Bus]:
    kind = pick(bus) or Bus
    if not (isinstance(kind, type) and issubclass(kind, Bus)):
        raise InputError(
            f"bus_class returned {shown(kind)} for bus {bus.id}. Return gridabm.Bus or a subclass of it: the "
            "class itself, not an agent."
        )
    return kind
