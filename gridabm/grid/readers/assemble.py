"""The last step of every reader: drop what is off, merge parallel lines, and fill in what is missing."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridabm.errors import InputError
from gridabm.grid.alter import NEGATIVE_COUPLING, NO_COUPLING
from gridabm.grid.paper import PAPER_DEFAULTS, draw_generators, paper_powers
from gridabm.grid.readers.dynamics import machine_dynamics
from gridabm.grid.reading import Reading
from gridabm.grid.value import BUS_FIELDS, LINE_FIELDS, PAPER_COUPLING, Floats, Grid

Flags = NDArray[np.bool_]
Ends = NDArray[np.int64]


def assemble(
    reading: Reading,
    ids: Sequence[str],
    ends: Ends,
    values: dict[str, Floats],
    *,
    name: str,
    bus_on: Flags | None = None,
    line_on: Flags | None = None,
    names: Sequence[str] | None = None,
    position: Floats | None = None,
    geographic: bool = False,
    unit: str = "",
    frequency: float | None = None,
) -> Grid:
    """Make a grid of buses and branches as a source lists them.

    `values` holds those numeric fields of `Grid` that the source has. Couplings, damping, inertia and
    positions may be NaN where the source leaves them out.
    """
    bus_on = np.ones(len(ids), bool) if bus_on is None else bus_on
    if not bus_on.any():
        raise InputError(f"{reading.where}: there is no bus in service.")
    live = bus_on[ends].all(axis=1) & (True if line_on is None else line_on)
    loops = live & (ends[:, 0] == ends[:, 1])
    reading.note_count((~bus_on).sum(), "bus", "Left out {} out of service.")
    reading.note_count((~live).sum(), "branch", "Left out {} open or out of service.")
    reading.note_count(loops.sum(), "branch", "Left out {} from a bus to itself.")
    live &= ~loops

    buses = {field: values[field][bus_on] for field in BUS_FIELDS if field in values}
    branches = {field: values[field][live] for field in LINE_FIELDS if field in values}
    ends, lines = _merge(reading, (np.cumsum(bus_on) - 1)[ends[live]], branches)
    count = int(bus_on.sum())
    if "generation" not in buses:
        generators = draw_generators(count, reading.option("generator_share"), reading.rng())
        buses |= paper_powers(generators, ~generators)
        reading.note_count(
            generators.sum(),
            "generator",
            "No powers are given, so {} came from a seeded draw (grid.generator_share, grid.seed).",
        )
    _fill_dynamics(reading, buses, ends, lines["coupling"], unit, frequency)
    position = None if position is None else _fill_positions(reading, position[bus_on], ends)
    fields: dict[str, Any] = PAPER_DEFAULTS | buses | lines
    return Grid(
        ids=tuple(compress(ids, bus_on)),
        ends=ends,
        names=tuple(compress(names, bus_on)) if names is not None and any(names) else None,
        position=position,
        geographic=geographic and position is not None,
        unit=unit,
        name=name,
        **fields,
    )


def _merge(reading: Reading, ends: Ends, branches: dict[str, Floats]) -> tuple[Ends, dict[str, Floats]]:
    """One line per pair of buses, in the order and direction of its first branch."""
    pairs = ends.min(axis=1) * 2**32 + ends.max(axis=1)
    _, first, pair, counts = np.unique(pairs, return_index=True, return_inverse=True, return_counts=True)
    order = np.argsort(first)
    first, line, counts = first[order], np.argsort(order)[pair], counts[order]
    direction = np.where(ends[:, 0] == ends[first, 0][line], 1, -1)

    def total(values: Floats) -> Floats:
        return np.bincount(line, values, len(first)).astype(float)

    coupling = branches.get("coupling", np.full(len(ends), np.nan))
    limit = branches.get("limit", np.full(len(ends), np.inf))
    shift = branches.get("shift", np.zeros(len(ends))) * direction
    if (unknown := np.isnan(coupling)).any():
        which = "" if unknown.all() else f" for {unknown.sum():,} of the lines"
        reading.note(f"{NO_COUPLING} is given{which}, so the paper's {PAPER_COUPLING:g} is used.")
        # A pair that a bare edge list repeats is still one of the paper's lines.
        coupling = np.where(unknown, PAPER_COUPLING / (counts[line] if unknown.all() else 1), coupling)

    same = all(np.array_equal(values, values[first][line]) for values in (coupling, limit, shift))
    if len(first) > 1 and same and (counts == 2).all() and not np.bincount(line, direction).any():
        reading.note("Every line is listed in both directions, and was counted once.")
        coupling, limit = coupling / 2, limit / 2
    else:
        added = "" if unknown.all() else ": couplings and limits add"
        reading.note_count((counts > 1).sum(), "line", f"Merged parallel branches into {{}}{added}.")
    merged = {"coupling": np.full(len(first), PAPER_COUPLING) if unknown.all() else total(coupling)}
    carries = merged["coupling"] != 0
    reading.note_count((~carries).sum(), "line", "Left out {} whose parallel couplings cancel.")
    # Weighting shifts by coupling keeps the sum of the branches' linear flows exactly.
    mean_shift = total(coupling * shift) / np.where(carries, merged["coupling"], 1)
    merged |= {"limit": total(limit), "shift": np.where(counts == 1, shift[first], mean_shift)}
    reading.note_count(
        (merged["coupling"] < 0).sum(),
        "line",
        f"{NEGATIVE_COUPLING} kept on {{}}, as in a DC power flow. It can make swing dynamics unstable; "
        "grid.absolute_coupling takes magnitudes.",
    )
    return ends[first][carries], {field: values[carries] for field, values in merged.items()}


def _fill_dynamics(
    reading: Reading,
    buses: dict[str, Floats],
    ends: Ends,
    coupling: Floats,
    unit: str,
    frequency: float | None,
) -> None:
    if unit and "inertia" not in buses and "damping" not in buses:
        buses |= machine_dynamics(reading, buses, ends, coupling, frequency)
    for field in ("damping", "inertia"):
        if field in buses:
            missing, default = np.isnan(buses[field]), PAPER_DEFAULTS[field]
            buses[field] = np.where(missing, default, buses[field])
            reading.note_count(missing.sum(), "bus", f"No {field} is given for {{}}, so {default:g} is used.")


def _fill_positions(reading: Reading, position: Floats, ends: Ends) -> Floats | None:
    """Put each bus that has no position amid its neighbours, or give up if most have none."""
    missing = ~np.isfinite(position.sum(axis=1))
    if missing.mean() > 0.5 or (len(position) > 1 and not np.ptp(position[~missing], axis=0).any()):
        if 0.5 < missing.mean() < 1:
            reading.note("Most buses have no position, so none is used.")
        return None
    if missing.any():
        from gridabm.grid.layout import interpolate

        reading.note_count(missing.sum(), "bus", "Placed {} without a position among the neighbours.")
        return interpolate(position, missing, ends)
    return position
