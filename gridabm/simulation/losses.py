"""Why demand is not served: the cause at each bus, and how much each event has lost or brought back."""

import numpy as np

from gridabm.cascade.state import GridState
from gridabm.compiled import Floats, Ints, compiled

# A bus was removed; it was cut off from generation; its cluster lost synchrony; generators fell short; the
# operator shed it to keep lines within their limits; or a relay shed it because the frequency was low.
CAUSES = ("removed", "no_generation", "not_synchronizable", "capacity", "line_limits", "under_frequency")
REMOVED, NO_GENERATION, NOT_SYNCHRONIZABLE, CAPACITY, LINE_LIMITS, UNDER_FREQUENCY = range(len(CAUSES))
SAME_CAUSE = -1


class Losses:
    """A bus's unserved demand has the `cause` of the last event that took some away.

    The exception is the part `for_limits`, which the operator has shed because of the lines.
    """

    def __init__(self, state: GridState) -> None:
        self.state, self._booked = state, np.zeros(len(state.ids))
        self.cause, self.for_limits = np.full(len(state.ids), CAPACITY), np.zeros(len(state.ids))

    def book(self, buses: Ints, cause: int = SAME_CAUSE) -> Floats:
        """Return how much more is unserved at each of these buses than when they were last booked."""
        return _book(buses, self.state.demand, self.state.served, self._booked, self.cause, cause)

    def book_bus(self, bus: int, cause: int = SAME_CAUSE) -> float:
        """Book one bus."""
        unserved = self.state.demand.item(bus) - self.state.served.item(bus)
        lost, self._booked[bus] = unserved - self._booked.item(bus), unserved
        if cause != SAME_CAUSE:
            self.cause[bus] = cause
        return lost


@compiled()
def _book(buses: Ints, demand: Floats, served: Floats, booked: Floats, causes: Ints, cause: int) -> Floats:
    lost = np.empty(len(buses))
    for place, bus in enumerate(buses):
        unserved = demand[bus] - served[bus]
        lost[place], booked[bus] = unserved - booked[bus], unserved
        if cause != SAME_CAUSE:
            causes[bus] = cause
    return lost
