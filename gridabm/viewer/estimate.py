"""How long the page will need for a run's first picture, and for each step after it."""

from typing import Any, get_args

from gridabm.physics.basin.settings import Measure
from gridabm.physics.basin.threads import thread_count
from gridabm.simulation.events import Attack
from gridabm.simulation.scenario.plan import Variant
from gridabm.simulation.scenario.schema import WeakBuses
from gridabm.study.parallel.runtime import run_time
from gridabm.study.runs.cost import core_seconds
from gridabm.viewer.selection import Selection

LONG = 20.0  # The page asks before it starts on work of so many seconds.


def step_seconds(variant: Variant, *, basin_colours: bool = False) -> float:
    """Roughly how long it takes to score the intact grid. Nothing else in a step takes as long."""
    spec = variant.scenario

    def seconds(**keys: Any) -> float:
        plain = {"timeline": (), "physics": "static", "until": 1, "strategy": None, "weak_buses": None}
        return core_seconds(Variant(spec.model_copy(update=plain | keys), {}, variant.first_grid))

    attacks = (event.strategy for event in spec.events() if isinstance(event, Attack) and event.enabled)
    strategies = {strategy for strategy in attacks if isinstance(strategy, str)}
    if basin_colours or spec.weak_buses_in_force():
        strategies.add("basin_stability")
    total = sum(seconds(strategy=strategy) for strategy in strategies - set(get_args(Measure)))
    if stabilities := len(strategies & set(get_args(Measure))):
        total += stabilities * seconds(weak_buses=spec.weak_buses or WeakBuses()) / thread_count()
    return total


def stand_in(selection: Selection) -> Selection:
    """What a tab opens with: the selection, or if that is slow, the same without what needs scores."""
    if step_seconds(selection.variant) < LONG:
        return selection
    timeline = [event for event in selection.variant.scenario.timeline if not isinstance(event, Attack)]
    return selection.with_settings({"strategy": None, "weak_buses": False, "timeline": timeline})


def in_words(seconds: float) -> str:
    """A duration, such as "3.5 hours"."""
    return run_time(seconds, 1).partition(" on ")[0]
