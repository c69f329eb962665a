"""What a bus table and a line table mean. Graphs, edge lists and workbooks all come through here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridabm.errors import InputError
from gridabm.grid.alter import WEIGHTS
from gridabm.grid.paper import paper_powers
from gridabm.grid.readers.assemble import assemble
from gridabm.grid.readers.cells import Table
from gridabm.grid.readers.columns import BUS_COLUMNS, LINE_COLUMNS, TEXT_COLUMNS, Columns, check_choices
from gridabm.grid.readers.ids import line_ends, named_buses
from gridabm.grid.readers.parallel import listed_circuits
from gridabm.grid.reading import Reading
from gridabm.grid.value import LINE_FIELDS, Floats, Grid

BASE_MVA = 100.0
_KINDS = {
    **dict.fromkeys(("generator", "gen", "g", "producer", "source", "plant", "slack", "pv"), 1),
    **dict.fromkeys(("consumer", "load", "c", "l", "sink", "pq"), -1),
    **dict.fromkeys(("junction", "j", "passive", "transit"), 0),
}
_SWITCHES = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "on", "closed", "in service", "active", ""), 1),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", "off", "open", "out of service", "inactive"), 0),
}
_MEGAWATTS = {"kw": 1e-3, "kva": 1e-3, "mw": 1.0, "mva": 1.0, "gw": 1e3, "gva": 1e3}
_IN_POWER_UNITS = ("power", "generation", "demand", "capacity", "coupling", "limit", "emergency_limit")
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
    bus_table: Table | None, line_table: Table, reading: Reading, *, name: str, unit: str = ""
) -> Grid:
    """Make a grid of two tables. Without a bus table, the buses are those that the lines name."""
    problems: list[str] = []
    lines = Columns(line_table, LINE_COLUMNS, reading, problems)
    if "from" not in lines or "to" not in lines:
        raise no_header(line_table.where, "line", list(line_table.columns))
    buses = Columns(bus_table or named_buses(lines), BUS_COLUMNS, reading, problems)
    if "id" not in buses:
        raise no_header(buses.table.where, "bus", list(buses.table.columns))
    check_choices(reading, buses, lines)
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
    unit = _convert_units(values, buses, lines) or unit
    if "emergency_limit" in values:
        normal = values.get("limit", np.full(len(lines), np.inf))
        values["limit"] = reading.limits(normal, values["emergency_limit"])
    powers = _powers(values, buses)
    position, geographic = read_position(values, buses)
    measured = [column for column in ("power", "generation", "demand") if column in values]
    if "reactance" in values and "coupling" not in values and measured:
        in_megawatts = all(buses.unit(column) != "pu" for column in measured)
        values["coupling"] = (BASE_MVA if in_megawatts else 1) / values["reactance"]
        if in_megawatts:
            unit = "MW"
            reading.note(f"Reactances were read as per unit on {BASE_MVA:g} MVA, and powers as MW.")
    else:
        lines.headers.pop("reactance", None)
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
    buses.note_ignored()
    lines.note_ignored()
    kept = ("capacity", "damping", "inertia", "coupling", "limit", "shift")
    return assemble(
        reading,
        ids,
        ends,
        powers | {field: values[field] for field in kept if field in values},
        bus_on=bus_on,
        line_on=line_on,
        names=buses.labels("name") if "name" in buses else None,
        position=position,
        geographic=geographic,
        unit=unit,
        name=name,
    )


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


def _convert_units(values: dict[str, Floats], buses: Columns, lines: Columns) -> str:
    """Scale the columns whose headers name a unit, and return "MW" if that is now the unit of power."""
    if "shift" in values and lines.unit("shift").startswith("deg"):
        values["shift"] = np.radians(values["shift"])
    columns = [(table, column) for table in (buses, lines) for column in _IN_POWER_UNITS if column in table]
    scales = {column: _MEGAWATTS.get(table.unit(column)) for table, column in columns}
    if not any(scales.values()):
        return ""
    for table, column in columns:
        if scales[column] is None and (table.unit(column) or set(scales.values()) != {None, 1.0}):
            table.problems.append(
                f"{table.table.where}: other columns name their unit, and that of {table.headers[column]!r} "
                f"is unclear. Give it in MW, under the header {column}_mw."
            )
        values[column] = values[column] * (scales[column] or 1.0)
    return "MW"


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
