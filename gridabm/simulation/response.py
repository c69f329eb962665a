"""When the grid answers a disturbance. The rules themselves are in `gridabm.cascade.rules`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gridabm.cascade import rules
from gridabm.cascade.state import GridState
from gridabm.simulation.clock import Clock, Order
from gridabm.simulation.dynamics import Static
from gridabm.simulation.elements import Bus
from gridabm.simulation.logbook import Logbook

if TYPE_CHECKING:
    from gridabm.simulation.scenario.schema import Scenario


class Response:
    """Schedules the split, the rebalancing and the check, and logs what they do.

    Each stage acts on the grid as it then is, so responses may overlap. `checked` is called after each check
    that should get a row in the steps table.
    """

    def __init__(
        self,
        spec: "Scenario",
        state: GridState,
        clock: Clock,
        log: Logbook,
        dynamics: Static,
        buses: Sequence[Bus],
        checked: Callable[[], None],
    ) -> None:
        self.state, self.clock, self.log, self.dynamics = state, clock, log, dynamics
        self._buses, self._checked, delays = buses, checked, spec.delays
        self._after = (
            delays.split,
            delays.split + delays.rebalance,
            delays.split + delays.rebalance + delays.check,
        )
        at_once = (Order.SPLIT, Order.REBALANCE, Order.CHECK)
        delayed = (Order.DELAYED_SPLIT, Order.DELAYED_REBALANCE, Order.DELAYED_CHECK)
        self._orders = [
            int((delayed if after else at_once)[stage]) for stage, after in enumerate(self._after)
        ]
        self._trips_at_check = spec.overload_trips and not dynamics.moves  # Swings find their own trips.
        self._joinable_at: float | None = None
        self._begun = False
        self.last_started = self._last_repair = 0.0

    def settle(self) -> None:
        """Answer the grid as it arrives, without delay."""
        while True:
            self.split()
            self.rebalance()
            if not self.check(0.0):
                break
        self._begun = True

    def start(self, *, repair: bool = False) -> None:
        """Answer a disturbance, a `repair` if it may revive something. One instant has one response."""
        now = self.clock.now
        if repair:
            self._last_repair = now
        if self._begun and self._joinable_at != now:
            self._joinable_at = self.last_started = now
            stages: tuple[Callable[[], None], ...] = (
                self.split,
                self.rebalance,
                partial(self._check_and_log, now),
            )
            for stage, after, order in zip(stages, self._after, self._orders, strict=True):
                self.clock.call(now + after, order, stage)
            self.clock.wake()

    def split(self) -> None:
        """Bring back the buses that a repair has reached, and darken the clusters that cannot operate."""
        state, log = self.state, self.log
        self._joinable_at = None
        log.event("split")
        if state.waking:
            for row in self.dynamics.switch(state.energise).tolist():
                log.event("energise", state.ids[row])
        without_generation, without_demand = rules.split(state.arrays)
        log.dark(without_generation, "no_generation")
        log.dark(without_demand, "no_demand")

    def rebalance(self) -> None:
        """Have the bus agents carry out the rebalancing."""
        state, buses = self.state, self._buses
        self.log.event("rebalance")
        generators, outputs, consumers, served = rules.plan_rebalancing(state.arrays)
        for row, output in zip(generators.tolist(), outputs.tolist(), strict=True):
            buses[row].generate(output)
        if consumers.size:
            for row, power in zip(consumers.tolist(), served.tolist(), strict=True):
                buses[row].draw(power)
            for cluster in np.unique(state.labels()[consumers[served < state.demand[consumers]]]):
                self.log.event("shed", state.ids[cluster], "capacity")
        self.dynamics.black_start()

    def check(self, started: float) -> bool:
        """Trip overloaded circuits, and darken what is not synchronizable. Returns whether any tripped."""
        self.log.event("check")
        tripped, _, dark = rules.check(self.state.arrays, self._trips_at_check)
        self.log.dark(dark, "not_synchronizable")
        if dark.size and started < self._last_repair:
            # The grid has not yet answered a later repair, which must still get its chance to revive them.
            self.state.reconsider(dark.tolist())
            self.start()
        for circuit in tripped.tolist():
            self.log.trip(circuit, "overload")
            self.start()
        return tripped.size > 0

    def _check_and_log(self, started: float) -> None:
        """A cascade that takes no time gets one row, when it has settled."""
        if not self.check(started) or self._after[-1]:
            self._checked()
