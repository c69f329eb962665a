"""Network-science files, written by NetworkX and SciPy and read by us."""

import json

import networkx as nx
import numpy as np
import pytest
from scipy.io import mmwrite

from gridabm import InputError, load_grid, save_grid

GRAPH = nx.Graph(
    [(0, 1, {"weight": 2.5}), (1, 2, {"weight": 4}), (2, 3, {"weight": 0.5}), (3, 1, {"weight": 9})]
)
WRITERS = {
    "g.graphml": nx.write_graphml,
    "g.gml": nx.write_gml,
    "g.json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    "dictionaries.txt": nx.write_edgelist,
    "weighted.edges": nx.write_weighted_edgelist,
    "both ways.txt": lambda graph, path: nx.write_weighted_edgelist(graph.to_directed(), path),
    "header.csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
    "german.csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(
        path, sep=";", decimal=",", header=False, index=False
    ),
    "matrix.txt": lambda graph, path: np.savetxt(path, nx.to_numpy_array(graph)),
    "floats.txt": lambda graph, path: np.savetxt(path, list(graph.edges(data="weight"))),
    "triangle.csv": lambda graph, path: np.savetxt(path, np.triu(nx.to_numpy_array(graph)), delimiter=","),
    "labelled.csv": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "g.mtx": lambda graph, path: mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "laplacian.mtx": lambda graph, path: mmwrite(path, nx.laplacian_matrix(graph)),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("more", [0, 4])
def test_every_format_gives_the_same_couplings(tmp_path, name, more):
    graph = GRAPH.copy()
    graph.add_weighted_edges_from((bus, bus + 1, 7) for bus in range(3, 3 + more))
    WRITERS[name](graph, tmp_path / name)
    read = nx.to_numpy_array(load_grid(tmp_path / name).to_networkx(), weight="coupling")
    assert np.array_equal(read, nx.to_numpy_array(graph))


@pytest.mark.parametrize(
    "text",
    [
        "a b\nb c\nb a\n",
        "% sym unweighted\na\tb\t1\nb\tc\t1\n",
        "My small grid\n\na, b\nb, c\n",
        "Source;Target\na;b\nb;c\n",
        "# from to\na b\nb c\n",
        ",a,b,c\na,,1,\nb,1,,1\nc,,1,\n",
    ],
)
def test_unweighted_lines_get_the_paper_s_coupling(file, text):
    grid = load_grid(file("edges", text))
    assert (grid.ids, grid.ends.tolist(), list(grid.coupling)) == (tuple("abc"), [[0, 1], [1, 2]], [12, 12])


def test_an_edge_from_i_to_j_is_no_header(file):
    assert len(load_grid(file("edges", "g h\nh i\ni j\nj k\n")).ends) == 4


def test_graphml_keeps_a_physical_grid(tmp_path):
    grid = load_grid("case14")
    save_grid(grid, tmp_path / "case.graphml")
    back = load_grid(tmp_path / "case.graphml")
    assert nx.utils.graphs_equal(back.to_networkx(), grid.to_networkx())
    assert nx.read_graphml(tmp_path / "case.graphml").nodes["1"]["generation"] == 232.4


def test_node_attributes_are_understood():
    graph = nx.MultiGraph([("a", "b", {"K": 2}), ("a", "b", {"K": 3})])
    graph.add_nodes_from([("a", {"P": 1, "pos": (0, 1)}), ("b", {"P": -1, "pos": np.array([2, 3])})])
    grid = load_grid(graph)
    assert (list(grid.demand), list(grid.coupling), grid.position.tolist()) == ([0, 1], [5], [[0, 1], [2, 3]])


GRAPHML = '<graphml><graph><node id="a"/><node id="{}"/><edge source="a" target="b"/></graph></graphml>'


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.graphml", GRAPHML.format("a"), "id 'a' is a duplicate"),
        ("g.graphml", GRAPHML.format("c"), "edge a-b: to 'b' is not a bus"),
        ("g.graphml", GRAPHML[:40], "line 1, column"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY b "b">]>' + GRAPHML.format("&b;"), "entities are not read"),
        ("g.gml", "graph [\nnode [ id 1 ]\nnode [", "not valid GML"),
        ("g.json", '{"nodes": [\n{"id"', "line 2, column"),
        ("g.json", '{"nodes": 3, "links": []}', "lists of objects"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n", "(?i)truncated"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 1,5\n", "line 3: '1,5'"),
        ("g.mtx", "%%MatrixMarket matrix array real general\n9000000 9000000\n", "more than the limit"),
        ("g.txt", "1 2\n2 3\n3 4\n4", "line 4: '4' is not 2 cells"),
        ("g.txt", "1 2 0.5\n2 3 nan\n", "line 2: weight 'nan' is not a number"),
        ("g.txt", "0 1 0\n2 0 1\n0 1 0\n", "Make it symmetric"),
        ("g.txt", "0 1 0 0 0\n1 0 1 0 0\n0 1 0 1 0\n", "not square"),
        ("g.txt", "von nach\na b\nb c\n", "could be a header or an edge"),
        ("g.txt", "Dear reader,\nthis is not a grid at all.\nIt is a letter to you.\n", "unknown format"),
        ("g.csv", "id,power\n1,1\n2,-1\n", "this is a bus table"),
        ("g.pkl", "cos\nsystem\n", "would run code"),
    ],
)
def test_faults_are_named(file, name, text, message):
    with pytest.raises(InputError, match=message):
        load_grid(file(name, text))
