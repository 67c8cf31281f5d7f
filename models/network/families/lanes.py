"""What a lane carries in a period."""

import math

from greenlane.models.explanation.family import Limit
from greenlane.models.network.families.applicability import has_upper_limit
from greenlane.models.network.operations import Operations, most_weight, weight
from greenlane.models.network.rows import LinkingRow, Relaxation, Row, Rows, at_most, family, labelled
from greenlane.models.solver.matrix import weighted


@family(Relaxation(has_upper_limit("lanes", "capacity"), "the lanes cannot carry the demand", rank=50))
def lane_capacity(operations: Operations) -> Rows:
    """Σ weight × flow over a lane's products ≤ capacity, times lane_open where the lane has that binary."""
    is_relaxed = operations.is_relaxed("lane_capacity")
    for lane in operations.period.ruled_lanes:
        flows = operations.on_lane[lane.key]
        if math.isinf(lane.capacity) or not flows:
            continue
        if not is_relaxed and most_weight(flows) <= lane.capacity:
            continue
        item = labelled(f"{lane.origin} → {lane.destination}", lane.mode)
        limit = Limit("capacity", lane.capacity, item=item)
        is_open = operations.lane_open(lane.key) if lane.is_switched else 1
        key = operations.design.lane_name(lane)
        yield at_most(key, weight(flows), lane.capacity * is_open, limit)


def _served_in_full(operations: Operations) -> dict[tuple[str, str], float]:
    """The quantity of each customer and product that a single source is known to carry whole."""
    network = operations.network
    may_split_or_fall_short = network.relaxed & {"single_source", "delivery"}
    if not network.is_tightened or may_split_or_fall_short or operations.case.any_demand:
        return {}
    quantities = {}
    for demand, _, _ in operations.wanted:
        if demand.service_level == 1 or operations.case.is_baseline:
            quantities[demand.customer, demand.product] = demand.quantity
    return quantities


@family()
def lane_in_use(operations: Operations) -> Rows:
    """flow ≤ its bound × lane_open, for each product on a lane that has that binary.

    Where a single source carries the whole demand the row is an equation, so that presolve can remove the flow.
    """
    in_full = _served_in_full(operations)
    for lane in operations.period.ruled_lanes:
        if not lane.is_switched:
            continue
        name = operations.design.lane_name(lane)
        is_open = operations.lane_open(lane.key)
        for arc, quantity, most in operations.on_lane[lane.key]:
            delivery = arc.destination, arc.product
            is_equation = lane.is_sole and delivery in in_full
            carried = in_full[delivery] if is_equation else most
            excess = weighted([(1.0, quantity), (-carried, is_open)])
            yield Row((*name, arc.product), excess, is_equation=is_equation)


@family(lazy=True)
def linking(operations: Operations) -> Rows:
    """flow ≤ its bound × open, at each end that could handle more."""
    candidates = {}
    for site, facility in operations.period.facilities.items():
        if facility.status == "candidate" or operations.is_relaxed("status"):
            candidates[site] = operations.is_open(site), operations.most_sent[site]
    keepers = operations.sites_that_keep_goods()

    for arc, quantity, most in operations.flows:
        if arc.is_switched or not most:
            continue
        ends = (arc.origin,) if arc.to_customer else (arc.origin, arc.destination)
        for site in ends:
            if site not in candidates:
                continue
            is_open, most_sent = candidates[site]
            if most * arc.space < most_sent or (site != arc.origin and site in keepers):
                key = (*operations.design.lane_name(arc), arc.product, site)
                yield LinkingRow(key, quantity, most, is_open)
