"""PyPSA networks, as objects or CSV folders, at one snapshot and as PyPSA's linear power flow sees them."""

import io
from collections.abc import Callable
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridabm.errors import InputError
from gridabm.grid.readers.case import Case
from gridabm.grid.readers.cells import text_table
from gridabm.grid.readers.components import Components
from gridabm.grid.readers.numbers import decimal_mark
from gridabm.grid.reading import Reading
from gridabm.grid.value import Floats, Grid

# Finds "lines" or "loads-p_set", as the files of an export are named.
Frames = Callable[[str], pd.DataFrame | None]

_USUAL = {"name", "bus", "bus0", "bus1", "v_nom", "carrier", "type", "x", "p_nom", "p_set", "s_nom"}

# Ω/km of the bundles that transmission models use (Oeding and Oswald, Elektrische Kraftwerke und Netze).
# An export leaves standard types out; those not here are looked up in an installed PyPSA.
_BUNDLES = {
    "Al/St 240/40 2-bundle 220.0": 0.301,
    "Al/St 240/40 3-bundle 300.0": 0.265,
    "Al/St 240/40 4-bundle 380.0": 0.246,
    "Al/St 560/50 4-bundle 750.0": 0.276,
}


def read_pypsa_folder(folder: Path, reading: Reading) -> Grid:
    """Read what `export_to_csv_folder` writes."""

    def frames(name: str) -> pd.DataFrame | None:
        if not (path := folder / f"{name}.csv").is_file():
            return None
        if "-" in name:
            return _series(reading.text(path), path)
        table = text_table(reading.text(path), str(path), lambda row: len(_USUAL & set(map(_attribute, row))))
        columns = {_attribute(header): cells for header, cells in table.columns.items()} if table else {}
        if table is None or "name" not in columns:
            raise InputError(f"{path}: PyPSA's tables need a header with a name column. Export it again.")
        frame = pd.DataFrame(columns, dtype=object).set_index("name")
        mark = reading.option("decimal") or decimal_mark(chain(*columns.values()), table.separator)
        frame.attrs["decimal"] = mark
        return frame

    return _Network(frames, reading, folder.resolve().name).grid()


def _attribute(header: str) -> str:
    return "_".join(header.lower().split())


def _series(text: str, path: Path) -> pd.DataFrame:
    """A time series: one row per snapshot, one column per element."""
    try:
        frame = pd.read_csv(io.StringIO(text), index_col=0, dtype=str)
    except ValueError as error:
        raise InputError(f"{path}: not a time series as PyPSA writes them ({str(error).strip()}).") from None
    if frame.columns.empty or text.rstrip().rpartition("\n")[2].count(",") < len(frame.columns):
        raise InputError(f"{path}: the file is cut off, or has no commas between its cells. Export it again.")
    return frame


def read_pypsa(network: Any, reading: Reading) -> Grid:
    """Read a `pypsa.Network`."""

    def frames(name: str) -> pd.DataFrame | None:
        kind, _, series = name.partition("-")
        return getattr(network, f"{kind}_t").get(series) if series else getattr(network, kind)

    return _Network(frames, reading, network.name or "pypsa").grid()


