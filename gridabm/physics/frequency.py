"""What the swing equation is joined by on a real grid: governors, frequency relays, and a frequency meter.

Frequencies here are deviations from the nominal one, in radians per unit of time.
"""

from typing import NamedTuple

import numpy as np

from gridabm.compiled import Floats, Ints, compiled
from gridabm.physics.hermite import first_zero, value_at

ROCOF_WINDOW = 0.5  # Seconds.
READINGS_PER_WINDOW = 100
LOWEST, STEEPEST, READINGS = range(3)  # The entries of a meter's `found`.


class GovernorTerms(NamedTuple):
    """The governors at these `buses`. Each follows lag · x' = u − x, where u = −gain · θ'.

    It adds p = x + lead_share · (u − x) to its bus's power. Both x and p stay between `low` and `high`.
    `valve` holds x for every bus of the grid.
    """

    buses: Ints
    gain: Floats
    lag: Floats
    lead_share: Floats
    low: Floats
    high: Floats
    valve: Floats


class Watches(NamedTuple):
    """Relays that act when the frequency at their bus has been beyond a `level` for a `delay`.

    `side` is −1 for below, and 1 for above. `left` is the time that remains, or infinity while the frequency
    is not beyond the level.
    """

    buses: Ints
    level: Floats
    side: Floats
    delay: Floats
    left: Floats


class Meter(NamedTuple):
    """Follows the mean frequency with these `weights`, from the time `start` on. Without weights it is off.

    `recent` holds the readings of the last window, and `found` the extremes and the number of readings.
    """

    weights: Floats
    start: float
    recent: Floats
    found: Floats


class Controls(NamedTuple):
    governors: GovernorTerms
    watches: Watches
    meter: Meter


_NONE, _NO_BUSES = np.zeros(0), np.zeros(0, np.int64)
NO_CONTROLS = Controls(
    GovernorTerms(_NO_BUSES, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE),
    Watches(_NO_BUSES, _NONE, _NONE, _NONE, _NONE),
    Meter(_NONE, 0.0, _NONE, _NONE),
)


@compiled(inline="always")
def govern(governors: GovernorTerms, unit: int, valve: float, frequency: float) -> tuple[float, float]:
    """The power that one governor adds, and the rate of its valve."""
    gap, low, high = -governors.gain[unit] * frequency - valve, governors.low[unit], governors.high[unit]
    is_held = (valve >= high and gap > 0) or (valve <= low and gap < 0)
    power = min(max(valve + governors.lead_share[unit] * gap, low), high)
    return power, 0.0 if is_held else gap / governors.lag[unit]


@compiled()
def added_power(governors: GovernorTerms, frequency: Floats) -> Floats:
    """What the governors add at each bus."""
    power = np.zeros(len(frequency))
    for unit, bus in enumerate(governors.buses):
        power[bus] = govern(governors, unit, governors.valve[bus], frequency[bus])[0]
    return power


@compiled()
def start_watching(watches: Watches, frequency: Floats) -> float:
    """Start or stop the timers as the frequencies now are. Returns the longest step that is safe for them."""
    longest = np.inf
    for watch, bus in enumerate(watches.buses):
        beyond = watches.side[watch] * (frequency[bus] - watches.level[watch]) > 0
        watches.left[watch] = min(watches.left[watch], watches.delay[watch]) if beyond else np.inf
        longest = min(longest, watches.left[watch], watches.delay[watch])
    return longest


@compiled()
def watch_step(
    watches: Watches, step: float, old: Floats, old_rate: Floats, new: Floats, new_rate: Floats
) -> float:
    """Move the timers over one step of the frequencies. Returns the longest next step: 0 if one has run
    out."""
    longest = np.inf
    for watch, bus in enumerate(watches.buses):
        side, level = watches.side[watch], watches.level[watch]
        if side * (new[bus] - level) <= 0:
            watches.left[watch] = np.inf
        else:  # Look backwards for the last moment at which it was not beyond the level.
            back = first_zero(
                side * (level - new[bus]), side * step * new_rate[bus],
                side * (level - old[bus]), side * step * old_rate[bus],
            )  # fmt: skip
            left = watches.delay[watch] - back * step if back <= 1 else watches.left[watch] - step
            watches.left[watch] = left if left > 1e-9 else 0.0
        longest = min(longest, watches.left[watch], watches.delay[watch])
    return longest


@compiled()
def meter_step(
    meter: Meter, time: float, step: float, old: Floats, old_rate: Floats, new: Floats, new_rate: Floats
) -> None:
    """Take the readings that fall into one step, which begins at `time` after the meter's start."""
    start = start_rate = end = end_rate = 0.0
    for bus, weight in enumerate(meter.weights):
        start, start_rate = start + weight * old[bus], start_rate + weight * step * old_rate[bus]
        end, end_rate = end + weight * new[bus], end_rate + weight * step * new_rate[bus]
    found, recent = meter.found, meter.recent
    if end < found[LOWEST]:  # While nothing operates the weights are NaN, and every comparison is false.
        found[LOWEST] = end
    while True:
        place = (found[READINGS] * (ROCOF_WINDOW / len(recent)) - meter.start - time) / step
        if not place <= 1:
            return
        value, slot = (
            value_at(max(place, 0.0), start, start_rate, end, end_rate),
            int(found[READINGS]) % len(recent),
        )
        slope = (value - recent[slot]) / ROCOF_WINDOW
        if value < found[LOWEST]:
            found[LOWEST] = value
        if abs(slope) > abs(found[STEEPEST]):
            found[STEEPEST] = slope
        recent[slot] = value
        found[READINGS] += 1
