"""The clusters and the linear steady state. Each is worked out again only where something changed."""

import numpy as np

from gridabm.cascade.arrays import LABELLED, REVISION, SOLVED, Arrays
from gridabm.compiled import Floats, Ints, compiled
from gridabm.physics.flows import largest_load, solve_angles
from gridabm.physics.topology import relabel


@compiled()
def find_clusters(state: Arrays) -> None:
    """Bring `label` and `size` up to date."""
    marks, changed = state.marks, state.changed
    if marks[LABELLED] != marks[REVISION]:
        revision = marks[LABELLED] = marks[REVISION]
        for bus in relabel(state.links, state.operating, state.live, state.touched, state.label, state.size):
            changed[bus] = revision


@compiled()
def changed_since(state: Arrays, revision: int) -> Ints:
    """The buses whose cluster has changed since `revision` was the present one, in rising order."""
    find_clusters(state)
    changed = state.changed
    rows, count = np.empty(len(changed) + 1, np.int64), 0
    for bus in range(len(changed)):
        rows[count] = bus
        count += changed[bus] > revision
    return rows[:count]


@compiled()
def solve(state: Arrays) -> float:
    """Bring `phase` and `angle` up to date, and return the largest line load."""
    marks, label, changed, moved = state.marks, state.label, state.changed, state.moved
    solved = marks[SOLVED]
    if solved != marks[REVISION]:
        find_clusters(state)
        unbalanced = np.zeros(len(label) + 1, np.bool_)  # The last entry serves the buses that are out.
        for bus in range(len(label)):
            if moved[bus]:
                unbalanced[label[bus]], moved[bus] = True, False
        rows, count = np.empty(len(label) + 1, np.int64), 0
        for bus in range(len(label)):
            rows[count] = bus
            count += (changed[bus] > solved) | unbalanced[label[bus]]
        solve_angles(
            state.elimination, state.links, rows[:count], label, state.ends, state.coupling, state.shift,
            state.live, state.output, state.served, state.damping, state.phase, state.angle,
        )  # fmt: skip
        marks[SOLVED] = marks[REVISION]
    return largest_load(state.angle)


@compiled()
def circuit_flows(state: Arrays, per_coupling: Floats) -> Floats:
    """The power along each circuit, given each line's flow divided by its coupling."""
    line_of, live, shift = state.line_of, state.live, state.shift
    removed, tripped = state.circuit_removed, state.tripped
    coupling, own_shift = state.circuit_coupling, state.circuit_shift
    flow = np.empty(len(line_of))
    for circuit in range(len(flow)):
        line = line_of[circuit]
        carries = live[line] & ~(removed[circuit] | tripped[circuit])
        angle = per_coupling[line] + (shift[line] - own_shift[circuit])
        flow[circuit] = coupling[circuit] * angle if carries else 0.0
    return flow
