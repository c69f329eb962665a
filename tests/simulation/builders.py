"""Small grids and runs for tests, and a slow, independent model of the steady state."""

import warnings

import networkx as nx
import numpy as np

import gridabm
from gridabm import Grid, GridModel


def grid_of(power, lines, *, position=None, **parameters):
    """Buses are named by the keys of `power`, and a line as "a-b"."""
    ids = list(power)
    values = np.array(list(power.values()), float)
    usual = {"capacity": np.inf, "damping": 0.1, "inertia": 1, "coupling": 12, "limit": np.inf, "shift": 0}
    usual |= {"generation": np.maximum(values, 0), "demand": np.maximum(-values, 0)}
    ends = [[ids.index(bus) for bus in line.split("-")] for line in lines.split()]
    return Grid(ids=ids, ends=ends, position=position, **usual | parameters)


def uneven_grid(seed, buses=14, **parameters):
    """Uneven in everything, with junctions and buses that both generate and consume."""
    rng = np.random.default_rng(seed)
    base = gridabm.synthetic_grid(buses, seed=seed)
    lines = len(base.ends)
    usual = {
        "generation": rng.uniform(0.5, 2, buses) * np.r_[1, rng.random(buses - 1) < 0.4],
        "demand": rng.uniform(0.2, 1, buses) * np.r_[rng.random(buses - 1) < 0.6, 1],
        "capacity": np.inf,
        "damping": rng.uniform(0.1, 0.6, buses),
        "inertia": rng.uniform(0.5, 2, buses),
        "coupling": rng.uniform(6, 20, lines),
        "limit": np.inf,
        "shift": 0,
    }
    return Grid(ids=base.ids, ends=base.ends, position=base.position, **usual | parameters)


def quiet_model(grid, *timeline, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gridabm.GridWarning)
        return GridModel(grid=grid, timeline=timeline, **settings)


def finished(grid, *timeline, **settings):
    model = quiet_model(grid, *timeline, **settings)
    model.run_model()
    return model


def logged(model, event, *columns):
    """The given columns (else the target) of the events of one kind."""
    events = model.table("events")
    rows = events[events.event == event]
    return list(rows[list(columns)].itertuples(index=False, name=None)) if columns else list(rows.target)


def steady_state(grid, removed):
    """Steps 2 to 5 with NetworkX and a pseudo-inverse: the operating graph, with a `load` on each line."""
    graph = grid.to_networkx()
    graph.remove_edges_from(name for name in removed if isinstance(name, tuple))
    graph.remove_nodes_from(name for name in removed if isinstance(name, str))
    for cluster in list(map(list, nx.connected_components(graph))):
        generation, demand = (
            np.array([graph.nodes[b][key] for b in cluster]) for key in ("generation", "demand")
        )
        if generation.any() and demand.any():
            laplacian = nx.laplacian_matrix(graph, cluster, weight="coupling").toarray()
            phase = np.linalg.pinv(laplacian) @ (generation * demand.sum() / generation.sum() - demand)
            at = dict(zip(cluster, phase, strict=True))
            loads = {(one, other): abs(at[one] - at[other]) for one, other in graph.edges(cluster)}
            nx.set_edge_attributes(graph, loads, "load")
            if max(loads.values(), default=0) < 1 - 1e-9:
                continue
        graph.remove_nodes_from(cluster)
    return graph
