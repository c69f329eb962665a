"""`dispatch: feasible`: the dispatch nearest to the file's that overloads nothing."""

from dataclasses import replace

import numpy as np

from gridabm.cascade.operator import Orders, carry_out, plan_redispatch
from gridabm.cascade.rules import overloaded
from gridabm.cascade.settings import OperatorSettings
from gridabm.cascade.start_notes import balanced_state, worst_overload
from gridabm.cascade.state import GridState
from gridabm.errors import InputError
from gridabm.grid.reading import amount, counted
from gridabm.grid.value import Grid
from gridabm.physics.flows import ROUNDING


def with_feasible_dispatch(grid: Grid, *, headroom_follows: bool) -> Grid:
    """Move as little generation as possible. Idle units start only if the running ones are not enough.

    If no dispatch serves the demand within the limits, this raises `InputError`. But if `headroom_follows`,
    that will raise the limits, so the grid keeps its dispatch and gets a note.
    """
    start = balanced_state(grid)
    if not len(overloaded(start.arrays)) and start.largest_load() <= OperatorSettings().max_angle:
        return grid
    for reserves in (False, True):
        state = start.copy()
        plans = plan_redispatch(state, OperatorSettings(reserves=reserves))
        for orders in plans:
            carry_out(state, orders)
        shed = start.served.sum() - state.served.sum()
        if all(orders.feasible for orders in plans) and shed <= ROUNDING * start.served.sum():
            change = state.output - start.output
            started = np.count_nonzero((change > 0) & (grid.generation == 0))
            note = (
                f"For a feasible dispatch, {amount(change[change > 0].sum(), grid.unit)} of generation "
                f"moved, at {counted(np.count_nonzero(change), 'bus')}."
            )
            note += f" {counted(started, 'idle unit')} had to start." if started else ""
            generation = grid.generation.copy()
            for orders in plans:
                generation[orders.buses] = orders.output
            return replace(grid, generation=generation, notes=(*grid.notes, note))
    reason = _why_not(grid, start, state, plans)
    if headroom_follows:
        return replace(
            grid,
            notes=(*grid.notes, f"The dispatch stays as it is, and the headroom raises the limits. {reason}"),
        )
    raise InputError(
        f"{grid.name or 'The grid'} has no feasible dispatch. {reason} Raise the limits with "
        "grid.secure_headroom or grid.rating, or leave out grid.dispatch and let an operator shed it."
    )


def _why_not(grid: Grid, start: GridState, best: GridState, plans: list[Orders]) -> str:
    if not all(orders.feasible for orders in plans):
        return f"Phase shifters overload a loop whatever the dispatch. {worst_overload(best)}".rstrip()
    shed = np.maximum(start.served - best.served, 0)
    places = ", ".join(grid.ids[bus] for bus in np.argsort(-shed, kind="stable")[:3] if shed[bus] > 0)
    lines = ", ".join(grid.line_ids[line] for line in np.flatnonzero(best.watched)[:5])
    more = ", …" if best.watched.sum() > 5 else ""
    return (
        f"Within the limits, {amount(start.served.sum() - best.served.sum(), grid.unit)} of demand cannot be "
        f"served, most of it at bus {places}. The lines at their limit or largest angle are {lines}{more}."
    )
