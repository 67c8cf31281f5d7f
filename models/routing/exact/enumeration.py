"""Route enumeration by reduced cost.

A plan that costs at most some gap more than the LP bound uses only routes whose reduced cost is within that gap.
These kernels list all such routes, growing elementary paths backwards from their last stop.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenlane.models.routing.data.problem import PER_DISTANCE, PER_LOAD_DISTANCE, PER_RETURN
from greenlane.models.routing.data.routes import END
from greenlane.models.routing.exact.graph import Graph, Prices, closing_cost, loaded_leg_cost, next_memory
from greenlane.models.routing.jit import compiled, inner
from greenlane.models.solver.arrays import Floats, Ints

MAX_CUSTOMERS = 63
"""A set of customers is the bits of one integer."""

PATH = np.dtype(
    [
        ("visited", np.int64),  # the set of its customers
        ("first", np.int64),  # its first stop; for a whole route, the depot
        ("rest", np.int64),  # the path that follows its first stop
        ("level", np.int64),  # its load, in load steps
        ("next_alike", np.int64),  # the next path with the same customers and first stop
        ("dominated", np.int64),
        ("load", np.float64),
        ("reduced_cost", np.float64),
        ("cost", np.float64),
        ("emitted", np.float64),
        ("rise", np.float64),  # what the freight charge of its first leg can rise by
    ]
)
Paths = NDArray[np.void]
"""An array of `PATH` records."""

_HASH_MULTIPLIER = 0x2545F4914F6CDD1D


class TrueRates(NamedTuple):
    """A vehicle type's rates without the duals, which decide whether one order of stops dominates another."""

    cost: Floats
    emissions: Floats
    at_risk: float  # the charge for load × distance that a deviation applies to
    max_premium: float  # the most that a unit of emissions can add to `cost`


@inner
def _inherit_from_subsets(bounds: Floats, undominated: Floats) -> None:
    """Lower the bound of each memory to that of its subsets. `undominated` keeps only those that no subset matches."""
    for memory in range(len(bounds)):
        least = np.inf
        bits = memory
        while bits:
            lowest_bit = bits & -bits
            least = min(least, bounds[memory ^ lowest_bit])
            bits ^= lowest_bit
        undominated[memory] = bounds[memory]
        if least <= bounds[memory]:
            bounds[memory] = least
            undominated[memory] = np.inf


@compiled
def fill_completion_bounds(graph: Graph, prices: Prices, subproblem: int, bounds: Floats) -> None:
    """Fill bounds[load level, customer, memory] with the least reduced cost of getting there from the depot.

    The memory holds the neighbours that the way from the depot may use.
    """
    demand_levels = graph.demand_levels
    levels, customers, memories = bounds.shape
    depot = customers
    home = prices.home[subproblem]
    prize = prices.prize[subproblem]
    bounds.fill(np.inf)
    # A demand that rounds to nothing leaves the load on its level, so each takes one more pass over that level.
    passes = 1
    for here in range(customers):
        passes += demand_levels[here] == 0 and prize[here] > -np.inf
    undominated = np.empty(memories)
    for level in range(levels - 1, -1, -1):
        for visit in range(passes * customers):
            here = visit % customers
            level_after = level - demand_levels[here]
            if prize[here] == -np.inf or level_after < 0:
                continue
            arrivals = bounds[level, here]
            if graph.allowed[depot, here]:
                direct = loaded_leg_cost(graph, prices, subproblem, home, here, level * graph.load_step)
                arrivals[0] = min(arrivals[0], direct)
            _inherit_from_subsets(arrivals, undominated)
            load = level_after * graph.load_step
            for memory in range(memories):
                if undominated[memory] == np.inf:
                    continue
                so_far = undominated[memory] - prize[here]
                for there in range(customers):
                    if memory & graph.memory_bit[here, there] or not graph.allowed[here, there]:
                        continue
                    if level_after >= demand_levels[there]:
                        cost = so_far + loaded_leg_cost(graph, prices, subproblem, here, there, load)
                        state = (level_after, there, next_memory(graph, here, memory, there))
                        bounds[state] = min(bounds[state], cost)


@inner
def _dominates(paths: Paths, one: int, other: int, rates: TrueRates, rises: Floats) -> bool:
    """Whether swapping `other` for `one`, over the same customers, can never make a plan worse.

    `rises` is scratch space with an element for each customer.
    """
    saving = paths[other]["cost"] - paths[one]["cost"]
    extra_emissions = paths[one]["emitted"] - paths[other]["emitted"]
    if extra_emissions > 0 and rates.max_premium > 0:
        saving -= rates.max_premium * extra_emissions
    if saving >= 0 and rates.at_risk > 0:
        # At worst, protection grows by all that the leg into each customer can rise by more than before.
        while paths[other]["rest"] != END:
            rest = paths[other]["rest"]
            rises[paths[rest]["first"]] = paths[other]["rise"]
            other = rest
        while paths[one]["rest"] != END:
            rest = paths[one]["rest"]
            extra_rise = paths[one]["rise"] - rises[paths[rest]["first"]]
            saving -= max(extra_rise, 0.0)
            one = rest
    return bool(saving >= 0)


@inner
def _find_bucket(paths: Paths, buckets: Ints, visited: int, first: int) -> int:
    """The place in the hash table of the paths with these customers and this first stop, by linear probing."""
    mask = len(buckets) - 1
    mixed = (visited * 64 + first + (visited >> 31)) * _HASH_MULTIPLIER
    bucket = (mixed >> 32) & mask
    while buckets[bucket] != END:
        occupant = paths[buckets[bucket]]
        if occupant["visited"] == visited and occupant["first"] == first:
            break
        bucket = (bucket + 1) & mask
    return bucket


