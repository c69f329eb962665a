"""Why demand is not served: the cause at each bus, and how much each event has lost or brought back."""

import numpy as np

from gridabm.cascade.state import GridState
from gridabm.compiled import Floats, Ints

# A bus was removed; it was cut off from generation; its cluster lost synchrony; generators fell short; or
# the operator shed it to keep lines within their limits.
CAUSES = ("removed", "no_generation", "not_synchronizable", "capacity", "line_limits")
REMOVED, NO_GENERATION, NOT_SYNCHRONIZABLE, CAPACITY, LINE_LIMITS = range(len(CAUSES))


class Losses:
    """A bus's unserved demand has the `cause` of the last event that took some away.

    The exception is the part `for_limits`, which the operator has shed because of the lines.
    """

    def __init__(self, state: GridState) -> None:
        self.state, self._booked = state, np.zeros(len(state.ids))
        self.cause, self.for_limits = np.full(len(state.ids), CAPACITY), np.zeros(len(state.ids))

    def book(self, buses: Ints | int, cause: int | None = None) -> Floats:
        """Return how much more is unserved at each of these buses than when they were last booked."""
        unserved = self.state.demand[buses] - self.state.served[buses]
        lost, self._booked[buses] = unserved - self._booked[buses], unserved
        if cause is not None:
            self.cause[buses] = cause
        return lost
