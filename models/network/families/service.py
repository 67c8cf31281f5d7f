"""What customers receive, and the social limits on serving them."""

import polars as pl

from greenlane.models.explanation.family import Limit
from greenlane.models.network.data import Network
from greenlane.models.network.families.applicability import has_lower_limit
from greenlane.models.network.operations import Operations, units
from greenlane.models.network.rows import Relaxation, Row, Rows, at_least, at_most, equal, family, labelled
from greenlane.models.network.scenario import Scenario
from greenlane.models.solver.matrix import weighted


@family()
def meet_demand(operations: Operations) -> Rows:
    """Σ flow in + shortage = demand."""
    for demand, quantity, shortage in operations.wanted:
        key = demand.customer, demand.product
        delivered = units(operations.delivering[key])
        yield equal(key, delivered + shortage, quantity)


@family(Relaxation(has_lower_limit("demand", "service_level"), "the demand cannot be met", rank=100, last_resort=True))
def delivery(operations: Operations) -> Rows:
    """shortage ≤ (1 − service_level) × demand."""
    if operations.case.is_baseline:
        return
    by_setting: dict[float, Limit] = {}
    for demand, _, shortage in operations.wanted:
        level = demand.service_level
        if not (level and demand.quantity):
            continue
        key = demand.customer, demand.product
        if demand.has_own_level:
            limit = Limit("service_level", level, item=labelled(*key), rises=False)
        elif level in by_setting:
            limit = by_setting[level]
        else:
            limit = Limit("demand.service_level", level, rises=False)
            by_setting[level] = limit
        share_short = weighted([(1 / demand.quantity, shortage)])
        bounds = shortage, 0.0, (1 - level) * demand.quantity
        yield Row(key, share_short - (1 - level), limit=limit, bounds=bounds)


def _has_distant_lanes(network: Network) -> bool:
    return any(period.listed_lanes["is_too_long"].any() for period in network.every_period())


@family(
    Relaxation(
        _has_distant_lanes,
        "the sites within demand.max_distance cannot serve everyone",
        rank=40,
        gradual=False,
    )
)
def max_distance(operations: Operations) -> Rows:
    """No delivery is longer than demand.max_distance. Such lanes are in the model only while this is set aside."""
    longest = operations.settings.demand.max_distance
    if longest is None:
        return
    limit = Limit("demand.max_distance", longest)
    for lane in operations.period.ruled_lanes:
        flows = operations.on_lane[lane.key]
        if not lane.is_too_long or lane.distance is None or not flows:
            continue
        name = operations.design.lane_name(lane)
        is_used = operations.binary("distant_lane", name)
        for arc, quantity, most in flows:
            yield at_most((*name, arc.product), quantity, most * is_used)
        yield Row(name, (lane.distance - longest) * is_used, limit=limit)


def _limits_training(network: Network) -> bool:
    return network.settings.limits.training_hours is not None


@family(Relaxation(_limits_training, "the suppliers need more training hours than are allowed", rank=20))
def training_hours(operations: Operations) -> Rows:
    """Σ training_hours × flow leaving a supplier ≤ limits.training_hours."""
    most = operations.settings.limits.training_hours
    if most is None:
        return
    hours = []
    for site, facility in operations.period.facilities.items():
        if facility.role == "supplier":
            hours += [(facility.training_hours, flow.quantity) for flow in operations.leaving[site]]
    yield at_most((), weighted(hours), most, Limit("limits.training_hours", most))


def _limits_complaints(network: Network) -> bool:
    return network.settings.limits.complaint_rate is not None


@family(Relaxation(_limits_complaints, "the deliveries draw more complaints than are allowed", rank=21))
def complaint_rate(operations: Operations) -> Rows:
    """Σ complaint_rate × flow into customers ≤ limits.complaint_rate × total demand.

    A delivery draws complaints at the rate of its customer plus that of the site it comes from.
    """
    most = operations.settings.limits.complaint_rate
    if most is None:
        return
    total_demand = sum(row.demand.quantity for row in operations.wanted)
    if not total_demand:
        return
    customers = operations.network.instance["customers"]
    of_customer = dict(customers["customer", "complaint_rate"].rows())
    facilities = operations.period.facilities.values()
    of_site = {facility.site: facility.complaint_rate or 0.0 for facility in facilities}

    terms = []
    for arc, quantity, _ in operations.flows:
        if arc.to_customer:
            terms.append((of_customer[arc.destination] + of_site[arc.origin], quantity))
    rate = pl.col("destination").replace_strict(of_customer) + pl.col("origin").replace_strict(of_site)
    left_out = operations.sums_left_out(pl.lit(True), [], rate)
    complaints = weighted(terms) + sum(left_out.values())
    allowed = most * sum(row.asked for row in operations.wanted)
    yield Row((), (complaints - allowed) / total_demand, limit=Limit("limits.complaint_rate", most))


@family()
def shortfall(scenario: Scenario) -> Rows:
    """flow + short ≥ baseline flow, on each arc into a customer. Falling short costs demand.shortage_cost."""
    if scenario.baseline is None:
        return
    (operations,) = scenario.periods
    cost = operations.period.discount * (scenario.settings.demand.shortage_cost or 0.0)
    flows = {(arc.lane, arc.product): quantity for arc, quantity, _ in operations.flows}
    for arc, promised, most in scenario.baseline.flows:
        if not arc.to_customer:
            continue
        key = (*scenario.design.lane_name(arc), arc.product)
        short = scenario.variable("short", key, most)
        scenario.short.append((arc, short))
        scenario.charge(cost, short)
        delivered = flows.get((arc.lane, arc.product), 0)
        yield at_least(key, delivered + short, promised)
