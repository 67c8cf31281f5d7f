"""The labelling algorithm, which finds routes of negative reduced cost.

A leg's cost depends on the load still aboard, so paths grow backwards from their last stop. A path may revisit a
customer once it has left that customer's neighbourhood (an ng-route). This relaxes the problem, keeps the bound
valid, and makes dominance one look-up.
"""

import heapq

import numpy as np

from greenlane.models.routing.data.problem import PER_DISTANCE, PER_LOAD_DISTANCE
from greenlane.models.routing.data.routes import END
from greenlane.models.routing.exact.graph import (
    Graph,
    Prices,
    closing_cost,
    level_count,
    loaded_leg_cost,
    next_memory,
)
from greenlane.models.routing.jit import compiled, inner
from greenlane.models.solver.arrays import Floats, Ints

_BEST, _SECOND_BEST = range(2)
"""The two layers of a table of arrival bounds."""


@inner
def _has_weightless_customer(graph: Graph, prize: Floats) -> bool:
    """Whether a customer that may be visited has a demand that rounds to nothing."""
    found = False
    for customer in range(len(graph.demand)):
        found |= graph.demand_levels[customer] == 0 and prize[customer] > -np.inf
    return found


@inner
def _bound_arrivals(graph: Graph, prices: Prices, subproblem: int, bounds: Floats, predecessor: Ints) -> None:
    """Fill bounds[layer, load level, customer] with the least reduced cost of arriving from the depot.

    The first layer allows any walk that never turns straight back. The second is the same for walks that do not
    arrive from `predecessor`. Demands that round to nothing would allow endless walks, so they give no bound.
    """
    customers = len(graph.demand)
    home = prices.home[subproblem]
    rates = prices.rates[subproblem]
    risk_rate = prices.risk_rate[subproblem]
    prize = prices.prize[subproblem]
    levels = min(bounds.shape[1], level_count(graph, prices.payload[subproblem]))
    is_unbounded = _has_weightless_customer(graph, prize)
    for level in range(levels):
        for here in range(customers):
            direct = loaded_leg_cost(graph, prices, subproblem, home, here, level * graph.load_step)
            bounds[_BEST, level, here] = -np.inf if is_unbounded else direct
            bounds[_SECOND_BEST, level, here] = -np.inf if is_unbounded else np.inf
            predecessor[level, here] = END
    if is_unbounded:
        return
    for level in range(levels - 1, 0, -1):
        for here in range(customers):
            level_after = level - graph.demand_levels[here]
            if level_after <= 0 or prize[here] == -np.inf:
                continue
            best_so_far = bounds[_BEST, level, here] - prize[here]
            second_so_far = bounds[_SECOND_BEST, level, here] - prize[here]
            came_from = predecessor[level, here]
            # This is `loaded_leg_cost` with all that does not depend on the head taken out of the loop. The loop has
            # no branches, so that it compiles to vector instructions.
            load = level_after * graph.load_step
            nominal_rate = rates[PER_DISTANCE] + rates[PER_LOAD_DISTANCE] * load
            load_at_risk = load * graph.deviation[here]
            lengths = graph.distance[here]
            best = bounds[_BEST, level_after]
            second_best = bounds[_SECOND_BEST, level_after]
            source = predecessor[level_after]
            for there in range(customers):
                so_far = second_so_far if there == came_from else best_so_far
                rate = nominal_rate + risk_rate[there] * load_at_risk
                cost = so_far + rate * lengths[there]
                cost = np.inf if there == here else cost
                known = best[there]
                second_best[there] = min(second_best[there], max(known, cost))
                source[there] = here if cost < known else source[there]
                best[there] = min(known, cost)


@inner
def _dominate(least_cost: Floats, memory: int, cost: float) -> None:
    """Record a path's cost for its memory and for every superset of it, since those allow no more extensions."""
    superset = memory
    while superset < len(least_cost):
        least_cost[superset] = min(least_cost[superset], cost)
        superset = (superset + 1) | memory


