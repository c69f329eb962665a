"""What a search needs to know of its goal, whether that is a measure of runs or of the intact grid."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import pandas as pd

from gridabm.compiled import Floats
from gridabm.study.harden.remedies import Plan, Remedy


class Judged(NamedTuple):
    """The goal's value in each run of one plan, and `curves`: the mean of a measure along an axis."""

    values: Floats
    curves: pd.DataFrame


class Goal(ABC):
    """A goal is measured in numbered runs. The same run meets the same chances under every plan.

    `sign` is 1 if more is better, and −1 if less is. A run costs about `seconds`, and choosing one remedy may
    cost `step_seconds`. A goal is `steady` while all its runs come out the same, and `exact` if they must.
    Curves run along the `axis`.
    """

    name: str
    axis: str
    seconds: float
    step_seconds = 12.0
    sign = 1.0
    steady = False
    exact = False
    least_runs = 8  # For a first look at a candidate.
    notes: tuple[str, ...] = ()

    @abstractmethod
    def survey(self, plan: Plan, pool: list[Remedy], runs: range) -> Floats:
        """How promising each remedy is as the next one. It is zero for one that cannot matter."""

    @abstractmethod
    def gains(self, plan: Plan, candidates: list[Remedy], runs: range) -> Floats:
        """By how much each candidate improves on the plan, in the mean over these runs."""

    @abstractmethod
    def judge(self, plans: list[Plan], runs: range) -> list[Judged]:
        """Measure whole plans, with no shortcut."""

    def round_seconds(self, candidates: list[Remedy]) -> float:
        """What `gains` costs for each run."""
        return self.seconds * (1 + len(candidates))
