"""Means with their spread, mean curves, paired comparisons, and how often each element fell."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from gridabm.compiled import Floats

MOST_POINTS = 5000  # Of a curve. Runs with more distinct times are read at evenly spaced ones,
MOST_READINGS = 5 * 10**6  # and at fewer where they are many.
# These describe what operates, so they say nothing of a grid in blackout.
OF_OPERATING = ("weak_fraction", "max_load", "max_loading", "r", "v")


def groups(frame: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of the keys' values with its rows, in the order of the sweep."""
    if not keys:
        yield {}, frame
        return
    for values, rows in frame.groupby(list(keys), sort=False):
        yield dict(zip(keys, values, strict=True)), rows


def describe(values: Floats) -> dict[str, Any]:
    """Down each column, NaN left out: count, mean, sample standard deviation, and Student's 95% interval."""
    present = ~np.isnan(values)
    count = present.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Measured from one of the values, so that equal values give that mean and no spread, exactly.
        origin = np.nan_to_num(np.fmin.reduce(values, axis=0, initial=np.inf), posinf=0, neginf=0)
        offsets = np.where(present, values - origin, 0)
        offset = offsets.sum(axis=0) / count
        squares = np.where(present, (offsets - offset) ** 2, 0).sum(axis=0)
        std = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
        mean, reach = origin + offset, stdtrit(count - 1, 0.975) * std / np.sqrt(count)
    spread = {"mean": mean, "std": std, "low": mean - reach, "high": mean + reach}
    return {"count": count, "missing": len(values) - count, **spread}


def measures_of(frame: pd.DataFrame, others: Sequence[str]) -> list[str]:
    """The columns that can be averaged: all but the `others`, and those with text."""
    numeric = ("integer", "floating", "boolean", "empty", "mixed-integer-float")
    return [name for name in frame if name not in others and pd.api.types.infer_dtype(frame[name]) in numeric]


def summarise(runs: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """One row for each variant and each measure of the runs table."""
    measures = measures_of(runs, ["run", "seed", *keys])
    return stack(
        (variant, {"measure": measures, **describe(rows[measures].to_numpy(float))})
        for variant, rows in groups(runs, keys)
    )


def curves(steps: pd.DataFrame, keys: Sequence[str], measures: Sequence[str], by: str) -> pd.DataFrame:
    """Describe the runs at each value of the column `by`. A run's last row up to there stands for it."""
    points = np.unique(steps[by])
    most = min(MOST_POINTS, max(MOST_READINGS // steps["run"].nunique(), 100)) if len(steps) else 0
    if len(points) > most and by == "time":
        points = np.linspace(points[0], points[-1], most)
    parts = []
    for variant, rows in groups(steps, keys):
        along = rows[by].to_numpy()
        runs = rows.groupby("run").indices.values()
        latest = np.array(
            [run[np.maximum(np.searchsorted(along[run], points, "right") - 1, 0)] for run in runs]
        )
        for measure in measures:
            values = rows[measure].to_numpy(float, na_value=np.nan)
            if measure in OF_OPERATING:
                values = np.where(rows["clusters"] > 0, values, np.nan)
            parts.append((variant, {"measure": measure, by: points, **describe(values[latest])}))
    return stack(parts)


def compare(runs: pd.DataFrame, keys: Sequence[str], measure: str, key: str, baseline: Any) -> pd.DataFrame:
    """Paired differences between the values of `key`, for each combination of the other keys."""
    parts = []
    for others, rows in groups(runs, [other for other in keys if other != key]):
        values = {variant[key]: own.set_index("run")[measure] for variant, own in groups(rows, [key])}
        if baseline is None:
            pairs = [(value, base) for base, value in combinations(values, 2)]
        else:
            pairs = [(value, baseline) for value in values if value != baseline and baseline in values]
        for value, base in pairs:
            found = describe((values[value] - values[base]).to_numpy(float)[:, None])
            test = {"pairs": found["count"], "missing": found["missing"], "difference": found["mean"]}
            test |= {"low": found["low"], "high": found["high"], "p_value": _p_value(found)}
            parts.append((others | {key: value, "baseline": base}, {"measure": measure, **test}))
    frame = stack(parts)
    return frame.assign(p_holm=holm(frame["p_value"].to_numpy())) if parts else frame


def _p_value(differences: dict[str, Any]) -> Floats:
    """Of Student's two-sided test. Pairs that never differ give 1."""
    mean, std, count = differences["mean"], differences["std"], differences["count"]
    with np.errstate(invalid="ignore", divide="ignore"):
        t = np.where((mean == 0) & (std == 0), 0, mean / std * np.sqrt(count))
    return 2 * stdtr(count - 1, -np.abs(t))


def holm(p_values: Floats) -> Floats:
    """Holm's correction for having made all of these tests."""
    order = np.argsort(p_values)  # NaN goes last, and stays NaN.
    remaining = np.count_nonzero(~np.isnan(p_values)) - np.arange(len(order))
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(remaining * p_values[order]), 1)
    return corrected


def fragility(falls: pd.DataFrame, runs: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """For each element that ever fell: how often and how early. The most often, then the earliest, lead."""
    totals = {tuple(variant.values()): len(rows) for variant, rows in groups(runs, keys)}
    parts = []
    for variant, rows in groups(falls.assign(direct=falls["cause"] != "dark"), keys):
        each = rows.groupby(["element", "target"], sort=False).agg(
            runs=("run", "size"), direct=("direct", "sum"), time=("time", "mean"), attacks=("attacks", "mean")
        )
        each.insert(1, "share", each["runs"] / totals[tuple(variant.values())])
        parts.append((variant, each.sort_values(["runs", "time"], ascending=[False, True]).reset_index()))
    columns = [*keys, "element", "target", "runs", "share", "direct", "time", "attacks"]
    return stack(parts).reindex(columns=columns)


def stack(parts: Any) -> pd.DataFrame:
    """One frame from pairs of key values and columns, with the keys in front."""
    frames = [pd.DataFrame({**variant, **columns}) for variant, columns in parts]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
