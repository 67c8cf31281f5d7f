"""Recomputes a routing plan's cost, emissions and constraints from the tables and the decisions alone."""

import polars as pl

from greenlane.models.carbon.audit import audit_carbon
from greenlane.models.checks.facilities import audit_design, audit_throughput, facility_table
from greenlane.models.checks.to_serve import share_out
from greenlane.models.checks.violations import Violations, above, cost_table, differs, expected
from greenlane.models.routing.input_audit import Distances, check_lanes, check_options, check_vehicles
from greenlane.schemas.instance import UNNAMED, Frames, Instance
from greenlane.schemas.network import ARC, LANE
from greenlane.schemas.plan import Audit
from greenlane.schemas.routing import DRIVING_COST, DRIVING_EMISSIONS

_ROUTE = ["scenario", "route"]
_QUANTITY = pl.col("quantity")


def audit(instance: Instance, decisions: Frames) -> Audit:
    violations = Violations()
    robust = instance.settings.robust
    check_options(instance, violations)
    check_vehicles(instance, violations)
    check_lanes(instance, decisions["flows"], violations)
    design = audit_design(instance, decisions["facilities"], violations)
    legs = _priced(instance, _chained(instance, decisions["legs"], design, violations), violations)
    _visits(instance, legs, violations)
    _fleet(legs, violations)
    flows = _supply(instance, decisions["flows"], legs, design, violations)
    transport = pl.concat(
        [
            frame.select("scenario", "quantity", "emissions", site=sender)
            for frame, sender in ((legs, "depot"), (flows, "origin"))
        ]
    )
    sites = audit_throughput(instance, design, transport, violations)
    emissions = pl.concat([frame.select("scenario", "site", "emissions") for frame in (sites, transport)])
    accounts = audit_carbon(instance, emissions, decisions["carbon_accounts"], violations)
    legs = legs.with_columns(rise=_worst_rise("freight", robust.delivery_budget, robust.delivery_deviation))
    flows = flows.with_columns(rise=_worst_rise("cost", robust.supply_budget, robust.supply_deviation))
    costs = {
        "fixed": float(design["fixed_cost"].sum()),
        "handling": expected(sites, instance, pl.col("unit_cost") * pl.col("throughput")),
        "transport": expected(flows, instance, "cost"),
        "vehicles": expected(legs, instance, "departure"),
        "delivery": expected(legs, instance, pl.col("cost") - pl.col("departure")),
        "supply_protection": expected(flows, instance, "rise"),
        "delivery_protection": expected(legs, instance, "rise"),
        "carbon": expected(accounts, instance, "cost"),
        "change": float(design["change_cost"].sum()),
    }
    service = instance["demand"].select(
        "scenario", "customer", "product", demand="quantity", served="quantity", shortage_cost=0.0
    )
    tables = {
        "costs": cost_table(costs),
        "facilities": facility_table(sites),
        "flows": flows.select("scenario", *ARC, "quantity", "distance", "cost", "emissions"),
        "routes": _stops(legs),
        "service": share_out(service, _shipments(service, legs, flows), sites, accounts),
        "carbon_accounts": accounts,
    }
    return Audit(tables, expected(accounts, instance, "emitted"), tuple(violations.found))


