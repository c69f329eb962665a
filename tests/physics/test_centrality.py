import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gridabm.physics import centrality
from gridabm.physics.topology import adjacency, label_clusters


@given(st.integers(0, 10**6), st.integers(1, 25), st.floats(0, 0.6))
def test_centralities_and_clusters_are_networkxs(seed, buses, density):
    graph = nx.gnp_random_graph(buses, density, seed)
    ends = np.array(graph.edges, np.int64).reshape(-1, 2)
    live = np.random.default_rng(seed).random(len(ends)) < 0.8
    graph.remove_edges_from(ends[~live].tolist())
    links = adjacency(buses, ends)
    of_bus, of_line = centrality.betweenness(links, live, np.ones(buses))
    expected = nx.edge_betweenness_centrality(graph, normalized=False)
    np.testing.assert_allclose(of_line, [expected.get(tuple(line), 0) for line in ends])
    np.testing.assert_allclose(of_bus, list(nx.betweenness_centrality(graph, normalized=False).values()))
    np.testing.assert_allclose(
        centrality.clustering(links, live, np.arange(buses)), list(nx.clustering(graph).values())
    )
    assert centrality.degree(links, live).tolist() == [degree for _, degree in graph.degree]
    lowest = [min(nx.node_connected_component(graph, bus)) for bus in graph]
    assert label_clusters(links, np.ones(buses, bool), live).tolist() == lowest
