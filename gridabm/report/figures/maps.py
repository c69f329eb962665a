"""What all maps of a grid share."""

import numpy as np
from matplotlib.axes import Axes

from gridabm.compiled import Floats
from gridabm.grid.value import Grid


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
