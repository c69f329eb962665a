"""Line angles Δθ = Bᵀ L⁺ P, by sparse elimination of only the clusters that changed.

Buses are eliminated by the star-mesh transform, in an order and on a sparsity pattern found once for the
intact grid: whatever is removed later, the factor fits in that pattern. A pivot is the sum of the weights
left at its bus, so with positive couplings nothing is subtracted, and stiff and weak lines can stand side by
side without loss of digits. A cluster's last bus has no weight left, and is its reference.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridabm.compiled import Flags, Floats, Ints, compiled

# Values that differ by less than this share differ by rounding alone.
ROUNDING = 1e-9


class Elimination(NamedTuple):
    """Bus order[k] goes k-th. Entries start[k] to start[k + 1] hold the `later` places that it may then be
    linked to, rising. Line l's coupling goes into entry slot[l]."""

    order: Ints
    start: Ints
    later: Ints
    slot: Ints


def plan_elimination(buses: int, ends: Ints) -> Elimination:
    """Find a minimum-degree order, and the pattern that it fills."""
    rows = np.concatenate([ends[:, 0], ends[:, 1], np.arange(buses)])
    columns = np.concatenate([ends[:, 1], ends[:, 0], np.arange(buses)])
    values = np.concatenate([np.full(ends.size, -1.0), np.bincount(ends.ravel(), minlength=buses) + 1.0])
    matrix = csc_array((values, (rows, columns)), shape=(buses, buses))
    factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    place = factor.perm_c.astype(np.int64)
    low, high = np.sort(place[ends], axis=1).T
    by_high = np.argsort(high, kind="stable")
    start, later = _fill_pattern(buses, low[by_high], high[by_high])
    keys = np.repeat(np.arange(buses), np.diff(start)) * buses + later
    return Elimination(np.argsort(place), start, later, np.searchsorted(keys, low * buses + high))


@compiled()
def _fill_pattern(buses: int, low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Walk the elimination tree up from each link, in order of `high`: once to count, and once to fill."""
    start = np.zeros(buses + 1, np.int64)
    parent = np.full(buses, -1, np.int64)
    later = np.zeros(0, np.int64)
    for filling in (False, True):
        used = np.zeros(buses, np.int64)
        reached = np.full(buses, -1, np.int64)
        for link in range(len(low)):
            place, top = low[link], high[link]
            while place != top and reached[place] != top:
                reached[place] = top
                if filling:
                    later[start[place] + used[place]] = top
                used[place] += 1
                if parent[place] < 0:
                    parent[place] = top
                place = parent[place]
        if not filling:
            for place in range(buses):
                start[place + 1] = start[place] + used[place]
            later = np.zeros(start[buses], np.int64)
    return start, later


@compiled()
def solve_angles(
    plan: Elimination,
    ends: Ints,
    coupling: Floats,
    shift: Floats,
    live: Flags,
    label: Ints,
    unsolved: Flags,
    power: Floats,
    damping: Floats,
    phase: Floats,
    angle: Floats,
) -> None:
    """Write `phase` and line `angle` for each cluster that holds an unsolved bus, and clear `unsolved`.

    A cluster out of balance drifts at a common frequency, so its buses share the mismatch in proportion to
    their damping (equally, if none is damped). Each cluster's phases have an arbitrary zero.
    """
    buses = len(label)
    wanted = np.zeros(buses + 1, np.bool_)  # The extra entry serves NO_CLUSTER.
    for bus in range(buses):
        if unsolved[bus]:
            wanted[label[bus]] = True
            unsolved[bus] = False
    wanted[buses] = False

    places = np.empty(buses, np.int64)
    count = 0
    totals = np.zeros((buses, 2))
    for place in range(buses):
        bus = plan.order[place]
        if wanted[label[bus]]:
            places[count] = place
            count += 1
            totals[label[bus], 0] += power[bus]
            totals[label[bus], 1] += damping[bus] + 1e-200
    weight = np.zeros(len(plan.later))
    for place in places[:count]:
        bus = plan.order[place]
        phase[bus] = power[bus] - totals[label[bus], 0] * ((damping[bus] + 1e-200) / totals[label[bus], 1])

    lines = np.empty(len(live), np.int64)
    found = 0
    for line in range(len(live)):
        if not live[line]:
            angle[line] = 0.0
        elif wanted[label[ends[line, 0]]]:
            lines[found] = line
            found += 1
            weight[plan.slot[line]] = coupling[line]
            phase[ends[line, 0]] += coupling[line] * shift[line]
            phase[ends[line, 1]] -= coupling[line] * shift[line]
    _eliminate(plan, places[:count], weight, phase)
    for line in lines[:found]:
        difference = phase[ends[line, 0]] - phase[ends[line, 1]] - shift[line]
        angle[line] = difference if abs(difference) > 1e-15 else 0.0


@compiled()
def _eliminate(plan: Elimination, places: Ints, weight: Floats, solution: Floats) -> None:
    """Turn the injections in `solution` into phases."""
    order, start, later, _ = plan
    inverse = np.empty(len(order))
    for place in places:
        first, last = start[place], start[place + 1]
        pivot = size = 0.0
        for entry in range(first, last):
            pivot += weight[entry]
            size += abs(weight[entry])
        if abs(pivot) < ROUNDING * size:
            # A negative coupling cancels its neighbours. Solve a grid that differs by rounding instead.
            while weight[first] == 0.0:
                first += 1
            weight[first] += 2 * ROUNDING * size
            pivot += 2 * ROUNDING * size
        inverse[place] = 1.0 / pivot if size > 0.0 else 0.0
        for entry in range(first, last):
            if weight[entry] == 0.0:
                continue
            share = weight[entry] * inverse[place]
            solution[order[later[entry]]] += share * solution[order[place]]
            target = start[later[entry]]
            for other in range(entry + 1, last):
                while later[target] != later[other]:
                    target += 1
                weight[target] += share * weight[other]
    for index in range(len(places) - 1, -1, -1):
        place = places[index]
        total = solution[order[place]]
        for entry in range(start[place], start[place + 1]):
            total += weight[entry] * solution[order[later[entry]]]
        solution[order[place]] = total * inverse[place]


@compiled()
def largest_load(angle: Floats) -> float:
    """The largest |Δθ|, or zero where there is no line."""
    largest = 0.0
    for value in angle:
        largest = max(largest, abs(value))
    return largest
