"""The synchronization sweep: the late order parameter and speed against the coupling."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridabm.cascade.loading import load_grid
from gridabm.cascade.start_notes import balanced_state, critical_coupling
from gridabm.cascade.state import GridState
from gridabm.errors import InputError
from gridabm.grid.value import Grid
from gridabm.physics import swing
from gridabm.physics.basin.system import fastest_oscillation
from gridabm.study.parallel.progress import Progress, Tally
from gridabm.study.parallel.runtime import core_count, warn_if_long
from gridabm.study.parallel.tasks import check_executor, run_tasks

SAMPLES = 400  # In the averaged half of each trajectory.


def sync_sweep(
    grid: Any,
    couplings: Iterable[float] | None = None,
    *,
    start: Literal["estimate", "zero"] = "estimate",
    duration: float = 400.0,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Integrate the balanced grid at each coupling, and average over the second half of `duration`.

    Each trajectory starts at rest, from the linear estimate of the phases or from zero. No line trips. Where
    the grid's couplings are uneven, `couplings` are factors on them. By default they run from a tenth of
    the critical coupling to twice it. The columns are `coupling`, `r` (the mean of `|r|`), `r_real` (Re r∞)
    and `v` (v∞). `attrs` holds `critical_coupling`, and `even`, which is false where they are factors.
    `jobs` cores are used, by default all, or else the Dask cluster at `scheduler`.
    """
    check_executor(jobs, scheduler)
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
    unit_grid = replace(grid, coupling=1.0) if even else grid
    fastest = max(fastest_oscillation(cluster) for _, cluster in _balanced(unit_grid, 1.0).clusters())
    radians = duration * fastest * np.sqrt(values).sum()
    warn_if_long(
        radians * (len(grid.ids) + len(grid.ends)) * swing.SECONDS_PER_RADIAN,
        core_count(jobs, scheduler),
        "For less, give fewer couplings or a shorter duration.",
    )
    averages, tally = np.empty((len(values), 3)), Tally(progress, len(values))

    def receive(task: tuple[int, float], found: tuple[float, float, float]) -> None:
        averages[task[0]] = found
        tally.add(1)

    work = partial(_late_averages, unit_grid, start, duration)
    run_tasks(work, list(enumerate(values.tolist())), receive, jobs=jobs, scheduler=scheduler)
    frame = pd.DataFrame(np.column_stack([values, averages]), columns=["coupling", "r", "r_real", "v"])
    frame.attrs = {"critical_coupling": critical, "even": even}
    return frame


def _balanced(grid: Grid, factor: float) -> GridState:
    return balanced_state(replace(grid, coupling=factor * grid.coupling))


def _late_averages(
    grid: Grid, start: str, duration: float, task: tuple[int, float]
) -> tuple[float, float, float]:
    """Return |r|, Re r and v for one task, which is a row of the table and its factor on the couplings."""
    state = _balanced(grid, task[1])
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
