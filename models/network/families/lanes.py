"""What a lane carries in a period."""

import math

import polars as pl

from greenlane.models.explanation.family import Limit
from greenlane.models.network.operations import Operations, most_weight, weight
from greenlane.models.network.rows import Gate, Relaxation, Row, Rows, at_most, family, labelled
from greenlane.models.solver.matrix import weighted


@family(
    Relaxation(
        lambda network: network.has_any("lanes", pl.col("capacity").is_finite()),
        "the lanes cannot carry the demand",
        rank=50,
    )
)
def lane_capacity(operations: Operations) -> Rows:
    """Σ weight × flow over a lane's products ≤ capacity, times lane_open where the lane has that binary."""
    is_relaxed = operations.is_relaxed("lane_capacity")
    for lane in operations.period.ruled_lanes:
        flows = operations.on_lane[lane.key]
        if math.isinf(lane.capacity) or not flows or not (is_relaxed or most_weight(flows) > lane.capacity):
            continue
        limit = Limit("capacity", lane.capacity, item=labelled(f"{lane.origin} → {lane.destination}", lane.mode))
        switch = operations.design.lane_open[lane.key, operations.period.name] if lane.is_switched else 1
        yield at_most(operations.design.lane_name(lane), weight(flows), lane.capacity * switch, limit)


@family()
def lane_in_use(operations: Operations) -> Rows:
    """flow ≤ its bound × lane_open, for each product on a lane that has that binary."""
    network = operations.network
    # A sole source carries the whole demand; as an equation, presolve can remove the flow.
    in_full = {}
    if network.is_tightened and not network.relaxed & {"single_source", "delivery"} and not operations.case.any_demand:
        in_full = {
            (demand.customer, demand.product): demand.quantity
            for demand, _, _ in operations.wanted
            if demand.service_level == 1 or operations.case.is_baseline
        }
    for lane in operations.period.ruled_lanes:
        if not lane.is_switched:
            continue
        switch = operations.design.lane_open[lane.key, operations.period.name]
        for arc, quantity, most in operations.on_lane[lane.key]:
            whole = in_full.get((arc.destination, arc.product)) if lane.is_sole else None
            excess = weighted([(1.0, quantity), (-most if whole is None else -whole, switch)])
            yield Row((*operations.design.lane_name(arc), arc.product), excess, is_equation=whole is not None)


@family(lazy=True)
def linking(operations: Operations) -> Rows:
    """flow ≤ its bound × open, at each end that could handle more."""
    period = operations.period
    candidates = {
        site: (operations.is_open(site), operations.most_sent[site])
        for site, facility in period.facilities.items()
        if facility.status == "candidate" or operations.is_relaxed("status")
    }
    # A site that consumes or holds goods can receive more than it sends.
    keepers = {made.way.site for made in operations.made} | {held.terms.site for held in operations.held}
    for arc, quantity, most in operations.flows:
        if arc.is_switched or not most:
            continue
        for site in (arc.origin,) if arc.to_customer else (arc.origin, arc.destination):
            if site not in candidates:
                continue
            is_open, most_sent = candidates[site]
            if most * arc.space < most_sent or (site != arc.origin and site in keepers):
                key = (*operations.design.lane_name(arc), arc.product, site)
                yield Gate(key, quantity, most, is_open)
