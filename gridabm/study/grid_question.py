"""What the searches on a grid share: its settings and rules, and what to say of it before they start."""

import os
from collections.abc import Mapping
from typing import Any

from gridabm.cascade.settings import Rules
from gridabm.cascade.start_notes import PAPER_RULES, start_notes
from gridabm.errors import InputError, did_you_mean
from gridabm.grid.alter import DYNAMICS
from gridabm.grid.options import GridOptions
from gridabm.grid.value import Grid
from gridabm.settings import plain_word
from gridabm.simulation.scenario.files import bundled_scenarios, plan_for
from gridabm.simulation.scenario.plan import Variant
from gridabm.simulation.scenario.schema import Scenario

# The keys of a scenario that a search takes, beside the grid's.
RULE_KEYS = ("overload_trips", "operator", "relays", "time_unit")
_NO_AGENTS = (
    "bus_class: this search follows cascades without agents, so it cannot honour your own. Set "
    "bus_class=None to search with plain buses, and then run the scenario of the result with your agents."
)


def is_scenario(source: Any) -> bool:
    """Whether an argument is a scenario, and not a grid: an object, a YAML file, or a bundled one's name."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source).lower().endswith((".yaml", ".yml")) or source in bundled_scenarios()
    return isinstance(source, Scenario)


def with_grid_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as keys of a scenario: an option of the grid gets `grid.` before it."""
    return {
        f"grid.{key}" if plain_word(key.partition(".")[0]) in GridOptions.model_fields else key: value
        for key, value in settings.items()
    }


def grid_variant(source: Any, settings: Mapping[str, Any], seed: int, *more_keys: str) -> Variant:
    """The grid and the rules, as a scenario. A grid option needs no `grid.` before it.

    A scenario as the `source` gives its grid and its rules. Otherwise overloaded circuits trip by default.
    """
    keys, problems = with_grid_keys(settings), []
    for key in keys:
        if (first := plain_word(key.partition(".")[0])) == "bus_class":
            problems += [_NO_AGENTS] if keys[key] else []
        elif first not in ("grid", *RULE_KEYS, *more_keys):
            known = [*RULE_KEYS, *GridOptions.model_fields]
            hint = did_you_mean(first, known) or f" It takes the grid's options, and {', '.join(RULE_KEYS)}."
            problems.append(f"{key}: this search has no such setting.{hint}")
    if problems:
        raise InputError(*problems)
    if not is_scenario(source):
        source = Scenario(grid=source, seed=seed, overload_trips=True)
    variant = plan_for(source, keys).variants[0]
    if variant.scenario.bus_class:
        raise InputError(_NO_AGENTS)
    return on_one_grid(variant, seed)


def on_one_grid(variant: Variant, seed: int) -> Variant:
    """If each run would grow a grid of its own, fix the one that `inspect` shows for this seed."""
    return variant if variant.grid else plan_for(variant.scenario, {"grid.seed": seed}).variants[0]


def grid_notes(grid: Grid, rules: Rules) -> list[str]:
    """What is wrong at the start, and what was assumed in reading. Inertia plays no part in a search."""
    paper = [PAPER_RULES] if grid.unit and rules.operator is None else []
    return [
        *start_notes(grid, rules),
        *paper,
        *(note for note in grid.notes if not note.startswith(DYNAMICS)),
    ]
