"""Choosing remedies one at a time. Candidates race on the same runs, and most drop out after each round."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from gridabm.compiled import Floats, Ints
from gridabm.physics.flows import ROUNDING
from gridabm.study.effort import Allowance
from gridabm.study.harden.goal import Goal
from gridabm.study.harden.remedies import Plan, Remedy

FIRST_TRAINING_RUN = 10**9  # No study has so many runs, so those that users see are fresh.
SURVEY_SHARE = 0.15
ROUNDS, KEPT = 4, 3  # One in KEPT goes on to the next round.
NARROWEST = 9
MEMORY = 0.3  # What the measurements of one step still count in the next.
LONGEST_PLATEAU = 3  # Some remedies help only together, so the search goes on for so many steps with no gain.


class Selection(NamedTuple):
    """The `plan`, and each candidate's gain `alone`, which is NaN where it was not tried."""

    plan: Plan
    alone: Floats


class Selector:
    """Hands out training runs that nothing has used yet, and remembers what each candidate has gained."""

    def __init__(self, goal: Goal, pool: list[Remedy], allowance: Allowance, scale: float) -> None:
        self.goal, self.pool, self.allowance = goal, pool, allowance
        self.costs, self.tolerance = np.array([remedy.cost for remedy in pool]), ROUNDING * abs(scale)
        self._seconds, self._next_run = goal.step_seconds * allowance.factor, FIRST_TRAINING_RUN + 1000
        self._sums, self._runs = np.zeros(len(pool)), np.zeros(len(pool))

    def runs(self, count: float, least: int, most: int = 2000) -> range:
        """So many training runs."""
        first = self._next_run
        self._next_run += min(max(int(count), least), most)
        return range(first, self._next_run)

    def select(self, budget: float) -> Selection:
        """Add the remedy with the most gain for its cost, until the budget is spent or nothing helps."""
        chosen: list[int] = []
        alone, useful = np.full(len(self.pool), np.nan), 0
        while len(chosen) - useful < LONGEST_PLATEAU:
            possible = self.costs <= budget * (1 + ROUNDING) - self.costs[chosen].sum()
            possible[chosen] = False
            if not possible.any():
                break
            plan = tuple(self.pool[row] for row in chosen)
            survey = self.runs(SURVEY_SHARE * self._seconds / self.goal.seconds, 16, 400)
            promise = possible * self.goal.survey(plan, self.pool, survey) / self.costs
            if not promise.any():
                break
            row, gain = self._race(plan, promise)
            if not chosen:
                alone = np.where(self._runs > 0, self._mean(), np.nan)
            if gain < -self.tolerance:
                break
            chosen.append(row)
            useful = len(chosen) if gain > self.tolerance else useful
        return Selection(self._without_idle(tuple(self.pool[row] for row in chosen[:useful])), alone)

    def _mean(self) -> Floats:
        return self._sums / np.maximum(self._runs, 1e-300)

    def _race(self, plan: Plan, promise: Floats) -> tuple[int, float]:
        """The winner and its gain. Earlier steps help to decide who stays in the race, but not who wins."""
        goal, of_lines = self.goal, self.pool[0].action == "add"
        rounds, least = (2, 1) if goal.steady else (ROUNDS, goal.least_runs)
        seconds = (1 - SURVEY_SHARE) * self._seconds / (1 if goal.steady and not of_lines else rounds)
        self._sums, self._runs = (
            array * (0 if goal.steady else MEMORY) for array in (self._sums, self._runs)
        )
        if of_lines:  # Promise says little of a new line, so it only weights a random draw.
            promise = promise / self.allowance.rng("race", len(plan)).exponential(size=len(promise))
        order = np.argsort(-promise, kind="stable")[: np.count_nonzero(promise)]
        sample = [self.pool[row] for row in order[:200]]
        width = max(int(seconds / least * len(sample) / goal.round_seconds(sample)), NARROWEST)
        known = order[(self._runs > 0)[order]]
        racing = order[np.isin(order, [*order[:width], *self._leading(known, width // 8)])]
        sums, counts = np.zeros(len(promise)), np.zeros(len(promise))
        for number in range(rounds):
            candidates = [self.pool[row] for row in racing]
            runs = self.runs(0 if goal.steady else seconds / goal.round_seconds(candidates), least)
            gained = goal.gains(plan, candidates, runs) * len(runs)
            for array, more in (
                (sums, gained),
                (self._sums, gained),
                (counts, len(runs)),
                (self._runs, len(runs)),
            ):
                array[racing] += more
            untried = order[counts[order] == 0] if of_lines and number == 0 else order[:0]
            newcomers = self._likely(untried, width if goal.steady else width // (2 * KEPT))
            if goal.steady:
                finalists, racing = order[counts[order] > 0], newcomers
            else:
                finalists = racing
                kept = max(len(racing) // (KEPT * (2 if len(newcomers) else 1)), 3)
                racing = np.concatenate([self._leading(racing, kept), newcomers])
            if not len(racing):
                break
        gains = sums[finalists] / counts[finalists]
        best = np.argmax(np.where(np.abs(gains) <= self.tolerance, 0, gains) / self.costs[finalists])
        return finalists.item(best), gains.item(best)

    def _leading(self, rows: Ints, count: int) -> Ints:
        return rows[np.argsort(-(self._mean() / self.costs)[rows], kind="stable")[:count]]

    def _likely(self, untried: Ints, count: int) -> Ints:
        """The untried lines that look best, if a line's gain is taken as the sum of a part for each end."""
        if not len(untried):
            return untried
        ends, tried = np.array([remedy.buses for remedy in self.pool]), np.flatnonzero(self._runs)
        weight, gain = np.sqrt(self._runs[tried] / np.median(self._runs[tried])), self._mean()[tried]
        design = sparse.csr_array(
            (weight.repeat(2), (np.arange(len(tried)).repeat(2), ends[tried].ravel())),
            (len(tried), ends.max() + 1),
        )
        parts = lsqr(design, weight * (gain - gain.mean()), damp=1.0)[0]
        expected = (gain.mean() + parts[ends[untried]].sum(axis=1)) / self.costs[untried]
        return untried[np.argsort(-expected.round(12), kind="stable")[:count]]

    def _without_idle(self, plan: Plan) -> Plan:
        """Drop what a plateau has left in the plan. With chance at work, a few runs could not show that."""
        for remedy in plan[:-1] if self.goal.steady else ():
            fewer = tuple(other for other in plan if other != remedy)
            if self.goal.gains(fewer, [remedy], self.runs(0, self.goal.least_runs)).item() <= self.tolerance:
                plan = fewer
        return plan
