from itertools import combinations
from math import dist

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridabm import load_grid, synthetic_grid


def pairs(edges):
    return {frozenset(edge) for edge in edges}


def appendix(buses, initial, p, q, s, u, seed):
    """The paper's appendix word for word, on the same random numbers."""
    rng = np.random.default_rng(seed)
    y, draws = rng.random((buses, 2)), rng.random((buses, 4))
    complete = nx.Graph((i, j, {"weight": dist(y[i], y[j])}) for i, j in combinations(range(initial), 2))
    graph = nx.minimum_spanning_tree(complete) if initial > 1 else nx.empty_graph(1)

    def link_best(candidates):
        hops = dict(nx.all_pairs_shortest_path_length(graph))
        f = {(i, j): (hops[i][j] + 1) ** u / dist(y[i], y[j]) for i, j in candidates if hops[i][j] > 1}
        if f:
            graph.add_edge(*max(f, key=f.get))

    for _ in range(int(initial * (1 - s) * (p + q))):
        link_best(combinations(range(initial), 2))
    for h in range(initial, buses):
        graph.add_edge(h, min(range(h), key=lambda j: dist(y[h], y[j])))
        if draws[h, 1] < p:
            link_best((h, other) for other in graph)
        if draws[h, 2] < q:
            link_best((int(draws[h, 3] * (h + 1)), other) for other in graph)
    return graph


@pytest.mark.parametrize(("initial", "p", "q", "u"), [(1, 0.2, 0.3, 1 / 3), (20, 0.5, 0.4, 2), (40, 1, 1, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_both_phases_follow_the_appendix(initial, p, q, u, seed):
    grid = synthetic_grid(40, seed=seed, initial_buses=initial, p=p, q=q, s=0, u=u)
    assert pairs(grid.ends.tolist()) == pairs(appendix(40, initial, p, q, 0, u, seed).edges)


def test_splitting_alone_makes_a_straight_path():
    grid = synthetic_grid(30, s=1)
    assert nx.is_isomorphic(grid.to_networkx(), nx.path_graph(30))
    length = np.linalg.norm(np.diff(grid.position[grid.ends], axis=1), axis=2).sum()
    assert length == pytest.approx(dist(*grid.position[:2]))


def test_the_mean_number_of_lines_is_the_model_s():
    lines = [len(synthetic_grid(seed=seed).ends) for seed in range(400)]
    # One line per new bus, and (1 − s)(p + q) more where there is room, which the first two or three lack.
    assert 101 + 0.45 * 97 < np.mean(lines) < 101 + 0.45 * 101


chance = st.sampled_from([0, 0.1, 0.5, 0.9, 1])


@given(st.integers(2, 60), st.integers(1, 60), chance, chance, chance, st.integers(0, 99))
def test_every_grid_is_connected_and_balanced(buses, initial, p, q, s, seed):
    grid = synthetic_grid(buses, seed=seed, initial_buses=min(initial, buses), p=p, q=q, s=s)
    assert nx.is_connected(grid.to_networkx())
    assert grid.generation.sum() == (buses + 1) // 2 == pytest.approx(grid.demand.sum())
    assert ((grid.position >= 0) & (grid.position <= 1)).all()


def test_the_seed_decides():
    assert load_grid("synthetic", seed="3").checksum == synthetic_grid(seed=3).checksum
    assert synthetic_grid(seed=3).checksum != synthetic_grid(seed=4).checksum
