"""What the pricing kernels work on: one scenario's customers, and the reduced costs that the duals give."""

from typing import NamedTuple

from greenlane.models.routing.data.problem import PER_DISTANCE, PER_LOAD_DISTANCE, PER_RETURN, PER_ROUTE
from greenlane.models.routing.jit import inner
from greenlane.models.solver.arrays import Flags, Floats, Ints


class Graph(NamedTuple):
    """One scenario's customers.

    Bounds are tabulated by load level, which is a load rounded down to a multiple of `load_step`. The memory of a
    path is the neighbours of its current customer that it may not visit again, as the bits of one integer.
    """

    distance: Floats  # stop × stop
    deviation: Floats  # of the legs that leave each stop
    demand: Floats
    load_step: float
    demand_levels: Ints  # each demand, in whole load steps
    allowed: Flags  # tail × head: the legs that branching allows; the last index stands for the depot
    neighbours: Ints  # customer × rank
    memory_bit: Ints  # [i, j] marks j in the memory of a path at i; 0 if j is no neighbour of i


class Prices(NamedTuple):
    """Reduced costs, with one row for each subproblem. A subproblem is a depot and a vehicle type."""

    home: Ints  # the depot's index among the stops
    payload: Floats
    rates: Floats  # the vehicle's four rates, with the duals included
    risk_rate: Floats  # for each deviation × load × distance on the leg into each customer
    prize: Floats  # for visiting each customer; −inf forbids it


@inner
def level_count(graph: Graph, payload: float) -> int:
    """How many load levels fit into a payload, counting the empty one."""
    return int(payload / graph.load_step + 1e-6) + 1


@inner
def loaded_leg_cost(graph: Graph, prices: Prices, subproblem: int, tail: int, head: int, load: float) -> float:
    """The reduced cost of carrying a load from a stop to a customer."""
    rate = prices.rates[subproblem, PER_DISTANCE]
    rate += prices.rates[subproblem, PER_LOAD_DISTANCE] * load
    rate += prices.risk_rate[subproblem, head] * load * graph.deviation[tail]
    return float(rate * graph.distance[tail, head])


@inner
def closing_cost(graph: Graph, prices: Prices, subproblem: int, last: int) -> float:
    """The reduced cost of using a vehicle, and of its empty return from its last customer."""
    rates = prices.rates[subproblem]
    length = graph.distance[last, prices.home[subproblem]]
    return float(rates[PER_ROUTE] + (rates[PER_DISTANCE] + rates[PER_RETURN]) * length)


@inner
def next_memory(graph: Graph, here: int, memory: int, there: int) -> int:
    """The memory of a path after it is extended from `here` to `there`."""
    kept = graph.memory_bit[there, here]
    for rank in range(graph.neighbours.shape[1]):
        if (memory >> rank) & 1:
            kept |= graph.memory_bit[there, graph.neighbours[here, rank]]
    return int(kept)
