import numpy as np
import pytest

from gridabm.physics.cluster import Cluster


@pytest.fixture(scope="session")
def cluster_of():
    """Build a cluster from plain lists, with the paper's parameters unless others are given."""

    def build(ends, power, coupling=12.0, damping=0.1, inertia=1.0, shift=0.0):
        ends, power = np.array(ends, np.int64).reshape(-1, 2), np.array(power, float)
        coupling, shift = (np.ones(len(ends)) * value for value in (coupling, shift))
        damping, inertia = (np.ones(len(power)) * value for value in (damping, inertia))
        across = np.eye(len(power))[ends[:, 0]] - np.eye(len(power))[ends[:, 1]]
        estimate = np.linalg.pinv(across.T * coupling @ across) @ (power + across.T @ (coupling * shift))
        return Cluster(ends, coupling, shift, power, damping, inertia, estimate)

    return build


@pytest.fixture(scope="session")
def random_cluster(cluster_of):
    """Build a meshed cluster in which everything is uneven, and lines point either way and shift phases."""

    def build(size, seed, stress=1.0):
        rng = np.random.default_rng(seed)
        pairs = {(int(rng.integers(bus)), bus) for bus in range(1, size)}
        pairs |= {tuple(sorted(rng.choice(size, 2, replace=False).tolist())) for _ in range(size // 3)}
        ends, power = rng.permuted(sorted(pairs), axis=1), stress * rng.uniform(-1, 1, size)
        return cluster_of(
            ends,
            power - power.mean(),
            coupling=rng.uniform(8, 20, len(ends)),
            damping=rng.uniform(0.05, 0.3, size),
            inertia=rng.uniform(0.5, 2, size),
            shift=rng.uniform(-0.2, 0.2, len(ends)),
        )

    return build
