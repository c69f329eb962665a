"""A column of the runs table as the goal. Every trial is a run of the Mesa model, so an attacker adapts."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridabm.cascade.contingency import outage_seconds
from gridabm.compiled import Floats
from gridabm.errors import GridWarning
from gridabm.simulation.model import GridModel
from gridabm.simulation.scenario.plan import Variant
from gridabm.study.effort import Effort
from gridabm.study.harden.goal import Goal, Judged
from gridabm.study.harden.remedies import Plan, Remedy, hardened_variant
from gridabm.study.names import Names
from gridabm.study.runs.batches import notes_of
from gridabm.study.runs.cost import core_seconds
from gridabm.study.runs.statistics import curves

PILOT_RUNS = 8
RUNS_IN_CURVES = 200
TASK_SECONDS = 0.3
RIDGE = 3.0  # In the regression on what was hit, every effect starts from so many runs in which it was nil.
AT_LIMIT = 0.999

_NEVER = {
    "t1": "The grid does not split in some runs. Their t1 counts as one more than their attacks.",
    "t2": "There is no blackout in some runs. Their t2 counts as one more than their attacks.",
    "time_to_recover": "Some runs do not recover. Their time_to_recover counts as their whole length.",
}


class Trial(NamedTuple):
    """One run: its `value`, the names of what was `removed` or `strained`, and how `short` each bus was."""

    value: float
    removed: frozenset[str]
    strained: frozenset[str]
    short: Floats
    rows: int
    notes: tuple[str, ...]
    steps: dict[str, list[float]] | None

    def hit(self, remedy: Remedy) -> frozenset[str]:
        """The names that matter to a remedy of this kind."""
        return self.removed if remedy.action == "protect" else self.strained


class RunGoal(Goal):
    """A run is skipped for a candidate that it never removes or strains, which could not change it."""

    def __init__(
        self, name: str, sign: float, variant: Variant, names: Names, effort: Effort, pilot: int
    ) -> None:
        self.name, self.sign, self.variant, self.names, self.effort = name, sign, variant, names, effort
        self.axis = "attacks" if variant.scenario.strategy else "time"
        self.seconds = TASK_SECONDS
        self._shares: dict[Remedy, float] = {}
        (self.pilot,) = self._trials([((), range(pilot, pilot + PILOT_RUNS))])
        size, rows = len(names.grid.ids) + names.first_line, np.mean([trial.rows for trial in self.pilot])
        each_row = 3e-4 + outage_seconds(size, variant.scenario.rules())
        self.seconds = core_seconds(variant) + 2e-3 + 1e-5 * size + float(rows) * each_row
        self.steady = _all_alike(self.pilot)

    def survey(self, plan: Plan, pool: list[Remedy], runs: range) -> Floats:
        (trials,) = self._trials([(plan, runs[:PILOT_RUNS])])
        self.steady = _all_alike(trials)
        if not self.steady:
            trials += self._trials([(plan, runs[PILOT_RUNS:])])[0]
        if pool[0].action == "add":
            short = np.mean([trial.short for trial in trials], axis=0)
            return (1 + short / (short.mean() or 1))[[remedy.buses for remedy in pool]].sum(axis=1)
        hits = self._hits(trials, pool)
        share, effect = hits.mean(axis=0), np.zeros(len(pool))
        self._shares = dict(zip(pool, share.tolist(), strict=True))
        if (some := share > 0).any():
            values, centred = np.array([trial.value for trial in trials]), (hits - share)[:, some]
            inner = centred @ centred.T + RIDGE * np.eye(len(trials))
            effect[some] = -self.sign * centred.T @ np.linalg.solve(inner, values - values.mean())
        return share * (np.maximum(effect, 0) + (np.abs(effect).max() or 1) / 20)

    def how_often_hit(self, pool: list[Remedy], runs: range) -> Floats:
        """The share of runs without any remedy in which each candidate could matter."""
        (trials,) = self._trials([((), runs)])
        return self._hits(trials, pool).mean(axis=0)

    def gains(self, plan: Plan, candidates: list[Remedy], runs: range) -> Floats:
        (before,) = self._trials([(plan, runs)])
        hits, values = self._hits(before, candidates), np.array([trial.value for trial in before])
        numbers = np.array(runs)
        work = [((*plan, one), numbers[hit].tolist()) for one, hit in zip(candidates, hits.T, strict=True)]
        after = [sum(trial.value for trial in trials) for trials in self._trials(work)]
        return self.sign * (np.array(after) - values @ hits) / len(runs)

    def judge(self, plans: list[Plan], runs: range) -> list[Judged]:
        judged = []
        for trials in self._trials([(plan, runs) for plan in plans]):
            steps = [pd.DataFrame(one.steps).assign(run=run) for run, one in enumerate(trials) if one.steps]
            found = pd.DataFrame()
            if steps:
                found = curves(pd.concat(steps, ignore_index=True), [], ["served", "giant"], self.axis)
                found = found.rename(columns={self.axis: "along"})[["measure", "along", "mean"]]
            judged.append(Judged(np.array([trial.value for trial in trials]), found))
        return judged

    def round_seconds(self, candidates: list[Remedy]) -> float:
        return self.seconds * (1 + sum(self._shares.get(remedy, 1.0) for remedy in candidates))

    def _hits(self, trials: list[Trial], remedies: list[Remedy]) -> np.ndarray:
        """For each run and each remedy, whether the remedy could change the run."""
        hits = np.ones((len(trials), len(remedies)), np.bool_)
        for column, remedy in enumerate(remedies):
            if remedy.action != "add":
                own = self.names.overlapping(remedy.element)
                hits[:, column] = [not own.isdisjoint(trial.hit(remedy)) for trial in trials]
        return hits

    def _trials(self, work: Sequence[tuple[Plan, Sequence[int]]]) -> list[list[Trial]]:
        size = max(int(TASK_SECONDS / self.seconds), 1)
        tasks = [
            (number, plan, runs[first : first + size])
            for number, (plan, runs) in enumerate(work)
            for first in range(0, len(runs), size)
        ]
        done = self.effort.run_all(partial(_run_some, self.name, self.variant, self.names), tasks)
        trials: list[list[Trial]] = [[] for _ in work]
        for (number, plan, _), some in zip(tasks, done, strict=True):
            trials[number] += some
            # Notes on a candidate that is not chosen would mislead.
            notes = (note for one in some for note in one.notes if not plan or note in _NEVER.values())
            self.notes = tuple(dict.fromkeys(chain(self.notes, notes)))
        return trials


def _all_alike(trials: list[Trial]) -> bool:
    return len({(trial.value, trial.removed, trial.strained) for trial in trials}) == 1


def _run_some(
    name: str, variant: Variant, names: Names, task: tuple[int, Plan, Sequence[int]]
) -> list[Trial]:
    hardened = hardened_variant(variant, names, task[1])
    warnings.filterwarnings("ignore", category=GridWarning, module=__name__)
    return [_trial(GridModel(hardened, run=run), name) for run in task[2]]


def _trial(model: GridModel, name: str) -> Trial:
    state, circuits = model.state, len(model.grid.circuits)
    short, strained = np.zeros(len(state.ids)), np.zeros(circuits, np.bool_)
    has_operator = model.spec.operator is not None  # It sheds at a limit, where nothing trips.
    while True:
        short += state.demand - state.served
        if has_operator:
            strained |= (np.abs(state.circuit_flows()) >= AT_LIMIT * state.circuit_limit)[:circuits]
        if not model.running:
            break
        model.step()
    summary, events = model.summary(), model.datacollector.tables["events"]
    notes = tuple(notes_of(model) if name.startswith("energy") or name.endswith("area") else model.notes)
    if (value := summary[name]) is None or math.isnan(value):
        value = summary["end_time"] if name == "time_to_recover" else summary["attacks"] + 1
        notes += (_NEVER[name],)
    logged = list(zip(events["event"], events["target"], strict=True))
    at_limit = [state.name("circuit", row) for row in np.flatnonzero(strained).tolist()]
    steps = model.columns()["steps"] if model.run < RUNS_IN_CURVES else None
    return Trial(
        float(value),
        frozenset(target for event, target in logged if event == "attack"),
        frozenset(target for event, target in logged if event == "trip").union(at_limit),
        short,
        model.log.rows,
        notes,
        steps and {column: list(steps[column]) for column in ("time", "attacks", "served", "giant")},
    )
