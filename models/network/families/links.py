"""Rows that keep the relaxation of a plan over time from using a site in full while paying for part of it.

Opening and retrofit costs make a part of a site far cheaper than the whole. With one period they gain too little.
"""

import math

from greenlane.models.network.data import grouped
from greenlane.models.network.operations import Operations, most_weight, weight
from greenlane.models.network.rows import Rows, at_most, family
from greenlane.models.solver.matrix import weighted


def _is_undecided(operations: Operations, site: str) -> bool:
    return len(operations.design.periods) > 1 and operations.period.facilities[site].status == "candidate"


@family(lazy=True)
def lane_origin(operations: Operations) -> Rows:
    """Σ weight × flow over a lane's products ≤ capacity × open at its origin."""
    if operations.is_relaxed("lane_capacity"):
        return
    for lane in operations.period.ruled_lanes:
        flows = operations.on_lane[lane.key]
        is_shared = len(flows) > 1 and most_weight(flows) > lane.capacity
        if is_shared and not lane.is_switched and _is_undecided(operations, lane.origin):
            key = operations.design.lane_name(lane)
            yield at_most(key, weight(flows), lane.capacity * operations.is_open(lane.origin))


@family(lazy=True)
def supplied_room(operations: Operations) -> Rows:
    """Σ space × flow from one site to another ≤ the receiver's least room × open at the sender + its further room.

    It holds for a receiver that passes on all that it gets.
    """
    period = operations.period
    if operations.is_relaxed("capacity") or len(operations.design.periods) == 1:
        return
    keepers = {made.way.site for made in operations.made} | {held.terms.site for held in operations.held}
    transfers = (flow for flow in operations.flows if not flow.arc.to_customer and flow.arc.destination not in keepers)
    for (origin, site), flows in grouped(transfers, lambda flow: (flow.arc.origin, flow.arc.destination)).items():
        rooms = {option.option: min(max(option.room, 0), operations.most_sent[site]) for option in period.options[site]}
        least = min(rooms.values(), default=math.inf)
        if least >= sum(flow.arc.space * flow.most for flow in flows) or not _is_undecided(operations, origin):
            continue
        further = [(room - least, operations.chosen(site, option)) for option, room in rooms.items()]
        overflow = [(1.0, variable) for key, variable in operations.overflow.items() if key[0] == site]
        sent = weighted((flow.arc.space, flow.quantity) for flow in flows)
        yield at_most((origin, site), sent, weighted([(least, operations.is_open(origin)), *further, *overflow]))
