"""Find routes of negative reduced cost.

A leg's cost depends on the load still aboard, so paths grow backwards from their last stop. A path
may revisit a customer once it has left that customer's neighbourhood (an ng-route): this relaxes
the problem, keeps the bound valid, and makes dominance one look-up.
"""

import heapq
from typing import NamedTuple

import numpy as np

from greenlane.models.routing.jit import compiled, inner
from greenlane.models.routing.routes import END
from greenlane.models.solver.arrays import Flags, Floats, Ints


class Graph(NamedTuple):
    """One scenario's customers. In `allowed`, the last index stands for the depot."""

    distance: Floats
    demand: Floats
    step: float  # bounds round loads down to multiples of this
    steps: Ints  # each demand, so rounded
    allowed: Flags
    near: Ints  # each customer's neighbourhood
    bit: Ints  # bit[i, j] marks j in the memory of a path at i; 0 if j is no neighbour


class Prices(NamedTuple):
    """Reduced costs, with one row for each pairing of a depot and a vehicle type."""

    home: Ints  # the depot's index in `distance`
    payload: Floats
    rates: Floats  # as in `Fleet`
    haul: Floats  # per load × distance on the leg into each customer
    prize: Floats  # for visiting each customer; −inf forbids it


@inner
def remember(graph: Graph, here: int, memory: int, there: int) -> int:
    """The memory of a path after it steps from `here` to `there`."""
    kept = graph.bit[there, here]
    for place in range(graph.near.shape[1]):
        if memory >> place & 1:
            kept |= graph.bit[there, graph.near[here, place]]
    return int(kept)


@inner
def _approaches(graph: Graph, prices: Prices, pairing: int, table: Floats, came: Ints) -> None:
    """Bound the reduced cost of arriving from the depot, by load level and customer.

    table[0] allows any walk that never turns straight back; table[1] is the same if the walk may
    not arrive from `came`. Demands that round to nothing would allow endless walks, and no bound.
    """
    size = len(graph.demand)
    home = prices.home[pairing]
    flat = prices.rates[pairing, 2]
    haul = prices.haul[pairing]
    prize = prices.prize[pairing]
    top = min(table.shape[1] - 1, int(prices.payload[pairing] / graph.step + 1e-6))
    endless = False
    for here in range(size):
        endless |= graph.steps[here] == 0 and prize[here] > -np.inf
    for level in range(top + 1):
        for here in range(size):
            direct = (flat + haul[here] * level * graph.step) * graph.distance[home, here]
            table[0, level, here] = -np.inf if endless else direct
            table[1, level, here] = -np.inf if endless else np.inf
            came[level, here] = END
    for level in range(0 if endless else top, 0, -1):
        for here in range(size):
            left = level - graph.steps[here]
            if left <= 0 or prize[here] == -np.inf:
                continue
            first = table[0, level, here] - prize[here]
            second = table[1, level, here] - prize[here]
            previous = came[level, here]
            load = left * graph.step
            best = table[0, left]
            runner_up = table[1, left]
            source = came[left]
            legs = graph.distance[here]
            for there in range(size):
                cost = (second if there == previous else first) + (flat + haul[there] * load) * legs[there]
                cost = np.inf if there == here else cost
                old = best[there]
                runner_up[there] = min(runner_up[there], max(old, cost))
                source[there] = here if cost < old else source[there]
                best[there] = min(old, cost)


@compiled
def cheapest_routes(
    graph: Graph, prices: Prices, exact: bool, tolerance: float, limit: int
) -> tuple[Floats, Ints, Ints]:
    """For each pairing and first stop, the cheapest route if it is below −tolerance.

    Returns reduced costs, pairings and stops. Unless `exact`, dominance ignores memory, which is
    quick but may miss routes. A cost of −inf says that more than `limit` paths were needed.
    """
    distance = graph.distance
    demand = graph.demand
    size = len(demand)
    full = (1 << graph.near.shape[1]) - 1
    best = np.empty((size, full + 1))
    levels = int(prices.payload.max() / graph.step + 1e-6) + 1
    table = np.empty((2, levels, size))
    came = np.empty((levels, size), np.int64)
    queued = np.empty((levels, size))
    first = np.empty(size, np.int64)
    value = np.empty(size)
    # Each settled path is its first stop and the path that follows.
    heads = [0]
    rests = [END]
    found = [(0.0, 0, 0)][:0]
    for pairing in range(len(prices.home)):
        home = prices.home[pairing]
        payload = prices.payload[pairing]
        rates = prices.rates[pairing]
        prize = prices.prize[pairing]
        _approaches(graph, prices, pairing, table, came)
        best.fill(np.inf)
        queued.fill(np.inf)
        value.fill(-tolerance)
        first.fill(END)
        queue = [(0.0, 0.0, 0, 0, 0, 0)][:0]
        for last in range(size):
            if prize[last] > -np.inf and demand[last] <= payload and graph.allowed[last, size]:
                cost = rates[0] + (rates[2] + rates[3]) * distance[last, home] - prize[last]
                heapq.heappush(queue, (demand[last], cost, last, 0, END, graph.steps[last]))
        while queue:
            load, cost, here, memory, rest, level = heapq.heappop(queue)
            # Paths settle lightest first, so `best` holds only paths that are no heavier.
            if best[here, memory if exact else full] <= cost:
                continue
            wider = memory if exact else full
            while wider <= full:
                best[here, wider] = min(best[here, wider], cost)
                wider = (wider + 1) | memory
            path = len(heads)
            heads.append(here)
            rests.append(rest)
            if path + len(queue) > limit:
                return np.full(1, -np.inf), np.zeros(0, np.int64), np.zeros((0, 1), np.int64)
            rate = rates[2] + prices.haul[pairing, here] * load
            if graph.allowed[size, here] and cost + rate * distance[home, here] < value[here]:
                value[here] = cost + rate * distance[home, here]
                first[here] = path
            for there in range(size):
                longer = cost + rate * distance[there, here] - prize[there]
                if longer >= best[there, 0 if exact else full] or load + demand[there] > payload:
                    continue
                if memory & graph.bit[here, there] or not graph.allowed[there, here]:
                    continue
                above = level + graph.steps[there]
                if longer + table[int(came[above, there] == here), above, there] >= -tolerance:
                    continue
                if not exact and longer >= queued[above, there]:
                    continue
                kept = remember(graph, here, memory, there)
                if longer < best[there, kept]:
                    queued[above, there] = longer
                    heapq.heappush(queue, (load + demand[there], longer, there, kept, path, above))
        for here in range(size):
            if first[here] != END:
                found.append((value[here], pairing, first[here]))

    width = 1
    for _, _, path in found:
        length = 0
        while path != END:
            length = length + 1
            path = rests[path]
        width = max(width, length)
    costs = np.empty(len(found))
    pairings = np.empty(len(found), np.int64)
    stops = np.full((len(found), width), END)
    for row in range(len(found)):
        costs[row], pairings[row], path = found[row]
        place = 0
        while path != END:
            stops[row, place] = heads[path]
            place = place + 1
            path = rests[path]
    return costs, pairings, stops
