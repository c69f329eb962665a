"""Tree classes and layouts."""

from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

from gridabm import load_grid, synthetic_grid, tree_classes
from gridabm.grid.layout import positions

graphs = st.builds(nx.gnm_random_graph, st.integers(1, 25), st.integers(0, 30), st.integers(0, 999))


@pytest.mark.usefixtures("data")
def test_tree_classes_of_colombia():
    assert Counter(tree_classes(load_grid("colombia"))) == {
        "bulk": 77,
        "root": 10,
        "inner tree": 4,
        "dense sprout": 1,
        "sparse sprout": 8,
        "proper leaf": 2,
    }


@given(graphs)
def test_tree_buses_are_those_outside_the_two_core(graph):
    core = set(nx.k_core(graph, 2)) | set(nx.isolates(graph))

    def expected(bus):
        if bus in core:
            return "bulk" if set(graph[bus]) <= core else "root"
        if graph.degree[bus] > 1:
            return "inner tree"
        (stem,) = graph[bus]
        if stem not in core:
            return "proper leaf"
        return "dense sprout" if graph.degree[stem] > 5 else "sparse sprout"

    assert tree_classes(load_grid(graph)) == tuple(map(expected, graph))


@given(graphs)
def test_any_layout_is_repeatable_and_keeps_buses_apart_in_the_unit_square(graph):
    place = positions(load_grid(graph))
    assert np.array_equal(place, positions(load_grid(graph)))
    assert ((place >= 0) & (place <= 1)).all()
    assert (pdist(place) > 1e-3).all()


def test_distances_on_the_page_follow_hops():
    grid = replace(synthetic_grid(300), position=None)
    hops = squareform(nx.floyd_warshall_numpy(grid.to_networkx()))
    assert np.corrcoef(pdist(positions(grid)), hops)[0, 1] > 0.85


def test_own_positions_are_kept_and_gaps_filled_from_the_neighbours(folder):
    grid = load_grid(folder("id,x,y\na,0,0\nb,,\nc,4,2\n", "from,to\na,b\nb,c\n"))
    assert positions(grid) == pytest.approx(np.array([[0, 0], [2, 1], [4, 2]]))
