"""Hardening a scenario: choose on some runs, and measure the gain on fresh ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridabm.compiled import Floats
from gridabm.errors import InputError, warn
from gridabm.grid.alter import DYNAMICS
from gridabm.grid.layout import positions
from gridabm.simulation.events import Outage, Storm
from gridabm.simulation.scenario.files import plan_for
from gridabm.simulation.scenario.plan import Variant
from gridabm.simulation.scenario.schema import Scenario
from gridabm.study.effort import Effort
from gridabm.study.grid_question import is_scenario, on_one_grid
from gridabm.study.harden.candidates import existing_elements, new_lines
from gridabm.study.harden.goal import Goal
from gridabm.study.harden.goals import make_goal
from gridabm.study.harden.grid_goals import Stability
from gridabm.study.harden.obvious import obvious_plans, spend
from gridabm.study.harden.question import MOST_STEPS, Question
from gridabm.study.harden.remedies import Plan, Remedy, hardened_scenario
from gridabm.study.harden.results import COLUMNS, Hardening
from gridabm.study.harden.run_goal import RunGoal
from gridabm.study.harden.selection import FIRST_TRAINING_RUN, Selector
from gridabm.study.names import Names
from gridabm.study.parallel.runtime import core_count, warn_if_long
from gridabm.study.runs.statistics import describe

FRESH_SHARE = 0.2  # Each plan is judged with this share of the work of choosing one remedy.
FRESH_RUNS = (20, 1000)
SUSPECTS = (3, 40)  # How many candidates that seem to do harm are tried on the fresh runs.


def harden_scenario(
    source: Any, question: Question, listed: Any, settings: Mapping[str, Any], effort: Effort
) -> Hardening:
    """The fresh runs are the scenario's own first runs, so the hardened scenario reproduces them."""
    variant, notes = _open(source, settings, question.action == "add")
    names = Names(variant.first_grid)
    pool = _candidates(names, question, listed)
    goal = make_goal(question, variant, names, effort)
    if isinstance(goal, RunGoal) and question.protect and not question.of and listed is None:
        removed = frozenset[str]().union(*(trial.removed for trial in goal.pilot))
        if removed and removed <= names.grid.bus_rows.keys():
            question = question.model_copy(update={"of": "buses"})
            pool = _candidates(names, question, listed)
    work, fresh = goal.step_seconds * effort.allowance.factor, _fresh_runs(goal, question, variant, effort)
    steps = min(question.budget / float(np.median([remedy.cost for remedy in pool])), len(pool))
    warn_if_long(
        steps * max(work, 200 * goal.seconds) + (steps + 8) * len(fresh) * goal.seconds,
        core_count(effort.jobs, effort.scheduler),
        "For less, lower the budget or --runs, or shorten the scenario.",
    )
    scale = goal.judge([()], range(FIRST_TRAINING_RUN, FIRST_TRAINING_RUN + 2))[0].values.mean()
    selector = Selector(goal, pool, effort.allowance, float(scale) or 1.0)
    plan, alone = selector.select(question.budget)
    hit = None
    if isinstance(goal, RunGoal) and question.action != "add":
        hit = goal.how_often_hit(pool, selector.runs(len(fresh) / 2, 8))
    obvious = obvious_plans(names, pool, question.budget, effort.allowance.rng("obvious"), hit)
    # With costs, the largest gain can be worth more than several cheap ones.
    dearest = spend(pool, np.where(alone > 0, alone, -np.inf), question.budget)
    plan = _unless_beaten(plan, [*obvious.values(), dearest], goal, selector.runs(len(fresh) / 4, 5))

    most = int(np.clip(work / 2 / (len(fresh) * goal.seconds), *SUSPECTS))
    suspects = [
        pool[row] for row in np.argsort(alone, kind="stable")[:most] if alone[row] < -selector.tolerance
    ]
    groups: dict[str, dict[str, Plan]] = {
        "steps": {str(size): plan[:size] for size in range(1, len(plan) + 1)},
        "obvious": obvious,
        "harmful": {remedy.name: (remedy,) for remedy in suspects},
    }
    plans = list(dict.fromkeys([(), *(one for group in groups.values() for one in group.values())]))
    judged = dict(zip(plans, goal.judge(plans, fresh), strict=True))
    before, after = judged[()], judged[plan]

    def table(group: dict[str, Plan]) -> pd.DataFrame:
        rows = []
        for name, one in group.items():
            choices, values = [remedy.name for remedy in one], judged[one].values
            cost = sum(remedy.cost for remedy in one)
            rows.append((name, choices, cost, values.mean(), *_difference(values, before.values)))
        return pd.DataFrame(rows, columns=COLUMNS)

    tables = {name: table(group) for name, group in groups.items()}
    harmful = tables["harmful"]
    harmful = harmful[(goal.sign * harmful[["low", "high"]] < -selector.tolerance).all(axis=1)]
    _, low, high = _difference(after.values, before.values)
    swings = isinstance(goal, Stability) or variant.scenario.physics == "swing"
    notes[:0] = [note for note in names.grid.notes if swings or not note.startswith(DYNAMICS)]
    if hit is not None and not hit.any():
        notes.append(_never_hit(question))
    for note in (notes := list(dict.fromkeys([*notes, *goal.notes]))):
        warn(note)
    curves = [one.curves.assign(case=case) for case, one in (("before", before), ("after", after))]
    return Hardening(
        goal=goal.name,
        before=float(before.values.mean()),
        after=float(after.values.mean()),
        low=low,
        high=high,
        proved=goal.exact and steps <= 1 and not np.isnan(alone).any(),
        helps=min(goal.sign * low, goal.sign * high) > selector.tolerance,
        runs=len(fresh),
        steps=tables["steps"],
        obvious=tables["obvious"],
        harmful=harmful.reset_index(drop=True),
        curves=pd.concat(curves, ignore_index=True).rename(columns={"along": goal.axis}),
        scenario=hardened_scenario(variant, names, plan).with_settings({"runs": len(fresh)}),
        question=question,
        grid=names.grid,
        plan=plan,
        notes=notes,
    )


