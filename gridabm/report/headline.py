"""The few numbers that sum a study up, for the terminal and the report alike."""

import math
from typing import Any

import pandas as pd

from gridabm.physics.flows import ROUNDING
from gridabm.report.units import Units, with_unit
from gridabm.study.runs.results import Results
from gridabm.study.runs.statistics import groups

LABELS = {
    "t1": "T1",
    "t2": "T2",
    "attacks": "attacks",
    "trips": "trips",
    "least_served": "least served",
    "final_served": "served at the end",
    "energy_not_served": "energy not served",
    "time_to_recover": "time to recover",
    "giant_area": "giant area",
    "served_area": "served area",
    "nadir": "nadir",
    "rocof": "RoCoF",
}
CAUSE_LABELS = {
    "removed": "its bus was removed",
    "no_generation": "cut off from all generators",
    "not_synchronizable": "its cluster lost synchrony",
    "capacity": "generators fell short",
    "line_limits": "shed to keep lines within limits",
    "under_frequency": "shed at a low frequency",
}
MEANINGS = {
    "t1": "T1 is the number of attacks until more clusters operate than at the start.",
    "t2": "T2 is the number of attacks until blackout.",
    "least_served": "What is served is a share of the demand at that time.",
    "energy_not_served": "Energy is unserved demand times the scenario's time.",
    "giant_area": "The areas are under the curves of the largest cluster and of demand served.",
    "nadir": "The nadir is the lowest frequency deviation, and RoCoF the steepest change over 0.5 s.",
    "time_to_recover": "Recovery is timed from the first loss of supply until all is served again.",
}


def headline_measures(results: Results) -> list[str]:
    """T1 and T2 for attacks to blackout. For a timeline: what was lost, and whatever else took place."""
    runs = results.runs
    if "strategy" in results.keys and runs["t2"].notna().any():
        return ["t1", "t2", "giant_area", "served_area"]
    took_place = {
        "time_to_recover": runs["time_to_recover"] > 0,
        "t1": runs["t1"].notna() & (runs["t2"] > 0),
        "t2": runs["t2"] > 0,
        "trips": runs["trips"] > 0,
    }
    losses = [
        "least_served",
        "final_served",
        "energy_not_served",
        *(["nadir", "rocof"] if "nadir" in runs else []),
    ]
    return losses + [measure for measure, where in took_place.items() if where.any()]


def headline(results: Results) -> pd.DataFrame:
    """One row of text for each variant. Runs that lack a value are counted beside it."""
    measures, rows = headline_measures(results), []
    for variant, summary in groups(results.summary, results.keys):
        of = summary.set_index("measure")
        row = {key: key_text(value) for key, value in variant.items()}
        row["runs"] = f"{of.loc['attacks', 'count']:,.0f}"
        rows.append(row | {title_of(results, measure): _spread(of.loc[measure]) for measure in measures})
    return pd.DataFrame(rows)


def title_of(results: Results, measure: str) -> str:
    """What a column of the runs table is called, with its unit."""
    units = Units.of(results)
    of = {"energy_not_served": units.energy, "time_to_recover": units.time, "nadir": "Hz", "rocof": "Hz/s"}
    return with_unit(LABELS[measure], of.get(measure, ""))


def loss_by_cause(results: Results) -> pd.DataFrame | None:
    """The mean loss for each cause, at the worst moment and as energy. It is None if nothing is lost."""
    if "lost_capacity" not in results.runs:  # The first release did not record causes.
        return None
    units, rows, rounding = Units.of(results), [], ROUNDING * results.grid().demand.sum()
    for variant, runs in groups(results.runs, results.varied_keys()):
        for cause, words in CAUSE_LABELS.items():
            worst, energy = runs[f"lost_{cause}"].mean(), runs[f"energy_{cause}"].mean()
            if max(worst, energy) > rounding:
                rows.append(
                    {key: key_text(value) for key, value in variant.items()}
                    | {"cause": words, with_unit("lost at the worst moment", units.power): number(worst)}
                    | {with_unit("energy not served", units.energy): number(energy)}
                )
    return pd.DataFrame(rows) if rows else None


def legend(results: Results) -> list[str]:
    """How to read the headline."""
    lines = ["Mean ± standard deviation over runs."] if results.manifest.runs > 1 else []
    return lines + [MEANINGS[m] for m in headline_measures(results) if m in MEANINGS]


def key_text(value: Any) -> str:
    """A swept value, as a scenario file would have it."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if pd.api.types.is_bool(value) else str(value)


def number(value: float, like: float | None = None) -> str:
    """Two decimals, or as many as give `like` three digits."""
    size = abs(value if like is None else like)
    if not math.isfinite(value) or not math.isfinite(size):
        return "–" if math.isnan(value) else str(value)
    decimals = 0 if size >= 1000 else min(2 - math.floor(math.log10(size)), 6) if 0 < size < 1 else 2
    return f"{value:,.{decimals}f}"


def _spread(of: pd.Series) -> str:
    if not of["count"]:
        return "never"
    if of["count"] + of["missing"] == 1 and float(of["mean"]).is_integer():
        return f"{of['mean']:,.0f}"
    # A share of the demand just below 1 needs more digits, or a loss would look like none.
    nearly_all = of.name in ("least_served", "final_served") and 0.995 < of["mean"] < 1 - ROUNDING
    like = 10 * (1 - of["mean"]) if nearly_all else of["mean"]
    text = number(of["mean"], like) + (f" ± {number(of['std'], like)}" if of["count"] > 1 else "")
    return text + (f" ({of['missing']:,.0f} never)" if of["missing"] else "")
