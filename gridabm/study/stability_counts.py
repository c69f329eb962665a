"""Where a stability study's draws are counted: on this machine's threads, or on a Dask cluster."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridabm.compiled import Ints
from gridabm.errors import GridWarning
from gridabm.physics.basin.sampling import count_successes, estimate_seconds
from gridabm.physics.basin.threads import Report, thread_count
from gridabm.study.executors import run_tasks
from gridabm.study.stability_options import StabilityOptions
from gridabm.study.stability_targets import Share

# A task should be worth sending, yet short enough that losing it or waiting for the last one costs little.
SECONDS_PER_TASK = 5.0
FEWEST_DRAWS_PER_TASK = 512


class _Task(NamedTuple):
    share: int
    groups: Ints
    numbers: range


def count_shares(
    shares: list[Share], numbers: range, options: StabilityOptions, scheduler: Any, report: Report | None
) -> list[Ints]:
    """For each share, the successes of each of its groups in the draws with these numbers."""
    if scheduler is None:
        return count_successes(
            [share.cluster for share in shares],
            [share.seed for share in shares],
            len(numbers),
            options,
            options.measure,
            groups=[share.groups for share in shares],
            first_draw=numbers.start,
            threads=options.jobs,
            progress=report,
        )
    counts = [np.zeros(len(share.places), np.int64) for share in shares]

    def receive(task: _Task, successes: Ints) -> None:
        counts[task.share][task.groups] += successes
        if report:
            report(len(task.groups) * len(task.numbers))

    run_tasks(partial(_do, shares, options), _tasks(shares, numbers, options), receive, scheduler=scheduler)
    return counts


def warn_if_long(shares: list[Share], options: StabilityOptions, scheduler: Any) -> None:
    """Say so if the draws would take an hour or more. The cores of a cluster are not known."""
    seconds = sum(_seconds_per_draw(share, options) * len(share.places) for share in shares)
    cores = 1 if scheduler is not None else options.jobs or thread_count()
    if (hours := seconds * options.most_draws() / cores / 3600) >= 1:
        where = "of one core's time" if cores == 1 else f"on {cores} cores"
        warnings.warn(
            f"This will take {'up to' if options.precision else 'roughly'} {hours:,.1f} hours {where}. "
            "For less, take fewer samples or only some buses, or give the work more cores.",
            GridWarning,
            stacklevel=4,
        )


def _seconds_per_draw(share: Share, options: StabilityOptions) -> float:
    return estimate_seconds([share.cluster], 1, options, options.measure) / len(share.cluster.power)


def _tasks(shares: list[Share], numbers: range, options: StabilityOptions) -> Iterator[_Task]:
    """Several groups to a task, or several tasks to a group."""
    for index, share in enumerate(shares):
        draws = max(FEWEST_DRAWS_PER_TASK, int(SECONDS_PER_TASK / _seconds_per_draw(share, options)))
        groups = np.arange(len(share.places))
        parts = math.ceil(len(groups) / max(1, draws // len(numbers)))
        for part in range(parts):
            for first in range(0, len(numbers), draws):
                yield _Task(index, groups[part::parts], numbers[first : first + draws])


def _do(shares: list[Share], options: StabilityOptions, task: _Task) -> Ints:
    return count_shares([shares[task.share].take(task.groups)], task.numbers, options, None, None)[0]
