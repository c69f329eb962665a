"""What all maps of a grid share."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from gridabm.compiled import Floats
from gridabm.grid.layout import positions
from gridabm.grid.value import Grid
from gridabm.physics.track import KILOMETRES_PER_DEGREE
from gridabm.report.figures.series import clip
from gridabm.report.figures.style import BLUE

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
    """Write the name of each `element` and `target` beside it. A line that a run added is not on the map."""
    spots = {
        "bus": dict(zip(grid.ids, place, strict=True)),
        "line": dict(zip(grid.line_ids, place[grid.ends].mean(axis=1), strict=True)),
        "circuit": dict(zip(grid.circuit_ids, circuit_segments(grid, place).mean(axis=1), strict=True)),
    }
    named = zip(elements["element"], elements["target"], strict=True)
    label_spots(axes, place, [(name, spots[kind][name]) for kind, name in named if name in spots[kind]])


def label_spots(axes: Axes, place: Floats, spots: list[tuple[str, Floats]]) -> None:
    """Write each text beside its spot. Those that would overlap are stacked."""
    span = np.maximum(np.ptp(place, axis=0), 1e-9)
    taken: list[Floats] = []
    for target, spot in spots:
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


def draw_weather(axes: Axes, grid: Grid, course: list[Any], radius: float) -> None:
    """Shade what a storm or an outage reaches, and draw its track. A place is a point or a bus's id."""
    place = positions(grid)
    track = np.array([place[grid.bus_rows[one]] if isinstance(one, str) else one for one in course], float)
    reach = np.full(2, radius)
    if grid.geographic:
        reach /= KILOMETRES_PER_DEGREE * np.array([max(np.cos(np.radians(track[:, 1].mean())), 0.01), 1])
    # Each leg sweeps a capsule. All are one path, so that the shade is even where they overlap.
    capsules = []
    for start, end in list(pairwise(track)) or [(track[0], track[0])]:
        east, north = (end - start) / reach
        half_turn = np.arctan2(north, east) + np.linspace(-np.pi / 2, np.pi / 2, 30)
        rim = reach * np.column_stack([np.cos(half_turn), np.sin(half_turn)])
        capsules.append(Path(np.vstack([end + rim, start - rim, end + rim[:1]]), closed=True))
    shade = PathPatch(
        Path.make_compound_path(*capsules), fc=BLUE, alpha=0.12, lw=0, zorder=0, in_layout=False
    )
    axes.add_artist(shade)  # Unlike add_patch, this leaves the map's limits alone.
    if len(track) > 1:
        arrow = FancyArrowPatch(
            path=Path(track), arrowstyle="-|>", mutation_scale=12, color=BLUE, lw=1, in_layout=False
        )
        axes.add_artist(arrow)
