"""The synchronization sweep: the late order parameter and speed against the coupling."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridabm.errors import InputError
from gridabm.grid.load import load_grid
from gridabm.physics import swing
from gridabm.simulation.state import GridState, critical_coupling

SAMPLES = 400  # In the averaged half of each trajectory.


def sync_sweep(
    grid: Any,
    couplings: Iterable[float] | None = None,
    *,
    start: Literal["estimate", "zero"] = "estimate",
    duration: float = 400.0,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Integrate the balanced grid at each coupling, and average over the second half of `duration`.

    Each trajectory starts at rest, from the linear estimate of the phases or from zero. No line trips. Where
    the grid's couplings are uneven, `couplings` are factors on them. By default they run from a tenth of
    the critical coupling to twice it. The columns are `coupling`, `r` (the mean of |r|), `r_real` (Re r∞)
    and `v` (v∞). `attrs` holds `critical_coupling`, and `even`, which is false where they are factors.
    """
    grid = load_grid(grid)
    critical = critical_coupling(grid)
    if not critical:
        raise InputError(
            "No power flows in this grid, so there is nothing to synchronize. See gridabm inspect."
        )
    values = critical * np.linspace(0.1, 2, 39) if couplings is None else np.array(list(couplings), float)
    if not values.size or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"Couplings must be positive numbers, not {values.tolist()}.")
    if start not in ("estimate", "zero"):
        raise InputError(f"start is {start!r}, but must be 'estimate' or 'zero'.")
    if not 0 < duration < np.inf:
        raise InputError(f"The duration must be a positive time, not {duration}.")
    even = bool(np.ptp(grid.coupling) == 0)
    pattern = np.ones(len(grid.ends)) if even else grid.coupling
    rows = []
    for value in values:
        state = GridState(replace(grid, coupling=value * pattern))
        state.balance()
        rows.append((value, *_late_averages(state, start, duration)))
        if progress:
            progress(len(rows), len(values))
    frame = pd.DataFrame(rows, columns=["coupling", "r", "r_real", "v"])
    frame.attrs = {"critical_coupling": critical, "even": even}
    return frame


def _late_averages(state: GridState, start: str, duration: float) -> tuple[float, float, float]:
    machines, on = state.machines(), state.operating
    phase, frequency = np.zeros(len(on)), np.zeros(len(on))
    if start == "estimate":
        for rows, cluster in state.clusters():
            phase[rows] = cluster.estimate
    swing.swing_freely(machines, phase, frequency, duration / 2)
    orders, speeds = np.empty(SAMPLES, complex), np.empty(SAMPLES)
    for sample in range(SAMPLES):
        swing.swing_freely(machines, phase, frequency, duration / 2 / SAMPLES)
        orders[sample], speeds[sample] = swing.order_parameter(phase[on]), swing.speed(frequency[on])
    return float(np.abs(orders).mean()), float(orders.real.mean()), swing.speed(speeds)
