"""Swing physics in a run: live phases and frequencies between events, and how buses join and rejoin."""

from collections import deque
from collections.abc import Callable

import numpy as np

from gridabm.cascade.state import GridState
from gridabm.cascade.steady import circuit_flows
from gridabm.compiled import Flags, Floats
from gridabm.errors import InputError
from gridabm.physics import swing
from gridabm.physics.flows import ROUNDING
from gridabm.physics.operating_point import operating_point
from gridabm.physics.topology import label_clusters
from gridabm.simulation.dynamics import Result, Static

AT_REST = 1e-4


class Swing(Static):
    """Phases and frequencies follow the swing equation. Buses that are out stand still."""

    moves = True

    def __init__(self, state: GridState, overload_trips: bool) -> None:
        super().__init__(state)
        self.overload_trips, self.phase = overload_trips, np.zeros(len(state.ids))
        self._starting = np.zeros(len(state.ids), np.bool_)

    def start(self) -> None:
        """Put the whole grid at its operating point."""
        self._starting = self.state.operating.copy()
        self.black_start()

    def advance(self, duration: float) -> tuple[float, list[tuple[int, str]]]:
        """Swing for `duration`, or until circuits trip. Returns the time, and each trip with its cause."""
        state, machines = self.state, self.state.machines()
        self.frequency[~state.operating] = 0.0
        lines, closed = np.flatnonzero(state.live), state.closed
        # A circuit reaches its limit when the sine of its line's angle reaches one of two bounds.
        reach = np.where(
            closed & self.overload_trips, state.circuit_limit / np.abs(state.circuit_coupling), np.inf
        )
        offset = state.shift[state.line_of] - state.circuit_shift
        bounds = {side: reach - side * offset for side in (-1, 1)}
        nearest = {side: np.minimum.reduceat(bounds[side], state.first_circuit[:-1]) for side in bounds}
        taken, tripped, sides = swing.swing_until_trip(
            machines, -nearest[-1][lines], nearest[1][lines], self.phase, self.frequency, duration
        )
        trips = []
        for line, side in zip(lines[tripped].tolist(), sides.tolist(), strict=True):
            rows = [row for row in state.circuits_of(line) if closed[row]]
            if side:
                reached = max(nearest[side][line], side * np.sin(self.angles()[line]))
                rows = [row for row in rows if bounds[side][row] <= reached + ROUNDING * abs(reached)]
            trips += [(row, "overload" if side else "pole_slip") for row in rows]
        return taken, trips

    def phases(self) -> Floats:
        return np.where(self.state.operating, self.phase, np.nan)

    def phase_of(self, bus: int) -> float:
        return self.phase.item(bus)

    def angles(self) -> Floats:
        angle = np.zeros(len(self.state.live))
        angle[self.state.live] = swing.line_angles(self.state.machines(), self.phase)
        return angle

    def flows(self) -> Floats:
        return self.state.coupling * np.sin(self.angles())

    def circuit_flows(self) -> Floats:
        return circuit_flows(self.state.arrays, np.sin(self.angles()))

    def order_and_speed(self) -> tuple[float, float]:
        on = self.state.operating
        if not on.any():
            return np.nan, np.nan
        return abs(swing.order_parameter(self.phase[on])), swing.speed(self.frequency[on])

    def set_motion(self, name: str, bus: int, value: float) -> None:
        if not self.state.operating[bus] or not np.isfinite(value):
            raise InputError(
                f"The {name} of bus {self.state.ids[bus]} cannot become {value}: "
                "it must operate, and be finite."
            )
        getattr(self, name)[bus] = value

    def switch(self, action: Callable[[], Result]) -> Result:
        """Do something that closes lines, and keep the phases on both sides in step."""
        before = self.state.operating.copy(), self.state.live.copy()
        result = action()
        self._synchronize(*before)
        return result

    def at_rest(self) -> bool:
        """Whether the swings have died down."""
        return (
            swing.restlessness(self.state.machines(), self.phase, self.frequency * self.state.operating)
            < AT_REST
        )

    def _synchronize(self, was_operating: Flags, was_live: Flags) -> None:
        """Close the lines that have just become live as an operator would: across no angle.

        The largest piece of each cluster stays as it is, and the others turn to meet it. A bus that was dark
        also takes its neighbour's frequency. A line within one piece closes across whatever angle there is.
        """
        state = self.state
        woken = state.operating & ~was_operating
        self.phase[woken] = self.frequency[woken] = 0.0
        self._starting |= woken
        piece = label_clusters(state.links, state.operating, was_live)
        closing: dict[int, list[tuple[int, int, float]]] = {}
        for line in np.flatnonzero(state.live & ~was_live):
            one, other = state.ends[line]
            closing.setdefault(piece[one], []).append((one, other, -state.shift[line]))
            closing.setdefault(piece[other], []).append((other, one, state.shift[line]))
        size = np.bincount(piece[was_operating], minlength=len(piece))
        met: set[int] = set()
        for anchor in sorted(closing, key=lambda name: -size[name]):
            queue = deque([] if anchor in met else closing[anchor])
            met.add(anchor)
            while queue:
                near, far, shift = queue.popleft()
                if piece[far] not in met:
                    met.add(piece[far])
                    self.phase[piece == piece[far]] += self.phase[near] + shift - self.phase[far]
                    if woken[far]:
                        self.frequency[far] = self.frequency[near]
                    queue.extend(closing[piece[far]])

    def black_start(self) -> None:
        """Put each cluster whose buses have all just come on at its operating point."""
        if not self._starting.any():
            return
        for rows, cluster in self.state.clusters(among=self._starting):
            if self._starting[rows].all():
                exact = operating_point(cluster)
                phase = cluster.estimate if exact is None else exact
                self.phase[rows], self.frequency[rows] = phase - phase.mean(), 0.0
        self._starting[:] = False
