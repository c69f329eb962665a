"""The screen as a search uses it: given outages, it tells which are harmless, and what those lose."""

from typing import Literal

import numpy as np

from gridabm.cascade.outages import Outcomes
from gridabm.cascade.rules import overloaded
from gridabm.cascade.screening.bridge_pairs import BridgePairs
from gridabm.cascade.screening.factors import OutageFactors
from gridabm.cascade.screening.pairs import are_set, doubtful_pairs
from gridabm.cascade.screening.slack import find_slack, within
from gridabm.cascade.settings import Rules
from gridabm.cascade.state import GridState
from gridabm.compiled import Flags, Ints
from gridabm.physics.flows import ROUNDING


class Screen:
    """Proves outages of one or two branches harmless, starting from a settled state.

    Harmless means that neither protection nor the operator has anything to do, and that a pair loses just
    what the splits of its two members lose. A bridge can be harmless, and yet lose the demand behind it.
    """

    @staticmethod
    def holds_for(start: GridState, rules: Rules) -> bool:
        """The proof fails if the operator has work left at the start, since any outage may change it."""
        if rules.operator is None:
            return True
        shedding = (start.served < start.demand)[start.operating].any()
        too_wide = start.largest_load() > rules.operator.max_angle * (1 + ROUNDING)
        return not (shedding or too_wide or len(overloaded(start.arrays)))

    def __init__(
        self, start: GridState, kind: Literal["circuits", "lines"], rules: Rules, depth: int
    ) -> None:
        self._factors = factors = OutageFactors(start, kind)
        self._slack, self._own_slack = find_slack(factors, rules)
        self._clusters = np.count_nonzero(start.sizes())
        self._operated = rules.operator is not None
        if depth == 2:
            self._doubtful = doubtful_pairs(factors, self._slack, self._own_slack)
            self._bridge_pairs = BridgePairs(factors, self._slack)
            self._alone = Outcomes.empty(len(factors.branches.line))
            self._calls_operator, self._harms_mainland = np.zeros((2, len(factors.branches.line)), np.bool_)
            for batch in factors.responses(np.flatnonzero(factors.branches.bridge)):
                self._alone.lost[batch.branches], self._alone.clusters[batch.branches] = (
                    batch.lost,
                    batch.clusters,
                )
                self._calls_operator[batch.branches] = batch.sheds & self._operated
                in_island = factors.islands.lost[factors.branches.island[batch.branches]]
                self._harms_mainland[batch.branches] = batch.lost != in_island

    def singles(self, branches: Ints) -> tuple[Flags, Outcomes]:
        """Which of these branches are harmless, and their outcomes, which hold only where they are."""
        harmless, outcomes = np.zeros(len(branches), np.bool_), Outcomes.empty(len(branches))
        up, down, done = *self._own_slack, 0
        for batch in self._factors.responses(branches):
            rows, own = slice(done, done := done + len(batch.branches)), batch.own * batch.amplitude
            own_line_holds = (own < up[batch.branches]) & (-own < down[batch.branches])
            harmless[rows] = own_line_holds & within(self._slack, batch.angles, batch.amplitude)
            harmless[rows] &= ~(batch.sheds & self._operated)
            outcomes.lost[rows], outcomes.clusters[rows] = batch.lost, self._clusters + batch.clusters
        return harmless, outcomes

    def pairs(self, pairs: Ints) -> tuple[Flags, Outcomes]:
        """The same for rows of two branches, of which the lower comes first."""
        one, other = pairs.T
        harmless, bridge = ~are_set(self._doubtful, one, other), self._factors.branches.bridge
        both = np.flatnonzero(bridge[one] & bridge[other])
        both = both[~self._bridge_pairs.add_up(pairs[both])]
        harmless[both] = self._bridge_pairs.harmless(pairs[both]) & ~self._harms_mainland[pairs[both]].any(
            axis=1
        )
        harmless &= ~(self._calls_operator[one] | self._calls_operator[other])
        lost, _, clusters = self._alone
        trips = np.zeros(len(pairs), np.int64)
        return harmless, Outcomes(
            lost[one] + lost[other], trips, self._clusters + clusters[one] + clusters[other]
        )
