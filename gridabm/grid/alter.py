"""Changes to a grid that is already read, as a sweep makes them."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridabm.grid.circuits import one_circuit_each
from gridabm.grid.options import GridOptions
from gridabm.grid.paper import paper_parameters
from gridabm.grid.value import GOVERNOR_FIELDS, Grid

# Notes that begin so are about a quantity that an option can replace, and go when it does.
NEGATIVE_COUPLING = "Negative coupling"
NO_COUPLING = "No coupling"
WEIGHTS = "Weights"
PARALLEL = "Merged parallel branches"
DYNAMICS = "Dynamics:"
ASSUMED_DYNAMICS = f"{DYNAMICS} machines get"


def alter_grid(grid: Grid, options: GridOptions) -> Grid:
    """Apply `uniform`, then the options that set one value everywhere. With none, return `grid` itself."""
    changes: dict[str, Any] = {}
    if options.uniform:
        supply = grid.generation * grid.is_generator
        if supply.any() and grid.demand.any():  # The sign of a bus's power is that in a balanced grid.
            supply = supply * (grid.demand.sum() / supply.sum())
        changes = paper_parameters(supply > grid.demand, supply < grid.demand) | {"unit": ""}
        changes |= dict.fromkeys(GOVERNOR_FIELDS) | {"line_damping": 0.0}
        changes["circuits"] = one_circuit_each()
    elif options.absolute_coupling:
        changes["coupling"] = np.abs(grid.coupling)
    for name in ("coupling", "damping", "inertia", "limit", "line_damping"):
        if (value := getattr(options, name)) is not None:
            changes[name] = value
    if not changes:
        return grid
    outdated = {
        NEGATIVE_COUPLING: "coupling" in changes,
        WEIGHTS: options.uniform or options.coupling is not None,
        PARALLEL: options.uniform,
        NO_COUPLING: options.coupling is not None,
        DYNAMICS: "damping" in changes and "inertia" in changes,
    }
    starts = tuple(start for start, gone in outdated.items() if gone)
    return replace(grid, **changes, notes=tuple(note for note in grid.notes if not note.startswith(starts)))
