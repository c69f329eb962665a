"""Timed relays in a run. The next trip is a SimPy event, which a later change of the flows cancels."""

from copy import copy
from functools import partial

from gridabm.cascade.relays import Relays, Trip
from gridabm.cascade.settings import RelaySettings
from gridabm.compiled import Floats
from gridabm.simulation.clock import Order, Turn
from gridabm.simulation.network import Network


class TimedRelays:
    """Looks at the flows at the end of every instant in which they may have changed."""

    def __init__(self, settings: RelaySettings, network: Network) -> None:
        self.network, self.clock, self._relays = network, network.clock, Relays(settings)
        self._next_trip: Turn | None = None
        self._will_look = False
        self.clock.on_wake.append(self._look_soon)

    def outlook(self) -> tuple[Floats, Trip | None]:
        """Each circuit's heat, which is 1 when it trips, and the trip that the present flows would cause."""
        relays, now = copy(self._relays), self.clock.now
        trip = relays.watch(self.network.state, now)
        return relays.heat(now), trip

    def _look_soon(self) -> None:
        """Whatever wakes the clock may change the flows."""
        if not self._will_look:
            self._will_look = True
            self.clock.call(self.clock.now, Order.RELAYS, self._look)

    def _look(self) -> None:
        self._will_look = False
        if self._next_trip:
            self._next_trip.cancelled = True
        if trip := self._relays.watch(self.network.state, self.clock.now):
            open_it = partial(self.network.circuit_at(trip.circuit).trip, "overload")
            self._next_trip = self.clock.call(trip.time, Order.TRIP, open_it)