class _Network:
    def __init__(self, frames: Frames, reading: Reading, name: str) -> None:
        self.frames, self.reading = frames, reading
        self.case = Case(reading, name)
        self.buses = self.table("buses")

    def table(self, kind: str) -> Components:
        return Components(self.frames(kind), f"{self.reading.where}, {kind}")

    def now(self, kind: str, table: Components, column: str, default: Any = np.nan) -> Floats:
        """An attribute at the chosen snapshot: from its time series where there is one."""
        values, series = table.numbers(column, default), self.frames(f"{kind}-{column}")
        if series is None or series.empty:
            return values
        snapshot = self.reading.snapshot(len(series))
        row = Components(series.iloc[snapshot].to_frame(column), f"{table.where}-{column}")
        found = dict(zip(row.ids, row.numbers(column), strict=True))
        return np.array([found.get(name, value) for name, value in zip(table.ids, values, strict=True)])

    def grid(self) -> Grid:
        buses, case = self.buses, self.case
        lines, transformers = self.table("lines"), self.table("transformers")
        carrier = np.where(buses.words("carrier") == "", "AC", buses.words("carrier"))
        wired = {*lines.words("bus0"), *transformers.words("bus0")}
        electric = {"AC", *(name for bus, name in zip(buses.ids, carrier, strict=True) if bus in wired)} - {
            "DC"
        }
        on = np.array([name in electric for name in carrier], bool)
        if not on.all():
            self.reading.note("Buses whose carrier is not alternating current count as out of service.")
        x, y = buses.numbers("x", 0), buses.numbers("y", 0)
        case.geographic = bool((np.abs(x) <= 180).all() and (np.abs(y) <= 90).all())
        unplaced = np.where((x == 0) & (y == 0), np.nan, 0)
        case.add_buses(buses.places, buses.ids, on=on, x=x + unplaced, y=y + unplaced)
        self.add_lines(lines)
        self.add_transformers(transformers)
        self.add_powers()
        return case.grid()

    def add_branches(self, kind: str, table: Components, rating: Floats, **columns: Floats) -> None:
        limit = _built(table, "s_nom", rating) * self.now(kind, table, "s_max_pu", 1)
        ends = {"start": table.words("bus0"), "end": table.words("bus1")}
        self.case.add("branch", table.places, on=table.flags("active"), limit=limit, **ends, **columns)

    def add_lines(self, lines: Components) -> None:
        per_km = self.from_type("line", lines, "x_per_length")
        typed = per_km * lines.numbers("length", 0) / lines.numbers("num_parallel", 1)
        ohms = np.where(np.isnan(per_km), lines.numbers("x", 0), typed)
        reactance = ohms / self.buses.look_up("v_nom", lines.words("bus0"), 1) ** 2
        parallel = np.where(np.isnan(per_km), 1, lines.numbers("num_parallel", 1))  # It needs a type.
        self.add_branches("lines", lines, lines.numbers("s_nom", 0), reactance=reactance, parallel=parallel)

    def add_transformers(self, table: Components) -> None:
        def typed(column: str) -> Floats:
            return self.from_type("transformer", table, column)

        plain, parallel = table.words("type") == "", table.numbers("num_parallel", 1)
        rating = np.where(plain, table.numbers("s_nom", 0), typed("s_nom"))
        x = np.where(
            plain, table.numbers("x", 0), np.sqrt(typed("vsc") ** 2 - typed("vscr") ** 2) / 100 / parallel
        )
        tap = 1 + (table.numbers("tap_position", 0) - typed("tap_neutral")) * typed("tap_step") / 100
        for side, power in (("0", 1), ("1", -1)):
            tap *= (
                typed(f"v_nom_{side}") / self.buses.look_up("v_nom", table.words(f"bus{side}"), 1)
            ) ** power
        self.add_branches(
            "transformers",
            table,
            rating,
            parallel=np.where(plain, 1, parallel),
            reactance=x / rating * np.where(plain, table.numbers("tap_ratio", 1), tap),
            shift=np.radians(np.where(plain, table.numbers("phase_shift", 0), typed("phase_shift"))),
        )

    def from_type(self, kind: str, table: Components, column: str) -> Floats:
        """A value of each element's standard type, or NaN for one without a type."""
        types = table.words("type")
        known = {"": np.nan} | (_BUNDLES if kind == "line" else {})
        own = self.table(f"{kind}_types")
        if set(types) - known.keys() - set(own.ids) and (spec := find_spec("pypsa")) and spec.origin:
            for path in Path(spec.origin).parent.glob(f"**/standard_types/{kind}_types.csv"):
                known |= pd.read_csv(path, index_col=0)[column].to_dict()
        known |= zip(own.ids, own.numbers(column, 0), strict=True)
        if unknown := sorted(set(types) - known.keys()):
            raise InputError(
                *(
                    f"{table.where}: the type {name!r} is unknown. Install PyPSA, or add {kind}_types.csv."
                    for name in unknown
                )
            )
        return np.array([known[name] for name in types], float)

    def add_powers(self) -> None:
        def add(what: str, table: Components, **columns: Any) -> None:
            self.case.add(what, table.places, bus=table.words("bus"), on=table.flags("active"), **columns)

        def power(kind: str, table: Components, result: str = "p") -> Floats:
            """The result of a solved network, else the set point."""
            solved = self.now(kind, table, result)
            # An export leaves out the series that are zero throughout.
            return self.now(kind, table, "p_set") if np.isnan(solved).all() else np.nan_to_num(solved)

        loads, generators, links = self.table("loads"), self.table("generators"), self.table("links")
        add("load", loads, demand=self.now("loads", loads, "p_set", 0) * -loads.numbers("sign", -1))
        rating, sign = (
            _built(generators, "p_nom", generators.numbers("p_nom", 0)),
            generators.numbers("sign", 1),
        )
        unbuilt = (rating == 0) & generators.flags("p_nom_extendable", False)
        available = np.where(
            unbuilt, np.inf, rating * self.now("generators", generators, "p_max_pu", 1) * sign
        )
        slack = generators.words("control") == "Slack"
        add(
            "unit", generators, output=power("generators", generators) * sign, capacity=available, slack=slack
        )
        for kind in ("storage_units", "stores"):
            table = self.table(kind)
            output = power(kind, table)
            add("load", table, demand=-np.nan_to_num(output))
            idle = np.isnan(output).sum()
            self.reading.note_count(idle, kind[:-1].replace("_", " "), "Left {} without a set output idle.")
        sent = np.nan_to_num(power("links", links, "p0"))
        self.case.add(
            "DC line",
            links.places,
            start=links.words("bus0"),
            end=links.words("bus1"),
            sent=sent,
            received=sent * self.now("links", links, "efficiency", 1),
            on=links.flags("active"),
        )


def _built(table: Components, column: str, nominal: Floats) -> Floats:
    """The size that an optimisation chose, where there has been one."""
    optimal = table.numbers(f"{column}_opt", 0)
    return np.where(optimal > 0, optimal, nominal)
