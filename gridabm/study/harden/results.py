"""The remedies that were chosen, and what they gain."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridabm.grid.value import Grid
from gridabm.simulation.scenario.saving import save_scenario
from gridabm.simulation.scenario.schema import Scenario
from gridabm.study.harden.question import Question
from gridabm.study.harden.remedies import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ["name", "choices", "cost", "value", "difference", "low", "high"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Hardening:
    """The `choices`, and the `goal`'s value `before` and `after` them.

    On a scenario these are means over fresh `runs`, and `low` and `high` bound the paired difference, after
    minus before, with 95% confidence. The choices `help` only if that whole interval is a gain. On a grid the
    goal is the demand that the worst attack loses, `attack` is the worst that is left, and no other choice
    gets below `bound`. The tables `steps`, `obvious` and `harmful` have the same columns. `scenario` is the
    hardened one.
    """

    goal: str
    before: float
    after: float
    proved: bool
    helps: bool
    steps: pd.DataFrame
    obvious: pd.DataFrame
    scenario: Scenario
    question: Question
    grid: Grid
    plan: Plan
    notes: list[str]
    low: float | None = None
    high: float | None = None
    runs: int = 0
    harmful: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    attack: list[str] = field(default_factory=list)
    bound: float | None = None

    @property
    def choices(self) -> list[str]:
        """The names of what to protect, add or uprate."""
        return [remedy.name for remedy in self.plan]

    def __repr__(self) -> str:
        return f"<Hardening {self.choices}: {self.goal} from {self.before:g} to {self.after:g}>"

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain data, as `--json` prints it."""
        own = ("attack", "bound") if self.question.against else ("low", "high", "runs")
        data = {
            name: getattr(self, name)
            for name in ("choices", "goal", "before", "after", "proved", "helps", *own)
        }
        return data | {
            name: getattr(self, name).to_dict("records") for name in ("steps", "obvious", "harmful")
        }

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the hardened scenario. A grid that has changed is saved beside it."""
        save_scenario(self.scenario, path, overwrite=overwrite)

    def figure(self, name: str) -> "Figure":
        """One figure of the report: "gains", "map" or "curves"."""
        from gridabm.report.hardening import figures_of
        from gridabm.report.page import draw_plate

        return draw_plate(figures_of(self), name)

    def report(self, out: str | os.PathLike[str]) -> Path:
        """Write an HTML report and its figures into a folder, and return the page's path."""
        from gridabm.report.hardening import write_report

        return write_report(self, Path(out).expanduser())
