"""A study's tables as frames, and the statistics that are most often wanted of them."""

import os
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridabm.errors import InputError
from gridabm.grid.reading import counted
from gridabm.simulation.strategies import strategy_name
from gridabm.study.runs import statistics
from gridabm.study.runs.recovery import recover_tables
from gridabm.study.store.manifest import Manifest
from gridabm.study.store.stored import StoredStudy, choose, finished_study, stored_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def load_results(folder: str | os.PathLike[str]) -> "Results":
    """Open the result folder of a finished study.

    A table that is missing is written again from the journal. So are those of a study that another version of
    gridabm left unfinished.
    """
    recover_tables(Path(folder).expanduser())
    path, manifest = finished_study(folder)
    if manifest.search is not None:
        raise InputError(f"{folder} holds contingencies, not runs. Open it with load_contingencies.")
    return Results(path, manifest)


class Results(StoredStudy):
    """The outcome of `run` or `load_results`. Each table is read from `folder` when it is first used.

    `keys` are the columns that tell the variants apart, such as `strategy`; `variants` has their values.
    """

    steps: pd.DataFrame = stored_table("steps", "One row for each logged step of each run.")
    events: pd.DataFrame = stored_table("events", "One row for each event of each run.")
    runs: pd.DataFrame = stored_table("runs", "One row for each run: T1, T2, and what else sums it up.")
    summary: pd.DataFrame = stored_table(
        "summary", "The mean, spread and 95% interval of each column of `runs`."
    )
    falls: pd.DataFrame = stored_table("falls", "When and why each bus and line first went out, in each run.")

    def __init__(
        self, folder: Path, manifest: Manifest, scratch: TemporaryDirectory[str] | None = None
    ) -> None:
        super().__init__(folder, manifest, scratch)
        self.variants = [variant.keys for variant in manifest.variants]
        self.keys = list(self.variants[0])

    def __repr__(self) -> str:
        runs = counted(self.manifest.runs, "run")
        each = (
            f" of each of {len(self.variants)} variants by {', '.join(self.keys)}"
            if (len(self.variants) > 1)
            else ""
        )
        return f"<Results: {runs}{each}. Tables: {', '.join(self.tables)}>"

    @property
    def failures(self) -> pd.DataFrame:
        """The runs that raised, each with its seed and error. They are in no other table."""
        if "failures" in self.tables:
            return self.table("failures")
        return pd.DataFrame(columns=["run", *self.keys, "seed", "error", "where"])

    def trouble(self) -> str:
        """What to tell a user about the failures, if there are any."""
        if not self.manifest.failed:
            return ""
        first, total = self.failures.iloc[0], self.manifest.runs * len(self.variants)
        which = ", ".join(f"{key} {first[key]}" for key in ("run", *self.keys, "seed"))
        where = f" ({first['where']})" if first["where"] else ""
        count = f"{self.manifest.failed:,} of {total:,} runs failed."
        return f"{count} The first was {which}: {first['error']}{where}"

    def curves(self, measures: str | Iterable[str] | None = None, *, by: str | None = None) -> pd.DataFrame:
        """The mean and spread over runs of columns of `steps`, by "attacks" or by "time".

        A run that has ended keeps its last values, so one in blackout counts as zero for sizes. It is left
        out for `weak_fraction`, `max_load`, `r` and `v`. By default: every column, and by attacks where
        there is a `strategy` and no timeline.
        """
        by = choose(by or self.axis(), ["attacks", "time"], "axis")
        known = statistics.measures_of(self.steps, ["run", *self.keys, "step", by])
        asked = known if measures is None else [measures] if isinstance(measures, str) else measures
        return statistics.curves(self.steps, self.keys, [choose(m, known, "measure") for m in asked], by)

    def axis(self) -> str:
        """What curves run along by default."""
        scenario = self.manifest.scenario
        only_attacks = "strategy" in self.keys and not scenario.get("timeline")
        return "attacks" if only_attacks and scenario.get("physics") == "static" else "time"

    def compare(
        self, measure: str = "t2", *, key: str | None = None, baseline: Any = None, over_steps: str = "mean"
    ) -> pd.DataFrame:
        """The mean difference in a measure between a swept key's values, pairing run k with run k.

        The measure is a column of `runs`, or else one of `steps`, taken `over_steps` of each run: "mean",
        "min", "max" or "last". Each value is set against the `baseline`, or else against every value before
        it. `key` is by default the first with several values. Other keys are held equal. The interval and
        `p_value` are Student's, and `p_holm` is corrected for the number of rows.
        """
        if not (varied := self.varied_keys()):
            raise InputError(
                "This study has one variant, so nothing to compare. Sweep a key, such as strategy."
            )
        key = choose(key or varied[0], varied, "swept key")
        runs, of_run = self.runs, ["run", *self.keys]
        if measure not in (known := statistics.measures_of(runs, ["seed", *of_run])):
            choose(measure, known + statistics.measures_of(self.steps, [*of_run, *known]), "measure")
            how = choose(over_steps, ["mean", "min", "max", "last"], "way to sum up steps")
            runs = self.steps.groupby(of_run, sort=False, as_index=False)[measure].agg(how)
        if baseline is not None:
            name = strategy_name(baseline) if callable(baseline) else baseline
            baseline = choose(name, self.values_of(key), f"value of {key}")
        return statistics.compare(runs, self.keys, measure, key, baseline)

    def fragility(self) -> pd.DataFrame:
        """How often each bus and line fell, and after what time and how many attacks on average."""
        return statistics.fragility(self.falls, self.runs, self.keys)

    def values_of(self, key: str) -> list[Any]:
        """The values of one of `keys`, in the order of the sweep."""
        return list(dict.fromkeys(variant[key] for variant in self.variants))

    def varied_keys(self) -> list[str]:
        """Those of `keys` that have several values."""
        return [key for key in self.keys if len(self.values_of(key)) > 1]

    def colours(self) -> dict[str, str]:
        """Each strategy's colour in the report, for figures of your own."""
        from gridabm.report.figures.style import strategy_colours

        return strategy_colours(self.values_of("strategy") if "strategy" in self.keys else ())

    def figure(self, name: str = "curves") -> "Figure":
        """One of the report's figures, to show, change or save."""
        from gridabm.report.figures.catalogue import figures_of
        from gridabm.report.page import draw_plate

        return draw_plate(figures_of(self), name)

    def report(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write report.html and its figures, by default into the result folder. Returns the page's path."""
        from gridabm.report.runs import write_report

        return write_report(self, self._report_folder(folder))
