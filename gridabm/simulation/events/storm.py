"""Outages over an area, at rest or on the move."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from gridabm.compiled import Floats
from gridabm.grid.layout import positions
from gridabm.grid.value import Grid
from gridabm.physics.track import first_contact, to_kilometres
from gridabm.settings import setting
from gridabm.simulation.clock import Routine, Turn
from gridabm.simulation.elements import Element
from gridabm.simulation.events.arguments import Name, Place, Track
from gridabm.simulation.events.base import LATEST, Cue, Event, Process, Repeated

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel

_ON_A_LAYOUT = "The grid has no positions, so the {} meets a layout in the unit square, not real geography."


def _extent(grid: Grid) -> str:
    (west, south), (east, north) = positions(grid).min(axis=0), positions(grid).max(axis=0)
    unit = ", and the radius is in km" if grid.geographic else ""
    return f"The grid lies between [{west:.4g}, {south:.4g}] and [{east:.4g}, {north:.4g}]{unit}."


class _Passage(Routine):
    """One storm or outage on its way. It removes each of its victims when it reaches them."""

    def __init__(self, cue: Cue, cause: str, victims: Callable[[], list[tuple[float, Element]]]) -> None:
        self._cue, self._cause, self._victims = cue, cause, victims
        self._ahead: deque[tuple[float, Element]] | None = None

    def resume(self) -> Turn | None:
        if self._ahead is None:
            self._ahead = deque(self._victims())
        else:
            self._ahead.popleft()[1].remove(self._cause, even_if_dark=True)
        return self._cue.wait_until(self._ahead[0][0]) if self._ahead else None


class _Area(Event):
    """Each element has one draw, whatever its state, so runs with and without protection meet one storm."""

    revives: ClassVar[bool] = False

    radius: float = setting(..., "How far it reaches from its centre.", "km, or as x and y", gt=0, le=1e15)
    probability: float = setting(1.0, "The chance that each element that it touches falls.", ge=0, le=1)
    fells: Literal["both", "buses", "lines", "circuits"] = setting(
        "both",
        "What can fall: `buses`, whole `lines`, `both` of these, or `circuits`, each with its own chance. "
        "Each counts as one attack.",
    )

    def course(self) -> tuple[Sequence[str | tuple[float, float]], float]:
        """The places that its centre passes, and how long that takes."""
        raise NotImplementedError

    def named(self) -> Iterable[tuple[str, Name]]:
        return [(self.verb, place) for place in self.course()[0] if isinstance(place, str)]

    def process(self, model: "GridModel", cue: Cue) -> Process:
        return Repeated(cue, partial(self._set_off, model, cue))

    def _set_off(self, model: "GridModel", cue: Cue) -> None:
        rng = np.random.default_rng(cue.rng.integers(2**48))
        model.clock.process(_Passage(cue, self.verb, partial(self._victims, model, rng)))

    def _victims(self, model: "GridModel", rng: np.random.Generator) -> list[tuple[float, Element]]:
        """What falls if it sets off now, and when, in order."""
        elements = [*model.buses, *(model.circuits if self.fells == "circuits" else model.lines)]
        contact = self._contact(model)
        if not np.isfinite(contact).any():
            model.log.event("skip", self.verb, "covers_nothing")
            model.note(f"The {self.verb} touches nothing. {_extent(model.grid)}")
        elif model.grid.position is None:
            model.note(_ON_A_LAYOUT.format(self.verb))
        doomed = np.flatnonzero(np.isfinite(contact) & (rng.random(len(contact)) < self.probability))
        start, duration = model.clock.now, self.course()[1]
        in_order = doomed[np.argsort(contact[doomed], kind="stable")]
        return [(start + contact.item(index) * duration, elements[index]) for index in in_order]

    def _contact(self, model: "GridModel") -> Floats:
        """For each bus and then each line or circuit, the share of the way at which it is first touched."""
        where, ends = positions(model.grid), model.state.ends
        if self.fells == "circuits":
            ends = ends[model.state.line_of]
        track = np.array([where[model.bus(p).row] if isinstance(p, str) else p for p in self.course()[0]])
        if model.grid.geographic:
            middle = np.array([track[0, 0], track[:, 1].mean()])
            where, track = to_kilometres(where, middle), to_kilometres(track, middle)
        starts, stops = (np.concatenate([where, where[ends[:, side]]]) for side in (0, 1))
        contact = first_contact(starts, stops, track, self.radius)
        if self.fells != "both":
            contact[slice(len(where), None) if self.fells == "buses" else slice(len(where))] = np.inf
        return contact


class Outage(_Area):
    """Fell what lies around a point, all at once."""

    verb: ClassVar[str] = "outage"
    centre: Place = setting(..., "The centre: `[x, y]`, `[lon, lat]` or a bus's id.", alias="outage")

    def course(self) -> tuple[Sequence[str | tuple[float, float]], float]:
        return [self.centre], 0.0


class Storm(_Area):
    """Move a disc along a track at an even speed. What falls does so when the disc first touches it."""

    verb: ClassVar[str] = "storm"
    track: Track = setting(..., "The track: a list of `[x, y]`, `[lon, lat]` or bus ids.", alias="storm")
    duration: float = setting(
        ..., "How long it takes from the first place to the last.", "time", ge=0, le=LATEST
    )

    def course(self) -> tuple[Sequence[str | tuple[float, float]], float]:
        return self.track, self.duration
