"""Putting elements back: by name, or all at once."""

from typing import TYPE_CHECKING, ClassVar, Literal

from gridabm.settings import setting
from gridabm.simulation.events.arguments import Buses, Circuits, Lines
from gridabm.simulation.events.base import Event
from gridabm.simulation.events.by_name import CIRCUITS, Named, NamedCircuits

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel

RECLOSE = "After a repair, close all tripped circuits too. Those still overloaded trip again."


class _Restore(Named):
    revives: ClassVar[bool] = True

    reclose: bool = setting(True, RECLOSE)

    def apply(self, model: "GridModel") -> None:
        """Tripped lines close last, so that one of them that is named here is not taken for closed."""
        restored = [element.restore(reclose=False) for element in self.elements(model)]
        if self.reclose and any(restored):
            model.network.reconnect((), reclose=True)


class RestoreBus(_Restore):
    """Put removed buses back, with those of their lines that were not removed themselves."""

    verb: ClassVar[str] = "restore_bus"
    names: Buses = setting(..., "A bus's id, or a list of them.", alias="restore_bus")


class RestoreLine(_Restore):
    """Put removed or tripped lines back, with all of their circuits."""

    verb: ClassVar[str] = "restore_line"
    names: Lines = setting(..., "A line as `[from, to]`, or a list of them.", alias="restore_line")


class RestoreCircuit(NamedCircuits, _Restore):
    """Put single removed or tripped circuits back."""

    verb: ClassVar[str] = "restore_circuit"
    revives: ClassVar[bool] = True
    names: Circuits = setting(..., CIRCUITS, alias="restore_circuit")


class Restore(Event):
    """Put back everything that was removed, has tripped, or was shed by a frequency relay."""

    verb: ClassVar[str] = "restore"
    what: Literal["all"] = setting("all", "Always `all`.", alias="restore")

    def apply(self, model: "GridModel") -> None:
        for element in [*model.buses, *model.lines, *model.circuits]:
            if element.removed:
                element.restore("all", reclose=False)
        relieved = [bus for bus in model.buses if bus.undo_protection()]
        for bus in relieved:
            model.log.event("restore", bus.id, "all")
        model.network.reconnect([bus.row for bus in relieved], reclose=True)
