"""How a study tells its caller how far it has come."""

import logging
from collections.abc import Callable

Progress = Callable[[int, int], None]  # It is called with the units of work done, and their total.
NEWS = logging.getLogger("gridabm.progress")  # A long unit of work says here how far it has come.


class Tally:
    """Counts finished work, and passes each new count to the caller's `progress` function, if any."""

    def __init__(self, progress: Progress | None, total: int, done: int = 0) -> None:
        self._progress, self.total, self.done = progress, total, done

    def add(self, units: int = 0) -> None:
        """Count these units as done. Adding none reports the present count."""
        self.done += units
        if self._progress:
            self._progress(self.done, self.total)
