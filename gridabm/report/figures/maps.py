"""What all maps of a grid share."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from gridabm.compiled import Floats
from gridabm.grid.value import Grid
from gridabm.report.figures.series import clip

STANDING = "#D4D4D4"  # The colour of what takes no part.


def circuit_segments(grid: Grid, place: Floats) -> Floats:
    """The two ends of every circuit, given the `place` of each bus. Parallel circuits lie side by side."""
    circuits = grid.circuits
    segments = place[grid.ends[circuits.line]]
    along = segments[:, 1] - segments[:, 0]
    across = along[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    gap = np.ptp(place, axis=0).max() * min(0.012, 0.12 / len(place) ** 0.5)
    lane = circuits.numbers - (circuits.counts[circuits.line] + 1) / 2
    return segments + (gap * lane[:, None] * across)[:, None]


def set_map_aspect(axes: Axes, grid: Grid, place: Floats) -> None:
    """Make distances to the east and to the north look alike."""
    axes.set_aspect(1 / max(np.cos(np.radians(place[:, 1].mean())), 0.1) if grid.geographic else 1, "datalim")


def name_spots(axes: Axes, grid: Grid, place: Floats, elements: pd.DataFrame) -> None:
    """Write the name of each `element` and `target` beside it. Names that would overlap are stacked."""
    spots = {
        "bus": dict(zip(grid.ids, place, strict=True)),
        "line": dict(zip(grid.line_ids, place[grid.ends].mean(axis=1), strict=True)),
        "circuit": dict(zip(grid.circuit_ids, circuit_segments(grid, place).mean(axis=1), strict=True)),
    }
    span = np.maximum(np.ptp(place, axis=0), 1e-9)
    taken: list[Floats] = []
    for element, target in zip(elements["element"], elements["target"], strict=True):
        if (
            spot := spots[element].get(target)
        ) is None:  # A line that was added in the run is not on the map.
            continue
        at = spot + span * [0.07, 0.09]
        while any((np.abs(at - other) < span * [0.3, 0.055]).all() for other in taken):
            at = at + span * [0, 0.02]
        taken.append(at)
        axes.annotate(
            clip(target, 24),
            tuple(spot),
            tuple(at),
            size=7,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            arrowprops={
                "arrowstyle": "-",
                "lw": 0.5,
                "color": "black",
                "shrinkA": 0,
                "shrinkB": 0,
                "relpos": (0, 0.3),
            },
            in_layout=False,
        )
