"""Searching for the worst outage of a given size, where there are too many to try them all.

Each step drops a few elements from the present attack, and adds others one at a time. The candidates are
drawn from the elements that carry most power once the rest are gone, and from the neighbours of the rest.
"""

import numpy as np

from gridabm.compiled import Floats
from gridabm.study.effort import Allowance
from gridabm.study.worst.target import Attack, Outage, Target

CHAINS = 4
CORE_SECONDS = 24.0  # What all chains cost together at effort 1.
STEP_SECONDS = 5e-4  # What choosing candidates costs, beside following them.
CANDIDATES = 10
MOST_FLOWS_KEPT = 10**7
TEMPERATURE = 0.08  # As a share of the best loss so far.


def search_chain(
    target: Target, budget: int, starts: list[Attack], allowance: Allowance, chain: int
) -> list[Attack]:
    """The attacks that one chain has tried, the worst first. It begins from some of the `starts`."""
    rng, budget = allowance.rng("local search", chain), min(budget, len(target.free))
    known: dict[Outage, float] = {attack.elements: attack.lost for attack in starts}
    flows: dict[Outage, Floats] = {}
    seconds = CORE_SECONDS * allowance.factor / CHAINS
    steps_left = 20 * len(target.free) * budget  # A small grid is soon known whole.
    present, best = starts[chain % len(starts)], starts[0].lost

    def extend(kept: Outage, count: int) -> Attack:
        nonlocal seconds
        if kept not in flows:
            state = (
                target.after(kept)
                if target.has_prompt_operator
                else target.balanced(np.array(kept, np.int64))
            )
            if len(flows) * len(target.free) > MOST_FLOWS_KEPT:
                flows.clear()
            flows[kept] = target.carried(state)
            seconds -= target.seconds
        taken = np.searchsorted(target.free, kept)
        weight = (flows[kept] + flows[kept].mean() / 10 + 1e-300) ** 2 * rng.exponential(
            size=len(target.free)
        ) ** -1.0
        beside = np.setdiff1d(target.neighbours[taken].indices, taken)
        weight[taken] = -1
        places = {
            *np.argsort(-weight)[: min(count, len(weight) - len(kept))].tolist(),
            *rng.permutation(beside)[: count // 3].tolist(),
        }
        outages = [
            tuple(sorted((*kept, target.free.item(place))))
            for place in sorted(places, key=lambda p: -weight[p])
        ]
        if new := [outage for outage in outages if outage not in known]:
            known.update(zip(new, target.losses(np.array(new)).tolist(), strict=True))
        seconds -= STEP_SECONDS + len(new) * target.seconds
        choice = max(outages, key=known.__getitem__)
        return Attack(known[choice], choice)

    while seconds > 0 and steps_left > 0 and not allowance.expired():
        steps_left -= 1
        if rng.random() < 0.03:
            present = starts[int(rng.random() ** 2 * len(starts))]
        dropped = rng.integers(1, 4) if len(present.elements) == budget else 0
        trial = Attack(0.0, tuple(sorted(rng.permutation(present.elements)[dropped:].astype(int).tolist())))
        while len(trial.elements) < budget:
            trial = extend(trial.elements, CANDIDATES)
        best = max(best, trial.lost)
        if trial.lost >= present.lost - TEMPERATURE * best * rng.exponential():
            present = trial
    return sorted((Attack(lost, outage) for outage, lost in known.items()), key=Attack.rank)[:200]


def cutting_off_a_bus(target: Target, budget: int, most: int = 100) -> list[Attack]:
    """The attacks that remove all lines of one bus, for the buses with most power. They lose nothing until
    their last element goes, so a search that adds one element at a time could miss them."""
    start, outages = target.start, []
    for bus in np.argsort(-np.abs(start.power()), kind="stable")[: 0 if target.kind == "buses" else most]:
        if 1 < len(own := target.free[(target.buses_of == bus).any(axis=1)]) <= budget:
            outages.append(tuple(own.tolist()))
    return [Attack(target.losses(np.array([outage])).item(), outage) for outage in outages]
