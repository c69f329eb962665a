import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.benchmarks.basin_reference import incidence, rest_phases
from gridabm.physics.operating_point import operating_point, stable_operating_point


@pytest.mark.parametrize("load", [0.0, 0.5, -0.9, 0.999999])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_two_buses_stand_at_the_arcsine(cluster_of, load, unit):
    phases = operating_point(cluster_of([0, 1], [load * unit, -load * unit], coupling=unit, shift=0.3))
    assert phases[0] - phases[1] == pytest.approx(np.arcsin(load) + 0.3, abs=1e-7)


def test_a_single_bus_is_at_rest(cluster_of):
    assert stable_operating_point(cluster_of([], [0])).tolist() == [0]


@settings(max_examples=25)
@given(size=st.integers(2, 90), seed=st.integers(0, 1000))
def test_newton_agrees_with_minpack(random_cluster, size, seed):
    cluster = random_cluster(size, seed)
    np.testing.assert_allclose(stable_operating_point(cluster), rest_phases(cluster), atol=1e-9)


@pytest.mark.parametrize("size", [2, 5, 80])
def test_an_overloaded_chain_has_none(cluster_of, size):
    chain = [(bus, bus + 1) for bus in range(size - 1)]
    assert operating_point(cluster_of(chain, [12.1, *[0] * (size - 2), -12.1])) is None


def test_stability_with_a_negative_coupling_follows_the_eigenvalues(random_cluster, cluster_of):
    verdicts = []
    for seed in range(60):
        base = random_cluster(7, seed, stress=0.2)
        coupling = base.coupling.copy()
        coupling[seed % len(coupling)] *= -0.15
        cluster = cluster_of(base.ends, base.power, coupling)
        if (phases := operating_point(cluster)) is not None:
            across = incidence(cluster)
            hessian = across.T * (coupling * np.cos(across @ phases)) @ across
            verdicts.append(np.linalg.eigvalsh(hessian[1:, 1:])[0] > 0)
            assert (stable_operating_point(cluster) is not None) == verdicts[-1]
    assert 10 < sum(verdicts) < len(verdicts) - 10
