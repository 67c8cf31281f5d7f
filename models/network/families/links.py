"""Rows that keep the relaxation of a plan over time from using a site in full while paying for part of it.

Opening and retrofit costs make a part of a site far cheaper than the whole. With one period they gain too little.
"""

import math

from greenlane.models.network.data import grouped
from greenlane.models.network.operations import Operations, most_weight, space, weight
from greenlane.models.network.rows import Rows, at_most, family
from greenlane.models.solver.matrix import weighted


def _is_candidate(operations: Operations, site: str) -> bool:
    return operations.period.facilities[site].status == "candidate"


@family(lazy=True)
def lane_origin(operations: Operations) -> Rows:
    """Σ weight × flow over a lane's products ≤ capacity × open at its origin."""
    if operations.is_relaxed("lane_capacity") or len(operations.design.periods) == 1:
        return
    for lane in operations.period.ruled_lanes:
        flows = operations.on_lane[lane.key]
        is_shared = len(flows) > 1 and most_weight(flows) > lane.capacity
        if is_shared and not lane.is_switched and _is_candidate(operations, lane.origin):
            key = operations.design.lane_name(lane)
            yield at_most(key, weight(flows), lane.capacity * operations.is_open(lane.origin))


@family(lazy=True)
def receiver_capacity(operations: Operations) -> Rows:
    """Σ space × flow from one site to another ≤ the receiver's least capacity × open at the sender + its further one.

    It holds for a receiver that passes on all that it gets.
    """
    if operations.is_relaxed("capacity") or len(operations.design.periods) == 1:
        return
    keepers = operations.sites_that_keep_goods()
    transfers = [flow for flow in operations.flows if not flow.arc.to_customer]
    by_ends = grouped(transfers, lambda flow: (flow.arc.origin, flow.arc.destination))
    for (sender, receiver), flows in by_ends.items():
        if receiver in keepers or not _is_candidate(operations, sender):
            continue
        capacities = _usable_capacities(operations, receiver)
        least = min(capacities.values(), default=math.inf)
        if least >= sum(flow.arc.space * flow.most for flow in flows):
            continue
        allowed = [(least, operations.is_open(sender))]
        for option, capacity in capacities.items():
            allowed.append((capacity - least, operations.chosen(receiver, option)))
        for (site, _, _), overflow in operations.overflow.items():
            if site == receiver:
                allowed.append((1.0, overflow))
        yield at_most((sender, receiver), space(flows), weighted(allowed))


def _usable_capacities(operations: Operations, site: str) -> dict[str, float]:
    """For each of a site's options, its effective capacity or, if that is less, the most that the site can send."""
    most_sent = operations.most_sent[site]
    options = operations.period.options[site]
    return {option.option: min(max(option.room, 0), most_sent) for option in options}
