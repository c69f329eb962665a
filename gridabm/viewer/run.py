"""One run in the page: the model, the user's clicks, and what the page remembers of it."""

import math

from gridabm.errors import InputError
from gridabm.report.figures.scenery import Scenery
from gridabm.simulation.clock import DECIMALS
from gridabm.simulation.events import (
    Event,
    ProtectBus,
    ProtectLine,
    RemoveBus,
    RemoveLine,
    RestoreBus,
    RestoreLine,
)
from gridabm.simulation.model import GridModel
from gridabm.simulation.scenario.plan import Variant
from gridabm.viewer.curves import Curves
from gridabm.viewer.narration import Narrator

# A click lands just ahead of the clock, so that it is an event like any other.
CLICK_DELAY = 0.001

_CLICKS: dict[tuple[str, str], type[Event]] = {
    ("remove", "bus"): RemoveBus,
    ("remove", "line"): RemoveLine,
    ("protect", "bus"): ProtectBus,
    ("protect", "line"): ProtectLine,
    ("restore", "bus"): RestoreBus,
    ("restore", "line"): RestoreLine,
}


class Run:
    """Run 0 of a variant, which is the first that the command line makes."""

    def __init__(self, variant: Variant) -> None:
        self.model = model = GridModel(variant)
        self.attackers = list(model.agenda.attackers)
        self.scenery, self.curves, self.narrator = Scenery(model), Curves(model), Narrator(model)

    def step(self) -> None:
        """Run to the next logged row."""
        self.model.step()
        self._follow()

    def event_for(self, action: str, kind: str, row: int) -> Event:
        """The event that would remove, protect or restore a bus or a line now."""
        model = self.model
        at = round(model.clock.now + CLICK_DELAY, DECIMALS)
        if at > model.clock.until:
            raise InputError(
                f"This run ended at time {model.clock.until:g}. Reset it, or give it a later until."
            )
        name = model.buses[row].id if kind == "bus" else model.lines[row].ends
        settings = {"reclose": False} if action == "restore" else {}
        return _CLICKS[action, kind](name, at=at, **settings)

    def apply(self, click: Event) -> None:
        """Append a click to the timeline, and run up to it."""
        self.model.add_event(click)
        self.narrator.clicks.update((click.at, self.model.element(name).id) for _, name in click.named())
        self._advance_to(click.at)

    def come_to_a_stop(self) -> None:
        """Go on to the first moment at which a scenario's `until` could have ended the run.

        That is the end of this instant, or in swing physics the next regular row.
        """
        model = self.model
        stop, interval = model.clock.now, model.spec.log.interval
        if model.dynamics.moves:
            stop = max(stop, round(math.ceil(stop / interval - 1e-6) * interval, DECIMALS))
        self._advance_to(stop)

    def _advance_to(self, time: float) -> None:
        self.model.advance_to(time)
        self._follow()

    def _follow(self) -> None:
        self.scenery.update()
        self.curves.update()
        self.narrator.update()
