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


@given(st.integers(0, 10**6), st.integers(2, 120))
def test_collective_influence_and_the_leading_eigenvector_are_as_defined(seed, buses):
    graph = nx.random_labeled_tree(buses, seed=seed)
    graph.add_edges_from(nx.gnm_random_graph(buses, buses // 3, seed).edges)
    ends, spare = np.array(graph.edges, np.int64), {bus: degree - 1 for bus, degree in graph.degree}
    influence = [
        spare[bus] * sum(spare[far] for far in nx.descendants_at_distance(graph, bus, 2))
        for bus in range(buses)
    ]
    assert (
        centrality.collective_influence(adjacency(buses, ends), np.ones(len(ends), bool)).tolist()
        == influence
    )
    leading = np.linalg.eigh(nx.to_numpy_array(graph, range(buses)))[1][:, -1]
    np.testing.assert_allclose(centrality.eigenvector(buses, ends), np.abs(leading), atol=1e-6)
