"""What the page is set to run: a scenario, one case of its sweep, and the number of a run."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridabm.errors import InputError
from gridabm.grid.text import read_text
from gridabm.simulation.scenario.files import find_scenario, parse_plan, read_plan
from gridabm.simulation.scenario.keys import place_of
from gridabm.simulation.scenario.plan import Plan, Variant, make_plan
from gridabm.simulation.scenario.schema import Scenario

if TYPE_CHECKING:
    from gridabm.viewer.studies import Listing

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
    """A checked scenario, with its name in the page's list, and its text for the editor.

    If it comes from a study, it has that study's `listing`, and its `row` there until it is changed.
    """

    name: str
    text: str
    plan: Plan
    case: int = 0
    run: int = 0
    listing: "Listing | None" = None
    row: int | None = None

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
        return Selection(self.name, text_of(plan.scenario), plan, case, self.run)

    def with_run(self, typed: Any) -> "Selection":
        """A copy for the run with this number."""
        if not ((number := str(typed).strip()).isdecimal() and len(number) < 19):
            raise InputError(f"The run is {number[:40]!r}, but must be a whole number. Runs count from 0.")
        return replace(self, run=int(number), row=None)


def select(
    source: str | os.PathLike[str] | Scenario | None = None, settings: Mapping[str, Any] | None = None
) -> Selection:
    """A scenario file, a bundled scenario or a `Scenario`; without one, an attack on a synthetic grid."""
    if isinstance(source, Scenario):
        given = Selection("your scenario", text_of(source), make_plan(source))
        return given.with_settings(settings) if settings else given
    if source is None:
        name, text = "first look", FIRST_LOOK
        plan = parse_plan(text, "the viewer's scenario", folder=Path.cwd(), settings=settings)
    else:
        plan, path = read_plan(source, settings), find_scenario(source)
        name, text = path.name if path == Path(source) else path.stem, read_text(path)
    return Selection(name, text_of(plan.scenario) if settings else text, plan)


def text_of(scenario: Scenario) -> str:
    """What the editor shows of a scenario."""
    try:
        return scenario.to_yaml()
    except InputError:
        return "# This scenario holds Python objects, so it has no text. Type another one here.\n"
