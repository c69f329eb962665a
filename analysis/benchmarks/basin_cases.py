"""The clusters on which basin stability is timed and checked."""

from dataclasses import replace
from typing import Any

import numpy as np

from analysis.benchmarks.published_grids import data_file
from gridabm.cascade.loading import load_grid
from gridabm.cascade.rules import settle
from gridabm.cascade.state import GridState
from gridabm.grid.growth import synthetic_grid
from gridabm.physics.basin.draws import Kicks, bus_groups, draw_kicks
from gridabm.physics.basin.settings import BasinSettings, Measure
from gridabm.physics.cluster import Cluster
from gridabm.simulation.model import GridModel


def largest(state: GridState) -> Cluster:
    """The operating cluster with the most buses."""
    return max(state.clusters(), key=lambda found: len(found[0]))[1]


def intact(source: Any, **options: Any) -> Cluster:
    """The largest cluster of a grid once it has settled."""
    state = GridState(load_grid(source, **options))
    settle(state.arrays, False)
    return largest(state)


def attacked(grid: Any, attacks: int) -> Cluster:
    """The largest cluster after so many attacks by the `basin_stability` strategy."""
    model = GridModel(grid=grid, strategy="basin_stability")
    model.advance_to(attacks)
    return largest(model.state)


def uneven(buses: int = 102) -> Cluster:
    """A synthetic grid with couplings from 6 to 24, damping from 0.05 to 0.3 and inertia from 0.5 to 2."""
    grid, rng = synthetic_grid(buses, seed=0), np.random.default_rng(0)
    coupling = rng.uniform(6, 24, len(grid.ends))
    damping, inertia = rng.uniform(0.05, 0.3, buses), rng.uniform(0.5, 2, buses)
    return intact(replace(grid, coupling=coupling, damping=damping, inertia=inertia))


def menck_and_kurths() -> Cluster:
    """Their grid of 64 buses, from `menck2012` under GRIDABM_DATA. Raises `InputError` if it is not there."""
    return intact(data_file("menck2012"))


def spread_kicks(
    cluster: Cluster, draws: int, settings: BasinSettings, measure: Measure = "basin_stability"
) -> Kicks:
    """So many draws, spread evenly over the buses."""
    numbers = np.arange(draws)
    buses = numbers * len(cluster.power) // draws
    return draw_kicks(0, bus_groups(cluster, measure), buses, numbers, settings, measure)
