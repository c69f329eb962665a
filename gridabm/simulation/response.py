"""How the grid answers a disturbance: it splits, it rebalances, and it is checked."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gridabm.compiled import Ints
from gridabm.simulation.clock import Order
from gridabm.simulation.state import NONE

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel


class Response:
    """Schedules the three stages. Each acts on the grid as it then is, so responses may overlap."""

    def __init__(self, model: "GridModel") -> None:
        self.model, self.state, self.clock, self.log = model, model.state, model.clock, model.log
        delays = model.spec.delays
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
        self._trips_statically = model.spec.overload_trips and model.spec.physics == "static"
        self._joinable_at: float | None = None
        self._begun = False
        self._split = self._balanced = 0  # The state's revision when each stage last ran.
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
            self.model.resume()

    def split(self) -> None:
        """Find the clusters. Those without generation or demand go dark, and repaired ones come back."""
        state = self.state
        self._joinable_at = None
        self.log.event("split")
        if state.waking:
            for row in self.model.switching(state.energise).tolist():
                self.log.event("energise", self.model.grid.ids[row])
        unviable, without_generation = state.unviable(since=self._split)
        self._split = state.revision
        if unviable.size:
            self._darken(unviable[:without_generation], "no_generation")
            self._darken(unviable[without_generation:], "no_demand")

    def rebalance(self) -> None:
        """Generators follow their cluster's demand, and consumers shed what the capacities cannot cover."""
        buses = self.model.buses
        self.log.event("rebalance")
        generators, factors, consumers, shares = self.state.dispatch(since=self._balanced)
        self._balanced = self.state.revision
        for row, factor in zip(generators.tolist(), factors.tolist(), strict=True):
            buses[row].rebalance(factor)
        if consumers.size:
            for row, share in zip(consumers.tolist(), shares.tolist(), strict=True):
                buses[row].shed(share)
            for cluster in np.unique(self.state.labels()[consumers[shares < 1]]):
                self.log.event("shed", buses[cluster].id, "capacity")
        if self.model.swing:
            self.model.swing.black_start()

    def check(self, started: float) -> bool:
        """Trip overloaded lines, and darken the other clusters that are not synchronizable.

        Protection acts first: a cluster that loses lines is judged later. Returns whether any line tripped.
        """
        self.log.event("check")
        overloaded = self.state.overloaded() if self._trips_statically else NONE
        failing = self.state.unsynchronizable(sparing=overloaded)
        self._darken(failing, "not_synchronizable")
        if failing.size and started < self._last_repair:
            # The grid has not yet answered a later repair, which must still get its chance to revive them.
            self.state.reconsider(failing.tolist())
            self.start()
        for row in overloaded.tolist():
            self.model.lines[row].trip("overload")
        return overloaded.size > 0

    def _check_and_log(self, started: float) -> None:
        """A cascade that takes no time gets one row, when it has settled."""
        if not self.check(started) or self._after[-1]:
            self.model.log_check()

    def _darken(self, rows: Ints, cause: str) -> None:
        if rows.size:
            ids = self.model.grid.ids
            self.log.falls.add("bus", rows.tolist(), "dark")
            for row in rows.tolist():
                self.log.event("dark", ids[row], cause)
            self.state.darken(rows)
