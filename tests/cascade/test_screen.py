"""The screen, the rules without it, and the Mesa model must all give the same answers."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridabm
from gridabm.cascade.rules import settle
from gridabm.cascade.screening import pairs
from gridabm.cascade.state import GridState
from gridabm.cascade.switching import remove_circuit
from tests.cascade.grids import awkward_grid, awkward_grids, cascade, first_flows
from tests.simulation.builders import finished

pytestmark = pytest.mark.filterwarnings("ignore::gridabm.GridWarning")


def every_outage(grid, **options):
    study = gridabm.contingencies(grid, **{"depth": 2, "all": True, "jobs": 1} | options)
    return study, study.outages.set_index("targets").sort_index()


@settings(max_examples=80)
@given(awkward_grids(16), st.sampled_from(["circuits", "lines"]), st.booleans())
def test_the_screen_changes_no_pair(grid, of, overload_trips):
    _, screened = every_outage(grid, of=of, overload_trips=overload_trips)
    study, plain = every_outage(grid, of=of, overload_trips=overload_trips, screen=False)
    assert study.search.followed == len(plain)
    pd.testing.assert_frame_equal(screened, plain, rtol=0, atol=1e-9)


@settings(max_examples=25)
@given(awkward_grids(8), st.sampled_from(["circuits", "circuits", "lines", "buses"]))
def test_the_mesa_model_agrees_on_every_pair(grid, of):
    study, table = every_outage(grid, of=of)
    intact = finished(grid, overload_trips=True)
    for targets, expected in table.iterrows():
        model = finished(grid, *study.scenario(targets).timeline, overload_trips=True)
        lost = intact.state.served.sum() - model.state.served.sum()
        found = (lost, model.trips - intact.trips, model.log.census().clusters)
        assert found == pytest.approx((expected.lost, expected.trips, expected.clusters), abs=1e-9), targets


@pytest.mark.parametrize("headroom", [0, 0.3])
def test_short_lists_and_small_blocks_only_make_the_screen_more_careful(monkeypatch, headroom):
    options = {"shifts": True, "capacities": True, "negative": True, "strength": 100}
    grid = awkward_grid(3, 70, **options, limits={"secure_headroom": headroom})
    _, plain = every_outage(grid, screen=False)
    usual, screened = every_outage(grid)
    for name, value in (("SHORTEST_LIST", 3), ("MOST_LISTED", 0), ("MOST_FACTORS_HELD", 300)):
        monkeypatch.setattr(pairs, name, value)
    careful, again = every_outage(grid)
    pd.testing.assert_frame_equal(screened, plain, rtol=0, atol=1e-9)
    pd.testing.assert_frame_equal(again, plain, rtol=0, atol=1e-9)
    assert (plain.trips > 0).sum() <= usual.search.followed < careful.search.followed


def test_the_screen_leaves_little_more_than_the_pairs_that_trip_or_split():
    study, screened = every_outage("case300", secure_headroom=0.1)
    sample = screened.sample(3000, random_state=0)
    plain = gridabm.contingencies("case300", secure_headroom=0.1, outages=sample.index, jobs=1).outages
    assert sorted(plain.lost) == pytest.approx(sorted(sample.lost), abs=1e-6)
    assert (screened.trips > 0).sum() < study.search.followed < 1.3 * (screened.trips > 0).sum() + 1000


@pytest.mark.parametrize(
    ("case", "options"), [("case39", {}), ("case118", {"headroom": 0.5}), ("case24_ieee_rts", {})]
)
def test_single_outages_of_real_cases_agree_with_an_independent_cascade(case, options):
    grid = gridabm.load_grid(case, **options)
    _, table = every_outage(grid, depth=1)
    rows = np.arange(len(grid.circuits))
    intact, trips_at_start, _ = cascade(grid, rows >= 0)
    assert trips_at_start == 0
    for row, name in enumerate(grid.circuit_ids):
        served, trips, clusters = cascade(grid, rows != row)
        assert tuple(table.loc[name])[1:] == pytest.approx((intact - served, trips, clusters), abs=1e-6), name
    assert case == "case24_ieee_rts" or (table.trips > 0).sum() > 10


@settings(max_examples=60)
@given(awkward_grids(12, limits={}, shifts=False), st.sampled_from([0, 0.05]))
def test_secure_headroom_is_the_largest_flow_after_any_one_outage(grid, headroom):
    rows = np.arange(len(grid.circuits))
    flows = np.abs([first_flows(grid, rows != row)[2] for row in (-1, *rows)])
    needed = (1 + headroom) * np.maximum(flows.max(axis=0), flows[0].mean() / 100)
    given_limit = grid.circuits.limit
    expected = np.where(np.isinf(given_limit), needed, np.maximum(given_limit, needed))
    if flows[0].max() > 1e-9:
        assert gridabm.load_grid(grid, secure_headroom=headroom).circuits.limit == pytest.approx(expected)


@pytest.mark.parametrize("case", ["case118", "case89pegase", "case2383wp"])
def test_with_secure_headroom_no_single_outage_trips_anything(case):
    study = gridabm.contingencies(case, secure_headroom=0.001, screen=case == "case2383wp", jobs=1)
    assert study.outages.trips.max() == 0


def test_by_default_pairs_are_listed_if_they_trip_or_lose_more_than_their_members():
    grid = gridabm.load_grid("case57", secure_headroom=0.2)
    _, table = every_outage(grid)
    expected = set(grid.circuit_ids)
    for one, other in combinations(grid.circuit_ids, 2):
        pair = table.loc[f"{one} + {other}"]
        if pair.trips or pair.lost > table.lost[one] + table.lost[other] + 1e-6:
            expected.add(pair.name)
    listed = gridabm.contingencies(grid, depth=2, jobs=1).outages
    assert set(listed.targets) == expected and len(expected) < len(table) / 2
    assert listed.lost.is_monotonic_decreasing


def test_a_copy_of_a_state_is_independent():
    state = GridState(gridabm.load_grid("case39"))
    settle(state.arrays, True)
    flows, twin = state.flows(), state.copy()
    twin.circuit_limit[:] /= 2
    remove_circuit(twin.arrays, 26)
    settle(twin.arrays, True)
    assert twin.tripped.any() and not state.tripped.any()
    np.testing.assert_array_equal(state.flows(), flows)
    np.testing.assert_array_equal(state.circuit_limit / 2, twin.circuit_limit)
