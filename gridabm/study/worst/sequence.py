"""The fewest removals, one after another, until no cluster is larger than some size. Size 0 is a blackout."""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from gridabm.cascade import collapse
from gridabm.cascade.course import Course
from gridabm.cascade.outages import take_out
from gridabm.cascade.state import GridState
from gridabm.physics import dismantling
from gridabm.study.effort import Allowance, Effort
from gridabm.study.worst.cuts import minimum_cut, only_cutting_works
from gridabm.study.worst.target import Outage, Target

# The work at effort 1. Small grids get less, in proportion to the square of their number of elements.
DISMANTLING_CHAINS, DISMANTLING_VISITS = 4, 1e8
COLLAPSE_SECONDS, MOVES_PER_ELEMENT = 30.0, 250
PROOF_STEPS = 15_000
COOLING_STEPS = 100
LONGEST_TRIMMED = 40


class Fewest(NamedTuple):
    """The shortest `sequence` found, or None. No sequence of fewer than `bound` removals reaches the goal."""

    sequence: Outage | None
    bound: int


class Goal:
    """Plays sequences on a `target`, until no cluster of more than `largest` buses operates."""

    def __init__(self, target: Target, largest: int) -> None:
        self.target, self.largest = target, largest

    def is_reached(self, state: GridState) -> bool:
        """Whether this state is broken enough."""
        return int(state.sizes().max()) <= self.largest

    def remove(self, state: GridState, element: int) -> bool:
        """Remove an element and let the grid settle. Returns false if it is out already."""
        target = self.target
        row = target.rows[np.searchsorted(target.free, element)]
        if target.kind == "circuits":
            operates = state.closed[row] and state.live[state.line_of[row]]
        else:
            operates = (state.operating if target.kind == "buses" else state.live)[row]
        if operates:
            take_out(state.arrays, np.array([element]))
            Course(state, target.rules).finish()
        return bool(operates)

    def play(self, sequence: Iterable[int]) -> tuple[Outage | None, GridState]:
        """The removals that it takes to reach the goal, or None if they do not, and the state at the end."""
        state, used = self.target.start.copy(), []
        for element in sequence:
            if self.is_reached(state):
                break
            if self.remove(state, element):
                used.append(element)
        return tuple(used) if self.is_reached(state) else None, state


def fewest_removals(goal: Goal, starts: list[Outage], effort: Effort) -> Fewest:
    """Take the best of the `starts`, a minimum cut and two kinds of annealing. Then try to prove it."""
    target, allowance, bound = goal.target, effort.allowance, 0
    found: list[Outage] = []

    def consider(sequences: Iterable[Outage | None]) -> Outage | None:
        played = (goal.play(sequence)[0] for sequence in sequences if sequence is not None)
        found.extend(sequence for sequence in played if sequence is not None)
        return min(found, key=len, default=None)

    with effort.interruptible():
        cut, by_cutting = minimum_cut(target), only_cutting_works(target)
        best = consider([(), *starts, cut])
        if goal.largest == 0 and by_cutting:
            return Fewest(best, len(target.free) + 1 if best is None else len(best))
        if best != () and goal.largest:
            best = consider(effort.run(partial(_dismantle, goal, allowance), range(DISMANTLING_CHAINS)))
        if best != () and not by_cutting and target.rules.are_plain:
            length = len(target.free) if best is None else len(best)
            restarts, moves = _collapse_work(goal, length, allowance)
            best = consider(effort.run(partial(_collapse, goal, length, moves, allowance), range(restarts)))
        for place in reversed(range(len(best or ()) if len(best or ()) <= LONGEST_TRIMMED else 0)):
            best = best if effort.stopped or best is None else consider([best[:place] + best[place + 1 :]])
        shorter, bound = _exhaust(goal, len(target.free) + 1 if best is None else len(best), effort)
        consider([shorter])
    return Fewest(min(found, key=len, default=None), bound)


