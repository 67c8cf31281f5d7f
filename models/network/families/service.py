"""What customers receive, and the social limits on serving them."""

import polars as pl

from greenlane.models.explanation.family import Limit
from greenlane.models.network.data import Network
from greenlane.models.network.operations import Operations, units
from greenlane.models.network.rows import Relaxation, Row, Rows, at_least, at_most, equal, family, labelled
from greenlane.models.network.scenario import Scenario
from greenlane.models.solver.matrix import weighted


@family()
def meet_demand(operations: Operations) -> Rows:
    """Σ flow in + shortage = demand."""
    for demand, asked, shortage in operations.wanted:
        key = demand.customer, demand.product
        yield equal(key, units(operations.delivering[key]) + shortage, asked)


@family(
    Relaxation(
        lambda network: network.has_any("demand", pl.col("service_level") > 0),
        "the demand cannot be met",
        rank=100,
        last_resort=True,
    )
)
def delivery(operations: Operations) -> Rows:
    """shortage ≤ (1 − service_level) × demand."""
    if operations.case.is_baseline:
        return
    by_setting: dict[float, Limit] = {}
    for demand, _, shortage in operations.wanted:
        level = demand.service_level
        if not (level and demand.quantity):
            continue
        if demand.has_own_level:
            limit = Limit("service_level", level, item=labelled(demand.customer, demand.product), rises=False)
        else:
            limit = by_setting.setdefault(level, Limit("demand.service_level", level, rises=False))
        excess = weighted([(1 / demand.quantity, shortage)]) - (1 - level)
        bounds = shortage, 0.0, (1 - level) * demand.quantity
        yield Row((demand.customer, demand.product), excess, limit=limit, bounds=bounds)


def _has_distant_lanes(network: Network) -> bool:
    return any(period.listed_lanes["is_too_long"].any() for period in network.every_period())


@family(Relaxation(_has_distant_lanes, "the sites within demand.max_distance cannot serve everyone", 40, gradual=False))
def max_distance(operations: Operations) -> Rows:
    """No delivery is longer than demand.max_distance. Such lanes are in the model only while this is set aside."""
    longest = operations.settings.demand.max_distance
    if longest is None:
        return
    for lane in operations.period.ruled_lanes:
        if lane.is_too_long and lane.distance is not None and (flows := operations.on_lane[lane.key]):
            name = operations.design.lane_name(lane)
            is_used = operations.binary("distant_lane", name)
            for arc, quantity, most in flows:
                yield at_most((*name, arc.product), quantity, most * is_used)
            yield Row(name, (lane.distance - longest) * is_used, limit=Limit("demand.max_distance", longest))


@family(
    Relaxation(
        lambda network: network.settings.limits.training_hours is not None,
        "the suppliers need more training hours than are allowed",
        rank=20,
    )
)
def training_hours(operations: Operations) -> Rows:
    """Σ training_hours × flow leaving a supplier ≤ limits.training_hours."""
    most = operations.settings.limits.training_hours
    if most is not None:
        suppliers = [facility for facility in operations.period.facilities.values() if facility.role == "supplier"]
        hours = weighted(
            (each.training_hours, flow.quantity) for each in suppliers for flow in operations.leaving[each.site]
        )
        yield at_most((), hours, most, Limit("limits.training_hours", most))


@family(
    Relaxation(
        lambda network: network.settings.limits.complaint_rate is not None,
        "the deliveries draw more complaints than are allowed",
        rank=21,
    )
)
def complaint_rate(operations: Operations) -> Rows:
    """Σ complaint_rate × flow into customers ≤ limits.complaint_rate × total demand.

    A delivery draws complaints at the rate of its customer plus that of the site it comes from.
    """
    most = operations.settings.limits.complaint_rate
    if most is None or not (demand := sum(wanted.demand.quantity for wanted in operations.wanted)):
        return
    of_customer = dict(operations.network.instance["customers"].select("customer", "complaint_rate").rows())
    facilities = operations.period.facilities
    complaints = weighted(
        (of_customer[arc.destination] + (facilities[arc.origin].complaint_rate or 0.0), quantity)
        for arc, quantity, _ in operations.flows
        if arc.to_customer
    )
    of_site = {site: facility.complaint_rate or 0.0 for site, facility in facilities.items()}
    rate = pl.col("destination").replace_strict(of_customer) + pl.col("origin").replace_strict(of_site)
    complaints += sum(operations.sums_left_out(pl.lit(True), [], rate).values())
    allowed = most * sum(wanted.asked for wanted in operations.wanted)
    yield Row((), (complaints - allowed) / demand, limit=Limit("limits.complaint_rate", most))


@family()
def shortfall(scenario: Scenario) -> Rows:
    """flow + short ≥ baseline flow, on each arc into a customer. Falling short costs demand.shortage_cost."""
    if scenario.baseline is None:
        return
    (operations,) = scenario.periods
    flows = {(flow.arc.lane, flow.arc.product): flow.quantity for flow in operations.flows}
    for arc, promised, most in scenario.baseline.flows:
        if arc.to_customer:
            key = (*scenario.design.lane_name(arc), arc.product)
            short = scenario.variable("short", key, most)
            scenario.short.append((arc, short))
            scenario.charge(operations.period.discount * (scenario.settings.demand.shortage_cost or 0.0), short)
            yield at_least(key, flows.get((arc.lane, arc.product), 0) + short, promised)
