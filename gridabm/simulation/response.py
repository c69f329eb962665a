"""How the grid answers a disturbance: it splits, it rebalances, and it is checked."""

from typing import TYPE_CHECKING

import numpy as np

from gridabm.compiled import Ints
from gridabm.physics.balance import HAS_GENERATION
from gridabm.simulation.clock import Order
from gridabm.simulation.state import NONE

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel


class Response:
    """Schedules the three stages. Each acts on the grid as it then is, so responses may overlap."""

    def __init__(self, model: "GridModel") -> None:
        self.model, self.state, self.clock, self.log = model, model.state, model.clock, model.log
        delays = model.spec.delays
        self._stages = []
        after = 0.0
        for stage, delay, at_once, delayed in (
            (self.split, delays.split, Order.SPLIT, Order.DELAYED_SPLIT),
            (self.rebalance, delays.rebalance, Order.REBALANCE, Order.DELAYED_REBALANCE),
            (self.check_and_log, delays.check, Order.CHECK, Order.DELAYED_CHECK),
        ):
            after += delay
            self._stages.append((stage, after, int(delayed if after else at_once)))
        self._takes_time = after > 0
        self._trips_statically = model.spec.overload_trips and model.spec.physics == "static"
        self._joinable_at: float | None = None
        self._begun = False
        self.last_started = 0.0

    def settle(self) -> None:
        """Answer the grid as it arrives, without delay."""
        while True:
            self.split()
            self.rebalance()
            if not self.check():
                break
        self._begun = True

    def start(self) -> None:
        """Answer a disturbance. Those of one instant share one response."""
        now = self.clock.now
        if self._begun and self._joinable_at != now:
            self._joinable_at = self.last_started = now
            for stage, after, order in self._stages:
                self.clock.call(now + after, order, stage)
            self.model.resume()

    def split(self) -> None:
        """Find the clusters. Those without generation or demand go dark, and repaired ones come back."""
        state = self.state
        self._joinable_at = None
        self.log.event("split")
        if state.waking:
            for row in self.model.switching(state.energise).tolist():
                self.log.event("energise", self.model.grid.ids[row])
        unviable, has = state.unviable()
        if unviable.size:
            generating = has[state.labels()[unviable]] == HAS_GENERATION
            self._darken(unviable[~generating], "no_generation")
            self._darken(unviable[generating], "no_demand")

    def rebalance(self) -> None:
        """Generators follow their cluster's demand, and consumers shed what the capacities cannot cover."""
        buses = self.model.buses
        self.log.event("rebalance")
        generators, factors, consumers, shares = self.state.dispatch()
        for row, factor in zip(generators.tolist(), factors.tolist(), strict=True):
            buses[row].rebalance(factor)
        if consumers.size:
            for row, share in zip(consumers.tolist(), shares.tolist(), strict=True):
                buses[row].shed(share)
            for cluster in np.unique(self.state.labels()[consumers[shares < 1]]):
                self.log.event("shed", buses[cluster].id, "capacity")
        if self.model.swing:
            self.model.swing.black_start()

    def check(self) -> bool:
        """Trip overloaded lines, and darken the other clusters that are not synchronizable.

        Protection acts first: a cluster that loses lines is judged later. Returns whether any line tripped.
        """
        self.log.event("check")
        overloaded = self.state.overloaded() if self._trips_statically else NONE
        self._darken(self.state.unsynchronizable(sparing=overloaded), "not_synchronizable")
        for row in overloaded.tolist():
            self.model.lines[row].trip("overload")
        return overloaded.size > 0

    def check_and_log(self) -> None:
        """A cascade that takes no time gets one row, when it has settled."""
        if not self.check() or self._takes_time:
            self.model.log_check()

    def _darken(self, rows: Ints, cause: str) -> None:
        if rows.size:
            ids = self.model.grid.ids
            self.log.falls.add("bus", rows.tolist(), "dark")
            for row in rows.tolist():
                self.log.event("dark", ids[row], cause)
            self.state.darken(rows)
