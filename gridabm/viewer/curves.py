"""The curves beside the map, thinned to what a chart can show."""

from typing import Any

import numpy as np

from gridabm.simulation.model import GridModel

MOST_POINTS = 600
MOST_TRACES = 8
_COLUMNS = ("time", "giant", "second", "served", "clusters", "weak_fraction")


def plain(values: Any, digits: int = 4) -> list[Any]:
    """Numbers as short JSON: rounded to `digits` of the largest, with None for those that are not finite."""
    array = np.asarray(values, float)
    finite = np.isfinite(array)
    largest = np.abs(array[finite]).max(initial=0)
    rounded = array.round(digits - int(np.clip(np.log10(largest), -12, 0))) if largest else array
    return np.ma.array(rounded, mask=~finite).tolist()


class Curves:
    """Reads the steps table, and keeps what that lacks: when T1 and T2 came, and the buses' frequencies."""

    def __init__(self, model: GridModel) -> None:
        self.model = model
        self.marks: dict[str, dict[str, float]] = {}
        self._traced = np.unique(np.linspace(0, len(model.buses) - 1, MOST_TRACES).astype(int))
        self._swings: list[list[float]] = []
        self.update()

    def update(self) -> None:
        """Note the present moment."""
        model = self.model
        for name, attacks in (("T1", model.t1), ("T2", model.t2)):
            if attacks is not None:
                self.marks.setdefault(name, {"time": model.log.row_time, "attacks": attacks})
        if model.dynamics.moves:
            on = model.state.operating
            frequency = np.where(on, model.dynamics.frequency, np.nan)
            extremes = [frequency[on].min(), frequency[on].max()] if on.any() else [np.nan, np.nan]
            self._swings.append([model.clock.now, *extremes, *frequency[self._traced]])

    def data(self) -> dict[str, Any]:
        """Columns of the steps table, the marks, and in swing physics the frequencies."""
        steps = self.model.datacollector.model_vars
        rows = _thinned(len(steps["time"])).tolist()
        data: dict[str, Any] = {name: plain([steps[name][row] for row in rows]) for name in _COLUMNS}
        data |= {"marks": self.marks, "until": self.model.spec.until}
        if self._swings:
            table = np.array(self._swings)
            rows = _thinned(len(table))
            data["swings"] = {
                "time": plain(table[rows, 0]),
                # Each point stands for the rows up to the next, so that no peak is lost.
                "low": plain(np.fmin.reduceat(table[:, 1], rows)),
                "high": plain(np.fmax.reduceat(table[:, 2], rows)),
                "traces": plain(table[rows, 3:].T) if len(rows) == len(table) else [],
            }
        return data


def _thinned(count: int) -> Any:
    """Every row, or every second, fourth, … and the last. A steady stride keeps curves from flickering."""
    stride = 2 ** ((count - 1) // MOST_POINTS).bit_length()
    return np.unique([*range(0, count, stride), count - 1])
