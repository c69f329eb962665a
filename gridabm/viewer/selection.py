"""What the page is set to run: a scenario, and one case of its sweep."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridabm.errors import InputError
from gridabm.grid.text import read_text
from gridabm.simulation.scenario.files import find_scenario, parse_plan, read_plan
from gridabm.simulation.scenario.keys import place_of
from gridabm.simulation.scenario.plan import Plan, Variant, make_plan
from gridabm.simulation.scenario.schema import Scenario

FIRST_LOOK = """\
# One bus falls at each tick, until the grid is dark.
format: 1
description: How many attacks does it take to black out a grid?
grid: synthetic
seed: 19
strategy: betweenness
"""


@dataclass(frozen=True)
class Selection:
    """A checked scenario, with its name in the page's list, and its text for the editor."""

    name: str
    text: str
    plan: Plan
    case: int = 0

    @property
    def variant(self) -> Variant:
        """The case that runs."""
        return self.plan.variants[self.case]

    def with_settings(self, settings: Mapping[str, Any]) -> "Selection":
        """A copy with these keys set, as `--set` does: a swept key then has that one value."""
        scenario, places = self.plan.scenario, [place_of(key) for key in settings]
        sweep = {
            key: values
            for key, values in scenario.sweep.items()
            if not any(place_of(key)[: len(place)] == place for place in places)
        }
        plan = make_plan(scenario.with_settings({"sweep": sweep, **settings}))
        shown = self.variant.swept.items()
        case = next((n for n, variant in enumerate(plan.variants) if variant.swept.items() <= shown), 0)
        return Selection(self.name, _text_of(plan.scenario), plan, case)


def select(
    source: str | os.PathLike[str] | Scenario | None = None, settings: Mapping[str, Any] | None = None
) -> Selection:
    """A scenario file, a bundled scenario or a `Scenario`; without one, an attack on a synthetic grid."""
    if isinstance(source, Scenario):
        given = Selection("your scenario", _text_of(source), make_plan(source))
        return given.with_settings(settings) if settings else given
    if source is None:
        name, text = "first look", FIRST_LOOK
        plan = parse_plan(text, "the viewer's scenario", folder=Path.cwd(), settings=settings)
    else:
        plan, path = read_plan(source, settings), find_scenario(source)
        name, text = path.name if path == Path(source) else path.stem, read_text(path)
    return Selection(name, _text_of(plan.scenario) if settings else text, plan)


def _text_of(scenario: Scenario) -> str:
    try:
        return scenario.to_yaml()
    except InputError:
        return "# This scenario holds Python objects, so it has no text. Type another one here.\n"
