"""Resolves the input tables for the routing model."""

import math
from dataclasses import replace

import polars as pl

from greenlane.models.carbon.accounts import resolve_accounts
from greenlane.models.inputs.demand import (
    ONE_SCENARIO,
    check_listed_scenarios,
    product_names,
    resolve_demand,
    resolve_scenarios,
)
from greenlane.models.inputs.distances import note_made_distances, with_distances
from greenlane.models.inputs.lanes import resolve_lanes
from greenlane.models.inputs.sites import resolve_facilities, roles_present
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.routing import DRIVING_COST, DRIVING_EMISSIONS, RobustRouting

HONOURS = (
    *(f"robust.{name}" for name in RobustRouting.model_fields),
    *(f"limits.{end}_{role}" for end in ("min", "max") for role in ("plants", "depots")),
    "replan.",
    "demand.single_source",  # one visit is always one source
)
METHODS = ("milp", "branch-and-price", "search")

MOST_MILP_ROWS = 1_000_000
_ROUNDING = 1 + 1e-9


def prepare(instance: Instance, findings: Findings) -> Instance:
    """Gives the tables facilities, options, lanes, vehicles, demand, drops, scenarios and accounts.

    `drops` is what each customer receives in one visit, over all products. `sites` and `distances` stay as they are.
    """
    settings = instance.settings
    _check_settings(instance, findings)
    facilities, options = resolve_facilities(instance, findings)
    _check_roles(facilities, findings)
    scenarios = resolve_scenarios(instance, findings)
    demand, forecast = resolve_demand(instance, scenarios, product_names(instance), findings)
    if settings.uncertainty.method != "stochastic":
        scenarios = ONE_SCENARIO
        demand = forecast
    drops = (
        demand.filter(pl.col("quantity") > 0)
        .group_by("scenario", "customer", maintain_order=True)
        .agg(pl.col("quantity").sum(), pl.col("row").min())
    )
    if drops.is_empty() and not findings.problems:
        findings.add("demand", "there is nothing to deliver", "Give a customer a quantity above 0.", column="quantity")
    vehicles = instance["vehicles"].with_columns(pl.col(*DRIVING_COST, *DRIVING_EMISSIONS).fill_null(0.0))
    _check_fleet(vehicles, drops, findings)
    depots = facilities.filter(pl.col("status") != "closed", role="depot")["site"]
    customers = drops["customer"].unique(maintain_order=True)
    _check_size(instance, customers.len(), depots.len(), scenarios.height, findings)
    _check_legs(instance, customers, depots, findings)
    tables = {
        "sites": instance["sites"].select("site", "x", "y", "latitude", "longitude"),
        "distances": instance["distances"].select("origin", "destination", "distance"),
        "facilities": facilities,
        "options": options,
        "lanes": _supply_lanes(instance, depots, findings),
        "vehicles": vehicles,
        "demand": demand,
        "drops": drops,
        "scenarios": scenarios,
        "accounts": resolve_accounts(settings.carbon, facilities, findings),
    }
    return replace(instance, tables=tables)


def _check_settings(instance: Instance, findings: Findings) -> None:
    check_listed_scenarios(instance, findings)
    robust = instance.settings.robust
    for kind in ("delivery", "supply"):
        if getattr(robust, f"{kind}_budget") and not getattr(robust, f"{kind}_deviation"):
            findings.note(f"robust.{kind}_budget has no effect while robust.{kind}_deviation is 0.")
        if getattr(robust, f"{kind}_deviation") and not getattr(robust, f"{kind}_budget"):
            findings.note(f"robust.{kind}_deviation has no effect while robust.{kind}_budget is 0.")
    if robust.supply_budget and "plant" not in roles_present(instance):
        findings.note("There are no plants, so robust.supply_budget has no lanes to protect.")
    if robust.delivery_budget and not instance["vehicles"]["cost_rate"].sum():
        findings.note("No vehicle has a cost_rate, so robust.delivery_budget has no freight to protect.")


def _check_roles(facilities: pl.DataFrame, findings: Findings) -> None:
    message = "'{site}' is a supplier, and the routing model has only plants, depots and customers"
    findings.rows("sites", facilities.filter(role="supplier"), "role", message, "Make it a plant, or remove it.")
    if facilities.height and "depot" not in facilities["role"]:
        findings.add("sites", "there is no depot for routes to start from", "Add at least one.", column="role")


