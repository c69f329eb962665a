"""How many rows one run will log, and whether they fit into memory."""

import math

import psutil

from gridabm.errors import InputError
from gridabm.simulation.events import Attack, Event
from gridabm.simulation.scenario.plan import Variant
from gridabm.simulation.scenario.schema import Scenario

# At least so much memory goes to a row of the steps table with its events, and to one element's state in it.
BYTES_PER_ROW = 1000
BYTES_PER_STATE = 250


def repetitions(event: Event, spec: Scenario) -> float:
    """How often an event happens at most. It is infinite if nothing but a blackout ends it."""
    if not event.repeats():
        return 1
    rate = 1 / event.every if event.every else event.rate or 0
    limits = [1 + max(end - event.at, 0) * rate for end in (event.until, spec.until) if end is not None]
    return min([*limits, math.inf if event.count is None else event.count])


def certain_rows(spec: Scenario) -> dict[str, float]:
    """The rows that a run logs whatever happens to the grid, under the key that causes them."""
    rows = {}
    if spec.physics == "swing" and spec.until is not None:
        rows["log.interval"] = spec.until / spec.log.interval
    first = len(spec.events()) - len(spec.timeline)
    for place, event in enumerate(spec.events(), -first):
        if event.enabled and not (isinstance(event, Attack) and event.runs_out(spec)):
            rows[f"timeline.{place}" if place >= 0 else "strategy"] = repetitions(event, spec)
    return rows


def logged_states(variant: Variant) -> int:
    """The number of elements whose state is logged in each row."""
    log, grid = variant.scenario.log, variant.first_grid
    return log.buses * len(grid.ids) + log.lines * len(grid.ends) + log.circuits * len(grid.circuits)


def refuse_if_too_large(variants: list[Variant]) -> None:
    """Raise `InputError` if the logs of one run cannot fit into this machine's memory."""
    memory = psutil.virtual_memory().total
    for variant in variants:
        log, rows = variant.scenario.log, certain_rows(variant.scenario)
        states = logged_states(variant) if log.buses or log.lines or log.circuits else 0
        if (needed := sum(rows.values()) * (BYTES_PER_ROW + states * BYTES_PER_STATE)) > memory:
            key, each = max(rows, key=rows.__getitem__), f", each with {states:,} states" if states else ""
            remedy = "Log less often" if key == "log.interval" else "Repeat it less often"
            raise InputError(
                f"{key}: one run would log about {sum(rows.values()):,.0f} rows{each}. They need over "
                f"{needed / 1e9:,.0f} GB of memory, and this machine has {memory / 1e9:,.0f} GB. {remedy}, "
                f"or set an earlier until{', or log no states' if states else ''}."
            )