def _open(source: Any, settings: Mapping[str, Any], adding: bool) -> tuple[Variant, list[str]]:
    """One variant on one grid, with a note on each of these choices."""
    first, *others = plan_for(source if is_scenario(source) else Scenario(grid=source), settings).variants
    variant, notes = on_one_grid(first, first.scenario.seed), []
    if others:
        values = ", ".join(f"{key}={value}" for key, value in first.swept.items())
        notes.append(f"Only the first variant of the sweep is hardened: {values}. --set chooses another.")
    if first.grid is None and is_scenario(source):
        notes.append(
            f"A remedy belongs to one grid, so all runs use that of grid.seed={first.scenario.seed}."
        )
    grid = variant.first_grid
    if (
        adding
        and grid.position is None
        and any(isinstance(e, Storm | Outage) for e in variant.scenario.timeline)
    ):
        # A new line would change the layout, and with it the place of the storm.
        variant = replace(variant, grid=replace(grid, position=positions(grid)))
        notes.append("The grid has no positions, so storms and lengths refer to a layout in the unit square.")
    return variant, notes


def _candidates(names: Names, question: Question, listed: Any) -> list[Remedy]:
    if question.action == "add":
        pool = new_lines(names.grid, question.max_length, listed)
    else:
        pool = existing_elements(names, question.action, question.of or "circuits", question.factor, listed)
    costs = np.sort([remedy.cost for remedy in pool])
    if not pool:
        raise InputError(f"The grid has no {question.of or 'circuits'}. Protect buses (--of buses).")
    if costs[0] > question.budget:
        raise InputError(
            f"The budget is {question.budget:g}, but the cheapest candidate costs {costs[0]:g}. "
            "Give the budget in the unit of the costs."
        )
    if (costs.cumsum() <= question.budget).sum() > MOST_STEPS:
        raise InputError(f"The budget of {question.budget:g} buys over {MOST_STEPS} remedies. Lower it.")
    return pool


def _fresh_runs(goal: Goal, question: Question, variant: Variant, effort: Effort) -> range:
    if goal.exact:
        return range(1)
    affordable = (
        0 if goal.steady else FRESH_SHARE * goal.step_seconds * effort.allowance.factor / goal.seconds
    )
    own = variant.scenario.runs if isinstance(goal, RunGoal) else 0
    return range(question.runs or max(int(np.clip(affordable, *FRESH_RUNS)), own))


def _difference(after: Floats, before: Floats) -> tuple[float, float, float]:
    """The mean paired difference, and its 95% interval."""
    found = describe((after - before)[:, None])
    mean = found["mean"].item()
    return (mean, found["low"].item(), found["high"].item()) if len(after) > 1 else (mean, mean, mean)


def _unless_beaten(plan: Plan, rivals: list[Plan], goal: Goal, runs: range) -> Plan:
    """One remedy at a time can miss what helps only together, so a clearly better rival wins."""
    rivals = [rival for rival in dict.fromkeys(rivals) if rival and set(rival) != set(plan)]
    ours, *theirs = (goal.sign * judged.values for judged in goal.judge([plan, *rivals], runs))
    leads = [_difference(values, ours)[1] for values in theirs]
    return rivals[int(np.argmax(leads))] if max(leads, default=0) > 1e-9 * abs(ours.mean()) else plan


def _never_hit(question: Question) -> str:
    if question.protect:
        return (
            "The scenario never removes a candidate. Protection does not stop trips: try --uprate or --add."
        )
    return (
        "No candidate ever reaches its limit. Limits count only with overload_trips, relays or an operator."
    )
