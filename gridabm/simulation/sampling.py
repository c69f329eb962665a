"""Keeps swing physics abreast of the clock: it schedules the trips that it finds, and the regular rows."""

import math
from functools import partial
from typing import TYPE_CHECKING

from gridabm.simulation.clock import Order
from gridabm.simulation.dynamics import Swinging

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel

LONGEST_SWING = 1000.0  # Without `until`, how long after the last disturbance a restless grid is followed.


class Sampler:
    """Logs a row at every multiple of the interval, until the run ends or the grid is dark or at rest."""

    def __init__(self, model: "GridModel", swing: Swinging) -> None:
        self.model, self.swing, self.clock = model, swing, model.clock
        self._scheduled = False

    def swing_until(self, due: float) -> None:
        """Integrate up to the next event, or to a trip before it, which then becomes the next event."""
        taken, rows, slipped = self.swing.advance(due - self.clock.now)
        for row, slip in zip(rows.tolist(), slipped.tolist(), strict=True):
            trip = partial(self.model.lines[row].trip, "pole_slip" if slip else "overload")
            self.clock.call(self.clock.now + taken, Order.TRIP, trip)

    def resume(self) -> None:
        """Schedule the next row, unless that is done."""
        if not self._scheduled and self.clock.now < self.model.until:
            self._scheduled = True
            interval = self.model.spec.log.interval
            due = (math.floor(self.clock.now / interval + 1e-6) + 1) * interval
            self.clock.call(min(due, self.model.until), Order.SAMPLE, self._sample)

    def _sample(self) -> None:
        model, now = self.model, self.clock.now
        self._scheduled = False
        if not model.state.operating.any():
            return
        if model.log.row_time < now:
            model.log.step()
        open_ended = model.spec.until is None and self.clock.peek() == math.inf
        if not (open_ended and (now >= model.response.last_started + LONGEST_SWING or self.swing.at_rest())):
            self.resume()
