"""Lanes, listed or made from the sites, each with its distance, cost and emissions."""

import math
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from greenlane.models.inputs.distances import check_coordinates, with_distances
from greenlane.models.inputs.scaling import scaled
from greenlane.models.inputs.wildcards import expand
from greenlane.schemas.instance import UNNAMED, Instance, empty_table
from greenlane.schemas.limits import MOST
from greenlane.schemas.network import LANE, ROLES
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.validation import report_unknown

MOST_MADE_LANES = MOST["made lanes"]
_RATES = {"unit_cost": "cost_rate", "unit_emissions": "emission_rate"}


def resolve_lanes(
    instance: Instance, roles: Sequence[str], products: Sequence[str], findings: Findings
) -> pl.DataFrame:
    """One row for each lane and product. Without a lanes table, lanes join each of `roles` to the next.

    Columns: origin, destination, mode, product, distance (null if unknown and not needed), unit_cost, unit_emissions,
    fixed_cost, capacity (infinite if unlimited), to_customer and row.
    """
    check_coordinates(instance, findings)
    lanes = _listed(instance, roles, findings) if "lanes" in instance.tables else _made(instance, roles, findings)
    customers = instance["sites"].filter(role="customer")["site"]
    lanes = lanes.with_columns(to_customer=pl.col("destination").is_in(customers.implode()))
    lanes = _priced(lanes, instance, findings)
    unwanted = lanes.filter(~pl.col("product").is_in(products))
    if unwanted.height:
        findings.note(f"Lanes for {listing(unwanted['product'].unique().sort())} are unused: there is no such demand.")
    lanes = lanes.filter(pl.col("product").is_in(products).fill_null(True))
    return expand("lanes", lanes, LANE, {"product": products}, findings)


def _made(instance: Instance, roles: Sequence[str], findings: Findings) -> pl.DataFrame:
    sites, modes = instance["sites"], instance["modes"].select("mode")
    steps = [
        (sites.filter(role=sender).select(origin="site"), sites.filter(role=receiver).select(destination="site"))
        for sender, receiver in pairwise(roles)
    ]
    count = modes.height * sum(origins.height * destinations.height for origins, destinations in steps)
    if steps and modes.is_empty():
        remedy = "Add a lanes table, or a modes table with rates so that lanes are made from coordinates."
        findings.add("lanes", "there are no lanes and no modes", remedy)
    if count > MOST_MADE_LANES:
        message = f"joining every site would make {count:,} lanes, above the limit of {MOST_MADE_LANES:,}"
        findings.add("lanes", message, "List the lanes worth considering in a lanes table.")
        steps = []
    made = [
        origins.join(destinations, how="cross", maintain_order="left_right").join(
            modes, how="cross", maintain_order="left_right"
        )
        for origins, destinations in steps
    ]
    return pl.concat([empty_table("lanes"), *made], how="diagonal")


def _listed(instance: Instance, roles: Sequence[str], findings: Findings) -> pl.DataFrame:
    lanes = instance["lanes"].drop("destination_role")
    for end in ("origin", "destination"):
        role = instance["sites"].select(
            pl.col("site").alias(end), pl.col("role").cast(pl.Enum(ROLES)).alias(f"{end}_role")
        )
        lanes = lanes.join(role, on=end, maintain_order="left")
    sender, receiver = pl.col("origin_role"), pl.col("destination_role")
    faults = {
        "the lane leads from '{origin}' to itself": pl.col("origin") == pl.col("destination"),
        "the lane leads from {origin_role} '{origin}' back to {destination_role} '{destination}'": sender > receiver,
        "the lane leaves customer '{origin}'": sender == "customer",
        "the lane leads into '{destination}', a source, which receives nothing": receiver.is_in(roles[:1]),
    }
    for message, fault in faults.items():
        bad = lanes.filter(fault)
        if bad.height:
            findings.rows("lanes", bad, "destination", message, "Goods flow towards customers; mend or remove the row.")
            lanes = lanes.filter(~fault)
    _check_modes(lanes, instance["modes"], findings)
    lanes = lanes.drop("origin_role", "destination_role").with_columns(pl.col("mode").fill_null(UNNAMED))
    return _share(lanes, findings) if lanes["product"].is_not_null().any() else lanes


