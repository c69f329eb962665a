"""The worst attack in words, for the terminal."""

import textwrap

import pandas as pd

from gridabm.grid.reading import amount, counted
from gridabm.report.outages import power
from gridabm.report.terminal import aligned
from gridabm.report.units import with_unit
from gridabm.study.worst.runner import Worst

SINGULAR = {"circuits": "circuit", "lines": "line", "buses": "bus"}


def describe_worst(worst: Worst) -> list[str]:
    """The attack, how sure it is, and the built-in strategies beside it."""
    question, count = worst.question, counted(len(worst.targets), SINGULAR[worst.question.of])
    loss = f"{amount(worst.lost, worst.unit)} ({worst.lost / (worst.demand or 1):.1%} of the demand)"
    if not worst.targets:
        what = (
            "No attack within this budget loses any demand."
            if question.budget
            else "The intact grid meets the goal."
        )
    elif question.budget:
        what = f"The outage of {count} loses {loss}, and leaves a largest cluster of {worst.giant:.1%}:"
    elif worst.giant:
        what = (
            f"Removing {count} in this order leaves a largest cluster of {worst.giant:.1%}, and loses {loss}:"
        )
    else:
        what = f"Removing {count} in this order blacks the grid out:"
    targets = textwrap.wrap(
        ", ".join(worst.targets), 108, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    lines = [what, *targets, "", _how_sure(worst)]
    if len(worst.strategies):
        rows = [("this attack", len(worst.targets), worst.lost), *worst.strategies.itertuples(index=False)]
        table = [(name, f"{removals:,}", power(lost, worst.unit)) for name, removals, lost in rows]
        lines += [
            "",
            *aligned(pd.DataFrame(table, columns=["", "removals", with_unit("lost", worst.unit)]), [""]),
        ]
    return lines


def _how_sure(worst: Worst) -> str:
    if worst.proved:
        return (
            "Proved: no attack within the budget loses more."
            if worst.question.budget
            else "Proved: no fewer will do."
        )
    if worst.question.budget:
        bound = (
            f" No attack can lose more than {amount(worst.bound, worst.unit)}."
            if worst.bound < 0.999 * worst.demand
            else ""
        )
    else:
        bound = f" It takes at least {worst.bound:,}." if worst.bound > 1 else ""
    more = "The search was stopped early." if worst.stopped else "A larger --effort may find a worse one."
    return f"Best found, and not proved.{bound} {more}"
