"""Basin stability as one would write it with SciPy, or with JAX and diffrax."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array

from analysis.benchmarks.basin_reference import incidence
from gridabm.compiled import Flags, Floats
from gridabm.physics.basin.settings import BasinSettings
from gridabm.physics.cluster import Cluster

# Takes starts as draw × (phase or frequency) × bus, and says which return.
Peer = Callable[[Floats], Flags]


def scipy_peer(cluster: Cluster, settings: BasinSettings) -> Peer:
    """RK45 at 1e-6 with a sparse right-hand side, to the horizon."""
    size, across = len(cluster.power), csr_array(incidence(cluster))
    gather = csr_array(across.T * cluster.coupling)

    def slope(_: float, state: Floats) -> Floats:
        force = cluster.power - cluster.damping * state[size:] - gather @ np.sin(across @ state[:size])
        return np.concatenate([state[size:], force / cluster.inertia])

    def returns(start: Floats) -> bool:
        span = (0, settings.horizon)
        end = solve_ivp(slope, span, start.ravel(), rtol=1e-6, atol=1e-6, t_eval=span[1:]).y
        return np.abs(end[size:]).max() < settings.threshold

    return lambda starts: np.array([returns(start) for start in starts])


def diffrax_peer(cluster: Cluster, settings: BasinSettings, batch: int) -> Peer:
    """Tsit5 at 1e-4 in float32, with `vmap` over `batch` draws, stopping once all frequencies are small.

    It is compiled on return. The right-hand side scatters, which beat a dense incidence matrix.
    """
    import diffrax
    import jax
    import jax.numpy as jnp

    i, j = cluster.ends.T
    coupling, power, damping, inertia = (
        jnp.asarray(array, jnp.float32)
        for array in (cluster.coupling, cluster.power, cluster.damping, cluster.inertia)
    )

    def slope(_: Any, state: Any, __: Any) -> Any:
        flow = coupling * jnp.sin(state[0][i] - state[0][j])
        return jnp.stack([state[1], (power - damping * state[1]).at[i].add(-flow).at[j].add(flow) / inertia])

    def is_slow(t: Any, y: Any, args: Any, **_: Any) -> Any:
        # A kick to the phase alone starts slow, and has not returned.
        return (jnp.abs(y[1]).max() < settings.threshold) & (t > 1)

    def returns(start: Any) -> Any:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(slope),
            diffrax.Tsit5(),
            t0=0,
            t1=settings.horizon,
            dt0=0.01,
            y0=start,
            stepsize_controller=diffrax.PIDController(rtol=1e-4, atol=1e-4),
            event=diffrax.Event(is_slow),
            max_steps=None,
            throw=False,
        )
        return is_slow(solution.ts[-1], solution.ys[-1], None)

    solve = jax.jit(jax.vmap(returns)).lower(jnp.zeros((batch, 2, len(power)), jnp.float32)).compile()
    return lambda starts: np.concatenate(
        [solve(part) for part in starts.astype(np.float32).reshape(-1, batch, *starts.shape[1:])]
    )
