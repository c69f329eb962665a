"""What a bus table and a line table mean. Graphs, edge lists and workbooks all come through here."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridabm.errors import InputError
from gridabm.grid.alter import ASSUMED_DYNAMICS, WEIGHTS
from gridabm.grid.paper import paper_powers
from gridabm.grid.readers.assemble import assemble
from gridabm.grid.readers.cells import Table
from gridabm.grid.readers.columns import (
    BUS_COLUMNS,
    LINE_COLUMNS,
    LOAD_COLUMNS,
    TEXT_COLUMNS,
    UNIT_COLUMNS,
    Columns,
    check_choices,
)
from gridabm.grid.readers.header_units import BASE_MVA, KILOVOLTS, convert_units, needs_voltage
from gridabm.grid.readers.ids import line_ends, named_buses
from gridabm.grid.readers.parallel import listed_circuits
from gridabm.grid.readers.unit_tables import Elements, powers_at_buses, read_elements
from gridabm.grid.reading import Reading
from gridabm.grid.value import GOVERNOR_FIELDS, LINE_FIELDS, Floats, Grid

_KINDS = {
    **dict.fromkeys(
        ("generator", "gen", "g", "producer", "source", "plant", "slack", "pv", "ref", "reference", "swing"),
        1,
    ),
    **dict.fromkeys(("consumer", "load", "c", "l", "sink", "pq"), -1),
    **dict.fromkeys(("junction", "j", "passive", "transit"), 0),
}
_SWITCHES = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "on", "closed", "in service", "active", ""), 1),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", "off", "open", "out of service", "inactive"), 0),
}
_POWERS = ("power", "generation", "demand")
# What an empty cell means. NaN is left for `assemble` to fill in, and None must not be empty.
_BLANK = {
    "power": None,
    "reactance": None,
    "generation": 0,
    "demand": 0,
    "shift": 0,
    "capacity": np.inf,
    "limit": np.inf,
    "emergency_limit": 0,
}


def from_tables(
    bus_table: Table | None,
    line_table: Table,
    reading: Reading,
    *,
    name: str,
    unit: str = "",
    unit_table: Table | None = None,
    load_table: Table | None = None,
) -> Grid:
    """Make a grid of two tables. Without a bus table, the buses are those that the lines name.

    Tables of generators and of loads give the powers that the bus table does not.
    """
    problems: list[str] = []
    lines = Columns(line_table, LINE_COLUMNS, reading, problems)
    if "from" not in lines or "to" not in lines:
        raise no_header(line_table.where, "line", list(line_table.columns))
    buses = Columns(bus_table or named_buses(lines), BUS_COLUMNS, reading, problems)
    if "id" not in buses:
        raise no_header(buses.table.where, "bus", list(buses.table.columns))
    further = _further_tables(buses, unit_table, load_table)
    check_choices(reading, buses, lines, *further.values())
    if "reactance" not in lines or "coupling" in lines:
        lines.headers.pop("tap", None)
    if not ({"droop", "lag"} & buses.headers.keys() or "lead" in reading.options.columns):
        buses.headers.pop("lead", None)  # Alone, it is more likely to be something else.
    if reading.options.rating == "normal":
        lines.headers.pop("emergency_limit", None)
    reading.check_size(len(buses), len(lines))
    if not len(buses):
        raise InputError(f"{buses.table.where}: there are no buses.")

    ids = buses.labels("id")
    ends = line_ends(ids, buses, lines)
    values = {
        column: table.numbers(column, _BLANK.get(column, np.nan))
        for table in (buses, lines)
        for column in table.headers
        if column not in TEXT_COLUMNS
    }
    measured = [
        (table, column) for table in (buses, *further.values()) for column in _POWERS if column in table
    ]
    if "coupling" in values or not measured:
        for column in ("reactance", "tap"):
            lines.headers.pop(column, None)
            values.pop(column, None)
    unit = convert_units(values, [buses, lines], _kilovolts(buses, lines, ends)) or unit
    elements = {}
    for kind, table in further.items():
        elements[kind], named = read_elements(table, buses, _in_service(table))
        unit = named or unit
    if "emergency_limit" in values:
        normal = values.get("limit", np.full(len(lines), np.inf))
        values["limit"] = reading.limits(normal, values["emergency_limit"])
    powers = _powers(values, buses)
    position, geographic = read_position(values, buses)
    if "reactance" in values:
        in_megawatts = all(table.unit(column) != "pu" for table, column in measured)
        tap = values.get("tap", np.ones(len(lines)))
        values["coupling"] = (
            (BASE_MVA if in_megawatts else 1) / values["reactance"] / np.where(tap > 0, tap, 1)
        )
        if in_megawatts:
            unit = "MW"
            reading.note(f"Reactances were read as per unit on {BASE_MVA:g} MVA, and powers as MW.")
    if lines.headers.get("coupling", "").casefold() == "weight" and "coupling" not in reading.options.columns:
        if (values["coupling"] == 1).all():  # How unweighted graphs are often written.
            del values["coupling"]
        else:
            reading.note(f"{WEIGHTS} were read as couplings.")
    bus_on, line_on = (_in_service(table) for table in (buses, lines))
    if "parallel_circuits" in lines and (circuits := listed_circuits(lines, values)):
        values |= {field: getattr(circuits, field) for field in LINE_FIELDS}
        ends, line_on = ends[circuits.line], None if line_on is None else line_on[circuits.line]
    if problems:
        raise InputError(*problems)
    for table in (buses, lines, *further.values()):
        table.note_ignored()
    if elements:
        powers = _with_elements(powers, elements, buses, ends if line_on is None else ends[line_on])
    kept = ("capacity", "damping", "inertia", "coupling", "limit", "shift", *GOVERNOR_FIELDS)
    return assemble(
        reading,
        ids,
        ends,
        {field: values[field] for field in kept if field in values} | powers,
        bus_on=bus_on,
        line_on=line_on,
        names=buses.labels("name") if "name" in buses else None,
        position=position,
        geographic=geographic,
        unit=unit,
        name=name,
    )


def _further_tables(buses: Columns, unit_table: Table | None, load_table: Table | None) -> dict[str, Columns]:
    """Those that give what the bus table lacks. The others get a note."""
    further, reading = {}, buses.reading
    for kind, table, usual, own in (
        ("unit", unit_table, UNIT_COLUMNS, "generation"),
        ("load", load_table, LOAD_COLUMNS, "demand"),
    ):
        if table is None:
            continue
        columns = Columns(table, usual, reading, buses.problems)
        if own in buses or "power" in buses:
            reading.note(f"{Path(table.where).name} was not read, because the bus table gives the {own}.")
        elif own in columns or "capacity" in columns:
            further[kind] = columns
        else:
            found = ", ".join(table.columns)[:80]
            buses.problems.append(
                f"{table.where}: it has no column for the {own}, only {found}. Name one with "
                f"grid.columns.{own}."
            )
    for column in ("kind", "capacity") if "unit" in further else ():
        buses.headers.pop(column, None)
    return further


def _with_elements(
    powers: dict[str, Any], elements: dict[str, Elements], buses: Columns, ends: NDArray[np.int64]
) -> dict[str, Any]:
    """What has no table of its own is one element at each bus."""
    at_each: Elements = {"bus": np.arange(len(buses)), "on": np.ones(len(buses), bool)}
    given = {name: powers.get(name, np.zeros(len(buses))) for name in ("generation", "demand")}
    loads = elements.get("load") or at_each | {"demand": given["demand"]}
    if "unit" not in elements:
        return given | {"demand": np.bincount(loads["bus"], loads["demand"] * loads["on"], len(buses))}
    return dict(powers_at_buses(buses, ends, elements["unit"], loads))


def with_constants(grid: Grid, stored: Mapping[str, Any], reading: Reading) -> Grid:
    """Give a grid the `frequency` and the `line_damping` that were saved with it.

    The first release kept the frequency only in a note.
    """
    noted = re.search(rf"{ASSUMED_DYNAMICS} H = \S+ s at (\S+) Hz", " ".join(grid.notes))
    given = ({"frequency": noted[1]} if noted else {}) | {
        k: stored[k] for k in ("frequency", "line_damping") if k in stored
    }
    if reading.options.frequency:
        given.pop("frequency", None)
    try:
        constants: dict[str, Any] = {name: float(value) for name, value in given.items()}
    except (TypeError, ValueError):
        raise InputError(
            f"{reading.where}: the frequency and the line_damping must be numbers, not {given}."
        ) from None
    return replace(grid, **constants) if constants else grid


def no_header(where: str, kind: str, found: list[str]) -> InputError:
    """The error for a "bus" or "line" table that lacks its required columns."""
    needs, remedy = (
        ("an id column", "grid.columns.id=NAME")
        if kind == "bus"
        else ("from and to columns", "grid.columns.from=NAME and grid.columns.to=NAME")
    )
    begins = f"it begins {', '.join(found)[:80]!r}" if found else "it is empty"
    return InputError(
        f"{where}: a {kind} table needs a header with {needs}, but {begins}. Add it, or set {remedy}."
    )


def _kilovolts(buses: Columns, lines: Columns, ends: NDArray[np.int64]) -> Floats | None:
    """The voltage of each line, if its units call for one: its own, or else that of its first bus."""
    table = (
        (lines if "voltage" in lines else buses if "voltage" in buses else None)
        if needs_voltage(lines)
        else None
    )
    for other in (buses, lines):
        if other is not table:
            other.headers.pop("voltage", None)
    if table is None or table.unit("voltage") not in KILOVOLTS:
        return None
    kilovolts = table.numbers("voltage", None) * KILOVOLTS[table.unit("voltage")]
    for row in np.flatnonzero((kilovolts <= 0) | (kilovolts > 2000)):
        table.complain(
            row, "voltage", "is not a voltage in kV; if it is in volts, name the column voltage (V)"
        )
    return kilovolts if table is lines else kilovolts[ends[:, 0]]


def _powers(values: dict[str, Floats], buses: Columns) -> dict[str, Any]:
    """Generation and demand from whichever columns give them, or nothing if none does."""
    kinds = buses.words("kind", _KINDS, "generator, consumer or junction") if "kind" in buses else None
    kinds = kinds if "kind" in buses else None
    zero = np.zeros(len(buses))
    if "generation" in values or "demand" in values:
        generation, demand = values.get("generation", zero), values.get("demand", zero)
        if "power" in values:
            for row in np.flatnonzero(
                np.abs(values["power"] - generation + demand) > 1e-3 * (generation + demand)
            ):
                buses.complain(row, "power", "is not generation minus demand; remove one of these columns")
        elif "generation" not in values and ("capacity" in values or kinds is not None):
            weight = (
                np.nan_to_num(values["capacity"], posinf=0)
                if "capacity" in values
                else np.where(kinds == 1, 1.0, 0)
            )
            generation = weight * demand.sum() / (weight.sum() or 1)
            how = "in proportion to capacity" if "capacity" in values else "equally"
            buses.reading.note(f"No generation is given, so the generators share the demand {how}.")
        return {"generation": generation, "demand": demand}
    if "power" in values:
        power = values["power"]
        if kinds is not None:
            for row in np.flatnonzero(kinds * power < 0):
                buses.complain(
                    row, "power", "contradicts the bus's kind; generation is positive, demand negative"
                )
        return {"generation": np.maximum(power, 0), "demand": np.maximum(-power, 0)}
    return {} if kinds is None else paper_powers(kinds > 0, kinds < 0)


def read_position(values: dict[str, Floats], buses: Columns) -> tuple[Floats | None, bool]:
    """The position of each bus, if the table has any, and whether they are longitudes and latitudes."""
    for axes in (("lon", "lat"), ("x", "y")):
        if all(axis in values for axis in axes):
            if "lon" in axes:
                for axis, most in zip(axes, (360, 90), strict=True):
                    for row in np.flatnonzero(np.abs(values[axis]) > most):
                        buses.complain(
                            row, axis, f"is not within ±{most} degrees; name a plane's axes x and y"
                        )
            return np.column_stack([values[axis] for axis in axes]), "lon" in axes
        for axis in axes:
            buses.headers.pop(axis, None)
    return None, False


def _in_service(table: Columns) -> NDArray[np.bool_] | None:
    return table.words("in_service", _SWITCHES, "1 or 0") != 0 if "in_service" in table else None
