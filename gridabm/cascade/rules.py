"""The three stages with which a grid answers a disturbance: split, rebalance and check.

Each stage acts on the state as it is, and returns what it did. The Mesa model calls the stages at the times
that its delays give. A search calls `settle`, which runs them without delay.
"""

from typing import NamedTuple

import numpy as np

from gridabm.cascade.arrays import BALANCED, REVISION, SPLIT, Arrays
from gridabm.cascade.steady import changed_since, circuit_flows, solve
from gridabm.cascade.switching import darken, trip_circuit
from gridabm.compiled import Floats, Ints, compiled
from gridabm.physics.balance import Dispatch, Unviable, dispatch, find_unviable
from gridabm.physics.flows import ROUNDING


class Verdict(NamedTuple):
    """What a check did: the circuits that `tripped` with their `flows`, and the buses that went `dark`."""

    tripped: Ints
    flows: Floats
    dark: Ints


@compiled()
def unviable(state: Arrays, since: int) -> Unviable:
    """The buses that cannot operate, among the clusters that have changed since a revision."""
    rows = changed_since(state, since)
    return find_unviable(rows, state.label, state.generation, state.capacity, state.demand)


@compiled()
def split(state: Arrays) -> Unviable:
    """Find the clusters, and darken those that have no generation or no demand."""
    found = unviable(state, state.marks[SPLIT])
    state.marks[SPLIT] = state.marks[REVISION]
    darken(state, found.without_generation)
    darken(state, found.without_demand)
    return found


@compiled()
def plan_rebalancing(state: Arrays) -> Dispatch:
    """Work out how generators and consumers must move. The caller must move them."""
    rows = changed_since(state, state.marks[BALANCED])
    state.marks[BALANCED] = state.marks[REVISION]
    return dispatch(
        rows, state.label, state.generation, state.capacity, state.demand, state.output, state.served
    )


@compiled()
def rebalance(state: Arrays) -> None:
    """Make generators follow their cluster's demand, and shed what their capacities cannot cover."""
    orders, output, served, moved = plan_rebalancing(state), state.output, state.served, state.moved
    for place, bus in enumerate(orders.generators):
        output[bus], moved[bus] = orders.outputs[place], True
    for place, bus in enumerate(orders.consumers):
        served[bus], moved[bus] = orders.served[place], True
    state.marks[REVISION] += 1


@compiled()
def overloaded(state: Arrays) -> tuple[Ints, Floats]:
    """The circuits that carry more than their limit, and their flows."""
    solve(state)
    flow, limit = circuit_flows(state, state.angle), state.circuit_limit
    circuits, flows, count = np.empty(len(flow), np.int64), np.empty(len(flow)), 0
    for circuit in range(len(flow)):
        if abs(flow[circuit]) > limit[circuit] * (1 + ROUNDING):
            circuits[count], flows[count] = circuit, flow[circuit]
            count += 1
    return circuits[:count], flows[:count]


@compiled()
def check(state: Arrays, overload_trips: bool) -> Verdict:
    """Trip all overloaded circuits, and darken the other clusters that are not synchronizable.

    Protection acts first, so a cluster that loses circuits is judged at the next check.
    """
    largest, label, ends, angle = solve(state), state.label, state.ends, state.angle
    tripped, flows = overloaded(state) if overload_trips else (np.zeros(0, np.int64), np.zeros(0))
    dark, count = np.empty(len(label), np.int64), 0
    if largest >= 1 - ROUNDING:
        failing = np.zeros(len(label) + 1, np.bool_)  # The last entry serves the buses that are out.
        for line in range(len(angle)):
            if abs(angle[line]) >= 1 - ROUNDING:
                failing[label[ends[line, 0]]] = True
        for circuit in tripped:
            failing[label[ends[state.line_of[circuit], 0]]] = False
        for bus in range(len(label)):
            if failing[label[bus]]:
                dark[count] = bus
                count += 1
    darken(state, dark[:count])
    for circuit in tripped:
        trip_circuit(state, circuit)
    return Verdict(tripped, flows, dark[:count])


@compiled()
def balance(state: Arrays) -> None:
    """Split and rebalance, without a check."""
    split(state)
    rebalance(state)


@compiled()
def settle(state: Arrays, overload_trips: bool) -> None:
    """Repeat the three stages until no circuit trips."""
    balance(state)
    while len(check(state, overload_trips).tripped):
        balance(state)
