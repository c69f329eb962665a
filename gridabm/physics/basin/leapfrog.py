"""The hot loop: leapfrog steps of the swing equation, for one trajectory in each lane."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from gridabm.physics.basin.lanes import (
    Singles,
    empty_lanes,
    every_lane,
    fma,
    kernel,
    larger,
    load,
    magnitude,
    prefetch,
    store,
    wrap,
)

# sin 2πx on [−½, ½] to 7e-6: the minimax fit of degree nine that vanishes at the ends. Written as
# SINE_SCALE · x · (u² + C t + D), with t = x² + A and u = t² + B, it is an operation shorter than Horner's.
SINE_SCALE = 32.6079596
A, B, C, D = -0.570339977, 0.271567607, 0.094149144, -0.109854911


class State(NamedTuple):
    """Bus × lane arrays in the units of `tables`, and each lane's largest |frequency| so far.

    `spare` and `frequency` are working space. `earlier` has the phases at the start of the present block, and
    `quiet` counts each lane's blocks since a line last slipped.
    """

    phase: Singles
    momentum: Singles
    spare: Singles
    frequency: Singles
    earlier: Singles
    peak: Singles
    quiet: Singles


def empty_state(buses: int) -> State:
    """A state of zeros."""
    return State(*(empty_lanes(rows) for rows in (buses, buses, buses, buses, buses, 1, 1)))


@kernel
def advance(
    state: State,
    buses: np.ndarray,
    lines: np.ndarray,
    steps: int,
    shifted: bool,
    corrected: bool,
    watch: bool,
) -> None:
    """Take `steps` steps, with the lines' phase shifts if `shifted`, and keeping `state.peak` if `watch`.

    If `corrected`, the flows are taken at phases moved by h²/12 times the acceleration (Takahashi and Imada).
    That doubles the work, and leaves frequencies with an error of fourth order in the step.
    """
    phase, momentum, spare = state.phase, state.momentum, state.spare
    peak = load(state.peak, 0)
    for i in range(len(buses) if corrected else 0):
        store(spare, i, every_lane(buses[i].power))
    for _ in range(steps):
        if corrected:
            k = np.uint32(0)
            for i in range(len(buses)):
                force = _exchange(phase, spare, i, buses[i], lines, k, shifted)
                store(spare, i, fma(force, buses[i].drift * np.float32(1 / 12), load(phase, i)))
                k = buses[i].lines_end
        felt, k = spare if corrected else phase, np.uint32(0)
        for i in range(len(buses)):
            bus = buses[i]
            moving = _exchange(felt, momentum, i, bus, lines, k, shifted)
            k = bus.lines_end
            if corrected:
                store(spare, i, every_lane(bus.power))
            if watch:
                peak = larger(peak, magnitude(moving * bus.speed))
            store(phase, i, fma(moving, bus.drift, load(phase, i)))
            # Multiplying by 1 + damping instead would round the damping away when steps are short.
            store(momentum, i, moving + fma(moving, bus.damping, bus.power))
    store(state.peak, 0, peak)


@register_jitable(forceinline=True, _nrt=False)
def _exchange(
    phase: Singles, total: Singles, i: int, bus: Any, lines: np.ndarray, first: Any, shifted: bool
) -> Any:
    """Add the flows of bus i's lines to `total` at their far ends, and return bus i's own total.

    Each line is listed under the earlier of its buses. So bus i has now had all its flows, nobody needs its
    phase any more, and the caller can overwrite it: one pass over memory does for lines and buses together.
    """
    prefetch(phase, bus.soon)
    prefetch(total, bus.soon)
    here, own = load(phase, i), load(total, i)
    for k in range(np.uint64(first), np.uint64(bus.lines_end)):
        line = lines[k]
        x = here - load(phase, line.far)
        if shifted:
            x = x - line.shift
        x = wrap(x)
        t = fma(x, x, A)
        u = fma(t, t, B)
        shape, size = fma(u, u, fma(t, C, D)), x * line.coupling
        own = fma(-size, shape, own)
        store(total, line.far, fma(size, shape, load(total, line.far)))
    return own
