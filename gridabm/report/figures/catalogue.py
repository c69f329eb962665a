"""Which figures a study has, under what names, and what each shows."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from gridabm.report.figures import falls, series, sweep
from gridabm.report.figures.curves import PAPER_CURVES, draw_curves, stress_column
from gridabm.report.figures.frequency import draw_frequency
from gridabm.report.figures.timeline import draw_timeline
from gridabm.report.page import Plate
from gridabm.simulation.logbook import STEP_COLUMNS
from gridabm.study.runs.results import Results
from gridabm.study.runs.statistics import measures_of

MOST_OF_A_KIND = 4
MOST_PANELS = 8


def figures_of(results: Results) -> dict[str, Plate]:
    """The figures by name, in the report's order. A kind that has several is numbered from its second."""
    plates: dict[str, Plate] = {}
    for kind, plate in _plates(results):
        names = (f"{kind}_{number}" if number > 1 else kind for number in range(1, len(plates) + 2))
        plates[next(name for name in names if name not in plates)] = plate
    return plates


def _plates(results: Results) -> Iterator[tuple[str, Plate]]:
    several, leading = results.manifest.runs > 1, series.leading_key(results)

    def each(
        kind: str, title: str, caption: str, draw: Any, besides: list[Any]
    ) -> Iterator[tuple[str, Plate]]:
        choices = series.combinations(results, besides)
        caption += _only(MOST_OF_A_KIND, len(choices), "such figures")
        for fixed in series.some(choices, MOST_OF_A_KIND):
            yield (
                kind,
                Plate(f"{title}: {series.label(fixed)}" if fixed else title, caption, partial(draw, fixed)),
            )

    if not several:
        caption = "What happened, and what it did to the grid."
        yield from each("timeline", "Timeline", caption, partial(draw_timeline, results), [])

    if "cluster_states" in results.tables:
        caption = "The inertia-weighted mean frequency of the largest cluster. Thin lines are other clusters."
        caption += " This is the first run." if several else ""
        yield from each("frequency", "Frequency", caption, partial(draw_frequency, results), [leading])

    spread = " Lines are means over runs, and bands one standard deviation to each side." if several else ""
    spread += _only(series.MOST_SERIES, len(results.values_of(leading)) if leading else 1, "series")
    caption = f"How the grid breaks up.{spread}" + (
        " A run in blackout keeps its last values." if several else ""
    )
    yield from each("curves", "Clusters", caption, partial(draw_curves, results, PAPER_CURVES), [leading])
    caption = f"What is served, and how stressed the grid is while any of it operates.{spread}"
    yield from each("supply", "Supply", caption, partial(draw_curves, results, _further(results)), [leading])

    if several:
        caption = f"Dots are runs, up to {sweep.MOST_DOTS}. Circles are the means of all, with 95% intervals."
        caption += _only(sweep.MOST_VARIANTS, len(results.variants), "variants")
        yield "outcomes", Plate("Outcomes", caption, partial(sweep.draw_outcomes, results))
    for key in results.varied_keys():
        if series.is_scale(results.values_of(key)) and key != "study_seed":
            kind, draw = (
                "sweep_" + re.sub("[^a-z0-9]+", "_", key.lower()),
                partial(sweep.draw_sweep, results, key),
            )
            caption = "Means over runs, with 95% intervals." if several else "One run for each value."
            yield from each(kind, f"Against {key}", caption, draw, [key, series.leading_key(results, key)])

    caption = "Dark buses and lines fell early, and grey ones never. Triangles are generators."
    caption += " The named ones fell most often, then earliest, of those that were hit directly."
    if any(falls.weather_of(results, variant) for variant in results.variants[: falls.MOST_MAPS]):
        caption += " The blue band is the reach of a storm or an outage, and the arrow is its track."
    if falls.grows_grids(results):
        caption += " Each run has a grid of its own, so this is run 0 alone."
    elif several:
        caption += " Colours are means over the runs in which each fell; the thicker, the more such runs."
    caption += _only(falls.MOST_MAPS, len(results.variants), "variants")
    yield "map", Plate("What fails first", caption, partial(falls.draw_falls, results))


def _further(results: Results) -> list[str]:
    """Demand served, whatever measures of stress have values, and the user's own observables."""
    steps = results.steps
    in_hertz = "cluster_states" in results.tables
    names = (stress_column(results), "weak_fraction", "frequency" if in_hertz else "v")
    stress = [name for name in names if steps[name].notna().any()]
    own = measures_of(steps, ["run", *results.keys, *STEP_COLUMNS, *stress])
    return ["served", *stress, *own][:MOST_PANELS]


def _only(most: int, count: int, what: str) -> str:
    return f" Only {most} of {count:,} {what} are shown." if count > most else ""
