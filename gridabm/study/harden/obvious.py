"""What one would choose without a search, to set beside what the search has chosen."""

import numpy as np

from gridabm.cascade.start_notes import balanced_state
from gridabm.compiled import Floats
from gridabm.physics import centrality
from gridabm.physics.flows import ROUNDING
from gridabm.study.harden.remedies import Plan, Remedy
from gridabm.study.names import Names

MOST_SOURCES = 500  # Betweenness is estimated from so many buses.


def obvious_plans(
    names: Names, pool: list[Remedy], budget: float, rng: np.random.Generator, hit: Floats | None = None
) -> dict[str, Plan]:
    """Spend the budget on the busiest candidates, on the most central ones, and on random ones.

    If it is known how often each is `hit`, only those that ever are count, and the most often hit are a plan
    too.
    """
    grid, state = names.grid, balanced_state(names.grid)
    sources = rng.permutation(len(grid.ids)) < MOST_SOURCES
    of_bus, of_line = centrality.betweenness(state.links, state.live, sources.astype(float))
    flow, line_flow = np.abs(state.circuit_flows()), np.abs(state.flows())
    ends = np.array([remedy.buses for remedy in pool])
    if pool[0].action == "add":
        lines = [grid.line_rows.get((grid.ids[one], grid.ids[other]), -1) for one, other in ends.tolist()]
        scores = {"busiest": np.append(line_flow, -np.inf)[lines], "most central": of_bus[ends].sum(axis=1)}
        leaves = centrality.degree(state.links, state.live)[ends] == 1
        scores["dead ends"] = np.where(leaves.all(axis=1), 1.0, -np.inf)  # The pool has the shortest first.
    else:
        busy = np.concatenate([flow, line_flow, state.bus_flows()])
        if pool[0].action == "uprate":
            busy = np.concatenate([flow / grid.circuits.limit, line_flow / grid.limit])
        central = np.concatenate([of_line[state.line_of], of_line, of_bus])
        elements = [remedy.element for remedy in pool]
        scores = {"busiest": busy[elements], "most central": central[elements]}
    scores["random"] = rng.random(len(pool))
    if hit is not None:
        scores = {
            name: np.where(hit > 0, score, -np.inf)
            for name, score in (scores | {"most often hit": hit}).items()
        }
    plans = {name: spend(pool, score, budget, name == "dead ends") for name, score in scores.items()}
    return {name: plan for name, plan in plans.items() if plan}


def spend(pool: list[Remedy], score: Floats, budget: float, each_bus_once: bool = False) -> Plan:
    """Take the candidates with the highest scores that the budget still allows."""
    plan: list[Remedy] = []
    left, used = budget * (1 + ROUNDING), set[int]()
    for row in np.argsort(-score, kind="stable")[: np.count_nonzero(score > -np.inf)]:
        if pool[row].cost <= left and not (each_bus_once and used.intersection(pool[row].buses)):
            plan.append(pool[row])
            left -= pool[row].cost
            used.update(pool[row].buses)
    return tuple(plan)
