"""Loading a grid with all of its options. It stands here because some options need the grid's flows."""

from typing import Any

from gridabm.grid.alter import alter_grid
from gridabm.grid.options import NEEDING_FLOWS, GridOptions, grid_options
from gridabm.grid.sources import read_grid
from gridabm.grid.value import Grid


def load_grid(source: Any, **options: Any) -> Grid:
    """Load a grid, and alter it as the `GridOptions` in `options` say.

    `source` is "synthetic", "colombia", the name of a MATPOWER case, a path, a `Grid`, a NetworkX graph, a
    pair of data frames (buses, lines), a pandapower net or a PyPSA network. What was assumed, merged or
    dropped is in the result's `notes`. Bad input raises `InputError`.
    """
    settings = grid_options(options)
    return prepare_grid(read_grid(source, settings), settings)


def prepare_grid(grid: Grid, options: GridOptions) -> Grid:
    """Apply the options that act on a grid that is already read."""
    grid = alter_grid(grid, options)
    if not options.given() & NEEDING_FLOWS:
        return grid
    from gridabm.cascade.headroom import with_headroom  # This loads the compiler, which takes a while.

    if options.dispatch == "feasible":
        from gridabm.cascade.feasible import with_feasible_dispatch

        has_headroom = options.headroom is not None or options.secure_headroom is not None
        grid = with_feasible_dispatch(grid, headroom_follows=has_headroom)
    for headroom, secure in ((options.headroom, False), (options.secure_headroom, True)):
        if headroom is not None:
            grid = with_headroom(grid, headroom, secure=secure)
    return grid
