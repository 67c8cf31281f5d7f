"""Prices the flows of a plan: unit rates, trips, tiers and duties."""

import polars as pl

from greenlane.models.checks.violations import above, differs
from greenlane.models.network.auditing.columns import is_filled, total
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.lanes import means_destination, with_terms
from greenlane.models.network.auditing.matching import covering
from greenlane.models.network.auditing.tiers import tier_cost
from greenlane.schemas.network import LANE_KEY

_TRIP_LENGTH = pl.col("longest").fill_null(0.0)
_BY_DISTANCE = pl.col("trip_cost_rate").fill_null(0.0) * _TRIP_LENGTH
# What one trip costs, for a row of lane terms.
TRIP_PRICE = pl.max_horizontal(pl.col("trip_cost").fill_null(0.0) + _BY_DISTANCE, "min_trip_cost")


def audit_flows(given: Given, shipped: pl.DataFrame, faults: Faults) -> pl.DataFrame:
    """The flows on lanes that exist, with their weight, space, cost, emissions and duties.

    `load` is the weight on the whole lane, and `trips`, `trips_cost` and `trips_emissions` are the whole lane's too.
    `end_slot` is the slot of a destination that is a facility.
    """
    flows = with_terms(given, shipped)
    if flows["fixed_cost"].has_nulls():
        message = "flow: there is no usable lane from {origin} to {destination}"
        faults.each(flows.filter(pl.col("fixed_cost").is_null()), message)
        flows = flows.drop_nulls("fixed_cost")
    quantity = pl.col("quantity")
    weight = quantity * given.of_product("weight", 1.0)
    flows = flows.with_columns(
        weight=weight,
        space=quantity * given.of_product("space", 1.0),
        load=weight.sum().over("stage", *LANE_KEY) if len(given.products) > 1 else weight,
        cost=quantity * pl.col("unit_cost"),
        emissions=quantity * pl.col("unit_emissions"),
        duties=quantity * _unit_duties(given, flows),
        end_slot=pl.when(~pl.col("to_customer")).then(given.slot("destination")),
    )
    share = pl.col("weight") / pl.col("load")
    if is_filled(flows, "capacity"):
        overloaded = flows.filter(above(pl.col("load"), pl.col("capacity")))
        overloaded = overloaded.unique(["stage", *LANE_KEY], keep="first", maintain_order=True)
        faults.each(overloaded, "lane_capacity: {origin} to {destination} carries {load:g}, over {capacity:g}")
    if is_filled(flows, "tiers"):
        flows = flows.with_columns(pl.col("cost") + share * tier_cost(given, flows, "load"))
    if is_filled(flows, "vehicle_capacity"):
        flows = _with_trips(flows).with_columns(
            pl.col("cost") + share * pl.col("trips_cost").fill_null(0.0),
            pl.col("emissions") + share * pl.col("trips_emissions").fill_null(0.0),
        )
    return flows


def _with_trips(flows: pl.DataFrame) -> pl.DataFrame:
    loads = pl.col("load") / pl.col("vehicle_capacity")
    nearest = loads.round()
    whole = pl.when(differs(loads, nearest)).then(loads.ceil()).otherwise(nearest)
    trips = pl.when("whole_trips").then(whole).otherwise(loads)
    return flows.with_columns(
        trips=trips,
        trips_cost=trips * TRIP_PRICE,
        trips_emissions=trips * pl.col("trip_emission_rate").fill_null(0.0) * _TRIP_LENGTH,
    )


def _unit_duties(given: Given, flows: pl.DataFrame) -> pl.Expr:
    """What one unit of each flow pays under all the rows of `duties` that match it."""
    if not given.has("duties"):
        return pl.lit(0.0)
    matches = covering(
        flows.select("period", *LANE_KEY, "product").with_row_index(),
        given["duties"].with_columns(pl.col(pl.Float64).fill_null(0.0)),
        origin=given.facility_labels,
        destination=given.place_labels,
        product=given.product_labels,
        mode=given.mode_labels,
        period=given.period_labels,
    )
    tariff = pl.col("rate") * given.of_product("value", 0.0) + pl.col("unit_cost")
    chargeable = pl.col("embedded_emissions") - pl.col("free_emissions")
    border_charge = pl.col("carbon_price") * chargeable.clip(0)
    paid = matches.filter(means_destination(given, pl.col("destination_label"))).with_columns(
        duty=tariff + border_charge
    )
    return pl.lit(pl.Series(total(paid.sort("index", "row"), "duty", "index", flows.height)))
