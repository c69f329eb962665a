"""Basin stability says which of a grid's data it leaves out."""

import warnings
from dataclasses import replace

import pytest

from gridabm import basin_stability, synthetic_grid


@pytest.mark.parametrize(
    ("data", "preset", "left_out"),
    [
        ({}, None, []),
        ({"droop": float("nan")}, None, []),
        ({"droop": 0.05}, None, ["governors"]),
        ({"line_damping": 0.01}, None, ["grid.line_damping"]),
        ({"droop": 0.05, "line_damping": 0.01}, None, ["governors", "grid.line_damping"]),
        ({"droop": 0.05, "line_damping": 0.01}, "nauck", []),
    ],
)
def test_a_note_names_what_is_left_out(data, preset, left_out):
    grid = synthetic_grid(6, seed=0)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        table = basin_stability(replace(grid, **data), 10, preset=preset)
    said = [str(note.message).partition(",")[0] for note in notes]
    assert said == [f"Basin stability leaves out {name}" for name in left_out]
    assert table.equals(basin_stability(grid, 10, preset=preset))
