"""The costly scores of a run, each worked out again only for the clusters that changed.

A score depends on the state and the run's seed alone, so reading one never alters what happens next.
"""

from hashlib import blake2b
from typing import TYPE_CHECKING

import numpy as np

from gridabm.cascade.contingency import SettledGrid
from gridabm.cascade.outages import Kind, elements
from gridabm.cascade.state import GridState
from gridabm.compiled import Floats, Ints
from gridabm.physics import centrality
from gridabm.physics.basin import count_successes
from gridabm.physics.basin.settings import Measure
from gridabm.physics.cluster import Cluster
from gridabm.physics.flows import ROUNDING
from gridabm.simulation.seeds import derive_seed

if TYPE_CHECKING:
    from gridabm.simulation.scenario.schema import Scenario


class Measures:
    """Clustering, betweenness, the loss of each outage, and the three measures of stability."""

    def __init__(self, state: GridState, spec: "Scenario", seed: int) -> None:
        self.state, self.spec, self.seed = state, spec, seed
        self._weak = spec.weak_buses_in_force()
        self._of_bus, self._of_line = np.zeros(len(self.state.operating)), np.zeros(0)
        self._walked = 0
        self._closings, self._in_triangles = 0, np.arange(len(self.state.operating))
        self._counts: dict[Measure, dict[bytes, Ints]] = {}
        self._shares: dict[Measure, tuple[int, Floats]] = {}

    def clustering(self) -> Floats:
        """Of each bus. Until a line closes, one that is in no triangle stays in none."""
        state = self.state
        if self._closings != state.closings:
            self._closings, self._in_triangles = state.closings, np.arange(len(state.operating))
        shares = centrality.clustering(state.links, state.live, self._in_triangles)
        self._in_triangles = self._in_triangles[shares[self._in_triangles] > 0]
        return shares

    def betweenness(self) -> tuple[Floats, Floats]:
        """Of each bus, and of each line."""
        state = self.state
        changed = state.changed_since(self._walked)
        of_bus, of_line = centrality.betweenness(
            state.links, state.live, np.where(changed, self._source_weights(), 0.0)
        )
        if len(self._of_line) < len(of_line):
            self._of_line = np.pad(self._of_line, (0, len(of_line) - len(self._of_line)))
        np.copyto(self._of_bus, of_bus, where=changed)
        np.copyto(self._of_line, of_line, where=changed[state.ends[:, 0]] | ~state.live)
        self._walked = state.revision
        return self._of_bus, self._of_line

    def loss(self, kind: Kind) -> Floats:
        """The demand that the outage of each line, or of each bus, would lose now, with its cascade."""
        settled, state = SettledGrid(self.state, self.spec.rules()), self.state
        rows = np.flatnonzero(state.operating if kind == "buses" else state.live)
        found = settled.follow(elements(state, kind)[rows, None], np.zeros(len(state.line_of), np.int64))
        lost = np.zeros(len(state.operating if kind == "buses" else state.live))
        lost[rows] = np.where(np.abs(found.lost) < ROUNDING * state.demand.sum(), 0, found.lost)
        return lost

    def stability(self, measure: Measure = "basin_stability") -> Floats:
        """The share of draws at each bus that return, or survive; NaN where it is out."""
        state, samples = self.state, self.spec.samples()
        if measure not in self._shares or self._shares[measure][0] != state.revision:
            clusters = {_fingerprint(rows, cluster): (rows, cluster) for rows, cluster in state.clusters()}
            known = {key: counts for key, counts in self._counts.get(measure, {}).items() if key in clusters}
            new = {key: found for key, found in clusters.items() if key not in known}
            # Draws are fresh whenever a cluster's buses or lines change, and do not hang on rounding.
            seeds = [
                derive_seed(self.seed, measure, rows.tolist(), c.ends.tolist()) for rows, c in new.values()
            ]
            counts = count_successes([c for _, c in new.values()], seeds, samples, self.spec.basin, measure)
            self._counts[measure] = known | dict(zip(new, counts, strict=True))
            shares = np.full(len(state.operating), np.nan)
            for key, (rows, _) in clusters.items():
                shares[rows] = self._counts[measure][key] / samples
            self._shares[measure] = state.revision, shares
        return self._shares[measure][1]

    def weak_fraction(self) -> float:
        """The share of operating buses that are weak; NaN where it is not asked for, or none operates."""
        if self._weak is None or not self.state.operating.any():
            return np.nan
        return float(np.mean(self.stability()[self.state.operating] < self._weak.below))

    def _source_weights(self) -> Floats | float:
        """Sampled betweenness starts from the first few buses of each cluster in one random order."""
        samples, label = self.spec.betweenness_samples, self.state.labels()
        if samples is None:
            return 1.0
        shuffled = np.random.default_rng(derive_seed(self.seed, "betweenness")).permutation(len(label))
        order = shuffled[np.argsort(label[shuffled], kind="stable")]
        first, last = (np.searchsorted(label[order], label[order], side) for side in ("left", "right"))
        weights = np.empty(len(label))
        weights[order] = (np.arange(len(label)) - first < samples) * np.maximum((last - first) / samples, 1)
        return weights


def _fingerprint(rows: Ints, cluster: Cluster) -> bytes:
    arrays = (rows, cluster.ends, cluster.coupling, cluster.power, cluster.damping, cluster.inertia)
    return blake2b(b"".join(array.tobytes() for array in arrays)).digest()
