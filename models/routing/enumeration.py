"""List every route that could be part of a plan within a given distance of the LP bound."""

from typing import NamedTuple

import numpy as np

from greenlane.models.routing.jit import compiled, inner
from greenlane.models.routing.labelling import Graph, Prices, remember
from greenlane.models.routing.routes import END
from greenlane.models.solver.arrays import Array, Floats, Ints

MOST_CUSTOMERS = 63
"""A set of customers is the bits of one integer."""

PATH = np.dtype(
    [(name, np.int64) for name in ("visited", "head", "rest", "steps", "rival", "beaten")]
    + [(name, np.float64) for name in ("load", "reduced", "cost", "emitted", "rise")]
)


class Tariff(NamedTuple):
    """A vehicle type's true rates, which decide whether one order of stops beats another."""

    cost: Floats
    emissions: Floats
    risk: float
    steepest: float  # the most that a unit of emissions can add to `cost`


@compiled
def completions(graph: Graph, prices: Prices, pairing: int, table: Floats) -> None:
    """Fill table[load, customer, memory] with a lower bound on the reduced cost of getting there.

    The memory holds the neighbours that the way from the depot may use.
    """
    step = graph.step
    steps = graph.steps
    levels, size, memories = table.shape
    home = prices.home[pairing]
    flat = prices.rates[pairing, 2]
    haul = prices.haul[pairing]
    prize = prices.prize[pairing]
    table.fill(np.inf)
    passes = 1
    for here in range(size):
        passes += steps[here] == 0 and prize[here] > -np.inf
    fresh = np.empty(memories)
    for level in range(levels - 1, -1, -1):
        # Demands that round to nothing stay on their level, so it takes a pass for each.
        for visit in range(passes * size):
            here = visit % size
            if prize[here] == -np.inf or level < steps[here]:
                continue
            row = table[level, here]
            if graph.allowed[size, here]:
                direct = (flat + haul[here] * level * step) * graph.distance[home, here]
                row[0] = min(row[0], direct)
            left = level - steps[here]
            for memory in range(memories):
                fresh[memory] = row[memory]
                least = np.inf
                bits = memory
                while bits:
                    least = min(least, row[memory ^ (bits & -bits)])
                    bits &= bits - 1
                if least <= row[memory]:
                    row[memory] = least
                    fresh[memory] = np.inf
            for memory in range(memories):
                if fresh[memory] == np.inf:
                    continue
                for there in range(size):
                    if memory & graph.bit[here, there] or not graph.allowed[here, there]:
                        continue
                    if left >= steps[there]:
                        leg = (flat + haul[there] * left * step) * graph.distance[here, there]
                        kept = remember(graph, here, memory, there)
                        cost = fresh[memory] - prize[here] + leg
                        table[left, there, kept] = min(table[left, there, kept], cost)


@inner
def _beats(paths: Array, one: int, other: int, tariff: Tariff, rises: Floats) -> bool:
    """Whether swapping `other` for `one`, over the same customers, can never make a plan worse."""
    margin = paths[other].cost - paths[one].cost
    if paths[one].emitted > paths[other].emitted and tariff.steepest > 0:
        margin -= tariff.steepest * (paths[one].emitted - paths[other].emitted)
    if margin >= 0 and tariff.risk > 0:
        while paths[other].rest != END:
            rises[paths[paths[other].rest].head] = paths[other].rise
            other = paths[other].rest
        while paths[one].rest != END:
            margin -= max(paths[one].rise - rises[paths[paths[one].rest].head], 0.0)
            one = paths[one].rest
    return bool(margin >= 0)


@inner
def _admit(paths: Array, new: int, slots: Ints, tariff: Tariff, rises: Floats) -> bool:
    """File a path with its rivals (same customers, same first stop) unless one of them beats it."""
    path = paths[new]
    mixed = (path.visited * 64 + path.head + (path.visited >> 31)) * 0x2545F4914F6CDD1D
    slot = (mixed >> 32) & (len(slots) - 1)
    while slots[slot] != END and (paths[slots[slot]].visited != path.visited or paths[slots[slot]].head != path.head):
        slot = (slot + 1) & (len(slots) - 1)
    rival = slots[slot]
    while rival != END:
        if not paths[rival].beaten:
            if _beats(paths, rival, new, tariff, rises):
                return False
            paths[rival].beaten = _beats(paths, new, rival, tariff, rises)
        rival = paths[rival].rival
    path.rival = slots[slot]
    path.beaten = False
    slots[slot] = new
    return True


@compiled
def routes_within(
    graph: Graph,
    prices: Prices,
    pairing: int,
    tariff: Tariff,
    table: Floats,
    reach: float,
    paths: Array,
    slots: Ints,
) -> int:
    """Fill `paths` with all unbeaten paths that can end within `reach`; whole routes have the depot
    as their head. Returns how many, or −1 if they do not fit."""
    distance = graph.distance
    demand = graph.demand
    size = len(demand)
    home = prices.home[pairing]
    rates = prices.rates[pairing]
    prize = prices.prize[pairing]
    rises = np.zeros(size)
    count = 0
    current = END
    # Paths are stored shortest first, so each has met all its rivals before it is extended.
    while current < count:
        if current != END and (paths[current].beaten or paths[current].head == size):
            current += 1
            continue
        if count + size + 1 >= len(paths):
            return -1
        for there in range(size + 1):
            new = paths[count]
            if current == END:
                if there == size or not graph.allowed[there, size]:
                    continue
                leg = distance[there, home]
                new.visited = 0
                new.steps = 0
                new.load = 0.0
                new.rise = 0.0
                new.reduced = rates[0] + (rates[2] + rates[3]) * leg
                new.cost = (tariff.cost[2] + tariff.cost[3]) * leg
                new.emitted = (tariff.emissions[2] + tariff.emissions[3]) * leg
            else:
                old = paths[current]
                if old.visited >> there & 1 or not graph.allowed[there, old.head]:
                    continue
                leg = distance[home if there == size else there, old.head]
                work = leg * old.load
                new.visited = old.visited
                new.steps = old.steps
                new.load = old.load
                new.reduced = old.reduced + rates[2] * leg + prices.haul[pairing, old.head] * work
                new.cost = old.cost + tariff.cost[2] * leg + tariff.cost[1] * work
                new.emitted = old.emitted + tariff.emissions[2] * leg + tariff.emissions[1] * work
                new.rise = tariff.risk * work
            new.head = there
            new.rest = current
            ahead = 0.0
            if there < size:
                new.visited |= 1 << there
                new.load += demand[there]
                new.steps += graph.steps[there]
                new.reduced -= prize[there]
                if new.load > prices.payload[pairing] or prize[there] == -np.inf:
                    continue
                free = 0
                for place in range(graph.near.shape[1]):
                    free |= (~new.visited >> graph.near[there, place] & 1) << place
                ahead = table[new.steps, there, free]
            if new.reduced + ahead <= reach and _admit(paths, count, slots, tariff, rises):
                count += 1
        current += 1
    return count
