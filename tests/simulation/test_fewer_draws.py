"""A run that stops its draws early, against one in which every bus gets them all."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridabm import Attack, Protect, synthetic_grid
from gridabm.physics.basin import count_successes
from gridabm.physics.basin.bounds import DRAWN
from gridabm.simulation.measures import Measures
from gridabm.simulation.seeds import derive_seed
from tests.simulation.builders import finished, logged, quiet_model


def all_draws(measures, measure="basin_stability", among=None):
    """Every bus's share, counted afresh."""
    shares, spec = np.full(len(measures.state.operating), np.nan), measures.spec
    for rows, cluster in measures.state.clusters():
        seed = derive_seed(measures.seed, measure, rows.tolist(), cluster.ends.tolist())
        shares[rows] = (
            count_successes([cluster], [seed], spec.samples(), spec.basin, measure)[0] / spec.samples()
        )
    return shares


def weak_in_all_draws(measures):
    shares = all_draws(measures)[measures.state.operating]
    return np.mean(shares < measures.spec.weak_buses.below) if len(shares) else np.nan


@settings(max_examples=12, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    strategy=st.sampled_from(["basin_stability", "survivability", "multi_node_stability"]),
    below=st.sampled_from([0, 0.4, 0.7, 1]),
    protected=st.integers(0, 3),
    manner=st.sampled_from([{}, {}, {"targets": 2}, {"rank_once": True}]),
)
def test_targets_ties_and_weak_fractions_are_those_of_all_the_draws(seed, strategy, below, protected, manner):
    def run():
        timeline = Protect(strategy, top=protected, at=0), Attack(strategy, every=1, **manner)
        weak_buses = {"samples": 10, "below": below}
        model = finished(synthetic_grid(10, seed=seed), *timeline, seed=seed, weak_buses=weak_buses)
        return logged(model, "attack"), model.table().weak_fraction.to_numpy()

    targets, weak = run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Measures, "stability", all_draws)
        patch.setattr(Measures, "lowest_stability", all_draws)
        patch.setattr(Measures, "weak_fraction", weak_in_all_draws)
        expected_targets, expected_weak = run()
    assert targets == expected_targets != []
    np.testing.assert_array_equal(weak, expected_weak)


def test_whoever_reads_a_value_gets_the_full_count_and_changes_nothing():
    model = quiet_model(synthetic_grid(14, seed=1), strategy="basin_stability")
    model.advance_to(2)
    target, fork = model.next_target(), model.copy()
    drawn = np.concatenate(
        [one.tally[DRAWN] for one in model.measures._bounds("basin_stability")[0].clusters]
    )
    assert drawn.mean() < 40
    np.testing.assert_array_equal([bus.basin_stability for bus in model.buses], all_draws(model.measures))
    assert model.next_target() is target
    model.run_model()
    fork.run_model()
    assert model.table().equals(fork.table())
    assert logged(model, "attack") == logged(fork, "attack")


def test_the_log_of_buses_has_the_full_counts():
    model = quiet_model(synthetic_grid(14, seed=1), strategy="basin_stability", log={"buses": True})
    np.testing.assert_array_equal(model.table("bus_states").basin_stability, all_draws(model.measures))
