"""Gives lanes their distance, and their cost and emissions from the rates of their mode."""

import math

import polars as pl

from greenlane.models.inputs.dimensions import Dimensions, most_specific
from greenlane.models.inputs.distances import note_distance_sources, with_distances
from greenlane.models.inputs.frames import is_filled
from greenlane.models.inputs.lane_ends import twins
from greenlane.models.inputs.scaling import scaled
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import LANE_KEY
from greenlane.schemas.problems import Findings, listing

_TRIP_COLUMNS = ("trip_cost", "trip_cost_rate", "min_trip_cost", "trip_emission_rate")
_RATES = ("cost_rate", "emission_rate", "detour", "max_distance", "scope", "path")
_TRIPS = ("vehicle_capacity", "whole_trips", *_TRIP_COLUMNS)
_COORDINATES = ("x", "y", "latitude", "longitude")
_TRANSPORT_SCOPE = 3
# Sets a customer apart from the facility of the same name. No cell of a table ends in it.
_AS_CUSTOMER = "\0"


def resolve_modes(instance: Instance, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    """The rates of each mode. If any row names a period or a scenario, there is one for each period and variant."""
    modes = instance["modes"]
    if modes.is_empty():
        return modes[["mode", *_RATES, *_TRIPS]]
    by_trip = pl.any_horizontal(pl.col(_TRIP_COLUMNS) > 0) | pl.col("whole_trips")
    findings.rows(
        "modes",
        modes.filter(pl.col("vehicle_capacity").is_null() & by_trip),
        "vehicle_capacity",
        "'{mode}' is charged by the trip, but the weight that a trip carries is not given",
        "Fill in vehicle_capacity.",
    )
    if modes["period"].null_count() == modes["scenario"].null_count() == modes.height:
        return modes[["mode", *_RATES, *_TRIPS]]
    key = ["mode", "period", "variant"]
    spread = dimensions.spread_over_time("modes", modes, findings)
    resolved = most_specific("modes", spread, key, "period/scenario", findings)
    everywhere = len(dimensions.periods.members) * len(dimensions.variants.members)
    running = resolved.filter(pl.len().over("mode") == everywhere)["mode"]
    if partial := [mode for mode in modes["mode"] if mode not in running]:
        findings.note(f"A mode runs only in the periods and scenarios that its rows cover: {listing(partial)}.")
    return resolved.select(*key, *_RATES, *_TRIPS)


def price_lanes(
    lanes: pl.DataFrame, modes: pl.DataFrame, instance: Instance, dimensions: Dimensions, findings: Findings
) -> pl.DataFrame:
    """The lanes with their figures filled in. Trips that need not be whole are part of the figures by weight."""
    settings = instance.settings
    has_trips = is_filled(modes, "vehicle_capacity")
    if not has_trips:
        modes = modes[[column for column in modes.columns if column not in _TRIPS]]
    lanes = _with_rates(lanes, modes, instance, dimensions)
    lanes = _measured(lanes, instance, findings)
    if instance["zones"].height:
        lanes = _with_zones(lanes, instance["zones"])
    _check_distances(lanes, instance, findings)

    lanes = _within_max_distance(lanes, findings)

    factors = settings.scale.get("lanes", {})
    by_distance = pl.col("cost_rate") * pl.col("distance")
    freight = pl.coalesce("zone_cost", by_distance) if "zone_cost" in lanes.columns else by_distance
    emitted = pl.col("emission_rate") * pl.col("distance")
    lanes = lanes.with_columns(
        pl.col("unit_cost", "unit_emissions", "fixed_cost").fill_null(0.0),
        pl.col("scope").fill_null(_TRANSPORT_SCOPE).cast(pl.Int8),
        weight_cost=_unless_stated("unit_cost", freight) * factors.get("unit_cost", 1.0),
        weight_emissions=_unless_stated("unit_emissions", emitted) * factors.get("unit_emissions", 1.0),
    )
    lanes = scaled(lanes, "lanes", settings, "unit_cost", "unit_emissions", "fixed_cost", "capacity")
    lanes = _with_trips(lanes) if has_trips else lanes
    return lanes.select(
        *LANE_KEY,
        "product",
        "period",
        "variant",
        "distance",
        "unit_cost",
        "weight_cost",
        "unit_emissions",
        "weight_emissions",
        "fixed_cost",
        pl.col("capacity").fill_null(math.inf),
        "tiers",
        "scope",
        "row",
        *(["trip_load", "trip_price", "trip_emissions"] if has_trips else []),
    )


def _within_max_distance(lanes: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    is_too_long = lanes["distance"] > lanes["max_distance"]
    if not is_too_long.any():
        return lanes
    rows = lanes["row"].filter(is_too_long).drop_nulls().unique()
    if rows.len():
        findings.note(f"Lanes longer than their mode's max_distance are unused: rows {listing(rows)}.")
    return lanes.filter(~is_too_long.fill_null(False))


def _unless_stated(column: str, amount: pl.Expr) -> pl.Expr:
    return pl.when(pl.col(column).is_null()).then(amount).fill_null(0.0)


def _with_rates(lanes: pl.DataFrame, modes: pl.DataFrame, instance: Instance, dimensions: Dimensions) -> pl.DataFrame:
    if modes.is_empty() and "period" not in modes.columns:
        blanks = [pl.lit(None, dtype).alias(name) for name, dtype in modes.schema.items() if name != "mode"]
        return lanes.with_columns(blanks)
    if "period" not in modes.columns:
        return lanes.join(modes, on="mode", how="left", maintain_order="left")
    # A lane that is the same in every period has a mode that is too, so any period gives its rates.
    lanes = lanes.with_columns(
        when=pl.col("period").fill_null(dimensions.periods.members[0]),
        where=pl.col("variant").fill_null(dimensions.variants.members[0]),
    )
    modes = modes.rename({"period": "when", "variant": "where"}).with_columns(runs=True)
    lanes = lanes.join(modes, on=["mode", "when", "where"], how="left", maintain_order="left")
    is_listed = pl.col("mode").is_in(instance["modes"]["mode"].implode())
    return lanes.filter(pl.col("runs").fill_null(False) | ~is_listed)


def _measured(lanes: pl.DataFrame, instance: Instance, findings: Findings) -> pl.DataFrame:
    """Fill `distance` from the distances table, else from coordinates: by sea, or in a line."""
    both = twins(instance)
    lanes = _distances_with_twins(lanes, instance, both) if both else with_distances(lanes, instance)
    if instance["sea_distances"].height:
        routes = instance["sea_distances"].select("origin", "destination", by_sea="distance")
        lanes = lanes.join(routes, on=["origin", "destination"], how="left", maintain_order="left")
        by_sea = pl.when(path="sea").then("by_sea")
        lanes = lanes.with_columns(straight=pl.coalesce(by_sea, "straight")).drop("by_sea")
    note_distance_sources(lanes, instance, findings)
    with_detour = pl.col("straight") * pl.col("detour").fill_null(1.0)
    sources = [pl.col("distance"), pl.col("listed"), with_detour]
    if both:
        is_own_market = pl.col("origin") == pl.col("destination")
        sources.append(pl.when(is_own_market).then(0.0))
    lanes = lanes.with_columns(distance=pl.coalesce(sources))
    return scaled(lanes, "lanes", instance.settings, "distance")


def _distances_with_twins(lanes: pl.DataFrame, instance: Instance, both: list[str]) -> pl.DataFrame:
    """A facility and a customer of one name share their listed distances, but each may have its own coordinates."""
    sites = instance["sites"].with_columns(
        pl.col(axis).fill_null(pl.col(axis).max().over("site")) for axis in _COORDINATES
    )
    listed = with_distances(lanes, instance.with_tables(sites=sites.unique("site")))

    def set_apart(name: str, is_customer: pl.Expr) -> pl.Expr:
        is_twin = is_customer & pl.col(name).is_in(both)
        return pl.when(is_twin).then(pl.col(name) + _AS_CUSTOMER).otherwise(name)

    sites = sites.with_columns(site=set_apart("site", pl.col("role") == "customer"))
    ends = lanes.select("origin", destination=set_apart("destination", pl.col("to_customer")))
    return listed.with_columns(with_distances(ends, instance.with_tables(sites=sites))["straight"])


def _with_zones(lanes: pl.DataFrame, zones: pl.DataFrame) -> pl.DataFrame:
    """Add `zone_cost`, the cost for each unit of weight, where the mode has zones."""
    distance = pl.col("distance")
    cost = pl.lit(None, pl.Float64)
    rates = zones.sort("from_distance").select("mode", "from_distance", pl.col("unit_cost", "cost_rate").fill_null(0.0))
    for mode, start, unit_cost, cost_rate in rates.iter_rows():
        in_zone = (pl.col("mode") == mode) & (distance >= start)
        cost = pl.when(in_zone).then(unit_cost + cost_rate * distance).otherwise(cost)
    return lanes.with_columns(zone_cost=cost)


def _with_trips(lanes: pl.DataFrame) -> pl.DataFrame:
    """Add `trip_load`, `trip_price` and `trip_emissions` to the lanes whose trips are whole."""
    distance = pl.col("distance")
    if lanes["product"].is_not_null().any():
        distance = distance.max().over(*LANE_KEY, "period", "variant")
    distance = distance.fill_null(0.0)
    cost, cost_rate, least, emission_rate = (pl.col(name).fill_null(0.0) for name in _TRIP_COLUMNS)
    lanes = lanes.with_columns(
        trip_price=pl.max_horizontal(least, cost + cost_rate * distance),
        trip_emissions=emission_rate * distance,
        trip_load=pl.when("whole_trips").then("vehicle_capacity"),
    )
    is_fractional = pl.col("trip_load").is_null()
    trips_per_weight = pl.when(is_fractional).then(1 / pl.col("vehicle_capacity")).fill_null(0.0)
    return lanes.with_columns(
        pl.col("weight_cost") + pl.col("trip_price") * trips_per_weight,
        pl.col("weight_emissions") + pl.col("trip_emissions") * trips_per_weight,
    )


def _check_distances(lanes: pl.DataFrame, instance: Instance, findings: Findings) -> None:
    """Report the lanes that need a distance and have none."""
    may_need = instance["modes"].height or instance["zones"].height or instance.settings.demand.max_distance is not None
    if not may_need or not lanes["distance"].has_nulls():
        return
    zoned = pl.col("mode").is_in(instance["zones"]["mode"].implode())
    needed = pl.any_horizontal(
        pl.col("max_distance").is_not_null(),
        pl.col("to_customer") & (instance.settings.demand.max_distance is not None),
        pl.col("unit_cost").is_null() & (zoned | (pl.col("cost_rate") > 0)),
        pl.col("unit_emissions").is_null() & (pl.col("emission_rate") > 0),
        *(pl.col(rate) > 0 for rate in ("trip_cost_rate", "trip_emission_rate") if rate in lanes.columns),
    )
    report_unmeasured(lanes.filter(pl.col("distance").is_null() & needed), instance, findings)


def report_unmeasured(lanes: pl.DataFrame, instance: Instance, findings: Findings) -> None:
    """Report that these lanes need a distance."""
    if lanes.is_empty():
        return
    if "lanes" in instance.tables:
        message = "the lane from '{origin}' to '{destination}' needs a distance"
        remedy = "Give one here or in distances, or give both sites coordinates."
        rows = lanes.unique(["row", "origin", "destination"], keep="first", maintain_order=True)
        findings.rows("lanes", rows, "distance", message, remedy)
        return
    ends = pl.concat([lanes["origin"], lanes["destination"]]).unique()
    has_no_position = pl.all_horizontal(pl.col(_COORDINATES).is_null())
    unplaced = instance["sites"].filter(pl.col("site").is_in(ends.implode()), has_no_position)
    remedy = "Give it x and y or latitude and longitude, or list its distances."
    findings.rows("sites", unplaced, "site", "'{site}' has no coordinates, so its lanes have no length", remedy)