@inner
def _store_if_undominated(paths: Paths, new: int, buckets: Ints, rates: TrueRates, rises: Floats) -> bool:
    """File a path with those that have the same customers and first stop, unless one of them dominates it."""
    path = paths[new]
    bucket = _find_bucket(paths, buckets, path["visited"], path["first"])
    alike = buckets[bucket]
    while alike != END:
        if not paths[alike]["dominated"]:
            if _dominates(paths, alike, new, rates, rises):
                return False
            paths[alike]["dominated"] = _dominates(paths, new, alike, rates, rises)
        alike = paths[alike]["next_alike"]
    path["next_alike"] = buckets[bucket]
    path["dominated"] = False
    buckets[bucket] = new
    return True


@inner
def _start_path(graph: Graph, prices: Prices, subproblem: int, rates: TrueRates, path: np.void, last: int) -> None:
    """Write the empty return from a customer into `path`."""
    length = graph.distance[last, prices.home[subproblem]]
    path["visited"] = 0
    path["level"] = 0
    path["load"] = 0.0
    path["rise"] = 0.0
    path["reduced_cost"] = closing_cost(graph, prices, subproblem, last)
    path["cost"] = (rates.cost[PER_DISTANCE] + rates.cost[PER_RETURN]) * length
    path["emitted"] = (rates.emissions[PER_DISTANCE] + rates.emissions[PER_RETURN]) * length


@inner
def _extend_path(
    graph: Graph, prices: Prices, subproblem: int, rates: TrueRates, path: np.void, rest: np.void, tail: int
) -> None:
    """Write the leg from a stop to the path `rest`, and all that follows it, into `path`."""
    length = graph.distance[tail, rest["first"]]
    load_distance = length * rest["load"]
    leg_cost = loaded_leg_cost(graph, prices, subproblem, tail, rest["first"], rest["load"])
    path["visited"] = rest["visited"]
    path["level"] = rest["level"]
    path["load"] = rest["load"]
    path["rise"] = rates.at_risk * graph.deviation[tail] * load_distance
    path["reduced_cost"] = rest["reduced_cost"] + leg_cost
    path["cost"] = rest["cost"] + rates.cost[PER_DISTANCE] * length
    path["cost"] += rates.cost[PER_LOAD_DISTANCE] * load_distance
    path["emitted"] = rest["emitted"] + rates.emissions[PER_DISTANCE] * length
    path["emitted"] += rates.emissions[PER_LOAD_DISTANCE] * load_distance


@inner
def _unvisited_neighbours(graph: Graph, customer: int, visited: int) -> int:
    """The neighbours of a customer that are not in the set `visited`, as a memory."""
    memory = 0
    for rank in range(graph.neighbours.shape[1]):
        is_unvisited = (~visited >> graph.neighbours[customer, rank]) & 1
        memory |= is_unvisited << rank
    return memory


@compiled
def enumerate_paths(
    graph: Graph,
    prices: Prices,
    subproblem: int,
    rates: TrueRates,
    completion_bounds: Floats,
    max_reduced_cost: float,
    paths: Paths,
    buckets: Ints,
) -> int:
    """Fill `paths` with every undominated path that a route within `max_reduced_cost` can end with.

    `buckets` is an empty hash table whose length is a power of two. Returns how many paths there are, or −1 if they
    do not fit.
    """
    customers = len(graph.demand)
    depot = customers
    prize = prices.prize[subproblem]
    rises = np.zeros(customers)
    count = 0
    # Paths are stored shortest first, so each has met all that could dominate it before it is extended.
    # The first round extends no path: it starts one at each customer.
    current = END
    while current < count:
        if current != END and (paths[current]["dominated"] or paths[current]["first"] == depot):
            current += 1
            continue
        if count + customers + 1 >= len(paths):
            return -1
        for stop in range(customers + 1):
            path = paths[count]
            if current == END:
                if stop == depot or not graph.allowed[stop, depot]:
                    continue
                _start_path(graph, prices, subproblem, rates, path, stop)
            else:
                rest = paths[current]
                if (rest["visited"] >> stop) & 1 or not graph.allowed[stop, rest["first"]]:
                    continue
                tail = prices.home[subproblem] if stop == depot else stop
                _extend_path(graph, prices, subproblem, rates, path, rest, tail)
            path["first"] = stop
            path["rest"] = current
            completion = 0.0
            if stop != depot:
                path["visited"] |= 1 << stop
                path["load"] += graph.demand[stop]
                path["level"] += graph.demand_levels[stop]
                path["reduced_cost"] -= prize[stop]
                if path["load"] > prices.payload[subproblem] or prize[stop] == -np.inf:
                    continue
                memory = _unvisited_neighbours(graph, stop, path["visited"])
                completion = completion_bounds[path["level"], stop, memory]
            is_within_gap = path["reduced_cost"] + completion <= max_reduced_cost
            if is_within_gap and _store_if_undominated(paths, count, buckets, rates, rises):
                count += 1
        current += 1
    return count


def route_stops(paths: Paths, depot: int) -> Ints:
    """The stops of the undominated paths that begin at the depot, as route × position."""
    first = paths["first"]
    rest = paths["rest"]
    is_route = (first == depot) & (paths["dominated"] == 0)
    current = rest[is_route]
    columns = [first[current]]
    while True:
        current = np.where(current == END, END, rest[current])
        if (current == END).all():
            return np.column_stack(columns)
        columns.append(np.where(current == END, END, first[current]))
