"""The intact grid: its critical coupling, and what is wrong with it before anything attacks it."""

import numpy as np

from gridabm.cascade.rules import balance
from gridabm.cascade.state import GridState
from gridabm.grid.reading import counted
from gridabm.grid.value import Grid
from gridabm.physics.flows import ROUNDING


def balanced_state(grid: Grid) -> GridState:
    """The intact grid after a split and a rebalancing, but before any check."""
    state = GridState(grid)
    balance(state.arrays)
    return state


def critical_coupling(grid: Grid) -> float | None:
    """The coupling at or below which some cluster of the balanced grid is not synchronizable.

    For uneven couplings it is the largest line load, which is the factor by which all would have to change.
    It is None if no cluster has generation and demand.
    """
    state = balanced_state(grid)
    if not state.operating.any():
        return None
    even = len(grid.coupling) > 0 and np.ptp(grid.coupling) == 0
    return state.largest_load() * (float(grid.coupling[0]) if even else 1.0)


def start_notes(grid: Grid, settled: GridState, overload_trips: bool) -> list[str]:
    """Say what was dark, shed or tripped from the start, why, and what would help."""
    notes, noun = [], "circuit" if grid.circuits.are_parallel else "line"
    if tripped := int(settled.tripped.sum()):
        notes.append(
            f"{tripped} of {counted(len(grid.circuits), noun)} trip from overload before any event. "
            "To start from an intact grid, set grid.secure_headroom, for example to 0.05."
        )
    elif overload_trips and np.isinf(settled.circuit_limit).all():
        notes.append("overload_trips is on, but no line has a limit. Set grid.limit or grid.secure_headroom.")
    if not settled.operating.all() and not tripped:
        notes.append(_why_dark(grid, settled))
    if (shed := (settled.demand - settled.served)[settled.operating].sum()) > 1e-9 * grid.demand.sum():
        notes.append(
            f"Capacities fall short from the start: {shed / grid.demand.sum():.1%} of demand is shed."
        )
    return notes


def _why_dark(grid: Grid, settled: GridState) -> str:
    balanced = balanced_state(grid)
    reasons = []
    if not grid.is_generator.any():
        reasons.append("it has no generator, so no coupling would help")
    elif not grid.demand.any():
        reasons.append("it has no demand, so no coupling would help")
    elif cut_off := int((~balanced.operating).sum()):
        reasons.append(f"{cut_off} {'is' if cut_off == 1 else 'are'} cut off from generation or from demand")
    if (load := balanced.largest_load()) >= 1 - ROUNDING:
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
