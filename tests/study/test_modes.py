"""Oscillation modes, against a dense solver and against the ringing of a simulated kick."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import linalg

import gridabm
from tests.simulation.builders import grid_of, quiet_model, uneven_grid


def all_modes(grid):
    """The frequencies and the damping ratios, from the matrix pencil at the run's own operating point."""
    model, size = quiet_model(grid, physics="swing"), len(grid.ids)
    graph = model.graph()
    for one, other, line in graph.edges(data=True):
        line["stiffness"] = line["coupling"] * np.cos(model.bus(one).phase - model.bus(other).phase)
    stiffness, lines = (
        nx.laplacian_matrix(graph, grid.ids, key).toarray() for key in ("stiffness", "coupling")
    )
    forces = np.hstack([-stiffness, -np.diag(grid.damping) - grid.line_damping * lines])
    values = linalg.eigvals(np.vstack([np.eye(size, 2 * size, size), forces / grid.inertia[:, None]]))
    values = values[values.imag > 1e-6]
    return values.imag / (2 * np.pi), -values.real / np.abs(values)


@pytest.mark.parametrize(
    ("buses", "even", "line_damping"), [(20, False, 0.01), (320, True, 0), (320, False, 0.01)]
)
def test_modes_agree_with_a_dense_solver(buses, even, line_damping):
    grid = uneven_grid(1, buses)
    grid = replace(
        grid,
        coupling=5 * grid.coupling,
        line_damping=line_damping,
        damping=0.2 * grid.inertia if even else grid.damping,
    )
    found, (frequency, ratio) = gridabm.modes(grid, count=4, max_frequency=1), all_modes(grid)
    table = found.table
    np.testing.assert_allclose(table[table.slowest].frequency, np.sort(frequency)[:4], rtol=1e-7)
    least = np.sort(ratio[frequency <= max(1, np.sort(frequency)[3])])[:4]
    np.testing.assert_allclose(np.sort(table[table.least_damped].damping_ratio), least, rtol=1e-6)
    assert bool(found.notes) == (buses > 300 and not even)
    np.testing.assert_allclose(found.participation.sum(), 1)


def test_a_kick_in_a_modes_shape_rings_and_dies_away_as_it_says():
    grid = gridabm.load_grid("case39", frequency=60, damping_rate=0.3)
    found = gridabm.modes(grid)
    mode, shape = found.table.iloc[0], found.shapes[1]
    kicks = [gridabm.Kick(bus, phase=1e-4 * swing) for bus, swing in shape.items()]
    watched = {"swing": lambda model: model.bus(shape.abs().idxmax()).frequency}
    model = quiet_model(grid, *kicks, physics="swing", until=8, log={"interval": 0.005}, observables=watched)
    model.run_model()
    time, swing = model.table()[["time", "swing"]].to_numpy().T
    peaks = np.flatnonzero((swing[1:-1] > swing[:-2]) & (swing[1:-1] > swing[2:]))[1:] + 1
    assert 1 / np.diff(time[peaks]).mean() == pytest.approx(mode.frequency, rel=2e-3)
    decay = -np.polyfit(time[peaks], np.log(swing[peaks]), 1)[0]
    assert decay / np.hypot(decay, 2 * np.pi * mode.frequency) == pytest.approx(mode.damping_ratio, rel=5e-3)


def test_kundurs_two_areas_swing_against_each_other(data, cli):
    outcome = cli("modes", data / "kundur" / "kundur.raw", "--json", "--figure", "shape.png")
    slowest = json.loads(outcome.out)["modes"][0]
    sides = {
        frozenset(part.split()[0] for part in side.split(", "))
        for side in slowest["buses"].split(" against ")
    }
    assert sides == {frozenset("12"), frozenset("34")}
    assert 0.5 < slowest["frequency"] < 0.9
    assert "Governors and voltages are left out" in cli("modes", "synthetic").out


def test_a_grid_without_an_operating_point_is_refused():
    with pytest.raises(gridabm.InputError, match="no operating point"):
        gridabm.modes(grid_of({"g": 2, "c": -2}, "g-c", coupling=1))
