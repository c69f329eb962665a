"""Removing and protecting buses and lines by name."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar

from gridabm.settings import setting
from gridabm.simulation.elements import Element
from gridabm.simulation.events.arguments import Buses, Lines, Pair
from gridabm.simulation.events.base import Event, find_all

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel


class Named(Event):
    """An event that does one thing to each element that it names."""

    revives: ClassVar[bool] = False

    names: Buses | Lines

    def named(self) -> Iterable[tuple[str, str | Pair]]:
        return [(self.verb, name) for name in self.names]


def protect(element: Element, cause: str) -> None:
    """Make an element immune to attacks, removals and storms. It can still trip or go dark."""
    element.protected = True
    element.model.log.event("protect", element.id, cause)


class _Remove(Named):
    def apply(self, model: "GridModel") -> None:
        for element in find_all(model, self.names):
            element.remove()


class _Protect(Named):
    def apply(self, model: "GridModel") -> None:
        for element in find_all(model, self.names):
            protect(element, "named")


class RemoveBus(_Remove):
    """Remove buses by name. Each counts as one attack."""

    verb: ClassVar[str] = "remove_bus"
    names: Buses = setting(..., "A bus's id, or a list of them.", alias="remove_bus")


class RemoveLine(_Remove):
    """Remove lines by name. Each counts as one attack."""

    verb: ClassVar[str] = "remove_line"
    names: Lines = setting(..., "A line as `[from, to]`, or a list of them.", alias="remove_line")


class ProtectBus(_Protect):
    """Make buses immune to attacks, removals and storms. They can still go dark."""

    verb: ClassVar[str] = "protect_bus"
    names: Buses = setting(..., "A bus's id, or a list of them.", alias="protect_bus")


class ProtectLine(_Protect):
    """Make lines immune to attacks, removals and storms. They can still trip."""

    verb: ClassVar[str] = "protect_line"
    names: Lines = setting(..., "A line as `[from, to]`, or a list of them.", alias="protect_line")
