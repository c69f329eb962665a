"""Which clusters can operate, and how their generators and consumers come into balance."""

import numpy as np

from gridabm.compiled import Floats, Ints, compiled

HAS_GENERATION = 1
HAS_DEMAND = 2
VIABLE = HAS_GENERATION | HAS_DEMAND


@compiled()
def find_unviable(label: Ints, generation: Floats, capacity: Floats, demand: Floats) -> tuple[Ints, Ints]:
    """Return the buses of clusters that lack generation or demand, and for each label what its cluster has."""
    has = np.zeros(len(label) + 1, np.int64)  # The extra entry serves NO_CLUSTER.
    for bus in range(len(label)):
        has[label[bus]] |= HAS_GENERATION * (generation[bus] > 0 and capacity[bus] > 0)
        has[label[bus]] |= HAS_DEMAND * (demand[bus] > 0)
    has[-1] = VIABLE
    unviable = np.empty(len(label), np.int64)
    count = 0
    for bus in range(len(label)):
        if has[label[bus]] != VIABLE:
            unviable[count] = bus
            count += 1
    return unviable[:count], has[:-1]


@compiled()
def dispatch(
    label: Ints, generation: Floats, capacity: Floats, demand: Floats, output: Floats, served: Floats
) -> tuple[Ints, Floats, Ints, Floats]:
    """Return the generators that must move, with their factors, and the consumers, with their shares.

    In each viable cluster Σ min(factor · generation, capacity) = share · Σ demand. The share is 1 unless the
    capacities fall short; the factor is then infinite.
    """
    buses = len(label)
    needed, available, free = np.zeros(buses + 1), np.zeros(buses + 1), np.zeros(buses + 1)
    units = np.empty(buses, np.int64)
    count = 0
    for bus in range(buses):
        needed[label[bus]] += demand[bus]
        if label[bus] >= 0 and generation[bus] > 0 and capacity[bus] > 0:
            units[count] = bus
            count += 1
            available[label[bus]] += capacity[bus]
    needed[buses] = 0.0

    # Each unit that reaches its capacity raises the factor of the others, so repeat until none does.
    factor, left = np.zeros(buses), np.zeros(buses)
    capped = np.zeros(buses, np.bool_)
    settled = False
    while not settled:
        for bus in units[:count]:
            left[label[bus]], free[label[bus]] = needed[label[bus]], 0.0
        for bus in units[:count]:
            if capped[bus]:
                left[label[bus]] -= capacity[bus]
            else:
                free[label[bus]] += generation[bus]
        settled = True
        for bus in units[:count]:
            cluster = label[bus]
            factor[cluster] = left[cluster] / free[cluster] if free[cluster] > 0 else np.inf
            if not capped[bus] and factor[cluster] * generation[bus] > capacity[bus]:
                capped[bus] = True
                settled = False

    generators, factors = np.empty(count, np.int64), np.empty(count)
    moving = 0
    for bus in units[:count]:
        if needed[label[bus]] > 0 and min(factor[label[bus]] * generation[bus], capacity[bus]) != output[bus]:
            generators[moving], factors[moving] = bus, factor[label[bus]]
            moving += 1
    consumers, shares = np.empty(buses, np.int64), np.empty(buses)
    shedding = 0
    for bus in range(buses):
        supply, need = available[label[bus]], needed[label[bus]]
        share = supply / need if supply < need else 1.0
        if supply > 0 and share * demand[bus] != served[bus]:
            consumers[shedding], shares[shedding] = bus, share
            shedding += 1
    return generators[:moving], factors[:moving], consumers[:shedding], shares[:shedding]