def _check_fleet(vehicles: pl.DataFrame, drops: pl.DataFrame, findings: Findings) -> None:
    if vehicles.is_empty():
        return
    fleet = vehicles.with_columns(pl.col("count").cast(pl.Float64).fill_null(math.inf)).filter(pl.col("count") > 0)
    largest = max(fleet["capacity"], default=math.inf)
    drops = drops.with_columns(when=(" in scenario " + pl.col("scenario").replace(UNNAMED, None)).fill_null(""))
    findings.rows(
        "demand",
        drops.filter(pl.col("quantity") > largest * _ROUNDING)
        .sort("quantity")
        .unique("customer", keep="last")
        .sort("row"),
        "quantity",
        f"customer '{{customer}}' needs {{quantity:,.10g}}{{when}}, more than the largest vehicle's {largest:,.10g}",
        "Add a larger vehicle, or split the customer into several at the same place.",
    )
    carried = float((fleet["capacity"] * fleet["count"]).sum())
    totals = drops.group_by("when", maintain_order=True).agg(pl.col("quantity").sum())
    findings.rows(
        "vehicles",
        totals.filter(pl.col("quantity") > carried * _ROUNDING),
        "count",
        f"the whole fleet carries {carried:,.10g}, but demand is {{quantity:,.10g}}{{when}}",
        "Raise a count or a capacity; a blank count is unlimited.",
    )


def _check_size(instance: Instance, customers: int, depots: int, scenarios: int, findings: Findings) -> None:
    solver = instance.settings.solver
    layers = instance["vehicles"].height
    rows = scenarios * customers**2 * (depots * layers if instance.settings.carbon.scope == "site" else depots + layers)
    if (solver.method == "milp" or solver.name != "highs") and rows > MOST_MILP_ROWS:
        message = f"the arc MILP would have about {rows:,} rows, above the limit of {MOST_MILP_ROWS:,}"
        findings.setting("solver.method", message, "Use auto with HiGHS.")


def _check_legs(instance: Instance, customers: pl.Series, depots: pl.Series, findings: Findings) -> None:
    """Every leg that a route could drive needs a length."""
    stops = pl.concat([customers, depots])
    unplaced = instance["sites"].filter(
        pl.col("site").is_in(stops.implode()), pl.all_horizontal(pl.col("x", "y", "latitude", "longitude").is_null())
    )
    origin = pl.col("origin")
    destination = pl.col("destination")
    is_driven = (origin != destination) & (origin.is_in(customers.implode()) | destination.is_in(customers.implode()))
    legs = (
        unplaced.select("row", origin="site")
        .join(pl.DataFrame({"destination": stops}), how="cross", maintain_order="left_right")
        .filter(is_driven)
    )
    missing = with_distances(legs, instance).filter(pl.col("listed").is_null())
    findings.rows(
        "sites",
        missing.unique("origin", keep="first", maintain_order=True),
        "site",
        "'{origin}' has no coordinates, and its distance to '{destination}' is not listed",
        "Give it x and y or latitude and longitude, or list its distance to every stop.",
    )
    if missing.is_empty():
        listed = instance["distances"].filter(
            is_driven, origin.is_in(stops.implode()), destination.is_in(stops.implode())
        )
        ends = (pl.min_horizontal(origin, destination).alias("first"), pl.max_horizontal(origin, destination))
        listed_legs = listed.select(ends).unique().height
        every_leg = math.comb(customers.len(), 2) + customers.len() * depots.len()
        note_made_distances(listed_legs, every_leg - listed_legs, instance, findings)


def _supply_lanes(instance: Instance, depots: pl.Series, findings: Findings) -> pl.DataFrame:
    roles = [role for role in roles_present(instance) if role != "supplier"]
    listed = instance["lanes"]
    sites = instance["sites"]
    sender, receiver = (
        pl.col(end).replace_strict(sites["site"], sites["role"], default=None, return_dtype=pl.String)
        for end in ("origin", "destination")
    )
    stray = ((sender != "plant") | (receiver != "depot")).fill_null(True)
    message = "the lane from '{origin}' to '{destination}' does not lead from a plant to a depot"
    findings.rows(
        "lanes", listed.filter(stray), "destination", message, "Routes take their legs from distances; move it there."
    )
    for column, fault in {"fixed_cost": pl.col("fixed_cost") > 0, "product": pl.col("product").is_not_null()}.items():
        findings.rows("lanes", listed.filter(fault), column, f"routing lanes have no {column}", "Clear the cell.")
    if "lanes" in instance.tables:
        usable = listed.filter(~stray, pl.col("product").is_null())
        instance = instance.with_tables(lanes=usable)
    lanes = resolve_lanes(instance, roles, [UNNAMED], findings)
    unfed = depots.filter(~depots.is_in(lanes["destination"].implode()))
    if "plant" not in roles and instance["modes"].height:
        findings.note("There are no plants, so modes are unused: vehicles set the cost of routes.")
    elif "plant" in roles and unfed.len():
        findings.note(f"No lane supplies {listing(unfed)}, so no route can start there.")
    return lanes
