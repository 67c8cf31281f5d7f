"""Checks the input tables of the routing model, and resolves them."""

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
from greenlane.models.routing.protection import check_sharing, resolve_deviations, shares_worst_case
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.problems import Findings, listing
from greenlane.schemas.routing import DRIVING_COST, DRIVING_EMISSIONS, RobustRouting

HONOURS = (
    *(f"robust.{name}" for name in RobustRouting.model_fields),
    "limits.min_plants",
    "limits.max_plants",
    "limits.min_depots",
    "limits.max_depots",
    "replan.",
    "demand.single_source",  # one visit is always one source
)
METHODS = ("milp", "branch-and-price", "search")

_MAX_MILP_ROWS = 1_000_000
_ROUNDING = 1 + 1e-9
_COORDINATES = ("x", "y", "latitude", "longitude")


def prepare(instance: Instance, findings: Findings) -> Instance:
    """The instance with the tables that the methods and the audit read.

    Two of them are not input tables. `drops` is what each customer receives in its one visit of a scenario, over all
    products. `deviations` is the share by which the freight charges from each site can rise.
    """
    settings = instance.settings
    check_listed_scenarios(instance, findings)
    deviations = resolve_deviations(instance, findings)
    facilities, options = resolve_facilities(instance, findings)
    _check_roles(facilities, findings)
    scenarios = resolve_scenarios(instance, findings)
    demand, forecast = resolve_demand(instance, scenarios, product_names(instance), findings)
    if settings.uncertainty.method != "stochastic":
        scenarios = ONE_SCENARIO
        demand = forecast
    drops = _drops(demand, findings)
    vehicles = instance["vehicles"].with_columns(pl.col(*DRIVING_COST, *DRIVING_EMISSIONS).fill_null(0.0))
    _check_fleet(vehicles, drops, findings)
    depots = facilities.filter(pl.col("status") != "closed", role="depot")["site"]
    customers = drops["customer"].unique(maintain_order=True)
    _check_legs(instance, customers, depots, findings)
    tables = {
        "sites": instance["sites"].select("site", *_COORDINATES),
        "distances": instance["distances"].select("origin", "destination", "distance"),
        "facilities": facilities,
        "options": options,
        "lanes": _supply_lanes(instance, depots, findings),
        "vehicles": vehicles,
        "demand": demand,
        "drops": drops,
        "deviations": deviations,
        "scenarios": scenarios,
        "accounts": resolve_accounts(settings.carbon, facilities, findings),
    }
    prepared = replace(instance, tables=tables)
    check_sharing(prepared, findings)
    _check_milp_size(prepared, customers.len(), depots.len(), findings)
    return prepared


def chosen_method(prepared: Instance) -> str:
    """`solver.method`, or `milp` where nothing else will do: for another solver, and for a shared worst case."""
    solver = prepared.settings.solver
    if solver.name != "highs" or shares_worst_case(prepared):
        return "milp"
    return solver.method


