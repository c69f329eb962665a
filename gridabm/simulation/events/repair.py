"""Putting elements back: by name, all at once, or by repair crews."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, Literal

import simpy

from gridabm.settings import setting
from gridabm.simulation.elements import Element
from gridabm.simulation.events.arguments import Buses, Circuits, Lines
from gridabm.simulation.events.base import BRIEFEST, LATEST, Cue, Event, Process
from gridabm.simulation.events.by_name import CIRCUITS, Named, NamedCircuits
from gridabm.validation import Mistake

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel
    from gridabm.simulation.scenario.schema import Scenario

_RECLOSE = "After a repair, close all tripped circuits too. Those still overloaded trip again."


class _Restore(Named):
    revives: ClassVar[bool] = True

    reclose: bool = setting(True, _RECLOSE)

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
    """Put back everything that was removed, and close every tripped circuit."""

    verb: ClassVar[str] = "restore"
    what: Literal["all"] = setting("all", "Always `all`.", alias="restore")

    def apply(self, model: "GridModel") -> None:
        for element in [*model.buses, *model.lines, *model.circuits]:
            if element.removed:
                element.restore("all", reclose=False)
        model.network.reconnect((), reclose=True)


class Crews(Event):
    """From `at` on, crews repair whatever is removed, one element each, in the order in which it fell."""

    verb: ClassVar[str] = "crews"

    crews: int = setting(..., "The number of crews.", ge=0)
    repair_time: float = setting(..., "How long one repair takes.", "time", ge=BRIEFEST, le=LATEST)
    reclose: bool = setting(True, _RECLOSE)

    def mistakes(self, scenario: "Scenario") -> Iterator[Mistake]:
        for key in ("every", "rate", "count", "until"):
            if getattr(self, key) is not None:
                yield Mistake(
                    (key,), "crews start once, and work until nothing is left to repair. Drop this key."
                )

    def process(self, model: "GridModel", cue: Cue) -> Process:
        yield cue.wait_until(self.at)
        if self.crews:
            crews = simpy.Resource(model.clock, self.crews)

            def call_out(element: Element) -> None:
                model.clock.process(self._repair(element, crews))

            for element in list(model.network.damaged):
                call_out(element)
            model.network.damage_listeners.append(call_out)

    def _repair(self, element: Element, crews: simpy.Resource) -> Process:
        """The job lapses if the element is restored by name, or crews of another event come first."""
        network, damage = element.network, element.network.damaged.get(element)
        with crews.request() as crew:
            yield crew
            if damage is None or damage.attended or network.damaged.get(element) is not damage:
                return
            damage.attended = True
            network.log.event("repair", element.id, "crew")
            yield network.clock.timeout(self.repair_time)
            if network.damaged.get(element) is damage:
                element.restore("crew", reclose=self.reclose)
