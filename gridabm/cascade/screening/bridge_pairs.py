"""Screening pairs of bridges.

The same generators answer both outages. If two separate islands hold only demand, and no generator is at its
capacity, the generators fall in proportion and the two effects simply add up. For any other pair, the
rebalancing of what remains is worked out, and its angles are solved. What happens within one island does not
depend on the other.
"""

from typing import NamedTuple

import numpy as np

from gridabm.cascade.arrays import Arrays, reset
from gridabm.cascade.outages import take_out
from gridabm.cascade.rules import balance
from gridabm.cascade.screening.factors import LANES, Branches, OutageFactors
from gridabm.cascade.screening.slack import Slack, within
from gridabm.cascade.steady import find_clusters
from gridabm.compiled import Flags, Floats, Ints, compiled
from gridabm.physics.balance import dispatch
from gridabm.physics.flows import ROUNDING, solve_together

LARGEST_ISLAND = 64  # Pairs with a larger one are not screened.


class Islands(NamedTuple):
    """Bridge k cuts off size[k] `buses`, whose injections then `change`.

    The size is zero if the bridge cannot be screened: if it is outside the largest cluster, if its island
    is too large, or if the rest of the cluster loses demand too.
    """

    size: Ints
    buses: Ints
    change: Floats


class Mainland(NamedTuple):
    """The largest cluster, reduced to what rebalancing needs. Entry 0 stands for all of its demand, and each
    other entry for the generator at a `bus`. `entry` leads from a bus to its generator, or is 0."""

    bus: Ints
    entry: Ints
    generation: Floats
    capacity: Floats
    output: Floats
    demand: float


class BridgePairs:
    """Tells which pairs of bridges pass their first check, with no loss but that in their two islands."""

    def __init__(self, factors: OutageFactors, slack: Slack) -> None:
        self._factors, self._slack, start = factors, slack, factors.start
        self._place = np.cumsum(factors.branches.bridge) - 1
        largest = int(start.sizes().argmax())
        self._islands = _find_islands(factors.state.arrays, start.arrays, factors.branches, largest)
        inside = start.labels() == largest
        units = np.flatnonzero(inside & (start.generation > 0) & (start.capacity > 0))
        entry = np.zeros(len(inside), np.int64)
        entry[units] = 1 + np.arange(len(units))
        generation, capacity, output = (
            np.append(0.0, values[units]) for values in (start.generation, start.capacity, start.output)
        )
        self._mainland = Mainland(
            np.append(-1, units), entry, generation, capacity, output, start.demand[inside].sum()
        )

        self._sum_group = self._sum_groups()

    def _sum_groups(self) -> Ints:
        """For each bridge whose effect can be added, the outermost island that it lies in. Otherwise −1."""
        islands, mainland, demand = self._islands, self._mainland, self._factors.start.demand
        outermost, groups = np.zeros(len(demand), np.int64), np.full(len(islands.size), -1)
        if (mainland.output[1:] >= mainland.capacity[1:]).any():
            return groups
        members = [buses[:size] for buses, size in zip(islands.buses, islands.size, strict=True)]
        for row in np.argsort(islands.size):
            outermost[members[row]] = row
        for row, buses in enumerate(members):
            if len(buses) and not mainland.entry[buses].any() and demand[buses].sum() < mainland.demand / 3:
                groups[row] = outermost[buses[0]]
        return groups

    def add_up(self, pairs: Ints) -> Flags:
        """Which rows of `pairs` hold two bridges whose effects add up."""
        one, other = self._sum_group[self._place[pairs]].T
        return (one >= 0) & (other >= 0) & (one != other)

    def harmless(self, pairs: Ints) -> Flags:
        """Screen the rows of `pairs`, each of which holds two branches that are bridges."""
        factors, harmless = self._factors, np.zeros(len(pairs), np.bool_)
        start, (cases, angles) = factors.start, factors.room()
        for first in range(0, max(len(pairs), 1), LANES):  # Even with no pair, this compiles.
            batch = self._place[pairs[first : first + LANES]]
            amplitude = _inject(start.arrays, self._islands, self._mainland, batch, cases)
            solve_together(factors.factor, start.ends, cases, angles)
            harmless[first : first + LANES] = within(self._slack, angles, amplitude)
        return harmless


@compiled()
def _find_islands(state: Arrays, start: Arrays, branches: Branches, largest: int) -> Islands:
    bridges = np.flatnonzero(branches.bridge)
    size = np.zeros(len(bridges), np.int64)
    buses, change = np.zeros((len(size), LARGEST_ISLAND), np.int64), np.zeros((len(size), LARGEST_ISLAND))
    label, served, first_served = state.label, state.served, start.served
    for row, branch in enumerate(bridges):
        near, far = start.ends[branches.line[branch]]
        reset(state, start)
        take_out(state, branches.element[branch : branch + 1])
        find_clusters(state)
        if state.size[label[far]] > state.size[label[near]]:
            near, far = far, near
        if start.label[near] != largest or state.size[label[far]] > LARGEST_ISLAND:
            continue
        cut_off = label == label[far]
        balance(state)
        unharmed = state.operating[near]
        for bus in range(len(label)):
            if cut_off[bus]:
                buses[row, size[row]] = bus
                change[row, size[row]] = (
                    state.output[bus] - start.output[bus] - (served[bus] - first_served[bus])
                )
                size[row] += 1
            else:
                unharmed &= served[bus] == first_served[bus]
        size[row] *= unharmed
    return Islands(size, buses, change)


@compiled()
def _inject(start: Arrays, islands: Islands, mainland: Mainland, pairs: Ints, cases: Floats) -> Floats:
    """Fill a column of `cases` for each pair. Returns 1 for each pair, or NaN if it cannot be screened."""
    place, of_bus = start.elimination.place, start.demand
    entries = np.arange(len(mainland.bus))
    label, demand = np.zeros(len(entries), np.int64), np.zeros(len(entries))
    taken_by = np.full(len(place), -1)
    amplitude = np.full(len(pairs), np.nan)
    cases.fill(0.0)
    for lane in range(len(pairs)):
        label[:], demand[0], units, apart = 0, mainland.demand, len(entries) - 1, True
        for row in pairs[lane]:
            apart &= islands.size[row] > 0
            for member in range(islands.size[row]):
                bus = islands.buses[row, member]
                apart &= taken_by[bus] != lane
                taken_by[bus] = lane
                cases[place[bus], lane] = islands.change[row, member]
                demand[0] -= of_bus[bus]
                if mainland.entry[bus]:
                    label[mainland.entry[bus]] = -1
                    units -= 1
        if not apart or units == 0 or demand[0] <= ROUNDING * mainland.demand:
            continue
        orders = dispatch(
            entries, label, mainland.generation, mainland.capacity, demand, mainland.output, demand
        )
        for order, unit in enumerate(orders.generators):
            cases[place[mainland.bus[unit]], lane] = orders.outputs[order] - mainland.output[unit]
        if len(orders.consumers) == 0:
            amplitude[lane] = 1.0
    return amplitude
