"""A result folder as a list to choose from, with the worst run or outage first."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridabm.errors import InputError
from gridabm.simulation.scenario.files import bundled_scenarios
from gridabm.simulation.scenario.plan import Plan, make_plan
from gridabm.simulation.scenario.schema import Scenario
from gridabm.study.contingencies.results import Contingencies
from gridabm.study.runs.results import Results
from gridabm.study.store.manifest import FILE
from gridabm.study.store.stored import finished_study
from gridabm.viewer.recorded_scenario import plan_of
from gridabm.viewer.selection import Selection, select, text_of

MOST_ROWS = 200


class Row(NamedTuple):
    """A `run` of a `variant`, or an outage, with the `value` that it is sorted by."""

    name: str
    value: str
    variant: int = 0
    run: int = 0


class Listing:
    """The first `rows` of a study, in the `order` that is named. `replay` is one more that must be there."""

    def __init__(self, folder: Path, settings: Mapping[str, Any], replay: int | None) -> None:
        path, manifest = finished_study(folder)
        self._study = Contingencies(path, manifest) if manifest.search else Results(path, manifest)
        self._settings, self._plans = settings, dict[int, Plan]()
        if isinstance(self._study, Contingencies):
            self.order, rows = _outages(self._study, max(MOST_ROWS, (replay or 0) + 1))
            asked = [replay] if replay is not None and replay < len(rows) else []
            known = f"Its rows are numbered from 0 to {len(rows) - 1:,}."
        else:
            self.order, rows = _runs(self._study)
            asked = [place for place, row in enumerate(rows) if row.run == replay]
            numbers = [row.run for row in rows] or [0]
            known = f"Its runs are numbered from {min(numbers):,} to {max(numbers):,}."
        if not rows:
            raise InputError(f"The study in {folder} lists no run or outage, so there is nothing to show.")
        if replay is not None and not asked:
            raise InputError(f"The study in {folder} has no number {replay}. {known}")
        first = asked[0] if asked else 0
        self.rows = rows[:MOST_ROWS] + ([rows[first]] if first >= MOST_ROWS else [])
        self.first = min(first, MOST_ROWS)

    def selection(self, place: int) -> Selection:
        """What plays one of the `rows`."""
        study, row = self._study, self.rows[place]
        if isinstance(study, Contingencies):
            plan = make_plan(study.scenario(row.name).with_settings({"folder": study.folder}))
        elif not (plan := self._plans.get(row.variant)):  # type: ignore[assignment]
            plan = self._plans[row.variant] = plan_of(study, row.variant)
        chosen = Selection(f"{study.folder.name} (study)", text_of(plan.scenario), plan, run=row.run)
        chosen = chosen.with_settings(self._settings) if self._settings else chosen
        return replace(chosen, listing=self, row=place)


def open_source(
    source: str | os.PathLike[str] | Scenario | None, settings: Mapping[str, Any], replay: Any = None
) -> Selection:
    """What the viewer starts with: run `replay` of a scenario, or a study's folder or one of its tables."""
    if replay is not None and (not isinstance(replay, Integral) or int(replay) < 0):
        raise InputError(f"replay is {replay!r}, but must be a run's number. They count from 0.")
    if folder := _result_folder(source):
        listing = Listing(folder, settings, None if replay is None else int(replay))
        return listing.selection(listing.first)
    return replace(select(source, settings), run=int(replay or 0))


def _result_folder(source: Any) -> Path | None:
    """A bundled scenario's bare name means that scenario, even if a folder has the name too."""
    if not isinstance(source, str | os.PathLike) or source in bundled_scenarios():
        return None
    path = Path(source)
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
        return path
    return path.parent if path.suffix.lower() in (".csv", ".parquet") or path.name == FILE else None


def _outages(study: Contingencies, count: int) -> tuple[str, list[Row]]:
    table = study.head(count)
    return "Outages, by the demand that they lose", [
        Row(targets, f"{_number(lost)} {study.search.unit}".strip())
        for targets, lost in zip(table["targets"], table["lost"], strict=True)
    ]


def _runs(study: Results) -> tuple[str, list[Row]]:
    if "runs" not in study.tables:
        return "", []
    runs = study.runs
    if study.axis() == "attacks" and runs["t2"].notna().any():
        column, order, rising = "t2", "attacks until blackout", True
    elif runs["energy_not_served"].nunique() > 1:
        column, order, rising = "energy_not_served", "energy not served", False
    else:
        column, order, rising = "least_served", "the least share of demand served", True
    runs = runs.sort_values([column, "least_served"], ascending=[rising, True], kind="stable")
    places = {tuple(map(_key, variant.values())): place for place, variant in enumerate(study.variants)}
    varied, rows = study.varied_keys(), []
    for row in runs[["run", column, *study.keys]].to_dict("records"):
        name = ", ".join([f"run {row['run']}", *(_labelled(key, row[key]) for key in varied)])
        variant = places[tuple(_key(row[key]) for key in study.keys)]
        rows.append(Row(name, _number(row[column]), variant, row["run"]))
    return f"Runs, by {order}", rows


def _key(value: Any) -> Any:
    """A swept value, the same whether it comes from the manifest or from a table."""
    try:
        return repr(float(str(value)))
    except ValueError:
        return str(value).casefold()


def _labelled(key: str, value: Any) -> str:
    return str(value) if key == "strategy" else f"{key.rpartition('.')[2]} {value}"


def _number(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
