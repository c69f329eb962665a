"""The outcome of a contingency study."""

import math
import os
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridabm.cascade.contingency import SettledGrid
from gridabm.errors import InputError, SolverError
from gridabm.simulation.scenario.schema import Scenario
from gridabm.study.grid_question import RULE_KEYS
from gridabm.study.names import Names
from gridabm.study.store.folder import MAPS
from gridabm.study.store.manifest import SearchRecord
from gridabm.study.store.stored import StoredStudy, finished_study, stored_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def load_contingencies(folder: str | os.PathLike[str]) -> "Contingencies":
    """Open the result folder of a finished contingency study."""
    path, manifest = finished_study(folder)
    if manifest.search is None:
        raise InputError(f"{folder} holds runs of a scenario, not contingencies. Open it with load_results.")
    return Contingencies(path, manifest)


class Contingencies(StoredStudy):
    """The outcome of `contingencies` or `load_contingencies`. Each table is a pandas frame."""

    outages: pd.DataFrame = stored_table("contingencies", "One row for each listed outage, the worst first.")
    elements: pd.DataFrame = stored_table("elements", "The elements that take part in harmful outages.")
    blackout_sizes: pd.DataFrame = stored_table("blackout_sizes", "How many outages lose at least so much.")
    chains: pd.DataFrame = stored_table("chains", "The worst outages, round by round.")

    def __repr__(self) -> str:
        total, name = self.search.outages, self.manifest.variants[0].grid_name
        return f"<Contingencies: {total:,} outages of {name}. Tables: {', '.join(self.tables)}>"

    @property
    def search(self) -> SearchRecord:
        """What was asked, and how many outages that took."""
        assert self.manifest.search is not None
        return self.manifest.search

    def scenario(self, row: int | str = 0) -> Scenario:
        """The scenario that plays one outage: a `row` of `outages` counted from 0, or its `targets`."""
        if isinstance(row, str):
            targets = row
        elif isinstance(row, Integral) and 0 <= row < len(listed := self.head(row + 1)):
            targets = listed["targets"].iloc[row]
        else:
            raise InputError(
                f"The table has no row {row!r}. Its rows are numbered from 0 to {len(self.outages) - 1:,}."
            )
        names = Names(self.grid())
        try:
            outage = names.split(targets)
        except ValueError as reason:
            raise InputError(str(reason)) from None
        timeline = names.removals(outage, at=self.search.outage_time)
        rules = {key: value for key in RULE_KEYS if (value := self.manifest.scenario[key]) not in (None, "")}
        scenario = Scenario(
            description=f"The outage of {targets}", grid=self.grid(), timeline=timeline, **rules
        )
        course = SettledGrid(self.grid(), scenario.rules()).course(np.array(outage, np.int64))
        with suppress(SolverError):  # Running the scenario will show the error.
            course.finish()
        return scenario.with_settings({"grid": self._grid_source(), "until": math.floor(course.now) + 1})

    def head(self, rows: int) -> pd.DataFrame:
        """The first rows of `outages`. This is quicker than reading millions of them."""
        return self.table("contingencies", rows)

    def figure(self, name: str = "ranking") -> "Figure":
        """One of the report's figures, to show, change or save."""
        from gridabm.report.contingencies import figures_of
        from gridabm.report.page import draw_plate

        return draw_plate(figures_of(self), name)

    def report(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write report.html and its figures, by default into the result folder. Returns the page's path."""
        from gridabm.report.contingencies import write_report

        return write_report(self, self._report_folder(folder))

    def _grid_source(self) -> Any:
        """A grid's name with its options, or else the copy in the folder, which has the options worked in."""
        if self.search.grid:
            return self.search.grid
        return self.folder / MAPS / self.manifest.variants[0].map if self._is_kept else self.grid()