def _check_modes(lanes: pl.DataFrame, modes: pl.DataFrame, findings: Findings) -> None:
    if modes.height:
        unknown = lanes.filter(~pl.col("mode").is_in(modes["mode"].implode()))
        report_unknown("lanes", unknown, "mode", "modes", modes["mode"], findings)
    free = lanes.filter(pl.col("unit_cost").is_null() & (pl.col("mode").is_null() == bool(modes.height)))
    if free.height:
        findings.note(f"Lanes with no unit_cost and no mode rate cost nothing per unit: rows {listing(free['row'])}.")


def _share(lanes: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The product rows of one lane have one fixed cost and one capacity between them."""
    for name in ("fixed_cost", "capacity"):
        shared = pl.col(name).drop_nulls().first().over(LANE)
        findings.rows(
            "lanes",
            lanes.with_columns(shared=shared).filter(pl.col(name) != pl.col("shared")),
            name,
            f"another row gives the lane from '{{origin}}' to '{{destination}}' a {name} of {{shared:g}}",
            "Products share it, so state one value; for a separate lane, use another mode.",
        )
        lanes = lanes.with_columns(shared)
    return lanes.with_columns(pl.col("distance").fill_null(pl.col("distance").max().over(LANE)))


def _priced(lanes: pl.DataFrame, instance: Instance, findings: Findings) -> pl.DataFrame:
    settings = instance.settings
    modes = instance["modes"].select("mode", "cost_rate", "emission_rate", "detour", "max_distance")
    lanes = with_distances(lanes.join(modes, on="mode", how="left", maintain_order="left"), instance)
    measured = pl.col("straight") * pl.col("detour").fill_null(1)
    lanes = scaled(
        lanes.with_columns(distance=pl.coalesce("distance", "listed", measured)), "lanes", settings, "distance"
    )
    needed = pl.any_horizontal(
        pl.col("max_distance").is_not_null(),
        pl.col("to_customer") & (settings.demand.max_distance is not None),
        *(pl.col(name).is_null() & (pl.col(rate) > 0) for name, rate in _RATES.items()),
    )
    _report_unmeasured(lanes.filter(pl.col("distance").is_null() & needed), instance, findings)
    too_long = (pl.col("distance") > pl.col("max_distance")).fill_null(False)
    dropped = lanes.filter(too_long)["row"].drop_nulls()
    if dropped.len():
        findings.note(f"Lanes longer than their mode's max_distance are unused: rows {listing(dropped)}.")
    lanes = lanes.filter(~too_long).select(
        *LANE,
        "product",
        "distance",
        *(pl.coalesce(name, pl.col(rate) * pl.col("distance"), 0.0) for name, rate in _RATES.items()),
        pl.col("fixed_cost").fill_null(0),
        "capacity",
        "to_customer",
        "row",
    )
    lanes = scaled(lanes, "lanes", settings, *_RATES, "fixed_cost", "capacity")
    return lanes.with_columns(pl.col("capacity").fill_null(math.inf))


def _report_unmeasured(lanes: pl.DataFrame, instance: Instance, findings: Findings) -> None:
    if lanes.is_empty():
        return
    if "lanes" in instance.tables:
        message = "the lane from '{origin}' to '{destination}' needs a distance"
        findings.rows(
            "lanes", lanes, "distance", message, "Give one here or in distances, or give both sites coordinates."
        )
        return
    ends = pl.concat([lanes["origin"], lanes["destination"]]).unique()
    unplaced = instance["sites"].filter(
        pl.col("site").is_in(ends.implode()) & pl.all_horizontal(pl.col("x", "y", "latitude", "longitude").is_null())
    )
    remedy = "Give it x and y or latitude and longitude, or list its distances."
    findings.rows("sites", unplaced, "site", "'{site}' has no coordinates, so its lanes have no length", remedy)
