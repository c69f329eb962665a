"""How long the page will need for a run's first picture, and for each step after it."""

import time
from contextlib import suppress
from functools import lru_cache
from typing import get_args

import numpy as np

from gridabm.cascade.rules import settle
from gridabm.cascade.state import GridState
from gridabm.grid.value import Grid
from gridabm.physics.basin import count_successes, estimate_seconds
from gridabm.physics.basin.draws import bus_groups
from gridabm.physics.basin.settings import BasinSettings, Measure
from gridabm.physics.basin.threads import thread_count
from gridabm.physics.cluster import Cluster
from gridabm.simulation.events import Attack
from gridabm.simulation.scenario.plan import Variant
from gridabm.study.parallel.runtime import run_time
from gridabm.study.runs.cost import core_seconds
from gridabm.viewer.selection import Selection

LONG = 20.0  # The page asks before it starts on work of so many seconds.
# The formula for basin stability can be twenty times too low. Above so many seconds, a trial is timed.
WORTH_A_TRIAL = 2.0
TRIAL_DRAWS, TRIAL_SECONDS = 256, 2.0


def step_seconds(variant: Variant, *, basin_colours: bool = False, trial: bool = True) -> float:
    """Roughly how long it takes to score the intact grid. Nothing else in a step takes as long."""
    spec, grid, total = variant.scenario, variant.first_grid, 0.0
    attacks = (event.strategy for event in spec.events() if isinstance(event, Attack) and event.enabled)
    strategies = {strategy for strategy in attacks if isinstance(strategy, str)}
    if basin_colours or spec.weak_buses_in_force():
        strategies.add("basin_stability")
    for strategy in strategies:
        if strategy in get_args(Measure):
            total += _stability_seconds(grid, spec.samples(), spec.basin, strategy, trial)
        else:
            keys = {"timeline": (), "physics": "static", "until": 1, "strategy": strategy, "weak_buses": None}
            total += core_seconds(Variant(spec.model_copy(update=keys), {}, grid))
    return total


@lru_cache(4)
def _stability_seconds(
    grid: Grid, samples: int, basin: BasinSettings, measure: Measure, trial: bool
) -> float:
    state = GridState(grid)
    settle(state.arrays, False)
    clusters = [cluster for _, cluster in state.clusters()]
    seconds = estimate_seconds(clusters, samples, basin, measure)
    if not trial:
        return seconds
    if seconds > WORTH_A_TRIAL:
        largest = max(clusters, key=lambda cluster: len(cluster.power))
        seconds = _seconds_per_draw(largest, basin, measure) * samples * len(largest.power)
    return seconds / thread_count()


def _seconds_per_draw(cluster: Cluster, basin: BasinSettings, measure: Measure) -> float:
    """Time draws at random buses, from the first report on, since compiling may come before that."""
    times: list[float] = []
    ended: list[int] = []

    def note(draws: int) -> None:
        times.append(time.perf_counter())
        ended.append(draws)
        if times[-1] - times[0] > TRIAL_SECONDS:
            raise TimeoutError

    buses = np.random.default_rng(0).integers(len(cluster.power), size=TRIAL_DRAWS)
    groups = [bus_groups(cluster, measure).take(buses)]
    with suppress(TimeoutError):
        count_successes([cluster], [0], 1, basin, measure, groups=groups, threads=1, progress=note)
    return (times[-1] - times[0]) / max(sum(ended[1:]), 1)


def stand_in(selection: Selection) -> Selection:
    """What a tab opens with: the selection, or if that may be slow, the same without what needs scores."""
    if step_seconds(selection.variant, trial=False) <= WORTH_A_TRIAL:
        return selection
    timeline = [event for event in selection.variant.scenario.timeline if not isinstance(event, Attack)]
    return selection.with_settings({"strategy": None, "weak_buses": False, "timeline": timeline})


def in_words(seconds: float) -> str:
    """A duration, such as "3.5 hours"."""
    return run_time(seconds, 1).partition(" on ")[0]