def _dismantle(goal: Goal, allowance: Allowance, chain: int) -> Outage:
    """Anneal on the topology alone. A circuit counts as a part of its line's cost."""
    target, start, rng = goal.target, goal.target.start, allowance.rng("dismantling", chain)
    of_buses, present, live = target.kind == "buses", start.operating.copy(), start.live.copy()
    there, rows = (
        present if of_buses else live,
        start.line_of[target.rows] if target.kind == "circuits" else target.rows,
    )
    cost = np.bincount(rows, minlength=len(there))
    removable = cost > 0
    if target.kind == "circuits":
        removable &= cost == np.bincount(start.line_of, start.live_circuits(), len(there))
    there &= ~removable
    problem = dismantling.Dismantling(
        start.links,
        start.ends,
        goal.largest,
        of_buses,
        cost,
        removable,
        present,
        live,
        there.copy(),
        np.full(2, cost[removable].sum()),
    )
    visits = min(DISMANTLING_VISITS, 200 * len(rows) ** 2) * allowance.factor
    for temperature in np.geomspace(0.8, 0.12, COOLING_STEPS):
        if not allowance.expired():
            dismantling.anneal(problem, rng, int(visits / COOLING_STEPS) + 1, temperature)
    return tuple(target.free[~problem.best[rows]].tolist())


def _in_turn(target: Target) -> bool:
    """Without trips, the order of the removals does not matter, and the grid need settle only once."""
    return target.rules.overload_trips and bool(np.isfinite(target.start.circuit_limit).any())


def _collapse_work(goal: Goal, length: int, allowance: Allowance) -> tuple[int, int]:
    """How many restarts there are, and how many moves each has."""
    target, count = goal.target, len(goal.target.free)
    each = (
        target.seconds * length / 4
        if _in_turn(target)
        else target.seconds / (3 if target.rules.overload_trips else 1)
    )
    total = min(COLLAPSE_SECONDS / each, 150 * count**2) * allowance.factor
    if goal.largest and total < 20 * count:  # On so large a grid, dismantling is the better use of time.
        return 0, 0
    restarts = max(int(total / (MOVES_PER_ELEMENT * count)), 2)
    return restarts, int(total / restarts)


def _collapse(goal: Goal, length: int, moves: int, allowance: Allowance, restart: int) -> Outage | None:
    """One cooling. The estimate of what is still needed weighs more while the goal is missed, and less once
    it is reached, which keeps the chain near the border between the two."""
    target, start, rng = goal.target, goal.target.start, allowance.rng("collapse", restart)
    weight = np.ones(len(start.ids))
    if target.kind != "buses":
        weight *= np.bincount(target.buses_of.ravel(), minlength=len(start.ids))
    near, caution = target.neighbours, 3.0
    problem = collapse.Collapse(
        goal.largest,
        target.free,
        near.indptr.astype(np.int64),
        near.indices.astype(np.int64),
        weight,
        0.0,
        target.rules.overload_trips,
        _in_turn(target),
    )
    scale, room = (
        length / max(int(start.sizes().max()) - goal.largest, 1),
        min(2 * length + 5, len(target.free)),
    )
    chain, state = (
        collapse.Chain(np.zeros(room, np.int64), np.zeros(room, np.int64), np.array([0, room + 1])),
        start.copy(),
    )
    for temperature in np.geomspace(1.5, 0.3, COOLING_STEPS):
        if not allowance.expired():
            problem = problem._replace(weight=caution * weight, scale=caution * scale)
            reached = collapse.anneal(
                state.arrays, start.arrays, problem, chain, rng, math.ceil(moves / COOLING_STEPS), temperature
            )
            caution *= 1 / 1.05 if reached else 1.05
    return tuple(target.free[chain.best[: chain.sizes[1]]].tolist()) if chain.sizes[1] <= room else None


def _exhaust(goal: Goal, length: int, effort: Effort) -> tuple[Outage | None, int]:
    """Try all sequences shorter than `length`, the shortest first, for as long as that is affordable.

    Returns one that reaches the goal, if any, and the length below which none does.
    """
    target = goal.target
    steps = PROOF_STEPS * effort.allowance.factor * min(1e-4 / target.seconds, 1)
    level: list[tuple[Outage, GridState]] = [((), target.start)]
    for size in range(1, length):
        steps -= len(level) * len(target.free)
        if steps < 0:
            return None, size
        following: dict[bytes, tuple[Outage, GridState]] = {}
        for sequence, before in level:
            if effort.stopped:
                return None, size
            for element in target.free.tolist():
                if goal.remove(state := before.copy(), element):
                    if goal.is_reached(state):
                        return (*sequence, element), size
                    same = (
                        state.operating,
                        state.live_circuits(),
                        state.set_point.round(9),
                        state.allowed.round(9),
                    )
                    following.setdefault(
                        b"".join(array.tobytes() for array in same), ((*sequence, element), state)
                    )
        level = list(following.values())
    return None, length
