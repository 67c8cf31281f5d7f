"""Recomputes a routing plan's cost, emissions and constraints from the tables and the decisions alone."""

import polars as pl

from greenlane.models.carbon.audit import audit_carbon
from greenlane.models.checks.facilities import audit_design, audit_throughput, facility_table
from greenlane.models.checks.to_serve import share_out
from greenlane.models.checks.violations import Violations, above, cost_table, differs, expected
from greenlane.models.routing.auditing.inputs import check_lanes, check_options, check_vehicles
from greenlane.models.routing.auditing.legs import audit_legs
from greenlane.models.routing.auditing.results import routes_table, shipments
from greenlane.models.routing.auditing.worst_case import delivery_protection, supply_protection
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.network import ARC, LANE
from greenlane.schemas.plan import Audit


def audit(instance: Instance, decisions: Frames) -> Audit:
    """The plan's result tables, its expected emissions, and every rule that it breaks."""
    violations = Violations()
    check_options(instance, violations)
    check_vehicles(instance, violations)
    check_lanes(instance, decisions["flows"], violations)
    design = audit_design(instance, decisions["facilities"], violations)
    legs = audit_legs(instance, decisions["legs"], design, violations)
    flows = _audit_supply(instance, decisions["flows"], violations)
    if "plant" in design["role"]:
        _check_supply_balance(flows, legs, violations)

    sent_by_depots = legs.select("scenario", "quantity", "emissions", site="depot")
    sent_by_plants = flows.select("scenario", "quantity", "emissions", site="origin")
    transport = pl.concat([sent_by_depots, sent_by_plants])
    sites = audit_throughput(instance, design, transport, violations)
    emissions = pl.concat([frame.select("scenario", "site", "emissions") for frame in (sites, transport)])
    accounts = audit_carbon(instance, emissions, decisions["carbon_accounts"], violations)

    delivery = delivery_protection(instance, legs)
    supply = supply_protection(instance, flows)
    costs = {
        "fixed": float(design["fixed_cost"].sum()),
        "handling": expected(sites, instance, pl.col("unit_cost") * pl.col("throughput")),
        "transport": expected(flows, instance, "cost"),
        "vehicles": expected(legs, instance, "departure"),
        "delivery": expected(legs, instance, pl.col("cost") - pl.col("departure")),
        "supply_protection": supply.expected_cost,
        "delivery_protection": delivery.expected_cost,
        "carbon": expected(accounts, instance, "cost"),
        "change": float(design["change_cost"].sum()),
    }
    service = instance["demand"].select(
        "scenario",
        "customer",
        "product",
        demand="quantity",
        served="quantity",
        shortage_cost=0.0,
    )
    shipped = shipments(
        service,
        legs.with_columns(pl.col("cost") + delivery.by_row),
        flows.with_columns(pl.col("cost") + supply.by_row),
    )
    tables = {
        "costs": cost_table(costs),
        "facilities": facility_table(sites),
        "flows": flows.select("scenario", *ARC, "quantity", "distance", "cost", "emissions"),
        "routes": routes_table(legs),
        "service": share_out(service, shipped, sites, accounts, overhead=delivery.overhead + supply.overhead),
        "carbon_accounts": accounts,
    }
    return Audit(tables, expected(accounts, instance, "emitted"), tuple(violations.found))


def _audit_supply(instance: Instance, shipped: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    """Check the supply flows against their lanes, and return them with their cost and emissions."""
    quantity = pl.col("quantity")
    flows = (
        shipped.group_by("scenario", *LANE, maintain_order=True)
        .agg(quantity.sum())
        .join(instance["lanes"], on=LANE, how="left", maintain_order="left")
    )
    is_over_capacity = above(quantity, pl.col("capacity"))
    rules = {
        "supply: no lane leads from {origin} to {destination}": pl.col("unit_cost").is_null(),
        "supply: {origin} sends {destination} {quantity}": ~quantity.is_finite() | (quantity < 0),
        "supply: the lane from {origin} to {destination} holds only {capacity}": is_over_capacity,
    }
    violations.check(flows, rules)
    return flows.with_columns(
        cost=quantity * pl.col("unit_cost"),
        emissions=quantity * pl.col("unit_emissions"),
    )


def _check_supply_balance(flows: pl.DataFrame, legs: pl.DataFrame, violations: Violations) -> None:
    received = flows.select("scenario", depot="destination", received="quantity", sent=0.0)
    sent = legs.select("scenario", "depot", received=0.0, sent="quantity")
    totals = pl.concat([received, sent]).group_by("scenario", "depot").sum()
    is_unbalanced = differs(pl.col("received"), pl.col("sent"))
    violations.check(totals, {"supply_balance: {depot} receives {received:g} but delivers {sent:g}": is_unbalanced})
