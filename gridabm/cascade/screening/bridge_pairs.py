"""Screening pairs of bridges.

The same generators answer both outages. If two separate islands hold only demand, and no generator is at its
capacity, the generators fall in proportion and the two effects simply add up. For any other pair, the
rebalancing of the mainland is worked out, and its angles are solved.
"""

import numpy as np

from gridabm.cascade.arrays import Arrays
from gridabm.cascade.screening.factors import LANES, OutageFactors
from gridabm.cascade.screening.islands import Islands, Mainland, cut_off
from gridabm.cascade.screening.slack import Slack, within
from gridabm.compiled import Flags, Floats, Ints, compiled
from gridabm.physics.flows import solve_together


class BridgePairs:
    """Tells which pairs of bridges pass their first check, with no loss but that in their two islands."""

    def __init__(self, factors: OutageFactors, slack: Slack) -> None:
        self._factors, self._slack = factors, slack
        islands, mainland, demand = factors.islands, factors.mainland, factors.start.allowed
        # For each bridge whose effect can be added, this is the outermost island that it lies in.
        self._sum_group = np.full(len(islands.size), -1)
        if (mainland.output[1:] < mainland.capacity[1:]).all():
            members = [buses[:size] for buses, size in zip(islands.buses, islands.size, strict=True)]
            outermost = np.zeros(len(demand), np.int64)
            for row in np.argsort(islands.size):
                outermost[members[row]] = row
            for row, buses in enumerate(members):
                only_demand = len(buses) and not islands.operates[row] and not mainland.entry[buses].any()
                if only_demand and demand[buses].sum() < mainland.demand / 3:
                    self._sum_group[row] = outermost[buses[0]]

    def add_up(self, pairs: Ints) -> Flags:
        """Which rows of `pairs` hold two bridges whose effects add up."""
        one, other = self._sum_group[self._factors.branches.island[pairs]].T
        return (one >= 0) & (other >= 0) & (one != other)

    def harmless(self, pairs: Ints) -> Flags:
        """Screen the rows of `pairs`, each of which holds two branches that are bridges."""
        factors, harmless = self._factors, np.zeros(len(pairs), np.bool_)
        start, (cases, angles) = factors.start, factors.room()
        for first in range(0, max(len(pairs), 1), LANES):  # Even with no pair, this compiles.
            batch = factors.branches.island[pairs[first : first + LANES]]
            amplitude = _inject(start.arrays, factors.islands, factors.mainland, batch, cases)
            solve_together(factors.factor, start.ends, cases, angles)
            harmless[first : first + LANES] = within(self._slack, angles, amplitude)
        return harmless


@compiled()
def _inject(start: Arrays, islands: Islands, mainland: Mainland, pairs: Ints, cases: Floats) -> Floats:
    """Fill a column of `cases` for each pair. Returns 1 for each pair, or NaN if it cannot be screened."""
    amplitude = np.empty(len(pairs))
    cases.fill(0.0)
    for lane in range(len(pairs)):
        amplitude[lane] = 1.0 if cut_off(start, islands, mainland, pairs[lane], cases, lane) else np.nan
    return amplitude
