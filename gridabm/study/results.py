"""A study's tables as frames, and the statistics that are most often wanted of them."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from weakref import finalize

import pandas as pd

from gridabm.errors import InputError, did_you_mean
from gridabm.grid.load import load_grid
from gridabm.grid.value import Grid
from gridabm.simulation.strategies import strategy_name
from gridabm.study import statistics
from gridabm.study.store.folder import MAPS
from gridabm.study.store.manifest import Manifest, read_manifest
from gridabm.study.store.reading import read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def load_results(folder: str | os.PathLike[str]) -> "Results":
    """Open the result folder of a finished study."""
    path = Path(folder).expanduser()
    manifest = read_manifest(path)
    if not manifest.finished:
        raise InputError(
            f"The study in {folder} is not finished. Repeat its command to carry on; with fewer runs, "
            "the command makes tables of what is there."
        )
    return Results(path, manifest)


def _table(name: str, meaning: str) -> Any:
    return property(lambda results: results.table(name), doc=meaning)


class Results:
    """The outcome of `run` or `load_results`. Each table is read from `folder` when it is first used.

    `keys` are the columns that tell the variants apart, such as `strategy`; `variants` has their values.
    """

    steps: pd.DataFrame = _table("steps", "One row for each logged step of each run.")
    events: pd.DataFrame = _table("events", "One row for each event of each run.")
    runs: pd.DataFrame = _table("runs", "One row for each run: T1, T2, and what else sums it up.")
    summary: pd.DataFrame = _table("summary", "The mean, spread and 95% interval of each column of `runs`.")
    falls: pd.DataFrame = _table("falls", "When and why each bus and line first went out, in each run.")

    def __init__(
        self, folder: Path, manifest: Manifest, scratch: TemporaryDirectory[str] | None = None
    ) -> None:
        self.folder, self.manifest = folder.absolute(), manifest
        self.variants = [variant.keys for variant in manifest.variants]
        self.keys, self.tables = list(self.variants[0]), list(manifest.tables)
        self._frames: dict[str, pd.DataFrame] = {}
        self._grids: dict[str, Grid] = {}
        self._is_kept = scratch is None
        if scratch:
            finalize(self, scratch.cleanup)

    def __repr__(self) -> str:
        runs = f"{self.manifest.runs:,} run{'s' * (self.manifest.runs != 1)}"
        each = f" of each of {len(self.variants)} variants by {', '.join(self.keys)}" * (
            len(self.variants) > 1
        )
        return f"<Results: {runs}{each}. Tables: {', '.join(self.tables)}>"

    def table(self, name: str) -> pd.DataFrame:
        """Any of `tables`, such as `bus_states`."""
        if name not in self._frames:
            _choose(name, self.tables, "table")
            if read_manifest(self.folder).tables.get(name) != self.manifest.tables[name]:
                raise InputError(f"{self.folder} has been written again since. Use load_results on it.")
            self._frames[name] = read_table(self.folder, self.manifest, name)
        return self._frames[name]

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
        where = f" ({first['where']})" * bool(first["where"])
        count = f"{self.manifest.failed:,} of {total:,} runs failed."
        return f"{count} The first was {which}: {first['error']}{where}"

    def grid(self, variant: int = 0) -> Grid:
        """The buses, lines and positions of one of `variants`. Of grown grids, the first run's."""
        if (name := self.manifest.variants[variant].map) not in self._grids:
            self._grids[name] = load_grid(self.folder / MAPS / name)
        return self._grids[name]

    def curves(self, measures: str | Iterable[str] | None = None, *, by: str | None = None) -> pd.DataFrame:
        """The mean and spread over runs of columns of `steps`, by "attacks" or by "time".

        A run that has ended keeps its last values, so one in blackout counts as zero for sizes. It is left
        out for `weak_fraction`, `max_load`, `r` and `v`. By default: every column, and by attacks where
        there is a `strategy` and no timeline.
        """
        by = _choose(by or self.axis(), ["attacks", "time"], "axis")
        known = statistics.measures_of(self.steps, ["run", *self.keys, "step", by])
        asked = known if measures is None else [measures] if isinstance(measures, str) else measures
        return statistics.curves(self.steps, self.keys, [_choose(m, known, "measure") for m in asked], by)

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
        key = _choose(key or varied[0], varied, "swept key")
        runs, of_run = self.runs, ["run", *self.keys]
        if measure not in (known := statistics.measures_of(runs, ["seed", *of_run])):
            _choose(measure, known + statistics.measures_of(self.steps, [*of_run, *known]), "measure")
            how = _choose(over_steps, ["mean", "min", "max", "last"], "way to sum up steps")
            runs = self.steps.groupby(of_run, sort=False, as_index=False)[measure].agg(how)
        if baseline is not None:
            name = strategy_name(baseline) if callable(baseline) else baseline
            baseline = _choose(name, self.values_of(key), f"value of {key}")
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
        from gridabm.study.figures.style import strategy_colours

        return strategy_colours(self.values_of("strategy") if "strategy" in self.keys else ())

    def figure(self, name: str = "curves") -> "Figure":
        """One of the report's figures, to show, change or save."""
        from gridabm.study.figures.catalogue import figures_of
        from gridabm.study.figures.style import image

        figures = figures_of(self)
        figure = figures[_choose(name, list(figures), "figure")].draw()
        # Without this, a notebook shows a figure only once pyplot has been used.
        vars(figure)["_repr_png_"] = partial(image, figure, "png")
        return figure

    def report(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write report.html and its figures, by default into the result folder. Returns the page's path."""
        from gridabm.study.report import write_report

        if folder is None and not self._is_kept:
            raise InputError("This study was run without `out`, so name a folder: report('my_report').")
        return write_report(self, self.folder if folder is None else Path(folder).expanduser())


def _choose(given: Any, choices: list[Any], what: str) -> Any:
    if given not in choices:
        words = list(map(str, choices))
        raise InputError(
            f"This study has no {what} {given!r}.{did_you_mean(str(given), words)} It has {', '.join(words)}."
        )
    return given