def _drops(demand: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    drops = (
        demand.filter(pl.col("quantity") > 0)
        .group_by("scenario", "customer", maintain_order=True)
        .agg(pl.col("quantity").sum(), pl.col("row").min())
    )
    if drops.is_empty() and not findings.problems:
        findings.add("demand", "there is nothing to deliver", "Give a customer a quantity above 0.", column="quantity")
    return drops


def _check_roles(facilities: pl.DataFrame, findings: Findings) -> None:
    message = "'{site}' is a supplier, and the routing model has only plants, depots and customers"
    findings.rows("sites", facilities.filter(role="supplier"), "role", message, "Make it a plant, or remove it.")
    if facilities.height and "depot" not in facilities["role"]:
        findings.add("sites", "there is no depot for routes to start from", "Add at least one.", column="role")


def _check_fleet(vehicles: pl.DataFrame, drops: pl.DataFrame, findings: Findings) -> None:
    """Each drop must fit into some vehicle, and each scenario's demand into the whole fleet."""
    if vehicles.is_empty():
        return
    count = pl.col("count").cast(pl.Float64).fill_null(math.inf)
    fleet = vehicles.with_columns(count).filter(pl.col("count") > 0)
    in_scenario = " in scenario " + pl.col("scenario").replace(UNNAMED, None)
    drops = drops.with_columns(when=in_scenario.fill_null(""))

    largest = max(fleet["capacity"], default=math.inf)
    too_large = (
        drops.filter(pl.col("quantity") > largest * _ROUNDING)
        .sort("quantity")
        .unique("customer", keep="last")
        .sort("row")
    )
    findings.rows(
        "demand",
        too_large,
        "quantity",
        f"customer '{{customer}}' needs {{quantity:,.10g}}{{when}}, more than the largest vehicle's {largest:,.10g}",
        "Add a larger vehicle, or split the customer into several at the same place.",
    )

    fleet_capacity = float((fleet["capacity"] * fleet["count"]).sum())
    totals = drops.group_by("when", maintain_order=True).agg(pl.col("quantity").sum())
    findings.rows(
        "vehicles",
        totals.filter(pl.col("quantity") > fleet_capacity * _ROUNDING),
        "count",
        f"the whole fleet carries {fleet_capacity:,.10g}, but demand is {{quantity:,.10g}}{{when}}",
        "Raise a count or a capacity; a blank count is unlimited.",
    )


def _check_milp_size(prepared: Instance, customers: int, depots: int, findings: Findings) -> None:
    if chosen_method(prepared) != "milp":
        return
    vehicle_types = prepared["vehicles"].height
    by_site = prepared.settings.carbon.scope == "site"
    rows_per_leg = depots * vehicle_types if by_site else depots + vehicle_types
    rows = prepared["scenarios"].height * customers**2 * rows_per_leg
    if rows <= _MAX_MILP_ROWS:
        return
    message = f"the arc MILP would have about {rows:,} rows, above the limit of {_MAX_MILP_ROWS:,}"
    if shares_worst_case(prepared):
        findings.setting("robust.protection", f"'shared' needs milp, and {message}", "Set it to separate.")
    else:
        findings.setting("solver.method", message, "Use auto with HiGHS.")


def _check_legs(instance: Instance, customers: pl.Series, depots: pl.Series, findings: Findings) -> None:
    """Every leg that a route could drive needs a length."""
    stops = pl.concat([customers, depots])
    origin = pl.col("origin")
    destination = pl.col("destination")
    touches_customer = origin.is_in(customers.implode()) | destination.is_in(customers.implode())
    is_leg = (origin != destination) & touches_customer
    has_no_position = pl.all_horizontal(pl.col(_COORDINATES).is_null())
    unmeasured = (
        instance["sites"]
        .filter(pl.col("site").is_in(stops.implode()), has_no_position)
        .select("row", origin="site")
        .join(pl.DataFrame({"destination": stops}), how="cross", maintain_order="left_right")
        .filter(is_leg)
    )
    missing = with_distances(unmeasured, instance).filter(pl.col("listed").is_null())
    findings.rows(
        "sites",
        missing.unique("origin", keep="first", maintain_order=True),
        "site",
        "'{origin}' has no coordinates, and its distance to '{destination}' is not listed",
        "Give it x and y or latitude and longitude, or list its distance to every stop.",
    )
    if missing.height:
        return
    # A leg counts once, whichever directions are listed.
    listed_legs = (
        instance["distances"]
        .filter(is_leg, origin.is_in(stops.implode()), destination.is_in(stops.implode()))
        .select(first=pl.min_horizontal(origin, destination), second=pl.max_horizontal(origin, destination))
        .unique()
        .height
    )
    all_legs = math.comb(customers.len(), 2) + customers.len() * depots.len()
    note_made_distances(listed_legs, all_legs - listed_legs, instance, findings)


def _supply_lanes(instance: Instance, depots: pl.Series, findings: Findings) -> pl.DataFrame:
    """The lanes from plants to depots: those listed, or else those that `modes` gives."""
    if "lanes" in instance.tables:
        instance = instance.with_tables(lanes=_usable_lanes(instance, findings))
    roles = [role for role in roles_present(instance) if role != "supplier"]
    lanes = resolve_lanes(instance, roles, [UNNAMED], findings)
    unsupplied = depots.filter(~depots.is_in(lanes["destination"].implode()))
    if "plant" not in roles and instance["modes"].height:
        findings.note("There are no plants, so modes are unused: vehicles set the cost of routes.")
    elif "plant" in roles and unsupplied.len():
        findings.note(f"No lane supplies {listing(unsupplied)}, so no route can start there.")
    return lanes


def _usable_lanes(instance: Instance, findings: Findings) -> pl.DataFrame:
    """Report the listed lanes that routing cannot have, and drop those that would only cause further errors."""
    lanes = instance["lanes"]
    sites = instance["sites"]

    def role_of(end: str) -> pl.Expr:
        return pl.col(end).replace_strict(sites["site"], sites["role"], default=None, return_dtype=pl.String)

    is_supply = (role_of("origin") == "plant") & (role_of("destination") == "depot")
    is_supply = is_supply.fill_null(False)
    findings.rows(
        "lanes",
        lanes.filter(~is_supply),
        "destination",
        "the lane from '{origin}' to '{destination}' does not lead from a plant to a depot",
        "Routes take their legs from distances; move it there.",
    )
    unsupported = {
        "fixed_cost": pl.col("fixed_cost") > 0,
        "product": pl.col("product").is_not_null(),
    }
    for column, is_given in unsupported.items():
        findings.rows("lanes", lanes.filter(is_given), column, f"routing lanes have no {column}", "Clear the cell.")
    return lanes.filter(is_supply, pl.col("product").is_null())
