"""Which clusters can operate, and how their generators and consumers come into balance."""

import numpy as np

from gridabm.compiled import Floats, Ints, compiled

_GENERATION, _DEMAND = 1, 2


@compiled()
def find_unviable(
    rows: Ints, label: Ints, generation: Floats, capacity: Floats, demand: Floats
) -> tuple[Ints, int]:
    """Of the whole clusters in `rows`, the buses of those without generation, then of those without demand.

    Also returns how many are of the first kind.
    """
    has = np.zeros(len(label), np.uint8)
    for bus in rows:
        if label[bus] >= 0:
            has[label[bus]] |= _GENERATION * (generation[bus] > 0 and capacity[bus] > 0)
            has[label[bus]] |= _DEMAND * (demand[bus] > 0)
    unviable = np.empty(len(rows), np.int64)
    count = 0
    for bus in rows:
        if label[bus] >= 0 and not has[label[bus]] & _GENERATION:
            unviable[count] = bus
            count += 1
    without_generation = count
    for bus in rows:
        if label[bus] >= 0 and has[label[bus]] == _GENERATION:
            unviable[count] = bus
            count += 1
    return unviable[:count], without_generation


@compiled()
def dispatch(
    rows: Ints,
    label: Ints,
    generation: Floats,
    capacity: Floats,
    demand: Floats,
    output: Floats,
    served: Floats,
) -> tuple[Ints, Floats, Ints, Floats]:
    """Of the whole clusters in `rows`: the generators that must move and their factors, then the consumers
    and their shares.

    In each viable cluster Σ min(factor · generation, capacity) = share · Σ demand. The share is 1 unless the
    capacities fall short; the factor is then infinite.
    """
    needed, available, free = np.empty(len(label)), np.empty(len(label)), np.empty(len(label))
    factor, left = np.empty(len(label)), np.empty(len(label))
    units = np.empty(len(rows), np.int64)
    count = 0
    for bus in rows:
        if label[bus] == bus:  # A cluster's lowest bus comes first.
            needed[bus] = available[bus] = 0.0
        if label[bus] >= 0:
            needed[label[bus]] += demand[bus]
            if generation[bus] > 0 and capacity[bus] > 0:
                units[count] = bus
                count += 1
                available[label[bus]] += capacity[bus]

    # Each unit that reaches its capacity raises the factor of the others, so repeat until none does.
    capped = np.zeros(len(label), np.bool_)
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
    consumers, shares = np.empty(len(rows), np.int64), np.empty(len(rows))
    shedding = 0
    for bus in rows:
        if label[bus] < 0:
            continue
        supply, need = available[label[bus]], needed[label[bus]]
        share = supply / need if supply < need else 1.0
        if supply > 0 and share * demand[bus] != served[bus]:
            consumers[shedding], shares[shedding] = bus, share
            shedding += 1
    return generators[:moving], factors[:moving], consumers[:shedding], shares[:shedding]
