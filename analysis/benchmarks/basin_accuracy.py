"""The kernel against the float64 reference, draw by draw."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.benchmarks import basin_reference as reference
from analysis.benchmarks.basin_cases import attacked, intact, menck_and_kurths, spread_kicks, uneven
from analysis.benchmarks.rows import Row
from gridabm.errors import InputError
from gridabm.physics.basin.sampling import outcomes
from gridabm.physics.basin.settings import BasinSettings, Measure
from gridabm.physics.basin.system import prepare
from gridabm.physics.basin.trajectories import follow
from gridabm.physics.cluster import Cluster

LEAST_AGREEMENT = 0.95
MOST_DIFFERENCE = 0.01
NUDGE = 1e-4  # rad

PAPER = BasinSettings()
# With a damping time of one second a physical case has long settled by then, and its reference is costly.
BRIEF = BasinSettings(horizon=30)
NAUCK = BasinSettings(frequency_range=15, horizon=500)

CASES: dict[str, tuple[Callable[[], Cluster], BasinSettings, Measure]] = {
    "Menck and Kurths's 64 buses": (menck_and_kurths, PAPER, "basin_stability"),
    "Colombia after 22 attacks": (partial(attacked, "colombia", 22), PAPER, "basin_stability"),
    "a synthetic grid": (partial(intact, "synthetic"), PAPER, "basin_stability"),
    "uneven coupling, damping and inertia": (uneven, PAPER, "basin_stability"),
    "`case14`, to 200 s": (partial(intact, "case14"), PAPER, "basin_stability"),
    "`case118`, to 30 s": (partial(intact, "case118"), BRIEF, "basin_stability"),
    "the nauck preset": (partial(intact, "synthetic", buses=40, coupling=9), NAUCK, "basin_stability"),
    "multi-node, Colombia after 22 attacks": (
        partial(attacked, "colombia", 22),
        PAPER,
        "multi_node_stability",
    ),
    "survivability, uneven parameters": (partial(uneven, 40), PAPER, "survivability"),
}


def measure(quick: bool) -> list[Row]:
    """One row for each case. A quick run has too few draws to judge a difference of 0.01."""
    rows = []
    for name, (build, settings, kind) in CASES.items():
        try:
            cluster = build()
        except InputError as error:
            rows.append(Row(name, "", "float64 reference", f"not run: {error.problems[0]}"))
        else:
            rows.append(_compare(name, cluster, settings, kind, quick))
    return [*rows, _early_failures(quick)]


def _compare(name: str, cluster: Cluster, settings: BasinSettings, kind: Measure, quick: bool) -> Row:
    kicks = spread_kicks(cluster, 128 if quick else 2048, settings, kind)
    ours = outcomes(cluster, kicks, settings, kind, threads=1)
    judge = reference.survives if kind == "survivability" else reference.returns
    theirs, some = judge(cluster, kicks, settings), np.arange(0, len(ours), 4)
    # Some draws are chaotic, so no integrator can agree with the reference more often than it does itself.
    nudged = judge(cluster, kicks._replace(phase=kicks.phase + NUDGE).take(some), settings)
    agreement, difference = np.mean(ours == theirs), abs(ours.mean() - theirs.mean())
    return Row(
        f"{name}: {len(ours):,} draws",
        f"mean {ours.mean():.4f}; {agreement:.1%} agree",
        "float64 reference",
        f"mean {theirs.mean():.4f}; {np.mean(nudged == theirs[some]):.1%} agree after a nudge",
        target=f"{LEAST_AGREEMENT:.0%} agree, means within {MOST_DIFFERENCE}",
        met=None if quick else bool(agreement >= LEAST_AGREEMENT and difference < MOST_DIFFERENCE),
    )


def _early_failures(quick: bool) -> Row:
    """The one verdict without a proof, against the very same trajectories followed to the horizon."""
    changed = failed = 0
    kinds: tuple[Measure, ...] = ("basin_stability", "multi_node_stability")
    for grid, attacks in [
        ("colombia", 12),
        ("colombia", 22),
        ("synthetic", 45),
        ("case14", 0),
        ("case118", 0),
    ]:
        try:
            cluster = attacked(grid, attacks)
        except InputError:
            continue
        for kind in kinds:
            system = prepare(cluster, PAPER, kind)
            assert system is not None
            kicks = spread_kicks(cluster, 512 if quick else 16_384, PAPER, kind)
            early, _ = follow(system, kicks, lambda _: None)
            full, _ = follow(replace(system, escape_speed=np.inf), kicks, lambda _: None)
            changed, failed = changed + int((early != full).sum()), failed + int((~early).sum())
    return Row(
        "giving up early on a runaway, in stressed and physical grids",
        f"{changed} of {failed:,} failures would have returned",
        "the kernel, to the horizon",
    )
