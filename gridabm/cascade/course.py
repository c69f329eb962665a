"""The course of one cascade, round by round, for a search that wants to see it."""

from collections.abc import Iterator
from typing import NamedTuple

from gridabm.cascade.rules import Verdict, balance, check
from gridabm.cascade.state import GridState


class Round(NamedTuple):
    """One pass through the stages, with the `verdict` of its check."""

    verdict: Verdict


def rounds(state: GridState, overload_trips: bool) -> Iterator[Round]:
    """Answer a disturbance until nothing more happens, and pause after each round."""
    while True:
        balance(state.arrays)
        verdict = check(state.arrays, overload_trips)
        yield Round(verdict)
        if not len(verdict.tripped):
            return
