"""Basin stability, survivability and multi-node stability of a grid, as tables."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridabm.cascade.loading import load_grid
from gridabm.compiled import Ints
from gridabm.errors import GridWarning, InputError
from gridabm.grid.value import Grid
from gridabm.physics.basin.draws import Kicks, draw_kicks
from gridabm.physics.basin.precision import sample_until, wilson_interval
from gridabm.physics.basin.sampling import outcomes
from gridabm.physics.basin.settings import Measure
from gridabm.study.parallel.progress import Progress, Tally
from gridabm.study.parallel.runtime import core_count, warn_if_long
from gridabm.study.parallel.tasks import check_executor
from gridabm.study.stability.counts import core_seconds, count_draws
from gridabm.study.stability.options import StabilityOptions, preset_grid, stability_options
from gridabm.study.stability.targets import UNSTABLE, Targets, find_targets
from gridabm.validation import shown

LARGEST_KICK = 1e6


def basin_stability(
    grid: Any,
    samples: int | None = None,
    *,
    precision: float | None = None,
    measure: Measure = "basin_stability",
    buses: Iterable[Any] | None = None,
    groups: Mapping[Any, Iterable[Any]] | Iterable[Iterable[Any]] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """For each bus, the share of random kicks after which its cluster returns to a common frequency.

    `grid` is anything that `load_grid` takes. Each bus gets `samples` draws, 50 by default. With `precision`,
    it gets draws until half its interval is that small, and `samples` is the most that it may get.
    `measure` may also be "survivability", or "multi_node_stability" to kick a bus with its neighbours.
    `buses` chooses some buses by id; `groups`, lists of ids with or without names, kicks each list at once.
    `settings` are those of `BasinSettings`, and `confidence` (0.95) and `preset` ("nauck").
    `jobs` is the number of cores, by default all; `scheduler`, an address or a client, uses a Dask cluster.
    `progress` is called with the draws done and the most there can be.

    The columns are `id`, the measure, and `low` and `high` of its Wilson interval; then `samples` if there is
    a `precision`, and `note` if some bus is dark (its value is empty) or has no stable operating point (0).
    The values depend on `seed`, but not on where they are worked out or on which other buses are.
    """
    named = {"samples": samples, "precision": precision, "measure": measure, "seed": seed, "jobs": jobs}
    options = stability_options(named | settings)
    return stability_table(preset_grid(load_grid(grid), options), options, buses, groups, scheduler, progress)


def stability_table(
    grid: Grid, options: StabilityOptions, buses: Any, groups: Any, scheduler: Any, progress: Progress | None
) -> pd.DataFrame:
    """`basin_stability` for checked options, and a grid that already has the preset's parameters."""
    check_executor(options.jobs, scheduler)
    targets = find_targets(grid, options, buses, groups)
    warn_if_long(
        core_seconds(targets.parts, options),
        core_count(options.jobs, scheduler),
        "For less, take fewer samples or only some buses, or give the work more cores.",
    )
    successes, draws = _sample(targets, options, scheduler, progress)

    drawn = draws > 0
    values = np.full((3, len(draws)), np.nan)
    values[0, drawn] = successes[drawn] / draws[drawn]
    values[1:, drawn] = wilson_interval(successes[drawn], draws[drawn], options.confidence)
    values[:, [place for place, note in targets.notes.items() if note == UNSTABLE]] = 0.0
    name = options.measure
    if groups is not None and name == "basin_stability":
        name = "multi_node_stability"
    frame = pd.DataFrame({"id": targets.labels, name: values[0], "low": values[1], "high": values[2]})
    if options.precision:
        frame["samples"] = draws
        if vague := int((values[2] - values[1] > 2 * options.precision).sum()):
            warnings.warn(
                f"{vague} of {len(draws)} values did not reach the precision {options.precision:g} in "
                f"{options.most_draws()} draws. Allow more samples.",
                GridWarning,
                stacklevel=3,
            )
    if targets.notes:
        frame["note"] = [targets.notes.get(place, "") for place in range(len(draws))]
    frame.attrs = options.model_dump(exclude={"jobs"})
    return frame


def basin_draws(
    grid: Any, bus: Any, samples: int = 1000, *, kicks: ArrayLike | None = None, **settings: Any
) -> pd.DataFrame:
    """The draws at one bus: the `phase` and `frequency` added to it, and whether each `returned`.

    They are the very draws that `basin_stability` counts, given the same `seed` and `settings`. With
    `measure="survivability"` the last column is `survived`. `kicks`, rows of (phase, frequency), replaces the
    random draws.
    """
    options = stability_options({"samples": samples, **settings})
    if options.measure == "multi_node_stability" or options.precision:
        raise InputError("basin_draws kicks one bus a fixed number of times. Use basin_stability for this.")
    targets = find_targets(preset_grid(load_grid(grid), options), options, [bus])
    if not targets.parts:
        raise InputError(f"Bus {targets.labels[0]} cannot be kicked ({targets.notes[0]}). Choose another.")
    (part,) = targets.parts
    if kicks is None:
        numbers = np.arange(options.most_draws())
        made = draw_kicks(part.seed, part.groups, 0 * numbers, numbers, options, options.measure)
    else:
        made = _given_kicks(kicks, part.groups.members[0])
    outcome = "survived" if options.measure == "survivability" else "returned"
    succeeded = outcomes(part.cluster, made, options, options.measure, threads=options.jobs)
    return pd.DataFrame({"phase": made.phase, "frequency": made.frequency, outcome: succeeded})


def _given_kicks(given: ArrayLike, bus: int) -> Kicks:
    try:
        pairs = np.array(given, np.float64, ndmin=2)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or not pairs.size or not (np.abs(pairs) <= LARGEST_KICK).all():
        raise InputError(
            f"kicks needs rows of (phase, frequency), each within ±{LARGEST_KICK:g}, not {shown(given)}."
        )
    return Kicks(np.arange(len(pairs) + 1), np.full(len(pairs), bus), *pairs.T.copy())


def _sample(
    targets: Targets, options: StabilityOptions, scheduler: Any, progress: Progress | None
) -> tuple[Ints, Ints]:
    """Each target's successes and draws."""
    measured = np.setdiff1d(np.arange(len(targets.labels)), list(targets.notes))
    most = options.most_draws()
    tally = Tally(progress, most * len(measured))

    def count(still_open: Ints, numbers: range) -> Ints:
        tally.total, places = tally.done + (most - numbers.start) * len(still_open), measured[still_open]
        parts = [
            part.take(chosen)
            for part in targets.parts
            if len(chosen := np.flatnonzero(np.isin(part.places, places)))
        ]
        counts = np.zeros(len(targets.labels), np.int64)
        counted = count_draws(parts, numbers, options, scheduler, tally.add)
        for part, successes in zip(parts, counted, strict=True):
            counts[part.places] = successes
        return counts[places]

    tally.add()
    successes, draws = np.zeros((2, len(targets.labels)), np.int64)
    if options.precision:
        successes[measured], draws[measured] = sample_until(
            count, len(measured), options.precision, options.confidence, most
        )
    else:
        successes[measured], draws[measured] = count(np.arange(len(measured)), range(most)), most
    if tally.done < tally.total:  # The precision was reached early.
        tally.total = tally.done
        tally.add()
    return successes, draws
