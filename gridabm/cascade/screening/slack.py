"""How far the angle of each line can move before protection or the operator would act."""

from typing import NamedTuple

import numpy as np

from gridabm.cascade.arrays import Arrays
from gridabm.cascade.bounds import allowed_range
from gridabm.cascade.screening.factors import OutageFactors
from gridabm.cascade.settings import Rules
from gridabm.cascade.switching import NO_CIRCUIT
from gridabm.compiled import Flags, Floats, Ints, compiled
from gridabm.physics.flows import ROUNDING

# The screen and the rules round differently. So a change must leave this share of its slack unused.
MARGIN = 1e-6
_LEAST = 1e-30  # Slack is a divisor, and must not be zero.


class Slack(NamedTuple):
    """An angle is harmless if it rises by less than `up`, and falls by less than `down`."""

    up: Floats
    down: Floats


def find_slack(factors: OutageFactors, rules: Rules) -> tuple[Slack, Slack]:
    """The slack of each line, and for each branch the slack of what its outage leaves of its own line."""
    start, lines = factors.start, np.arange(len(factors.start.ends))
    start.angles()
    bounds = (
        rules.limits_matter,
        rules.operator.max_angle * (1 + ROUNDING / 2) if rules.operator else 1 - 2 * ROUNDING,
    )
    of_lines = _slack(start.arrays, *bounds, lines, np.full(len(lines), NO_CIRCUIT))
    if factors.kind == "lines":
        return of_lines, Slack(np.full(len(lines), np.inf), np.full(len(lines), np.inf))
    return of_lines, _slack(start.arrays, *bounds, start.line_of, np.arange(len(start.line_of)))


@compiled()
def _slack(state: Arrays, with_limits: bool, widest: float, lines: Ints, without: Ints) -> Slack:
    up, down = np.full(len(lines), np.inf), np.full(len(lines), np.inf)
    for row, line in enumerate(lines):
        low, high = allowed_range(
            state, line, without[row], widest, (1 + ROUNDING / 2) if with_limits else np.inf
        )
        across = state.angle[line] + state.shift[line]
        up[row], down[row] = (high - across) * (1 - MARGIN), (across - low) * (1 - MARGIN)
        if without[row] == NO_CIRCUIT:  # The start has passed a check, so it lacks slack by rounding alone.
            up[row], down[row] = max(up[row], _LEAST), max(down[row], _LEAST)
    return Slack(up, down)


@compiled()
def within(slack: Slack, angles: Floats, amplitude: Floats) -> Flags:
    """Whether each column of `angles`, times its `amplitude`, stays within the slack of every line."""
    excess = np.zeros(len(amplitude), np.int64)
    for line in range(len(angles)):
        up, down = slack.up[line], slack.down[line]
        for lane in range(len(amplitude)):
            change = angles[line, lane] * amplitude[lane]
            excess[lane] += not ((change < up) & (-change < down))  # NaN counts as too much.
    return excess == 0
