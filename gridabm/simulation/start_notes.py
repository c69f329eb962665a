"""What users should know about a grid as it arrives, before anything attacks it."""

import numpy as np

from gridabm.grid.value import Grid
from gridabm.simulation.state import GridState


def arrival_notes(grid: Grid, settled: GridState, overload_trips: bool) -> list[str]:
    """Say what was dark, shed or tripped from the start, why, and what would help."""
    notes = []
    if tripped := int(settled.tripped.sum()):
        notes.append(
            f"{tripped} of {len(grid.ends)} lines trip from overload before any event. "
            "To start from an intact grid, set grid.headroom, to 0.2 say."
        )
    elif overload_trips and np.isinf(settled.limit).all():
        notes.append("overload_trips is on, but no line has a limit. Set grid.limit or grid.headroom.")
    if not settled.operating.all() and not tripped:
        notes.append(_why_dark(grid, settled))
    if (shed := (settled.demand - settled.served)[settled.operating].sum()) > 1e-9 * grid.demand.sum():
        notes.append(
            f"Capacities fall short from the start: {shed / grid.demand.sum():.1%} of demand is shed."
        )
    return notes


def _why_dark(grid: Grid, settled: GridState) -> str:
    balanced = GridState(grid)
    balanced.balance()
    reasons = []
    if not grid.is_generator.any():
        reasons.append("it has no generator, so no coupling would help")
    elif not grid.demand.any():
        reasons.append("it has no demand, so no coupling would help")
    elif cut_off := int((~balanced.operating).sum()):
        reasons.append(f"{cut_off} {'is' if cut_off == 1 else 'are'} cut off from generation or from demand")
    if balanced.unsynchronizable().size:
        load = balanced.largest_load()
        if np.ptp(grid.coupling) == 0:
            remedy = f"a coupling above {load * grid.coupling[0]:.5g}, not {grid.coupling[0]:g}"
        else:
            remedy = f"every coupling more than {load:.5g} times as large"
        reasons.append(
            f"a cluster is not synchronizable (its largest line load is {load:.5g}) and needs {remedy}"
        )
    dark = int((~settled.operating).sum())
    what = (
        "The grid is"
        if dark == len(grid.ids)
        else f"Of {len(grid.ids)} buses, {dark} {'is' if dark == 1 else 'are'}"
    )
    return f"{what} dark from the start: {'; '.join(reasons)}."
