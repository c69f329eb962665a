"""The best remedy, for a grid or for a scenario."""

from collections.abc import Mapping
from typing import Any

from gridabm.cascade.outages import Kind
from gridabm.study.effort import Effort
from gridabm.study.grid_question import is_scenario, with_grid_keys
from gridabm.study.harden.of_grid import harden_grid
from gridabm.study.harden.of_scenario import harden_scenario
from gridabm.study.harden.question import Question
from gridabm.study.harden.results import Hardening
from gridabm.study.parallel.progress import Progress
from gridabm.study.runs.runner import given
from gridabm.validation import explaining


def harden(
    source: Any,
    *,
    protect: float | None = None,
    add: float | None = None,
    uprate: float | None = None,
    against: int | None = None,
    of: Kind | None = None,
    goal: str | None = None,
    candidates: Any = None,
    max_length: float | None = None,
    factor: float = 2.0,
    runs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Hardening:
    """Choose what to do with a budget: elements to `protect`, lines to `add`, or circuits to `uprate`.

    With `against`, the `source` is a grid, and an attacker then removes the worst so many elements `of` a
    kind.

    Otherwise it is a scenario. The `goal` is a column of its runs table, or "basin_stability",
    "least_basin_stability" or "critical_coupling". The gain is measured on fresh `runs`. `candidates` is a
    table's file, a list of names, or a dictionary of costs by name. With costs, the budget is in their unit.
    New lines are at most `max_length` long, and uprating multiplies a limit by `factor`.

    `settings` and further keywords set keys of the scenario or options of the grid. `effort` multiplies the
    work. The same `seed` and `effort` give the same answer on any number of cores.
    """
    asked = given(protect=protect, add=add, uprate=uprate, against=against, of=of, goal=goal)
    with explaining(Question):
        question = Question(**asked, max_length=max_length, factor=factor, runs=runs)
    question.check(is_scenario(source), candidates is not None)
    work, keys = Effort(effort, None, seed or 0, jobs, scheduler, progress), {**(settings or {}), **keys}
    if question.against:
        return harden_grid(source, question, keys, work)
    return harden_scenario(source, question, candidates, with_grid_keys(keys) | given(seed=seed), work)
