"""Swing physics in a run: live phases and frequencies between events, and how buses join and rejoin."""

from collections import deque

import numpy as np

from gridabm.compiled import Flags, Floats, Ints
from gridabm.physics import swing
from gridabm.physics.operating_point import operating_point
from gridabm.physics.topology import label_clusters
from gridabm.simulation.state import GridState

AT_REST = 1e-4


class Swinging:
    """Every bus's phase and frequency. Buses that are out stand still."""

    def __init__(self, state: GridState, overload_trips: bool) -> None:
        self.state, self.overload_trips = state, overload_trips
        self.phase, self.frequency = np.zeros(len(state.operating)), np.zeros(len(state.operating))
        self._starting = state.operating.copy()
        self.black_start()

    def advance(self, duration: float) -> tuple[float, Ints, Flags]:
        """Swing for `duration`, or until lines trip. Returns the time, those lines, and which slipped."""
        state, machines = self.state, self.state.machines()
        self.frequency[~state.operating] = 0.0
        lines = np.flatnonzero(state.live)
        limit = state.limit[lines] if self.overload_trips else np.full(len(lines), np.inf)
        taken, tripped, slipped = swing.swing_until_trip(
            machines, limit, self.phase, self.frequency, duration
        )
        return taken, lines[tripped], slipped

    def angles(self) -> Floats:
        """The present angle across each line; zero where it is not live."""
        angle = np.zeros(len(self.state.live))
        angle[self.state.live] = swing.line_angles(self.state.machines(), self.phase)
        return angle

    def flows(self) -> Floats:
        """The present power along each line, from its first bus to its second."""
        return self.state.coupling * np.sin(self.angles())

    def order_and_speed(self) -> tuple[float, float]:
        """|r| and v over the operating buses."""
        on = self.state.operating
        if not on.any():
            return np.nan, np.nan
        return abs(swing.order_parameter(self.phase[on])), swing.speed(self.frequency[on])

    def at_rest(self) -> bool:
        """Whether the swings have died down."""
        return (
            swing.restlessness(self.state.machines(), self.phase, self.frequency * self.state.operating)
            < AT_REST
        )

    def synchronize(self, was_operating: Flags, was_live: Flags) -> None:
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
