"""The Grid value: buses, lines and their parameters, as read and before anything happens to them."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gridabm.errors import InputError

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

Floats = NDArray[np.float64]

PAPER_COUPLING = 12.0
PAPER_DAMPING = 0.1
PAPER_INERTIA = 1.0

BUS_FIELDS = ("generation", "demand", "capacity", "damping", "inertia")
LINE_FIELDS = ("coupling", "limit", "shift")

_NOT_NEGATIVE = ("finite and at least 0", lambda x: (x >= 0) & (x < np.inf))
RULES: dict[str, tuple[str, Callable[[Floats], NDArray[np.bool_]]]] = {
    "generation": _NOT_NEGATIVE,
    "demand": _NOT_NEGATIVE,
    "capacity": ("at least 0", lambda x: x >= 0),
    "damping": _NOT_NEGATIVE,
    "inertia": ("finite and above 0", lambda x: (x > 0) & (x < np.inf)),
    "coupling": ("finite and not 0", lambda x: np.isfinite(x) & (x != 0)),
    "limit": ("above 0", lambda x: x > 0),
    "shift": ("finite", np.isfinite),
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Grid:
    """An immutable power grid. Bus arrays follow `ids`, and line arrays follow `ends`.

    Line k joins the buses in rows i, j = ends[k], and carries coupling[k] · sin(θ_i − θ_j − shift[k]) from i
    to j. No two lines join the same pair. `capacity` and `limit` are infinite where there is none. Powers,
    couplings and limits share one `unit`: "MW", or "" for the paper's dimensionless one. `position` holds
    longitude and latitude if `geographic`. `notes` say what was assumed, merged or dropped in reading.

    Arrays are copied and made read-only, and one number stands for the same value everywhere. To change a
    grid, use `dataclasses.replace`. Invalid values raise `InputError`.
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

    def __post_init__(self) -> None:
        vars(self).update(ids=tuple(map(str, self.ids)), notes=tuple(self.notes))
        if self.names is not None:
            vars(self).update(names=tuple(self.names))
        buses, lines = len(self.ids), len(self.ends)
        self._freeze("ends", (lines, 2), np.int64)
        for field in BUS_FIELDS:
            self._freeze(field, (buses,))
        for field in LINE_FIELDS:
            self._freeze(field, (lines,))
        if self.position is not None:
            self._freeze("position", (buses, 2))
        if problems := list(self._structure_problems()) or list(self._value_problems()):
            raise InputError(*(f"{self.name or 'grid'}: {problem}" for problem in problems))

    def _freeze(self, field: str, shape: tuple[int, ...], dtype: type = np.float64) -> None:
        array: NDArray[Any] = np.array(getattr(self, field), dtype=dtype, order="C")
        if array.ndim == 0 or array.size == 0 == shape[0]:
            array = np.full(shape, array if array.size else 0, dtype=dtype)
        if array.shape != shape:
            raise InputError(f"{self.name or 'grid'}: {field} has shape {array.shape}; it needs {shape}.")
        array.flags.writeable = False
        vars(self)[field] = array

    def _structure_problems(self) -> Iterator[str]:
        buses = len(self.ids)
        if not buses:
            yield "there are no buses."
        if len(set(self.ids)) < buses:
            yield from (f"bus id {bus!r} is used {n} times." for bus, n in Counter(self.ids).items() if n > 1)
        if self.names is not None and len(self.names) != buses:
            yield f"there are {len(self.names)} names for {buses} buses."
        if self.position is not None and not np.isfinite(self.position).all():
            yield "positions must be finite."
        if self.unit not in ("", "MW"):
            yield f"the unit is {self.unit!r}; it must be 'MW' or ''."
        low, high = np.minimum(*self.ends.T), np.maximum(*self.ends.T)
        if len(low) and (low.min() < 0 or high.max() >= buses):
            yield f"ends must hold rows of buses, from 0 to {buses - 1}."
            return
        yield from (f"a line joins bus {self.ids[row]!r} to itself." for row in low[low == high])
        pairs = np.sort(low * buses + high)
        for pair in pairs[1:][pairs[1:] == pairs[:-1]]:
            yield f"several lines join buses {self.ids[pair // buses]!r} and {self.ids[pair % buses]!r}."

    def _value_problems(self) -> Iterator[str]:
        for field, (rule, holds) in RULES.items():
            values = getattr(self, field)
            for row in np.flatnonzero(~holds(values)):
                rows, kind = ([row], "bus") if field in BUS_FIELDS else (self.ends[row], "line")
                label = "-".join(self.ids[bus] for bus in rows)
                yield f"{kind} {label} has {field} {values[row]:g}; it must be {rule}."

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # Arrays come out of a pickle writeable.

    def __repr__(self) -> str:
        return f"<Grid {self.name!r}: {len(self.ids)} buses, {len(self.ends)} lines>"

    @cached_property
    def bus_rows(self) -> dict[str, int]:
        """The row of each bus id."""
        return {bus: row for row, bus in enumerate(self.ids)}

    @cached_property
    def line_rows(self) -> dict[tuple[str, str], int]:
        """The row of each line, under its pair of bus ids in either order."""
        pairs = [(self.ids[i], self.ids[j]) for i, j in self.ends.tolist()]
        return {key: row for row, pair in enumerate(pairs) for key in (pair, pair[::-1])}

    @property
    def is_generator(self) -> NDArray[np.bool_]:
        """Which buses generate. A bus can be a consumer too."""
        return (self.generation > 0) & (self.capacity > 0)

    @property
    def is_consumer(self) -> NDArray[np.bool_]:
        """Which buses have demand."""
        return self.demand > 0

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of all that can affect a simulation: everything but `name`, `names` and `notes`."""
        digest = hashlib.sha256(json.dumps([self.ids, self.unit, bool(self.geographic)]).encode())
        for field in ("ends", *BUS_FIELDS, *LINE_FIELDS, "position"):
            if (array := getattr(self, field)) is not None:
                digest.update((array + 0.0).astype("<f8").tobytes())  # Adding zero turns −0 into 0.
        return digest.hexdigest()

    def bus_frame(self) -> pd.DataFrame:
        """One row per bus, with the columns of `buses.csv`."""
        import pandas as pd

        columns: dict[str, Any] = {"id": self.ids}
        if self.names is not None:
            columns["name"] = self.names
        columns |= {field: getattr(self, field) for field in BUS_FIELDS}
        if self.position is not None:
            columns |= zip(("lon", "lat") if self.geographic else ("x", "y"), self.position.T, strict=True)
        return pd.DataFrame(columns)

    def line_frame(self) -> pd.DataFrame:
        """One row per line, with the columns of `lines.csv`."""
        import pandas as pd

        start, end = np.array(self.ids, dtype=object)[self.ends.T]
        return pd.DataFrame({"from": start, "to": end} | {f: getattr(self, f) for f in LINE_FIELDS})

    def to_networkx(self) -> nx.Graph:
        """A graph of bus ids, whose attributes are the columns of the two frames.

        An undirected edge has no first end, so one with a phase shift names it in `shift_from`.
        """
        import networkx as nx

        graph = nx.Graph(name=self.name, unit=self.unit)
        graph.add_nodes_from((bus.pop("id"), bus) for bus in self.bus_frame().to_dict("records"))
        for line in self.line_frame().to_dict("records"):
            start, end = line.pop("from"), line.pop("to")
            graph.add_edge(start, end, **line, **({"shift_from": start} if line["shift"] else {}))
        return graph

    @staticmethod
    def from_networkx(graph: nx.Graph, **options: Any) -> Grid:
        """Read any NetworkX graph, as `load_grid` does."""
        from gridabm.grid.load import load_grid

        return load_grid(graph, **options)
