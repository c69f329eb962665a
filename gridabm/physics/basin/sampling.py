"""Count, for each bus of each cluster, the draws that return or survive."""

import math
from collections.abc import Iterator, Sequence
from threading import Lock

import numpy as np

from gridabm.compiled import Flags, Ints
from gridabm.physics.basin.draws import Groups, Kicks, bus_groups, draw_kicks
from gridabm.physics.basin.settings import BasinSettings, Measure
from gridabm.physics.basin.system import System, driven_buses, fastest_oscillation, prepare, time_step
from gridabm.physics.basin.threads import Report, run_batches, thread_count
from gridabm.physics.basin.trajectories import follow
from gridabm.physics.cluster import Cluster

# Lanes stand idle at the end of a batch, so batches are long, unless threads would then stand idle instead.
MOST_DRAWS_PER_BATCH = 32_768
FEWEST_DRAWS_PER_BATCH = 128

SECONDS_PER_ELEMENT_STEP = 1e-10  # One bus or line, through one step of one draw.


def count_successes(
    clusters: Sequence[Cluster],
    seeds: Sequence[int],
    samples: int,
    settings: BasinSettings,
    measure: Measure = "basin_stability",
    *,
    groups: Sequence[Groups] | None = None,
    first_draw: int = 0,
    threads: int | None = None,
    progress: Report | None = None,
) -> list[Ints]:
    """For each cluster, how many of `samples` draws at each bus return, or for survivability survive.

    Multi-node stability kicks a bus together with its neighbours. With `groups`, one entry for each cluster,
    the counts are for those groups instead. A cluster with no stable operating point counts zero.
    A draw depends only on its cluster's seed, its bus and its number, counted from `first_draw`; nothing else
    in the call affects its outcome. `progress` is given the number of draws ended since it was last called.
    """
    chosen = [bus_groups(cluster, measure) for cluster in clusters] if groups is None else groups
    counts = [np.zeros(len(each.starts) - 1, np.int64) for each in chosen]
    threads, lock = threads or thread_count(), Lock()

    def batches() -> Iterator[tuple[int, System | None, Ints]]:
        for index in sorted(range(len(clusters)), key=lambda index: -len(clusters[index].power)):
            system = prepare(clusters[index], settings, measure)
            for draws in split_draws(len(counts[index]) * samples, threads):
                yield index, system, draws

    def work(batch: tuple[int, System | None, Ints], report: Report) -> None:
        index, system, draws = batch
        if system is None:
            report(len(draws))
            return
        group, number = np.divmod(draws, samples)
        kicks = draw_kicks(seeds[index], chosen[index], group, number + first_draw, settings, measure)
        succeeded, _ = follow(system, kicks, report)
        with lock:
            counts[index] += np.bincount(group[succeeded], minlength=len(counts[index]))

    run_batches(work, batches(), threads, progress)
    return counts


def outcomes(
    cluster: Cluster, kicks: Kicks, settings: BasinSettings, measure: Measure, *, threads: int | None = None
) -> Flags:
    """Whether each of the given draws returns, or for survivability survives."""
    succeeded, threads = np.zeros(len(kicks.starts) - 1, np.bool_), threads or thread_count()
    if (system := prepare(cluster, settings, measure)) is None:
        return succeeded

    def work(draws: Ints, report: Report) -> None:
        succeeded[draws], _ = follow(system, kicks.take(draws), report)

    run_batches(work, split_draws(len(succeeded), threads), threads, None)
    return succeeded


def split_draws(total: int, threads: int) -> Iterator[Ints]:
    """Deal draws out to batches in turn, so that each gets its share of the buses whose draws take long."""
    parts = min(
        threads * math.ceil(total / (threads * MOST_DRAWS_PER_BATCH)),
        math.ceil(total / FEWEST_DRAWS_PER_BATCH),
    )
    return (np.arange(part, total, parts) for part in range(parts))


def estimate_seconds(
    clusters: Sequence[Cluster], samples: int, settings: BasinSettings, measure: Measure = "basin_stability"
) -> float:
    """Roughly how long `count_successes` takes on one core, without integrating anything."""
    seconds = 0.0
    for cluster in clusters:
        fastest = fastest_oscillation(cluster)
        step = time_step(cluster, fastest, settings, measure)
        passes = (1 + driven_buses(cluster, fastest, step / settings.step_scale, measure)).sum()
        # A typical draw ends within a few damping times.
        rate = cluster.damping.sum() / cluster.inertia.sum()
        duration = min(settings.horizon, 3 / rate) if cluster.damping.min() > 0 else settings.horizon
        elements = len(cluster.power) + len(cluster.ends)
        seconds += samples * passes * duration / step * elements * SECONDS_PER_ELEMENT_STEP
    return float(seconds)
