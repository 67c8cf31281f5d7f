"""Checks a plan's routes leg by leg, and works out their loads, cost and emissions."""

import polars as pl

from greenlane.models.checks.violations import Violations, above
from greenlane.models.routing.auditing.inputs import Distances
from greenlane.schemas.instance import Instance
from greenlane.schemas.routing import DRIVING_COST, DRIVING_EMISSIONS

ROUTE = ["scenario", "route"]

_IS_FIRST = pl.col("previous").is_null()
_IS_LAST = pl.col("is_last")


def audit_legs(instance: Instance, legs: pl.DataFrame, design: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    """The legs in driving order, with these further columns.

    `depot` is where the route starts, and `is_last` marks its return. `quantity` is dropped at the leg's end, and
    `load` is aboard on it. Of its `cost`, `departure` is the vehicle's fixed cost and `freight` depends on the load.
    """
    legs = _in_driving_order(legs)
    _check_loops(instance, legs, design, violations)
    legs = _with_inputs(instance, legs, violations)
    legs = _with_charges(legs)
    _check_visits(instance, legs, violations)
    _check_fleet(legs, violations)
    return legs


def _in_driving_order(legs: pl.DataFrame) -> pl.DataFrame:
    position = pl.int_range(pl.len()).over(ROUTE)
    return legs.sort(*ROUTE, "leg").with_columns(
        depot=pl.col("origin").first().over(ROUTE),
        previous=pl.col("destination").shift().over(ROUTE),
        first_vehicle=pl.col("vehicle").first().over(ROUTE),
        is_last=position == pl.len().over(ROUTE) - 1,
    )


def _check_loops(instance: Instance, legs: pl.DataFrame, design: pl.DataFrame, violations: Violations) -> None:
    """Each route must be one loop from an open depot, by one vehicle."""
    depot = pl.col("depot")
    depots = design.filter(role="depot")
    closed_depots = depots.filter(~pl.col("is_open"))
    is_depot = depot.is_in(depots["site"].implode())
    is_closed = depot.is_in(closed_depots["site"].implode())
    jumps = pl.col("origin") != pl.col("previous")
    is_elsewhere = pl.col("destination") != depot
    is_known_scenario = pl.col("scenario").is_in(instance["scenarios"]["scenario"].implode())
    rules = {
        "subtour: route {route} starts at {depot}, which is no depot": _IS_FIRST & ~is_depot,
        "subtour: route {route} stops at {previous} but goes on from {origin}": jumps,
        "open_depot: route {route} starts at {depot}, which is closed": _IS_FIRST & is_closed,
        "open_depot: route {route} leaves {depot} but ends at {destination}": _IS_LAST & is_elsewhere,
        "fleet_size: route {route} changes vehicle": pl.col("vehicle") != pl.col("first_vehicle"),
        "route: unknown scenario": ~is_known_scenario,
    }
    violations.check(legs, rules)


def _with_inputs(instance: Instance, legs: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    """Add each leg's length, its vehicle's figures and the quantity dropped at its end, which must all exist."""
    vehicles = instance["vehicles"].select("vehicle", "capacity", "count", *DRIVING_COST, *DRIVING_EMISSIONS)
    drops = instance["drops"].select("scenario", "quantity", destination="customer")
    legs = (
        legs.with_columns(distance=Distances(instance).of(legs))
        .join(vehicles, on="vehicle", how="left", maintain_order="left")
        .join(drops, on=["scenario", "destination"], how="left", maintain_order="left")
    )
    is_needless_call = pl.col("quantity").is_null() & ~_IS_LAST
    rules = {
        "route: the leg from {origin} to {destination} has no length": pl.col("distance").is_null(),
        "fleet_size: there is no vehicle type {vehicle}": pl.col("capacity").is_null(),
        "visit_once: route {route} calls at {destination}, which wants nothing": is_needless_call,
    }
    violations.check(legs, rules)
    return legs.with_columns(pl.col("quantity").fill_null(0.0))


def _with_charges(legs: pl.DataFrame) -> pl.DataFrame:
    distance = pl.col("distance")
    load = pl.col("load")
    departure = pl.col("fixed_cost") * _IS_FIRST
    freight = pl.col("cost_rate") * load * distance
    cost_per_distance = pl.col("distance_cost") + pl.col("return_cost") * _IS_LAST
    emissions_per_distance = pl.col("emission_rate") * load + pl.col("distance_emissions")
    emissions_per_distance += pl.col("return_emissions") * _IS_LAST
    legs = legs.with_columns(load=pl.col("quantity").cum_sum(reverse=True).over(ROUTE))
    return legs.with_columns(
        departure=departure,
        freight=freight,
        cost=departure + freight + cost_per_distance * distance,
        emissions=emissions_per_distance * distance,
    )


def _check_visits(instance: Instance, legs: pl.DataFrame, violations: Violations) -> None:
    visits = legs.group_by("scenario", customer="destination").agg(visits=pl.len())
    drops = (
        instance["drops"]
        .join(visits, on=["scenario", "customer"], how="left", maintain_order="left")
        .with_columns(pl.col("visits").fill_null(0))
    )
    violations.check(drops, {"visit_once: {customer} is visited {visits} times": pl.col("visits") != 1})


def _check_fleet(legs: pl.DataFrame, violations: Violations) -> None:
    departures = legs.filter(_IS_FIRST)
    overload = "overload: route {route} carries {load:g}, over its {vehicle}'s {capacity:g}"
    violations.check(departures, {overload: above(pl.col("load"), pl.col("capacity"))})
    used = departures.group_by("scenario", "vehicle", "count").len()
    too_many = "fleet_size: {len} routes use {vehicle}, of which there are {count}"
    violations.check(used, {too_many: pl.col("len") > pl.col("count")})
