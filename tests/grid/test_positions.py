"""Positions from a second file."""

import numpy as np
import pandas as pd
import pytest

import gridabm
from gridabm import InputError, load_grid


def test_a_case_takes_its_positions_from_a_bus_table(data):
    table = data / "rts_gmlc" / "tables" / "bus.csv"
    grid, expected = load_grid("case_RTS_GMLC", positions=table), pd.read_csv(table, index_col="Bus ID")
    assert grid.geographic
    np.testing.assert_array_equal(grid.position, expected.loc[list(map(int, grid.ids)), ["lng", "lat"]])


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n3,2.5,0\n1,0,0\n4,3,1\n9,9,9\n",
        "Sites\n\nBus;X;Y;Owner\n1.0;0;0;a\n3;2,5;0;b\n4;3;1;c\n2;;;d\n",
    ],
)
def test_the_path_starts_from_the_scenario_and_missing_buses_lie_among_their_neighbours(tmp_path, text):
    (tmp_path / "sites.csv").write_text(text, "utf-16")
    (tmp_path / "chain.txt").write_text("1 2\n2 3\n3 4\n")
    (tmp_path / "s.yaml").write_text("grid: {source: chain.txt, positions: sites.csv}\n")
    grid = gridabm.GridModel(tmp_path / "s.yaml").grid
    assert grid.position == pytest.approx(np.array([[0, 0], [1.25, 0], [2.5, 0], [3, 1]]), abs=0.1)
    assert not grid.geographic and "Placed 1 bus" in grid.notes[-1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,east,north\n1,0,0\n", "need the columns lon and lat"),
        ("id,x,y\nA,0,0\nB,1,1\n", "only 0 of the 9 buses have both coordinates here. Its ids begin A, B"),
        ("id,x,y\n1,0,0\n1,1,1\n", "line 3: id '1' is listed before"),
        ("id,lon,lat\n1,5,120\n", "line 2: lat '120' is not within"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, text, words):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        load_grid("case9", positions=tmp_path / "sites.csv")
