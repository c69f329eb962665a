"""The worst attack on a grid, from the question to the scenario that replays the answer."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridabm.cascade.contingency import SettledGrid
from gridabm.cascade.outages import Kind
from gridabm.cascade.start_notes import no_limits_note
from gridabm.cascade.state import GridState
from gridabm.errors import InputError, warn
from gridabm.settings import Settings, setting
from gridabm.simulation.events import Event
from gridabm.simulation.scenario.plan import Variant
from gridabm.simulation.scenario.saving import save_scenario
from gridabm.simulation.scenario.schema import Scenario
from gridabm.study.effort import Effort
from gridabm.study.grid_question import RULE_KEYS, grid_notes, grid_variant
from gridabm.study.names import Names
from gridabm.study.parallel.progress import Progress
from gridabm.study.worst.budget import worst_attack
from gridabm.study.worst.sequence import Goal, fewest_removals
from gridabm.study.worst.strategies import strategy_attacks
from gridabm.study.worst.target import Attack, Outage, Target, protected_by
from gridabm.validation import explaining


class Question(Settings):
    """What the attacker removes, and what for."""

    of: Literal["circuits", "lines", "buses"] = setting("circuits", "The kind of element that is removed.")
    budget: int | None = setting(None, "The most elements that fail together.", ge=1, le=10_000)
    blackout: bool = setting(False, "Remove elements until nothing operates.")
    giant: float | None = setting(
        None, "Remove elements until the largest cluster has this share.", ge=0, lt=1
    )


@dataclass(frozen=True, eq=False)
class Worst:
    """The worst attack found: its `targets` in order, the demand that it has `lost`, and the `giant` left.

    If it is not `proved` the worst, `bound` says how far off it can be: no attack within the budget loses
    more, or none with fewer removals reaches the goal. `strategies` has what the built-in strategies reach.
    The search has `stopped` if a time limit or Ctrl-C cut it short. `scenario` replays the attack.
    """

    targets: list[str]
    lost: float
    giant: float
    proved: bool
    bound: float
    stopped: bool
    strategies: pd.DataFrame
    scenario: Scenario
    question: Question
    demand: float
    unit: str

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain data, as `--json` prints it."""
        fields = ("targets", "lost", "giant", "proved", "bound", "stopped")
        return {name: getattr(self, name) for name in fields} | {
            "strategies": self.strategies.to_dict("records")
        }

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the scenario that replays the attack."""
        save_scenario(self.scenario, path, overwrite=overwrite)


def worst(
    grid: Any,
    *,
    of: Kind = "circuits",
    budget: int | None = None,
    blackout: bool = False,
    giant: float | None = None,
    protected: Iterable[Any] = (),
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Worst:
    """Find the circuits, lines or buses whose loss hurts most. Give one of three goals.

    With `budget`, at most so many fail together, and lose as much demand as possible. With `blackout` or
    `giant`, as few as possible are removed one after another, until nothing operates or until the largest
    cluster has at most that share of the buses. The elements named in `protected` are spared.

    `grid` and `settings` are as in `contingencies`. `grid` may also be a scenario, whose grid, rules and
    protected elements count. `effort` multiplies the work. The same `seed` and `effort` give the same answer
    on any number of cores. After `time_limit` seconds, or Ctrl-C, the best attack so far is returned.
    """
    with explaining(Question):
        question = Question(of=of, budget=budget, blackout=blackout, giant=giant)
    if (question.budget is not None) + question.blackout + (question.giant is not None) != 1:
        raise InputError(
            "Give one goal: a budget (--budget K), a blackout (--blackout), or a share (--giant SHARE)."
        )
    work = Effort(effort, time_limit, seed, jobs, scheduler, progress)
    variant, target, names, _ = open_target(grid, question.of, protected, {**(settings or {}), **keys}, seed)
    if question.budget is None:
        return _fewest(variant, target, names, question, work)

    tried: dict[str, Attack] = {}
    with work.interruptible():
        for strategy, removed in strategy_attacks(variant, target, names, work, budget=question.budget):
            tried[strategy] = Attack(target.lost_in(target.after(removed)), tuple(sorted(removed)))
    attack, proved_size, bound = worst_attack(
        target, question.budget, list(tried.values()), work, work.allowance
    )
    state, scenario = replay(variant, target, names, attack.elements)
    rows = [(strategy, len(one.elements), one.lost) for strategy, one in tried.items()]
    proved = proved_size >= min(question.budget, len(target.free)) or attack.lost >= bound
    return _answer(target, names, attack.elements, state, scenario, proved, bound, rows, question, work)


def open_target(
    source: Any, kind: Kind, protected: Iterable[Any], settings: Mapping[str, Any], seed: int
) -> tuple[Variant, Target, Names, list[str]]:
    """Load the grid, say what is wrong with it, and find what can be attacked. Returns those notes too."""
    variant = grid_variant(source, settings, seed, "timeline")
    grid, rules = variant.first_grid, variant.scenario.rules()
    names = Names(grid)
    spared = protected_by(variant, names, [protected] if isinstance(protected, str) else protected)
    notes = grid_notes(grid, rules)
    if not grid.unit and "overload_trips" not in settings:  # The paper's grids have no limits, and need none.
        notes = [note for note in notes if note != no_limits_note(rules)]
    for note in notes:
        warn(note)
    target = Target(SettledGrid(grid, rules), kind, spared)
    if not len(target.free):
        raise InputError(
            f"{grid.name} has no {kind} that operate and are not protected, so nothing can be attacked."
        )
    return variant, target, names, notes


def replay(variant: Variant, target: Target, names: Names, outage: Outage) -> tuple[GridState, Scenario]:
    """The state after these elements fail together, and the scenario that shows it."""
    course = target.settled.course(np.array(outage, np.int64))
    course.finish()
    events = names.removals(outage, target.settled.outage_time)
    return course.state, _scenario(variant, target, names, events, math.floor(course.now) + 1)


def _fewest(variant: Variant, target: Target, names: Names, question: Question, work: Effort) -> Worst:
    rules = target.rules
    if rules.relays or (rules.operator and rules.operator.delay):
        raise InputError(
            "With relays or an operator's delay, the outcome of removals in turn depends on their timing. "
            "Leave those out, or ask for the worst attack within a budget (--budget K)."
        )
    goal = Goal(target, math.floor((question.giant or 0) * len(target.start.ids) + 1e-9))
    tried: dict[str, Outage] = {}
    rows = []
    with work.interruptible():
        for strategy, removed in strategy_attacks(
            variant, target, names, work, budget=None, largest=goal.largest
        ):
            sequence, state = goal.play(removed)
            if sequence is not None:
                tried[strategy] = sequence
                rows.append((strategy, len(sequence), target.lost_in(state)))
    sequence, bound = fewest_removals(goal, list(tried.values()), work)
    if sequence is None:
        raise InputError(_why_no_sequence(target, bound > len(target.free), work))
    first = target.settled.outage_time
    events = [event for turn, one in enumerate(sequence) for event in names.removals([one], first + turn)]
    scenario = _scenario(variant, target, names, events, first + len(sequence))
    state, proved = goal.play(sequence)[1], bound >= len(sequence)
    return _answer(
        target, names, sequence, state, scenario, proved, min(bound, len(sequence)), rows, question, work
    )


def _why_no_sequence(target: Target, is_proved: bool, work: Effort) -> str:
    if work.stopped:
        return (
            "The search was stopped before it had found any attack that reaches the goal. Give it more time."
        )
    found = "can reach" if is_proved else "was found that reaches"
    return (
        f"No removal of {target.kind} {found} this goal. Protected elements hold, and a bus with both "
        "generation and demand carries on alone. Remove buses (--of buses), or ask for a share (--giant)."
    )


def _scenario(variant: Variant, target: Target, names: Names, events: list[Event], until: float) -> Scenario:
    kept = {
        key: value
        for key, value in variant.scenario.to_dict().items()
        if key in ("grid", "seed", "folder", *RULE_KEYS)
    }
    description = f"The worst attack found on the {target.kind} of {variant.first_grid.name}"
    return Scenario(
        **kept, description=description, until=until, timeline=[*names.protections(target.protected), *events]
    )


def _answer(
    target: Target,
    names: Names,
    elements: Outage,
    state: GridState,
    scenario: Scenario,
    proved: bool,
    bound: float,
    rows: list[tuple[str, int, float]],
    question: Question,
    work: Effort,
) -> Worst:
    lost = target.lost_in(state)
    strategies = pd.DataFrame(rows, columns=["strategy", "removals", "lost"])
    return Worst(
        targets=[names.all[element] for element in elements],
        lost=lost,
        giant=float(state.sizes().max() / len(state.ids)),
        proved=bool(proved),
        bound=lost if proved and question.budget else bound,
        stopped=work.stopped and not proved,
        strategies=strategies.sort_values(
            "lost" if question.budget else "removals",
            ascending=not question.budget,
            kind="stable",
            ignore_index=True,
        ),
        scenario=scenario,
        question=question,
        demand=float(target.start.demand.sum()),
        unit=names.grid.unit,
    )