@compiled
def cheapest_routes(
    graph: Graph, prices: Prices, exact: bool, tolerance: float, max_labels: int
) -> tuple[Floats, Ints, Ints]:
    """For each subproblem and first stop, the cheapest route if its reduced cost is below −tolerance.

    Returns the routes' reduced costs, subproblems and stops. Unless `exact`, dominance ignores memory, which is quick
    but may miss routes. One cost of −inf and no route says that more than `max_labels` labels were needed.
    """
    distance = graph.distance
    demand = graph.demand
    customers = len(demand)
    depot = customers
    full_memory = (1 << graph.neighbours.shape[1]) - 1
    levels = level_count(graph, prices.payload.max())
    arrival_bounds = np.empty((2, levels, customers))
    predecessor = np.empty((levels, customers), np.int64)
    least_cost = np.empty((customers, full_memory + 1))  # of the permanent labels, by customer and memory
    least_queued = np.empty((levels, customers))
    best_label = np.empty(customers, np.int64)  # by the route's first stop
    best_cost = np.empty(customers)
    # A permanent label is its customer and the label that follows it. Numba infers a list's type from an element.
    label_customer = [0]
    label_next = [END]
    found = [(0.0, 0, 0)][:0]

    for subproblem in range(len(prices.home)):
        home = prices.home[subproblem]
        payload = prices.payload[subproblem]
        rates = prices.rates[subproblem]
        prize = prices.prize[subproblem]
        _bound_arrivals(graph, prices, subproblem, arrival_bounds, predecessor)
        least_cost.fill(np.inf)
        least_queued.fill(np.inf)
        best_cost.fill(-tolerance)
        best_label.fill(END)

        queue = [(0.0, 0.0, 0, 0, 0, 0)][:0]
        for last in range(customers):
            may_visit = prize[last] > -np.inf and demand[last] <= payload
            if may_visit and graph.allowed[last, depot]:
                cost = closing_cost(graph, prices, subproblem, last) - prize[last]
                heapq.heappush(queue, (demand[last], cost, last, 0, END, graph.demand_levels[last]))

        while queue:
            load, cost, here, memory, following, level = heapq.heappop(queue)
            # Labels become permanent lightest first, so `least_cost` holds only those that are no heavier.
            compared_memory = memory if exact else full_memory
            if least_cost[here, compared_memory] <= cost:
                continue
            _dominate(least_cost[here], compared_memory, cost)
            label = len(label_customer)
            label_customer.append(here)
            label_next.append(following)
            if label + len(queue) > max_labels:
                no_stops = np.zeros((0, 1), np.int64)
                return np.full(1, -np.inf), np.zeros(0, np.int64), no_stops

            route_cost = cost + loaded_leg_cost(graph, prices, subproblem, home, here, load)
            if graph.allowed[depot, here] and route_cost < best_cost[here]:
                best_cost[here] = route_cost
                best_label[here] = label

            # This is `loaded_leg_cost` with all that does not depend on the tail taken out of the loop.
            nominal_rate = rates[PER_DISTANCE] + rates[PER_LOAD_DISTANCE] * load
            risk_rate = prices.risk_rate[subproblem, here] * load
            for there in range(customers):
                rate = nominal_rate + risk_rate * graph.deviation[there]
                new_cost = cost + rate * distance[there, here] - prize[there]
                new_load = load + demand[there]
                if new_cost >= least_cost[there, 0 if exact else full_memory] or new_load > payload:
                    continue
                if memory & graph.memory_bit[here, there] or not graph.allowed[there, here]:
                    continue
                new_level = level + graph.demand_levels[there]
                layer = _SECOND_BEST if predecessor[new_level, there] == here else _BEST
                if new_cost + arrival_bounds[layer, new_level, there] >= -tolerance:
                    continue
                if not exact and new_cost >= least_queued[new_level, there]:
                    continue
                new_memory = next_memory(graph, here, memory, there)
                if new_cost < least_cost[there, new_memory]:
                    least_queued[new_level, there] = new_cost
                    heapq.heappush(queue, (new_load, new_cost, there, new_memory, label, new_level))

        for first in range(customers):
            if best_label[first] != END:
                found.append((best_cost[first], subproblem, best_label[first]))
    return _as_arrays(found, label_customer, label_next)


@compiled
def _as_arrays(
    found: list[tuple[float, int, int]], label_customer: list[int], label_next: list[int]
) -> tuple[Floats, Ints, Ints]:
    """The costs, subproblems and stops of routes that are given as a cost, a subproblem and a first label."""
    width = 1
    for _, _, label in found:
        length = 0
        while label != END:
            length += 1
            label = label_next[label]
        width = max(width, length)
    costs = np.empty(len(found))
    subproblems = np.empty(len(found), np.int64)
    stops = np.full((len(found), width), END)
    for row in range(len(found)):
        costs[row], subproblems[row], label = found[row]
        position = 0
        while label != END:
            stops[row, position] = label_customer[label]
            position += 1
            label = label_next[label]
    return costs, subproblems, stops
