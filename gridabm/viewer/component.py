"""The map as a component for a SolaraViz page of the user's own."""

from collections.abc import Callable
from typing import Any

from gridabm.errors import import_extra
from gridabm.report.figures.snapshot import draw_map
from gridabm.simulation.model import GridModel


def make_map_component(page: int = 0) -> tuple[Callable[[GridModel], Any], int]:
    """The map of a `GridModel`, for the `components` of Mesa's `SolaraViz`. It goes on that `page`."""
    solara = import_extra("solara", "viewer", "The map component")

    def show(model: GridModel) -> Any:
        return solara.FigureMatplotlib(draw_map(model), format="png")

    return show, page
