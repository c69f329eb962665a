"""The costly scores of a run, each worked out again only for the clusters that changed.

A score depends on the state and the run's seed alone, so reading one never alters what happens next.
"""

from hashlib import blake2b
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridabm.cascade.contingency import SettledGrid
from gridabm.cascade.outages import Kind, elements
from gridabm.cascade.state import GridState
from gridabm.compiled import Flags, Floats, Ints
from gridabm.physics import centrality
from gridabm.physics.basin.bounds import Bounds, ClusterDraws
from gridabm.physics.basin.settings import Measure
from gridabm.physics.cluster import Cluster
from gridabm.physics.flows import ROUNDING
from gridabm.simulation.seeds import derive_seed

if TYPE_CHECKING:
    from gridabm.simulation.scenario.schema import Scenario


class _Draws(NamedTuple):
    """The draws at one revision of the state: by each cluster's fingerprint, and the rows of their buses."""

    revision: int
    clusters: dict[bytes, ClusterDraws]
    rows: Ints


class Measures:
    """Clustering, betweenness, the loss of each outage, and the three measures of stability."""

    def __init__(self, state: GridState, spec: "Scenario", seed: int) -> None:
        self.state, self.spec, self.seed = state, spec, seed
        self._weak = spec.weak_buses_in_force()
        self._of_bus, self._of_line = np.zeros(len(self.state.operating)), np.zeros(0)
        self._walked = 0
        self._closings, self._in_triangles = 0, np.arange(len(self.state.operating))
        self._draws: dict[Measure, _Draws] = {}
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
        if measure not in self._shares or self._shares[measure][0] != self.state.revision:
            bounds, rows = self._bounds(measure)
            self._shares[measure] = self.state.revision, self._as_shares(bounds.counts(), rows)
        return self._shares[measure][1]

    def lowest_stability(self, measure: Measure, among: Flags) -> Floats:
        """Scores with the same lowest buses `among` as `stability` has, from far fewer draws.

        Only those buses are sure to have their full value. Any other may have less than its own.
        """
        bounds, rows = self._bounds(measure)
        return self._as_shares(bounds.lowest(among[rows]), rows)

    def weak_fraction(self) -> float:
        """The share of operating buses that are weak; NaN where it is not asked for, or none operates."""
        if self._weak is None or not self.state.operating.any():
            return np.nan
        bounds, _ = self._bounds("basin_stability")
        weak_counts = np.arange(bounds.samples + 1) / bounds.samples < self._weak.below
        return float(np.mean(bounds.below(int(weak_counts.sum()))))

    def _bounds(self, measure: Measure) -> tuple[Bounds, Ints]:
        """What is known of the operating buses' counts, and the rows of those buses."""
        state, samples, known = self.state, self.spec.samples(), self._draws.get(measure)
        if known is None or known.revision != state.revision:
            clusters, all_rows = {}, [np.empty(0, np.int64)]
            for rows, cluster in state.clusters():
                all_rows.append(rows)
                key = _fingerprint(rows, cluster)
                if known and key in known.clusters:
                    clusters[key] = known.clusters[key]
                else:
                    # Draws are fresh whenever a cluster's buses or lines change, and do not hang on rounding.
                    seed = derive_seed(self.seed, measure, rows.tolist(), cluster.ends.tolist())
                    clusters[key] = ClusterDraws(cluster, seed, samples, self.spec.basin, measure)
            known = self._draws[measure] = _Draws(state.revision, clusters, np.concatenate(all_rows))
        return Bounds(list(known.clusters.values()), samples), known.rows

    def _as_shares(self, counts: Ints, rows: Ints) -> Floats:
        shares = np.full(len(self.state.operating), np.nan)
        shares[rows] = counts / self.spec.samples()
        return shares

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
