"""What the map of a run shows, whoever draws it: the browser page and the animation look alike."""

from typing import NamedTuple

import numpy as np

from gridabm.compiled import Flags, Floats, Ints
from gridabm.grid.layout import positions
from gridabm.physics.track import to_kilometres
from gridabm.simulation.events import Outage, Storm
from gridabm.simulation.model import GridModel

NIGHT, TRACE, REMOVED = "#0f1b2d", "#33445e", "#86495f"
FALLEN, GUARDED, STORM = "#ff5470", "#7dffc4", "#9ec5ff"
CLUSTER_COLOURS = (
    "#5cc8ff", "#ffd166", "#5fe3a1", "#c99bff", "#ff9f68", "#f4f1e8",
    "#ff8fc7", "#b7e04f", "#7d95ff", "#2fc4bd", "#d9b38c", "#a9f0f0",
)  # fmt: skip
# From no load to the most that a line can bear. Most lines carry little, so the scale is the square root.
LOAD_COLOURS = ("#46618a", "#7f9cc4", "#f2d16b", "#ff9147", "#ff3b4e")


class Weather(NamedTuple):
    """A storm or an outage on the map. `centre` is None before and after it."""

    track: Floats
    radius: float
    centre: Floats | None


class Scenery:
    """Follows one run. Call `update` whenever the model has moved on.

    `places` are true to scale, in kilometres for a geographic grid. `colour` numbers each bus's cluster
    colour, and is −1 where the bus is out. `last_buses` and `last_lines` are the rows that fell last.
    """

    def __init__(self, model: GridModel) -> None:
        self.model, grid = model, model.grid
        self.places = self._project(positions(grid))
        power = np.maximum(grid.generation, grid.demand)
        self._usual_power = float(np.quantile(power[power > 0], 0.8)) if power.any() else 1.0
        self.colour: Ints = np.full(len(grid.ids), -1)
        self.last_buses: Ints = np.zeros(0, np.int64)
        self.last_lines: Ints = np.zeros(0, np.int64)
        self._buses_out: Flags = np.zeros(len(grid.ids), np.bool_)
        self._lines_out: np.ndarray = np.zeros(0)  # The number of open circuits in each line.
        self._label: Ints = np.full(len(grid.ids), -1)
        self.update()

    def update(self) -> None:
        """Note what has fallen, and colour the clusters."""
        state = self.model.state
        buses_out, lines_out = state.bus_removed.copy(), np.bincount(state.line_of, ~state.closed)
        before = np.pad(self._lines_out, (0, len(lines_out) - len(self._lines_out)))
        buses, lines = np.flatnonzero(buses_out & ~self._buses_out), np.flatnonzero(lines_out > before)
        if not buses.size and not lines.size:
            buses, lines = self.last_buses, self.last_lines
        self.last_buses, self.last_lines = buses[buses_out[buses]], lines[lines_out[lines] > 0]
        self._buses_out, self._lines_out = buses_out, lines_out
        if not np.array_equal(state.labels(), self._label):
            self._recolour(state.labels().copy())

    def sizes(self) -> Floats:
        """Each bus's radius, 1 for the usual power. Its area follows what it gives or draws, or would."""
        state = self.model.state
        now, nominal = np.maximum(state.output, state.served), np.maximum(state.generation, state.demand)
        return np.clip(np.sqrt(np.where(state.operating, now, nominal) / self._usual_power), 0.5, 2.2)

    def limits_bind(self) -> bool:
        """Whether `strain` is flow over limit: on a physical grid with limits, or if all lines can trip."""
        limited = np.isfinite(self.model.state.circuit_limit)
        if self.model.grid.unit:
            return bool(limited.any())
        return self.model.spec.rules().limits_matter and bool(limited.all())

    def strain(self) -> Floats:
        """How near each line is to failing, which happens at 1.

        It is flow over limit in the line's most loaded circuit where `limits_bind`, and else the angle.
        """
        state, dynamics = self.model.state, self.model.dynamics
        if not self.limits_bind():
            return np.abs(dynamics.angles())
        return np.maximum.reduceat(
            np.abs(dynamics.circuit_flows()) / state.circuit_limit, state.first_circuit[:-1]
        )

    def weather(self) -> list[Weather]:
        """The timeline's storms and outages, each where it is now."""
        model, found = self.model, []
        for event in model.timeline:
            if isinstance(event, Storm | Outage) and event.enabled:
                course, duration = event.course()
                where = positions(model.grid)
                points = [
                    where[model.bus(place).row] if isinstance(place, str) else place for place in course
                ]
                track, centre = self._project(np.array(points)), None
                since = model.clock.now - event.at
                if not event.repeats() and 0 <= since <= duration:
                    way = np.concatenate([[0], np.hypot(*np.diff(track, axis=0).T).cumsum()])
                    covered = way[-1] * since / duration if duration else 0.0
                    centre = np.array([np.interp(covered, way, side) for side in track.T])
                found.append(Weather(track, event.radius, centre))
        return found

    def _project(self, points: Floats) -> Floats:
        grid = self.model.grid
        return to_kilometres(points, np.median(positions(grid), axis=0)) if grid.geographic else points

    def _recolour(self, label: Ints) -> None:
        """A cluster's largest piece keeps its colour, and the other pieces take the least used ones."""
        names, sizes = np.unique(label[label >= 0], return_counts=True)
        stayed = (label >= 0) & (self._label >= 0)
        (new, old), first, shared = np.unique(
            [label[stayed], self._label[stayed]], axis=1, return_index=True, return_counts=True
        )
        of_cluster, inherited = (
            np.full(len(label) + 1, -1),
            set(),
        )  # The extra entry serves buses that are out.
        had = self.colour[stayed][first]
        for pair in np.argsort(-shared, kind="stable").tolist():
            if of_cluster[new[pair]] < 0 and old[pair] not in inherited:
                of_cluster[new[pair]] = had[pair]
                inherited.add(old[pair])
        used = np.bincount(of_cluster[of_cluster >= 0], minlength=len(CLUSTER_COLOURS))
        for name in names[np.argsort(-sizes, kind="stable")]:
            if of_cluster[name] < 0:
                of_cluster[name] = used.argmin()
                used[of_cluster[name]] += 1
        self.colour, self._label = of_cluster[label], label
