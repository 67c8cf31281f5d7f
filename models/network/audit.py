"""Recomputes a network plan's cost, emissions and constraints from the tables and the decisions alone."""

import polars as pl

from greenlane.models.carbon.audit import audit_carbon
from greenlane.models.checks.facilities import audit_design, audit_throughput, facility_table
from greenlane.models.checks.to_serve import share_out
from greenlane.models.checks.violations import Violations, above, cost_table, differs, expected
from greenlane.models.inputs.demand import ONE_SCENARIO
from greenlane.models.network.audit_scenarios import charge_shortfall, risk_premium, scenario_costs
from greenlane.models.traceability.audit import audit_traceability
from greenlane.schemas.instance import UNNAMED, Frames, Instance
from greenlane.schemas.network import ARC, LANE
from greenlane.schemas.plan import Audit

_QUANTITY = pl.col("quantity")
BY_SCENARIO = ("handling", "transport", "shortage", "carbon")


def audit(instance: Instance, decisions: Frames) -> Audit:
    violations, uncertainty = Violations(), instance.settings.uncertainty
    design = audit_design(instance, decisions["facilities"], violations)
    flows, sites, service = _operations(instance, decisions["flows"], design, violations)
    baseline, promised = flows.clear(), 0.0
    if uncertainty.is_committed:
        baseline = _baseline(instance, decisions["commitments"], design, violations)
        promised = float(baseline["cost"].sum())
        service = charge_shortfall(instance, service, flows, baseline)
    open_lanes = _lanes(instance, decisions["open_lanes"], pl.concat([flows, baseline]), design, violations)

    emissions = pl.concat(
        [sites.select("scenario", "site", "emissions"), flows.select("scenario", site="origin", emissions="emissions")]
    )
    accounts = audit_carbon(instance, emissions, decisions["carbon_accounts"], violations)
    fees, chain = audit_traceability(instance, decisions, design, pl.concat([flows, baseline]), violations)
    costs = {
        "fixed": float(design["fixed_cost"].sum()),
        "baseline": promised,
        "handling": expected(sites, instance, pl.col("unit_cost") * pl.col("throughput")),
        "lane_fixed": float(open_lanes["fixed_cost"].sum()),
        "transport": expected(flows, instance, "cost"),
        "shortage": expected(service, instance, "shortage_cost"),
        "carbon": expected(accounts, instance, "cost"),
        "change": float(design["change_cost"].sum()),
        **fees,
    }
    tables = {
        **chain,
        "facilities": facility_table(sites),
        "open_lanes": open_lanes,
        "flows": flows.select("scenario", *ARC, "quantity", "distance", "cost", "emissions"),
        "service": share_out(service, flows, sites, accounts, open_lanes, promised + sum(fees.values())),
        "carbon_accounts": accounts,
    }
    if uncertainty.is_committed:
        tables["commitments"] = baseline.select(*ARC, "quantity", "cost")
    if uncertainty.method == "stochastic":
        first_stage = sum(costs.values()) - sum(costs[name] for name in BY_SCENARIO)
        handling = sites.with_columns(cost=pl.col("unit_cost") * pl.col("throughput"))
        lacking = service.rename({"shortage_cost": "cost"})
        tables["scenario_costs"] = scenario_costs(instance, first_stage, handling, flows, lacking, accounts)
        costs["risk"] = risk_premium(instance, tables["scenario_costs"])
    tables["costs"] = cost_table(costs)
    return Audit(tables, expected(accounts, instance, "emitted"), tuple(violations.found))


