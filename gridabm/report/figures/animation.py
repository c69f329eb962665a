"""One run as a GIF: the map, beside the curves of what is left."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter
from PIL import Image

from gridabm.compiled import Flags, Floats, Ints
from gridabm.grid.reading import counted
from gridabm.report.figures.scenery import (
    CLUSTER_COLOURS,
    FALLEN,
    LOAD_COLOURS,
    NIGHT,
    STORM,
    TRACE,
    Scenery,
    Weather,
)
from gridabm.simulation.model import GridModel
from gridabm.study.store.manifest import replacing

MOST_FRAMES = 120
_TEXT = "#d5deec"
_CURVES = {"giant": "Giant cluster", "second": "Second cluster", "served": "Demand served"}


class _Still(NamedTuple):
    """What one frame shows. `segments` holds the two ends of every line, and `crosses` what fell last."""

    time: float
    caption: str
    colour: Ints
    sizes: Floats
    segments: Floats
    live: Flags
    strain: Floats
    crosses: Floats
    weather: list[Weather]


def animate(model: GridModel, path: Path) -> None:
    """Step a fresh model to its end, and save the run at `path`.

    A long run is shown at every second, fourth, … row, so that there are at most `MOST_FRAMES` frames.
    """
    scenery = Scenery(model)
    stills, stride, steps = [_still(scenery)], 1, 0
    while model.running:
        model.step()
        scenery.update()
        steps += 1
        if steps % stride == 0 and len(stills) == MOST_FRAMES:
            stills, stride = stills[::2], 2 * stride
        if steps % stride == 0:
            stills.append(_still(scenery))
    if steps % stride:
        stills[MOST_FRAMES - 1 :] = [_still(scenery)]

    sheet = _Sheet(scenery)
    frames = [sheet.draw(still) for still in stills]
    pause = int(np.clip(12_000 / len(frames), 100, 700))  # Milliseconds: about 12 s in all.
    pauses = [pause] * len(frames)
    pauses[0], pauses[-1] = 1000, 2500
    with replacing(path) as draft:
        frames[0].save(draft, "GIF", save_all=True, append_images=frames[1:], duration=pauses, loop=0)


def _still(scenery: Scenery) -> _Still:
    model, places = scenery.model, scenery.places
    clusters, segments = model.datacollector.model_vars["clusters"][-1], places[model.state.ends]
    left = counted(clusters, "cluster") if clusters else "blackout"
    return _Still(
        model.clock.now,
        f"time {model.clock.now:.4g}  ·  {counted(model.attacks, 'attack')}  ·  {left}",
        scenery.colour,
        scenery.sizes(),
        segments,
        model.state.live.copy(),
        scenery.strain(),
        np.concatenate([places[scenery.last_buses], segments[scenery.last_lines].mean(axis=1)]),
        scenery.weather(),
    )


class _Sheet:
    """The figure of a finished run. What all frames share is drawn once, and each is drawn over that."""

    def __init__(self, scenery: Scenery) -> None:
        self.scenery, self.steps = scenery, scenery.model.datacollector.model_vars
        model, places = scenery.model, scenery.places
        figure = Figure(figsize=(9.6, 5.4), dpi=100, facecolor=NIGHT)
        self.canvas = FigureCanvasAgg(figure)
        title = model.spec.description or model.grid.name
        title = title if len(title) <= 80 else f"{title[:79]}…"
        figure.text(0.025, 0.94, title, color="white", size=14, parse_math=False)
        self.caption = figure.text(0.64, 0.87, "", color=_TEXT, size=11)
        self.area = float(np.clip(4500 / len(places), 2, 130))
        self.loads: dict[str, Any] = {
            "cmap": LinearSegmentedColormap.from_list("load", LOAD_COLOURS),
            "norm": PowerNorm(0.5, 0, 1),
        }

        self.map = figure.add_axes((0.015, 0.02, 0.56, 0.89))
        self.map.set_axis_off()
        self.map.update_datalim(places)
        self.map.margins(0.04)
        self.map.set_aspect(1, "datalim")
        self.map.autoscale_view()
        self.chart = figure.add_axes((0.64, 0.37, 0.325, 0.42), facecolor=NIGHT)
        self._explain(figure)
        self.canvas.draw()
        self.map.set_autoscale_on(False)
        self.background = self.canvas.copy_from_bbox(figure.bbox)

    def draw(self, still: _Still) -> Image.Image:
        self.canvas.restore_region(self.background)
        for artist in [*self._map_artists(self.map, still), *self._chart_artists(self.chart, still.time)]:
            artist.axes.draw_artist(artist)
            artist.remove()
        self.caption.set_text(still.caption)
        self.canvas.figure.draw_artist(self.caption)
        picture = Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB")
        return picture.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)

    def _explain(self, figure: Figure) -> None:
        top = 1.03 * max(1, *self.steps["served"])
        self.chart.set(xlim=(0, self.scenery.model.clock.now * 1.02 or 1), ylim=(0, top))
        self.chart.set_xlabel("time", color=_TEXT, size=9, labelpad=1)
        self.chart.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        self.chart.tick_params(colors=_TEXT, labelsize=9, length=0)
        self.chart.grid(axis="y", color=TRACE, lw=0.6)
        self.chart.spines[:].set_visible(False)
        curves = zip(_CURVES.values(), CLUSTER_COLOURS, strict=False)
        marks = [
            ("generator", "^", _TEXT),
            ("consumer", "o", _TEXT),
            ("dark", "o", TRACE),
            ("last target", "x", FALLEN),
        ]
        handles = [
            *(Line2D([], [], color=colour, lw=2, label=name) for name, colour in curves),
            Line2D([], [], ls=""),
            *(
                Line2D([], [], ls="", marker=marker, color=colour, label=name)
                for name, marker, colour in marks
            ),
        ]
        handles[len(_CURVES)].set_label(" ")
        figure.legend(
            handles=handles, loc=(0.63, 0.125), ncols=2, frameon=False, labelcolor=_TEXT, fontsize=9
        )
        bar = figure.colorbar(
            LineCollection([], **self.loads),
            figure.add_axes((0.78, 0.075, 0.19, 0.018)),
            orientation="horizontal",
            ticks=[0, 0.25, 1],
            format="%g",
        )
        bar.ax.tick_params(colors=_TEXT, labelsize=8, length=0)
        name = "Line flow ÷ limit" if self.scenery.limits_bind() else "Line load"
        figure.text(0.64, 0.073, name, color=_TEXT, size=9)

    def _map_artists(self, axes: Axes, still: _Still) -> list[Any]:
        places, thin = self.scenery.places, float(np.clip(self.area**0.5 / 6, 0.4, 1.6))
        strain = np.minimum(still.strain[still.live], 1)
        artists: list[Any] = [
            axes.add_patch(Circle(tuple(centre), radius, fc=f"{STORM}26", ec=f"{STORM}99"))
            for _, radius, centre in still.weather
            if centre is not None
        ]
        out = LineCollection(list(still.segments[~still.live]), colors=TRACE, linewidths=thin / 2)
        live = LineCollection(
            list(still.segments[still.live]),
            array=strain,
            linewidths=thin * (0.8 + 2 * strain**0.5),
            **self.loads,
        )
        artists += [axes.add_collection(lines, autolim=False) for lines in (out, live)]
        colours = np.array([*CLUSTER_COLOURS, TRACE])[still.colour]  # Buses that are out have −1.
        generators = self.scenery.model.grid.is_generator
        for rows, marker, scale in ((~generators, "o", 1), (generators, "^", 1.5)):
            (x, y), areas = places[rows].T, self.area * scale * still.sizes[rows] ** 2
            artists.append(axes.scatter(x, y, areas, colours[rows], marker=marker, linewidths=0))
        x, y = still.crosses.T
        return [*artists, axes.scatter(x, y, 60, FALLEN, marker="x", linewidths=2)]

    def _chart_artists(self, axes: Axes, now: float) -> list[Any]:
        rows, model = int(np.searchsorted(self.steps["time"], now, "right")), self.scenery.model
        times, artists = self.steps["time"][:rows], list[Any]()
        for name, attacks in (("T1", model.t1), ("T2", model.t2)):
            if attacks is not None and (row := int(np.searchsorted(self.steps["attacks"], attacks))) < rows:
                artists.append(axes.axvline(times[row], color=_TEXT, ls=":", lw=1))
                crowded = name == "T1" and times[row] > 0.75 * model.clock.now
                place = (times[row], axes.get_ylim()[1] * (1.08 if crowded else 1.02))
                artists.append(axes.text(*place, f"{name} = {attacks}", color=_TEXT, size=9, ha="center"))
        for column, colour in zip(_CURVES, CLUSTER_COLOURS, strict=False):
            artists += axes.step(times, self.steps[column][:rows], where="post", color=colour, lw=1.8)
        return artists
