"""The hot loop: leapfrog steps of the swing equation, for one trajectory in each lane."""

import numpy as np

from gridabm.physics.basin.lanes import Singles, fma, kernel, larger, load, magnitude, store, wrap

# sin 2πx on [−½, ½] to 7e-6: the minimax fit of degree nine that vanishes at the ends. Written as
# SINE_SCALE · x · (u² + C t + D), with t = x² + A and u = t² + B, it is an operation shorter than Horner's.
SINE_SCALE = 32.6079596
A, B, C, D = -0.570339977, 0.271567607, 0.094149144, -0.109854911


@kernel
def advance(
    state: Singles, buses: np.ndarray, lines: np.ndarray, steps: int, shifted: bool, watch: bool
) -> None:
    """Take `steps` steps. Rows 2i and 2i + 1 of `state` are bus i's phase and momentum; see `tables`.

    Each line is listed under the earlier of its buses. So once a bus's own lines are done it has had all its
    impulses, nobody needs its old phase any more, and one pass over memory makes a whole step.
    If `watch`, the last row of `state` keeps the largest |frequency| so far.
    """
    peak = load(state, len(state) - 1)
    for _ in range(steps):
        k = np.uint64(0)
        for i in range(len(buses)):
            bus = buses[i]
            phase, momentum = load(state, 2 * i), load(state, 2 * i + 1)
            while k < bus.lines_end:
                line = lines[k]
                k += np.uint64(1)
                x = phase - load(state, line.far)
                if shifted:
                    x = x - line.shift
                x = wrap(x)
                t = fma(x, x, A)
                u = fma(t, t, B)
                shape, size = fma(u, u, fma(t, C, D)), x * line.coupling
                momentum = fma(-size, shape, momentum)
                store(state, line.far + 1, fma(size, shape, load(state, line.far + 1)))
            if watch:
                peak = larger(peak, magnitude(momentum * bus.speed))
            store(state, 2 * i, fma(momentum, bus.drift, phase))
            # Multiplying by 1 + damping instead would round the damping away when steps are short.
            store(state, 2 * i + 1, momentum + fma(momentum, bus.damping, bus.power))
    store(state, len(state) - 1, peak)
