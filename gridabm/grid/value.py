"""The Grid value: buses, lines and their parameters, as read and before anything happens to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PAPER_COUPLING = 12.0
PAPER_DAMPING = 0.1
PAPER_INERTIA = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """An immutable power grid. Bus arrays follow `ids`, and line arrays follow `ends`.

    Line k joins the buses in rows i, j = ends[k], and carries coupling[k] · sin(θ_i − θ_j − shift[k]) from i
    to j. No two lines join the same pair. `capacity` and `limit` are infinite where there is none. Powers,
    couplings and limits share one `unit`: "MW", or "" for the paper's dimensionless one.
    """

    ids: tuple[str, ...]
    generation: Floats
    demand: Floats
    capacity: Floats
    damping: Floats
    inertia: Floats
    ends: NDArray[np.int64]
    coupling: Floats
    limit: Floats
    shift: Floats
    names: tuple[str, ...] | None = None
    position: Floats | None = None
    geographic: bool = False
    unit: str = ""
    name: str = ""
    notes: tuple[str, ...] = ()

    @cached_property
    def bus_rows(self) -> dict[str, int]:
        """The row of each bus id."""
        return {bus: row for row, bus in enumerate(self.ids)}

    @cached_property
    def line_rows(self) -> dict[tuple[str, str], int]:
        """The row of each line, under its pair of bus ids in either order."""
        pairs = [(self.ids[i], self.ids[j]) for i, j in self.ends.tolist()]
        return {key: row for row, pair in enumerate(pairs) for key in (pair, pair[::-1])}
