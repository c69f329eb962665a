"""Which variants a figure shows, and in what colour and under what name."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridabm.report.figures.style import BLUE, GREEN, OTHER_COLOURS, VERMILION, strategy_colours
from gridabm.report.headline import key_text
from gridabm.simulation.strategies import BUILT_IN
from gridabm.study.runs.results import Results

Item = TypeVar("Item")

MOST_SERIES = 12
LONGEST_LABEL = 60


@dataclass(frozen=True)
class Series:
    """The rows that have these `keys`."""

    keys: dict[str, Any]
    label: str
    colour: Any
    dashes: str = "-"


def series_by(results: Results, key: str | None) -> list[Series]:
    """One series for each value of `key`. A strategy has its own colour; numbers go from dark to light."""
    if key is None:
        return [Series({}, "", BLUE)]
    values = results.values_of(key)
    if key.endswith(("strategy", "attack")):
        colours = list(strategy_colours(values).values())
    elif is_scale(values) and len(values) > 3:
        colours = list(mpl.colormaps["viridis"](0.9 * np.argsort(np.argsort(values)) / (len(values) - 1)))
    else:
        palette = cycle((BLUE, VERMILION, GREEN, *OTHER_COLOURS))
        colours = [next(palette) for _ in values]
    kinds = list(map(kind_of, values))
    return some(
        [
            Series(
                {key: value}, label({key: value}), colour, "--" if kind == "line" and "bus" in kinds else "-"
            )
            for value, colour, kind in zip(values, colours, kinds, strict=True)
        ],
        MOST_SERIES,
    )


def kind_of(value: Any) -> str | None:
    """Whether a swept value is a built-in strategy against a "bus" or a "line"."""
    return BUILT_IN[value].kind if value in BUILT_IN else None


def leading_key(results: Results, besides: str | None = None) -> str | None:
    """The key that colours tell apart: the strategy, unless there is only one and something else varies."""
    varied = [key for key in results.varied_keys() if key != besides]
    if "strategy" in varied or (not varied and "strategy" in results.keys):
        return "strategy"
    return varied[0] if varied else None


def combinations(results: Results, besides: Sequence[str | None]) -> list[dict[str, Any]]:
    """Every combination of values of the keys that vary, but for some."""
    keys = [key for key in results.varied_keys() if key not in besides]
    found = dict.fromkeys(tuple(variant[key] for key in keys) for variant in results.variants)
    return [dict(zip(keys, values, strict=True)) for values in found]


def is_scale(values: Sequence[Any]) -> bool:
    """Whether these are all numbers."""
    return all(type(value) in (int, float) for value in values)


def some(items: list[Item], most: int) -> list[Item]:
    """At most so many, evenly spread from the first to the last."""
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, min(most, len(items)))]


def label(keys: Mapping[str, Any]) -> str:
    """A strategy by its name, and any other value with its key."""
    text = ", ".join(
        ("" if key == "strategy" else f"{key} = ") + key_text(value) for key, value in keys.items()
    )
    return clip(text, LONGEST_LABEL)


def clip(text: str, width: int) -> str:
    """Text on one line, with its middle left out if it is too long."""
    text = " ".join(text.split())
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def select(frame: pd.DataFrame, keys: Mapping[str, Any]) -> pd.DataFrame:
    """The rows that have these values."""
    for key, value in keys.items():
        frame = frame[frame[key] == value]
    return frame


def panels(figure: Figure, count: int, across: int) -> list[Axes]:
    """So many axes, in rows."""
    rows = math.ceil(count / across)
    return [figure.add_subplot(rows, min(across, count), place + 1) for place in range(count)]


def add_legend(figure: Figure, series: list[Series]) -> None:
    """Name the series above the panels."""
    if widest := max(len(one.label) for one in series):
        handles = [Line2D([], [], color=one.colour, ls=one.dashes) for one in series]
        most = max(int(figure.get_figwidth() * 15) // (widest + 7), 1)
        across = math.ceil(len(series) / math.ceil(len(series) / most))
        # A leading space, since a legend leaves out names that start with an underscore.
        figure.legend(handles, [f" {one.label}" for one in series], loc="outside upper center", ncols=across)