def _operations(
    instance: Instance, shipped: pl.DataFrame, design: pl.DataFrame, violations: Violations
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Checks each scenario, and returns its flows, sites and service."""
    flows = _flows(instance, shipped, violations)
    sites = audit_throughput(instance, design, flows.select("scenario", "quantity", site="origin"), violations)
    _balance(flows, design, violations)
    _social(instance, flows, sites, violations)
    return flows, sites, _service(instance, flows, violations)


def _baseline(instance: Instance, shipped: pl.DataFrame, design: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    """Checks the baseline as one scenario that serves the whole forecast. Its `cost` includes handling."""
    in_full = instance.with_setting("demand.service_level", 1.0)
    alone = in_full.with_tables(demand=instance["forecast"], scenarios=ONE_SCENARIO)
    own = Violations()
    flows, _, _ = _operations(alone, shipped.with_columns(scenario=pl.lit(UNNAMED)), design, own)
    for fault in own.found:
        violations.add(f"{fault} in the baseline")
    handling = pl.col("origin").replace_strict(design["site"], design["unit_cost"], return_dtype=pl.Float64)
    return flows.with_columns(pl.col("cost") + handling * _QUANTITY)


def _flows(instance: Instance, shipped: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    flows = shipped.select("scenario", *ARC, "quantity").join(
        instance["lanes"], on=ARC, how="left", maintain_order="left"
    )
    violations.check(
        flows,
        {
            "flow: there is no usable lane from {origin} to {destination}": pl.col("unit_cost").is_null(),
            "flow: {quantity} from {origin} to {destination} is no quantity": ~(_QUANTITY >= 0)
            | ~_QUANTITY.is_finite(),
            "flow: unknown scenario": ~pl.col("scenario").is_in(instance["scenarios"]["scenario"].implode()),
        },
    )
    return flows.drop_nulls("unit_cost").with_columns(
        cost=_QUANTITY * pl.col("unit_cost"), emissions=_QUANTITY * pl.col("unit_emissions")
    )


def _lanes(
    instance: Instance, opened: pl.DataFrame, flows: pl.DataFrame, design: pl.DataFrame, violations: Violations
) -> pl.DataFrame:
    """Checks the lanes, and returns the open ones with their fixed cost."""
    lanes = instance["lanes"]
    violations.each(opened.join(lanes, on=LANE, how="anti"), "lane_ends: no lane leads from {origin} to {destination}")
    dropped = lanes.filter("is_kept").join(opened, on=LANE, how="anti")
    opened = lanes.join(opened, on=LANE, how="semi", maintain_order="left").unique(LANE, maintain_order=True)
    closed = design.filter(~pl.col("is_open"))["site"].implode()
    at_closed = pl.col("origin").is_in(closed) | pl.col("destination").is_in(closed)
    violations.each(dropped.filter(~at_closed), "lane_ends: the kept lane from {origin} to {destination} is closed")
    violations.check(opened, {"lane_ends: the open lane from {origin} to {destination} has a closed end": at_closed})
    loads = flows.group_by("scenario", *LANE).agg(
        _QUANTITY.sum(), pl.col("capacity", "fixed_cost", "to_customer").first()
    )
    overloaded = "lane_capacity: {origin} to {destination} carries {quantity:g}, over {capacity:g}"
    violations.check(loads, {overloaded: above(_QUANTITY, pl.col("capacity"))})
    used = loads.filter(above(_QUANTITY, pl.lit(0.0)))
    unpaid = used.filter(pl.col("fixed_cost") > 0).join(opened, on=LANE, how="anti")
    violations.each(unpaid, "lane_capacity: {origin} to {destination} is used but not opened")
    if instance.settings.demand.single_source:
        sources = used.filter("to_customer").unique(LANE).group_by("destination").len()
        violations.check(sources, {"single_source: {destination} is served over {len} lanes": pl.col("len") > 1})
    return opened.select(*LANE, "fixed_cost")


def _balance(flows: pl.DataFrame, design: pl.DataFrame, violations: Violations) -> None:
    ends = pl.concat(
        [
            flows.select("scenario", "product", site="destination", received="quantity", sent=0.0),
            flows.select("scenario", "product", site="origin", received=0.0, sent="quantity"),
        ]
    )
    passing = design.filter(~pl.col("is_source"))["site"].implode()
    totals = ends.filter(pl.col("site").is_in(passing)).group_by("scenario", "site", "product").sum()
    message = "balance: {site} receives {received:g} but sends {sent:g}"
    violations.check(totals, {message: differs(pl.col("received"), pl.col("sent"))})


def _service(instance: Instance, flows: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    rules, key = instance.settings.demand, ["scenario", "customer", "product"]
    delivered = (
        flows.filter("to_customer").rename({"destination": "customer"}).group_by(key).agg(served=_QUANTITY.sum())
    )
    demand, served = pl.col("demand"), pl.col("served")
    service = (
        instance["demand"]
        .select(*key, demand="quantity")
        .join(delivered, on=key, how="full", coalesce=True, maintain_order="left_right")
        .with_columns(demand.fill_null(0.0), served.fill_null(0.0))
    )
    wrong = above(served, demand) | above(demand * rules.least_share, served)
    violations.check(service, {"delivery: {customer} gets {served:g} of a demand of {demand:g}": wrong})
    lacking = pl.when(demand - served > 1e-12 * demand).then(demand - served).otherwise(0.0)
    return service.with_columns(shortage_cost=lacking * (rules.shortage_cost or 0.0))


def _social(instance: Instance, flows: pl.DataFrame, sites: pl.DataFrame, violations: Violations) -> None:
    limits = instance.settings.limits
    if limits.training_hours is not None:
        hours = (pl.col("training_hours") * pl.col("throughput")).sum()
        trained = sites.filter(role="supplier").group_by("scenario").agg(hours=hours)
        over = above(pl.col("hours"), pl.lit(limits.training_hours))
        violations.check(trained, {"training_hours: {hours:g} are needed, over the limit": over})
    if limits.complaint_rate is not None:
        allowed = instance["demand"].group_by("scenario").agg(allowed=_QUANTITY.sum() * limits.complaint_rate)
        drawn = flows.group_by("scenario").agg(drawn=(pl.col("complaint_rate") * _QUANTITY).sum())
        over = above(pl.col("drawn"), pl.col("allowed"))
        message = "complaint_rate: {drawn:g} complaints, with {allowed:g} allowed"
        violations.check(drawn.join(allowed, on="scenario"), {message: over})