def _chained(instance: Instance, legs: pl.DataFrame, design: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    """The legs in driving order, checked to form one loop from an open depot."""
    origin = pl.col("origin")
    destination = pl.col("destination")
    depot = pl.col("depot")
    legs = legs.sort(*_ROUTE, "leg").with_columns(
        depot=origin.first().over(_ROUTE),
        previous=destination.shift().over(_ROUTE),
        first_vehicle=pl.col("vehicle").first().over(_ROUTE),
        is_last=pl.int_range(pl.len()).over(_ROUTE) == pl.len().over(_ROUTE) - 1,
    )
    depots = design.filter(role="depot")
    is_first = pl.col("previous").is_null()
    is_last = pl.col("is_last")
    violations.check(
        legs,
        {
            "subtour: route {route} starts at {depot}, which is no depot": is_first
            & ~depot.is_in(depots["site"].implode()),
            "subtour: route {route} stops at {previous} but goes on from {origin}": origin != pl.col("previous"),
            "open_depot: route {route} starts at {depot}, which is closed": (
                is_first & depot.is_in(depots.filter(~pl.col("is_open"))["site"].implode())
            ),
            "open_depot: route {route} leaves {depot} but ends at {destination}": is_last & (destination != depot),
            "fleet_size: route {route} changes vehicle": pl.col("vehicle") != pl.col("first_vehicle"),
            "route: unknown scenario": ~pl.col("scenario").is_in(instance["scenarios"]["scenario"].implode()),
        },
    )
    return legs


def _priced(instance: Instance, legs: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    """Each leg with the quantity dropped at its end, its load, distance, cost and emissions."""
    vehicles = instance["vehicles"].select("vehicle", "capacity", "count", *DRIVING_COST, *DRIVING_EMISSIONS)
    drops = instance["drops"].select("scenario", "quantity", destination="customer")
    legs = (
        legs.with_columns(distance=Distances(instance).of(legs))
        .join(vehicles, on="vehicle", how="left", maintain_order="left")
        .join(drops, on=["scenario", "destination"], how="left", maintain_order="left")
    )
    violations.check(
        legs,
        {
            "route: the leg from {origin} to {destination} has no length": pl.col("distance").is_null(),
            "fleet_size: there is no vehicle type {vehicle}": pl.col("capacity").is_null(),
            "visit_once: route {route} calls at {destination}, which wants nothing": _QUANTITY.is_null()
            & ~pl.col("is_last"),
        },
    )
    distance = pl.col("distance")
    load = pl.col("load")
    empty = pl.col("is_last")
    return (
        legs.with_columns(_QUANTITY.fill_null(0.0))
        .with_columns(load=_QUANTITY.cum_sum(reverse=True).over(_ROUTE))
        .with_columns(
            departure=pl.col("fixed_cost") * pl.col("previous").is_null(), freight=pl.col("cost_rate") * load * distance
        )
        .with_columns(
            cost=pl.col("departure")
            + pl.col("freight")
            + (pl.col("distance_cost") + pl.col("return_cost") * empty) * distance,
            emissions=(
                pl.col("emission_rate") * load + pl.col("distance_emissions") + pl.col("return_emissions") * empty
            )
            * distance,
        )
    )


def _visits(instance: Instance, legs: pl.DataFrame, violations: Violations) -> None:
    calls = legs.group_by("scenario", customer="destination").agg(visits=pl.len())
    wanted = instance["drops"].join(calls, on=["scenario", "customer"], how="left", maintain_order="left")
    rule = {"visit_once: {customer} is visited {visits} times": pl.col("visits") != 1}
    violations.check(wanted.with_columns(pl.col("visits").fill_null(0)), rule)


def _fleet(legs: pl.DataFrame, violations: Violations) -> None:
    departures = legs.filter(pl.col("previous").is_null())
    overloaded = above(pl.col("load"), pl.col("capacity"))
    violations.check(
        departures, {"overload: route {route} carries {load:g}, over its {vehicle}'s {capacity:g}": overloaded}
    )
    used = departures.group_by("scenario", "vehicle", "count").len()
    violations.check(
        used, {"fleet_size: {len} routes use {vehicle}, of which there are {count}": pl.col("len") > pl.col("count")}
    )


def _supply(
    instance: Instance, shipped: pl.DataFrame, legs: pl.DataFrame, design: pl.DataFrame, violations: Violations
) -> pl.DataFrame:
    flows = (
        shipped.group_by("scenario", *LANE, maintain_order=True)
        .agg(_QUANTITY.sum())
        .join(instance["lanes"], on=LANE, how="left", maintain_order="left")
    )
    violations.check(
        flows,
        {
            "supply: no lane leads from {origin} to {destination}": pl.col("unit_cost").is_null(),
            "supply: {origin} sends {destination} {quantity}": ~_QUANTITY.is_finite() | (_QUANTITY < 0),
            "supply: the lane from {origin} to {destination} holds only {capacity}": above(
                _QUANTITY, pl.col("capacity")
            ),
        },
    )
    if "plant" in design["role"]:
        received = flows.select("scenario", depot="destination", received="quantity", sent=0.0)
        sent = legs.select("scenario", "depot", received=0.0, sent="quantity")
        totals = pl.concat([received, sent]).group_by("scenario", "depot").sum()
        unbalanced = differs(pl.col("received"), pl.col("sent"))
        violations.check(totals, {"supply_balance: {depot} receives {received:g} but delivers {sent:g}": unbalanced})
    return flows.with_columns(cost=_QUANTITY * pl.col("unit_cost"), emissions=_QUANTITY * pl.col("unit_emissions"))


def _worst_rise(freight: str, budget: float, deviation: float) -> pl.Expr:
    """What each charge adds in the worst case, found by sorting: the largest rise in full, and the next in part."""
    ahead = pl.col(freight).rank("ordinal", descending=True).over("scenario").cast(pl.Float64) - 1
    return deviation * pl.col(freight) * (budget - ahead).clip(0, 1)


def _shipments(service: pl.DataFrame, legs: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """The plan as flows of each product. Every unit takes an equal part of its route and of its depot's supply."""
    legs, flows = (frame.with_columns(pl.col("cost") + pl.col("rise")) for frame in (legs, flows))
    figures = pl.col("cost", "emissions")
    stops = legs.select(*_ROUTE, "destination", figures.sum().over(_ROUTE), origin="depot", mode=pl.lit(UNNAMED))
    delivered = (
        service.select("scenario", "product", destination="customer", quantity="served")
        .filter(_QUANTITY > 0)
        .join(stops, on=["scenario", "destination"])
        .with_columns(figures * _QUANTITY / _QUANTITY.sum().over(_ROUTE))
    )
    mix = delivered.group_by("scenario", "product", destination="origin").agg(share=_QUANTITY.sum())
    mix = mix.with_columns(pl.col("share") / pl.col("share").sum().over("scenario", "destination"))
    supplied = flows.drop("product").join(mix, on=["scenario", "destination"])
    supplied = supplied.with_columns(pl.col("quantity", "cost", "emissions") * pl.col("share"))
    return pl.concat(frame.select("scenario", *ARC, "quantity", figures) for frame in (supplied, delivered))


def _stops(legs: pl.DataFrame) -> pl.DataFrame:
    """The `routes` result. The empty return counts with the last stop, so that stops sum to their route."""
    figures = pl.col("distance", "cost", "emissions")
    return (
        legs.with_columns(figures + (figures * pl.col("is_last")).shift(-1, fill_value=0.0))
        .filter(~pl.col("is_last"))
        .select(
            *_ROUTE,
            "vehicle",
            "depot",
            pl.col("leg").alias("stop"),
            pl.col("destination").alias("customer"),
            "load",
            "quantity",
            figures,
        )
    )
