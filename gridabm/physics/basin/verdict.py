"""Between blocks of steps: has a draw returned, run away, or outrun its time step?"""

import math

import numpy as np

from gridabm.physics.basin.lanes import (
    Singles,
    every_lane,
    fma,
    if_above,
    kernel,
    larger,
    load,
    smaller,
    store,
    wrap,
)
from gridabm.physics.basin.leapfrog import State
from gridabm.physics.basin.tables import ANCHOR, TURN, Rules, Tables

FAILED, SUCCEEDED, TOO_FAST, UNDECIDED = range(4)

# The rows of `gauges`.
ENERGY, FASTEST, SPREAD, ESCAPE = range(4)
GAUGES = 4

# 1 − cos 2πx ≈ x² (a₀ + a₁x² + …) and 2πx − sin 2πx ≈ x³ (b₀ + b₁x² + …) on [−1, 1].
VERSINE = (19.7387372, -64.9045863, 85.0378447, -58.3827802, 22.607105, -4.0967885)
SINE_DEFICIT = (41.3374428, -81.3842568, 74.8569026, -36.5401029, 8.0174369)


@kernel
def read_gauges(state: State, gauges: Singles, tables: Tables) -> None:
    """Fill `gauges` for every lane, and wrap the phases of `state`.

    `state.frequency` and `state.spare` are left with the frequencies, and the phases at the same instant.
    """
    buses, lines, buses_at_rest, lines_at_rest, rules = tables
    energy = every_lane(0.0)
    highest, lowest = every_lane(-math.inf), every_lane(math.inf)
    origin = load(state.phase, 0) - ANCHOR
    for i in range(len(buses)):
        phase = wrap(load(state.phase, i) - origin)
        frequency = (load(state.momentum, i) - buses[i].power) * buses_at_rest[i].speed
        store(state.phase, i, phase)
        store(state.spare, i, fma(frequency, -rules.step / (2 * TURN), phase))
        store(state.frequency, i, frequency)
        energy = fma(frequency * buses_at_rest[i].half_inertia, frequency, energy)
        highest, lowest = larger(highest, frequency), smaller(lowest, frequency)

    a, b = VERSINE, SINE_DEFICIT
    for k in range(len(lines)):
        line = lines_at_rest[k]
        # Written in the distance x from the operating point, a stiff line's energy suffers no cancellation.
        angle = load(state.spare, line.near) - load(state.spare, line.far) - lines[k].shift
        x = wrap(angle + line.angle) - 2.0 * line.angle
        s = x * x
        even = fma(fma(fma(fma(fma(a[5], s, a[4]), s, a[3]), s, a[2]), s, a[1]), s, a[0])
        odd = fma(fma(fma(fma(b[4], s, b[3]), s, b[2]), s, b[1]), s, b[0])
        energy = fma(s, fma(odd * x, -line.sine, even * line.cosine), energy)

    # The leaders are the buses that turn at least half as fast as the fastest one, and in its direction.
    fastest = larger(highest, -lowest)
    direction, half = if_above(highest + lowest, 0.0, 1.0, -1.0), fastest * 0.5
    last_leader, first_follower = fastest, every_lane(0.0)
    power, friction = every_lane(0.0), every_lane(0.0)
    for i in range(len(buses)):
        forward = load(state.frequency, i) * direction
        last_leader = smaller(last_leader, if_above(forward, half, forward, last_leader))
        first_follower = larger(first_follower, if_above(forward, half, first_follower, forward))
        power = if_above(forward, half, power + buses[i].power, power)
        friction = if_above(forward, half, friction + buses_at_rest[i].friction, friction)
    needed = first_follower + rules.escape_speed

    store(gauges, ENERGY, energy)
    store(gauges, FASTEST, fastest)
    store(gauges, SPREAD, highest - lowest)
    store(gauges, ESCAPE, if_above(power * direction, friction * needed, last_leader - needed, -1.0))


@kernel
def judge(gauges: Singles, lane: int, peak: np.float32, at_horizon: bool, rules: Rules) -> int:
    """The verdict on one lane, whose largest |frequency| so far is `peak`."""
    if rules.survival and peak > rules.frequency_limit:
        return FAILED
    if gauges[SPREAD, lane] > rules.widest_spread:
        return TOO_FAST
    if gauges[ENERGY, lane] < rules.capture_energy:
        return SUCCEEDED
    if at_horizon:
        return SUCCEEDED if rules.survival or gauges[FASTEST, lane] < rules.frequency_limit else FAILED
    return FAILED if gauges[ESCAPE, lane] > 0 else UNDECIDED
