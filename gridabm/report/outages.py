"""A contingency study in a few words and rows, for the terminal and the report alike."""

import pandas as pd

from gridabm.grid.reading import counted
from gridabm.report.headline import number
from gridabm.study.contingencies.results import Contingencies

MOST_NAMED = 4


def power(value: float, unit: str) -> str:
    """A power, without its unit. A tenth of a megawatt is precise enough, unless that is all of it."""
    return f"{value:,.1f}" if unit and not 0 < value < 1 else number(value)


def with_unit(title: str, unit: str) -> str:
    """The title of a column or an axis."""
    return f"{title} ({unit})" if unit else title


def ranking(study: Contingencies, count: int) -> pd.DataFrame:
    """The worst outages, as text."""
    worst, (demand, unit) = study.head(count), (study.search.demand, study.search.unit)
    return pd.DataFrame(
        {
            "row": worst.index.map(str),
            "outage": worst["targets"],
            with_unit("lost", unit): [power(lost, unit) for lost in worst["lost"]],
            "of demand": [f"{lost / (demand or 1):.1%}" for lost in worst["lost"]],
            "trips": worst["trips"].map("{:,}".format),
            "clusters": worst["clusters"].map("{:,}".format),
        }
    )


def facts(study: Contingencies) -> list[str]:
    """What was followed, and how much of it does harm."""
    search, sizes, grid = study.search, study.blackout_sizes, study.manifest.variants[0].grid_name
    kind = f"one or two {search.of}" if search.depth == 2 else f"single {search.of}"
    what = counted(search.outages, "listed outage" if search.listed else "outage")
    demand = f"{power(search.demand, search.unit)} {search.unit}".rstrip()
    lines = [
        f"This covers {what}{'' if search.listed else f' of {kind}'} in {grid}, whose demand is {demand}."
    ]

    def losing(share: float) -> int:
        enough = sizes[sizes["lost"] >= share * search.demand * (1 - 1e-6)]
        return int(enough.groupby("size", dropna=False)["outages"].max().sum())

    lines.append(
        f"Of these, {losing(0):,} lose some demand, {losing(0.01):,} lose 1% of it or more, "
        f"and {losing(0.1):,} lose 10% or more."
    )
    if skipped := search.outages - search.followed:
        lines.append(f"The screen proved that {skipped:,} start no cascade. The others were followed.")
    return lines


def chain(study: Contingencies, row: int) -> pd.DataFrame:
    """The cascade of one of the worst outages, with a row of text for each round."""
    unit, rounds = study.search.unit, []
    for count, events in study.chains[study.chains["row"] == row].groupby("round"):
        lost = power(events["lost"].iloc[-1], unit)
        rounds.append(
            {"round": str(count), "what happens": _told(events, unit), with_unit("lost so far", unit): lost}
        )
    return pd.DataFrame(rounds)


def _told(events: pd.DataFrame, unit: str) -> str:
    sentences = []
    for event, rows in events.groupby("event", sort=False):
        if event == "trip":
            named = [
                f"{one.target} ({power(one.flow, unit)} {unit}".rstrip()
                + f", {one.flow / one.limit:.0%} of its limit)"
                for one in rows.head(MOST_NAMED).itertuples()
            ]
            more = f", and {len(rows) - len(named):,} more" if len(rows) > len(named) else ""
            verb = "trips" if len(rows) == 1 else "trip"
            sentences.append(f"{counted(len(rows), 'circuit')} {verb}: {', '.join(named)}{more}.")
        elif event == "not_synchronizable":
            sentences.append("A cluster is not synchronizable, and goes dark.")
        else:
            sentences.append("The grid has settled.")
    return " ".join(sentences)
