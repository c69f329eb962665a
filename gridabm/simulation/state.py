"""The state of a grid during a run, stored once, in arrays."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np

from gridabm.compiled import Flags, Floats, Ints
from gridabm.grid.value import Grid
from gridabm.physics.balance import dispatch, find_unviable
from gridabm.physics.cluster import Cluster
from gridabm.physics.flows import ROUNDING, Elimination, largest_load, plan_elimination, solve_angles
from gridabm.physics.swing import Machines
from gridabm.physics.topology import NO_CLUSTER, Adjacency, adjacency, label_clusters, relabel, switch_off

NONE = np.zeros(0, np.int64)

_PLANS: WeakKeyDictionary[Grid, tuple[Adjacency, Elimination]] = WeakKeyDictionary()


def _plan(buses: int, ends: Ints) -> tuple[Adjacency, Elimination]:
    return adjacency(buses, ends), plan_elimination(buses, ends)


class GridState:
    """What is removed, dark or live, and what each bus generates and draws.

    `generation` and `demand` are nominal; `output` and `served` are what flows. A bus is `operating` unless
    removed or dark. A line is `live` if it is neither removed nor tripped and both its buses operate.
    Clusters and line angles are worked out when they are read, and only where something changed, so whoever
    writes to an array must `touch` the buses concerned.
    """

    def __init__(self, grid: Grid) -> None:
        buses, lines = len(grid.ids), len(grid.ends)
        self.generation, self.demand = grid.generation.copy(), grid.demand.copy()
        self.capacity = grid.capacity.copy()
        self.damping, self.inertia = grid.damping.copy(), grid.inertia.copy()
        self.output, self.served = np.minimum(grid.generation, grid.capacity), grid.demand.copy()
        self.bus_removed, self.bus_protected = np.zeros(buses, np.bool_), np.zeros(buses, np.bool_)
        self.operating = np.ones(buses, np.bool_)

        self.ends = grid.ends.copy()
        self.coupling, self.limit, self.shift = grid.coupling.copy(), grid.limit.copy(), grid.shift.copy()
        self.line_removed, self.line_protected = np.zeros(lines, np.bool_), np.zeros(lines, np.bool_)
        self.tripped = np.zeros(lines, np.bool_)
        self.live = np.ones(lines, np.bool_)

        if grid not in _PLANS:
            _PLANS[grid] = _plan(buses, self.ends)
        self.links, self._elimination = _PLANS[grid]

        self.revision, self.closings = 1, 0
        self._solved = 0
        self._label, self._changed = np.zeros(buses, np.int64), np.zeros(buses, np.int64)
        self._size = np.zeros(buses, np.int64)
        self._touched, self._any_touched = np.ones(buses, np.bool_), True
        self._moved: set[int] = set()
        self._largest_load = 0.0
        self.waking: set[int] = set()
        self._phase, self._angle = np.zeros(buses), np.zeros(lines)

    # Reading

    def labels(self) -> Ints:
        """Each bus's cluster, named by its lowest row; NO_CLUSTER for a bus that does not operate."""
        if self._any_touched:
            relabelled = relabel(
                self.links, self.operating, self.live, self._touched, self._label, self._size
            )
            self._changed[relabelled] = self.revision
            self._any_touched = False
        return self._label

    def sizes(self) -> Ints:
        """The number of buses in each cluster, at its label; zero elsewhere."""
        self.labels()
        return self._size

    def changed_since(self, revision: int) -> Flags:
        """The buses whose cluster has been touched since `revision` was current."""
        self.labels()
        return self._changed > revision

    def power(self) -> Floats:
        """P at each bus."""
        return self.output - self.served

    def angles(self) -> Floats:
        """Δθ across each line in the linear steady state; zero where it is not live."""
        if self._solved != self.revision:
            unsolved = self.changed_since(self._solved)
            if self._moved:
                moved = np.fromiter(self._moved, np.int64, len(self._moved))
                if not unsolved[moved].all():
                    unsolved |= np.isin(self._label, self._label[moved])
                self._moved.clear()
            solve_angles(
                self._elimination, self.links, unsolved.nonzero()[0], self._label, self.ends, self.coupling,
                self.shift, self.live, self.output, self.served, self.damping, self._phase, self._angle,
            )  # fmt: skip
            self._largest_load = largest_load(self._angle)
            self._solved = self.revision
        return self._angle

    def phases(self) -> Floats:
        """θ at each bus in the linear steady state, from the cluster's lowest bus; NaN where it is out."""
        self.angles()
        return np.where(self.operating, self._phase - self._phase[self._label], np.nan)

    def phase_of(self, bus: int) -> float:
        """One operating bus's entry of `phases`."""
        self.angles()
        return self._phase.item(bus) - self._phase.item(self._label[bus])

    def loads(self) -> Floats:
        """|Δθ| across each line."""
        return np.abs(self.angles())

    def largest_load(self) -> float:
        """The largest |Δθ|, or zero where no line is live."""
        self.angles()
        return self._largest_load

    def flows(self) -> Floats:
        """The power along each line, from its first bus to its second."""
        return self.coupling * self.angles()

    def clusters(self, among: Flags | None = None) -> list[tuple[Ints, Cluster]]:
        """Each operating cluster (or each with a bus `among` those given), with the rows of its buses."""
        label, phase, power = self.labels(), self.phases(), self.power()
        line_label = np.where(self.live, label[self.ends[:, 0]], NO_CLUSTER)
        found = []
        for name in np.unique(label[self.operating if among is None else self.operating & among]):
            rows, lines = np.flatnonzero(label == name), np.flatnonzero(line_label == name)
            damping = self.damping[rows]
            share = damping / damping.sum() if damping.any() else 1 / len(rows)
            cluster = Cluster(
                ends=np.searchsorted(rows, self.ends[lines]),
                coupling=self.coupling[lines],
                shift=self.shift[lines],
                power=power[rows] - share * power[rows].sum(),
                damping=damping,
                inertia=self.inertia[rows],
                estimate=phase[rows] - phase[rows].mean(),
            )
            found.append((rows, cluster))
        return found

    def machines(self) -> Machines:
        """The terms of the swing equation, with the live lines only."""
        lines = (self.ends[self.live], self.coupling[self.live], self.shift[self.live])
        return Machines(*lines, self.power(), self.damping, self.inertia)

    def unviable(self, since: int = 0) -> tuple[Ints, int]:
        """Of the clusters changed `since`: the buses that lack generation, then demand; the first count."""
        rows = self.changed_since(since).nonzero()[0]
        return find_unviable(rows, self._label, self.generation, self.capacity, self.demand)

    def dispatch(self, since: int = 0) -> tuple[Ints, Floats, Ints, Floats]:
        """The generators and consumers that must move to balance clusters changed `since`, and how far."""
        rows = self.changed_since(since).nonzero()[0]
        return dispatch(
            rows, self._label, self.generation, self.capacity, self.demand, self.output, self.served
        )

    def overloaded(self) -> Ints:
        """The lines that carry more than their limit."""
        return np.flatnonzero(np.abs(self.flows()) > self.limit * (1 + ROUNDING))

    def unsynchronizable(self, sparing: Ints = NONE) -> Ints:
        """The buses of clusters with a line load of 1 or more, unless they hold a line of `sparing`."""
        if self.largest_load() < 1 - ROUNDING:
            return NONE
        line_label = self._label[self.ends[:, 0]]
        failing = np.setdiff1d(line_label[self.loads() >= 1 - ROUNDING], line_label[sparing])
        return np.flatnonzero(np.isin(self._label, failing))

    # Writing

    def touch(self, buses: int | Ints) -> None:
        """Note that something changed at these buses."""
        self._touched[buses] = self._any_touched = True
        self.revision += 1

    def set_power(self, side: Floats, bus: int, value: float) -> None:
        """Set one bus's entry of `output` or `served`."""
        side[bus] = value
        self._moved.add(bus)
        self.revision += 1

    def darken(self, buses: Ints) -> None:
        """Stop these buses and their lines."""
        switch_off(self.links, buses, self.operating, self.live, self._touched, self.output, self.served)
        self._any_touched = True
        self.revision += 1

    def open_line(self, line: int) -> None:
        """Stop a line that has been marked as removed or tripped."""
        self.live[line] = False
        self.touch(self.ends[line])

    def close_lines(self) -> None:
        """Make every line live that can be."""
        live = self._closed() & self.operating[self.ends].all(axis=1)
        self.touch(self.ends[live & ~self.live].ravel())
        self.live[:] = live
        self.closings += 1

    def add_line(self, ends: tuple[int, int]) -> None:
        """Append a line that has no coupling yet; `close_lines` makes it live."""
        self.ends = np.vstack([self.ends, ends])
        for name in (
            "coupling",
            "limit",
            "shift",
            "line_removed",
            "line_protected",
            "tripped",
            "live",
            "_angle",
        ):
            setattr(self, name, np.pad(getattr(self, name), (0, 1)))
        self.links, self._elimination = _plan(len(self.operating), self.ends)

    def reconsider(self, buses: Iterable[int]) -> None:
        """Have the next `energise` try the dark buses that hang together with these."""
        self.waking.update(buses)

    def energise(self) -> Ints:
        """Bring back the reconsidered dark buses that now reach generation and demand, and return them.

        They neither generate nor draw until they rebalance.
        """
        if not self.waking:
            return NONE
        standing = ~self.bus_removed
        label = label_clusters(self.links, standing, self._closed() & standing[self.ends].all(axis=1))
        tried = np.flatnonzero(np.isin(label, label[list(self.waking)]) & standing)
        unviable, _ = find_unviable(tried, label, self.generation, self.capacity, self.demand)
        woken = np.setdiff1d(tried[~self.operating[tried]], unviable)
        self.waking.clear()
        self.operating[woken] = True
        self.touch(woken)
        self.close_lines()
        return woken

    def balance(self) -> None:
        """Darken the clusters that cannot operate and balance the others, at once and without a record."""
        self.darken(self.unviable()[0])
        generators, factors, consumers, shares = self.dispatch()
        self.output[generators] = np.minimum(factors * self.generation[generators], self.capacity[generators])
        self.served[consumers] = shares * self.demand[consumers]
        self.touch(np.concatenate([generators, consumers]))

    def settle(self) -> None:
        """Balance, and darken the clusters that are not synchronizable."""
        self.balance()
        self.darken(self.unsynchronizable())

    def _closed(self) -> Flags:
        return ~(self.line_removed | self.tripped)


def allow_headroom(grid: Grid, headroom: float) -> Floats:
    """Each line's limit, raised or set to (1 + headroom) times its flow in the balanced grid.

    A line that carries next to nothing is rated for a hundredth of the mean flow, lest any change trip it.
    """
    state = GridState(grid)
    state.balance()
    flow = np.abs(state.flows())
    if not flow.any():
        return state.limit
    needed = (1 + headroom) * np.maximum(flow, flow.mean() / 100)
    return np.where(np.isinf(grid.limit), needed, np.maximum(grid.limit, needed))


def critical_coupling(grid: Grid) -> float | None:
    """The coupling at or below which some cluster of the balanced grid is not synchronizable.

    For uneven couplings it is the largest line load, which is the factor by which all would have to change.
    None if no cluster has generation and demand.
    """
    state = GridState(grid)
    state.balance()
    if not state.operating.any():
        return None
    even = len(grid.coupling) > 0 and np.ptp(grid.coupling) == 0
    return state.largest_load() * (float(grid.coupling[0]) if even else 1.0)
