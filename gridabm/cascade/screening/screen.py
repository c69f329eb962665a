"""The screen as a search uses it: given outages, it tells which are harmless, and what those lose."""

from typing import Literal

import numpy as np

from gridabm.cascade.outages import Outcomes
from gridabm.cascade.screening.bridge_pairs import BridgePairs
from gridabm.cascade.screening.factors import OutageFactors
from gridabm.cascade.screening.pairs import are_set, doubtful_pairs
from gridabm.cascade.screening.slack import find_slack, within
from gridabm.cascade.state import GridState
from gridabm.compiled import Flags, Ints


class Screen:
    """Proves outages of one or two branches harmless, starting from a settled state.

    Harmless means that the first check finds nothing, and that a pair loses just what the splits of its two
    members lose. A bridge can be harmless, and yet lose the demand behind it.
    """

    def __init__(
        self, start: GridState, kind: Literal["circuits", "lines"], overload_trips: bool, depth: int
    ) -> None:
        self._factors = factors = OutageFactors(start, kind)
        self._slack, self._own_slack = find_slack(factors, overload_trips)
        self._clusters = np.count_nonzero(start.sizes())
        if depth == 2:
            self._doubtful = doubtful_pairs(factors, self._slack, self._own_slack)
            self._bridge_pairs = BridgePairs(factors, self._slack)
            self._alone = Outcomes.empty(len(factors.branches.line))
            bridges = np.flatnonzero(factors.branches.bridge)
            _, of_bridges = self.singles(bridges)
            self._alone.lost[bridges] = of_bridges.lost
            self._alone.clusters[bridges] = of_bridges.clusters - self._clusters

    def singles(self, branches: Ints) -> tuple[Flags, Outcomes]:
        """Which of these branches are harmless, and their outcomes, which hold only where they are."""
        harmless, outcomes = np.zeros(len(branches), np.bool_), Outcomes.empty(len(branches))
        up, down, done = *self._own_slack, 0
        for batch in self._factors.responses(branches):
            rows, own = slice(done, done := done + len(batch.branches)), batch.own * batch.amplitude
            own_line_holds = (own < up[batch.branches]) & (-own < down[batch.branches])
            harmless[rows] = own_line_holds & within(self._slack, batch.angles, batch.amplitude)
            outcomes.lost[rows], outcomes.clusters[rows] = batch.lost, self._clusters + batch.clusters
        return harmless, outcomes

    def pairs(self, pairs: Ints) -> tuple[Flags, Outcomes]:
        """The same for rows of two branches, of which the lower comes first."""
        one, other = pairs.T
        harmless, bridge = ~are_set(self._doubtful, one, other), self._factors.branches.bridge
        both = np.flatnonzero(bridge[one] & bridge[other])
        both = both[~self._bridge_pairs.add_up(pairs[both])]
        harmless[both] = self._bridge_pairs.harmless(pairs[both])
        lost, _, clusters = self._alone
        trips = np.zeros(len(pairs), np.int64)
        return harmless, Outcomes(
            lost[one] + lost[other], trips, self._clusters + clusters[one] + clusters[other]
        )
