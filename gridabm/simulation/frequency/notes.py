"""What a user should know before trusting the frequency of a run."""

from typing import TYPE_CHECKING

import numpy as np

from gridabm.grid.alter import ASSUMED_DYNAMICS
from gridabm.grid.value import Grid

if TYPE_CHECKING:
    from gridabm.simulation.scenario.schema import Scenario

_NO_VERDICT = (
    "Some line has a load of 1 or more from the start, so the grid may have no operating point. With "
    "synchrony: dynamic it starts all the same, and may slip poles before any event. gridabm inspect names "
    "the line."
)
_DAMPED_TWICE = (
    "The assumed damping stands for governors too, so with governors the frequency falls too little. Set "
    "grid.damping_rate to about 0.1, which leaves the damping of the demand, and grid.line_damping to about "
    "0.005, which calms the swings between buses."
)
_NOT_PHYSICAL = (
    "This grid has no unit, so its time is taken as seconds, and its nominal frequency as {:g} Hz."
)
_NO_CAPACITY = (
    "Generators without a capacity have governors as if it were twice their output, and no upper limit."
)
_AT_ONCE = "{} balances the grid at once, so the frequency will hardly move after a loss of power. Set {}."
BASIN_WITHOUT_GOVERNORS = "Basin stability leaves out governors, load shedding and the trips of generators."


def frequency_notes(spec: "Scenario", grid: Grid, start_notes: list[str]) -> list[str]:
    """The `start_notes` as they hold for this scenario, and then those about its frequency."""
    if spec.synchrony == "dynamic":
        start_notes = [_NO_VERDICT if "is not synchronizable" in note else note for note in start_notes]
    if not (spec.governors or spec.frequency_shedding or spec.generator_trips):
        return start_notes
    is_assumed = any(note.startswith(ASSUMED_DYNAMICS) for note in grid.notes)
    is_damped = is_assumed and grid.damping.sum() > 0.5 * grid.inertia.sum()
    unrated = np.isinf(grid.capacity[grid.is_generator]).any() and grid.governed_rating is None
    notes = {
        _NOT_PHYSICAL.format(grid.frequency): not grid.unit,
        _DAMPED_TWICE: spec.governors and is_damped,
        _NO_CAPACITY: spec.governors and unrated,
        _AT_ONCE.format("Rebalancing", "governors, or delays.rebalance"): not spec.rebalancing_delay(),
        _AT_ONCE.format("The operator", "operator.delay"): spec.operator and not spec.operator.delay,
        BASIN_WITHOUT_GOVERNORS: spec.weak_buses_in_force(),
    }
    return [*start_notes, *(note for note, holds in notes.items() if holds)]
