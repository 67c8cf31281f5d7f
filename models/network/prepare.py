"""Resolves the input tables for the network model."""

from dataclasses import replace

import polars as pl

from greenlane.models.inputs.demand import demand_tables, resolve_scenarios
from greenlane.models.inputs.dimensions import Dimensions
from greenlane.models.inputs.frames import is_filled, rows_where
from greenlane.models.inputs.lane_ends import twins
from greenlane.models.inputs.lanes import lane_table
from greenlane.models.inputs.sites import roles_present, stated_facilities, with_room
from greenlane.models.network.data import Network
from greenlane.models.network.methods import UNSUPPORTED, check_combinations
from greenlane.models.network.preparation import carbon, goods, horizon, names, rates, sites, uncertain
from greenlane.models.network.preparation.constraints import check_matches, resolve_constraints
from greenlane.models.network.preparation.earlier_plans import charge_changes, keep_design
from greenlane.models.network.preparation.supply import check_supply, stock_margin
from greenlane.models.network.traceability.inputs import check_traceability
from greenlane.schemas.instance import UNNAMED, Frames, Instance
from greenlane.schemas.network import ROLES
from greenlane.schemas.problems import Findings, listing

METHODS = tuple(UNSUPPORTED)
HONOURS = ("carbon.", "demand.", "limits.", "horizon.", "replan.", "uncertainty.", "traceability.", "efficiency.")


def prepare(instance: Instance, findings: Findings) -> Instance:
    """The instance with the prepared tables that `Network` reads."""
    _check_settings(instance, findings)
    periods = names.all_periods(instance, findings)
    planned = horizon.planned_periods(instance, periods, findings)
    dimensions = names.find_dimensions(instance, periods, planned, findings)

    tables = _demand(instance, dimensions, findings)
    dimensions, variants = names.with_variants(dimensions, instance, tables["scenarios"])
    tables["scenarios"] = tables["scenarios"].with_columns(variants)
    tables["periods"] = carbon.with_prices(instance, horizon.period_table(instance, periods, planned), findings)
    tables |= _goods(instance, dimensions, findings)
    tables |= _sites(instance, tables, dimensions, findings)
    tables |= _state(instance, tables, periods, findings)
    tables |= _transport(instance, tables, dimensions, findings)
    tables["accounts"] = carbon.resolve_accounts(instance, tables["periods"], tables["facilities"], findings)
    tables["constraints"] = resolve_constraints(instance, dimensions, findings)
    carbon.note_idle_carbon(instance, tables["periods"], findings)
    check_traceability(instance, tables["lanes"], findings)
    tables |= charge_changes(instance, tables, planned[0])

    # These checks are of the tables as given, whatever a kept design then rules out.
    network = Network(replace(instance, tables=tables, kept=None))
    if tables["facilities"].height and ("lanes" in instance.tables or instance["modes"].height):
        check_supply(network, findings)
        check_matches(network, findings)
    check_combinations(network, findings)
    if not findings.problems:
        tables |= stock_margin(network, findings)
    if instance.kept is not None:
        tables |= keep_design(instance, tables, instance.kept, findings)
    return replace(instance, tables=tables)


def _check_settings(instance: Instance, findings: Findings) -> None:
    settings = instance.settings
    listed = instance["sites"]
    if settings.uncertainty.keep_first_stage and instance.kept is None:
        findings.note("No design is kept in this run, so uncertainty.keep_first_stage has no effect.")
    suppliers = rows_where(listed, listed["role"] == "supplier")
    for name, holders, who in (("training_hours", suppliers, "supplier"), ("complaint_rate", listed, "site")):
        if getattr(settings.limits, name) is not None and not is_filled(holders, name):
            remedy = f"Fill in {name} in sites, or drop the limit."
            findings.setting(f"limits.{name}", f"no {who} has a {name}", remedy)

    has_hours = listed["training_hours"] > 0
    untrained = rows_where(listed, has_hours & (listed["role"] != "supplier"))
    if untrained.height:
        findings.note(f"Only suppliers use training_hours; those of {listing(untrained['site'])} have no effect.")
    unsourced = rows_where(listed, listed["single_source"] & (listed["role"] != "customer"))
    if unsourced.height:
        findings.note(f"Only customers use single_source; that of {listing(unsourced['site'])} has no effect.")


def _demand(instance: Instance, dimensions: Dimensions, findings: Findings) -> dict[str, pl.DataFrame]:
    scenarios = resolve_scenarios(instance, findings)
    products = names.demand_products(instance, dimensions.products, findings)
    demand, forecast = demand_tables(instance, scenarios, products, dimensions.periods, findings)
    named = [period for period in dimensions.periods.members if period != UNNAMED]
    if idle := [period for period in named if period not in demand["period"]]:
        findings.note(f"No row of demand is for {listing(idle)}, so nothing is wanted then.")
    if (instance["demand"]["service_level"] > 1).any():
        findings.setting("scale.demand.service_level", "it raises a service level above 1", "Give a lower factor.")
    return uncertain.planned_demand(
        instance, {"scenarios": scenarios, "demand": demand, "forecast": forecast}, findings
    )


def _goods(instance: Instance, dimensions: Dimensions, findings: Findings) -> dict[str, pl.DataFrame]:
    ways, makers = goods.resolve_production(instance, dimensions, findings)
    return {
        "products": goods.resolve_products(instance, dimensions, findings),
        "production": ways,
        "makers": makers.to_frame(),
        "recipes": goods.resolve_recipes(instance, ways, findings),
        "inventory": goods.resolve_inventory(instance, dimensions, findings),
        "tiers": rates.resolve_tiers(instance, findings),
    }


def _sites(instance: Instance, tables: Frames, dimensions: Dimensions, findings: Findings) -> dict[str, pl.DataFrame]:
    facilities, options = stated_facilities(instance, findings)
    facilities, options = sites.over_time(instance, facilities, options, dimensions, findings)
    options = uncertain.planned_room(instance, with_room(options, findings), tables["forecast"], findings)
    supplies_freely = pl.col("is_source")
    if tables["makers"].height:
        supplies_freely &= ~pl.col("site").is_in(tables["makers"]["site"].implode())
    sites.check_sales(instance, facilities, findings)
    sites.note_idle_electricity(facilities, [options, tables["production"]], findings)
    return {
        "facilities": facilities.with_columns(supplies_freely=supplies_freely),
        "options": options.with_columns(allowed=True),
        "expansions": sites.resolve_expansions(instance, dimensions, findings),
    }


def _state(instance: Instance, tables: Frames, periods: list[str], findings: Findings) -> dict[str, pl.DataFrame]:
    """The `state` before the first period, and the same as `opening_state` if it comes from the current plan."""
    first = tables["periods"]["period"][0]
    rolled = horizon.rolled_state(instance, periods, first, findings)
    if rolled is not None:
        state = pl.DataFrame(rolled, schema=horizon.STATE, orient="row")
        return {"state": state, "opening_state": state.select(pl.lit(first).alias("period"), pl.all())}
    facilities = tables["facilities"]
    stock = goods.opening_stock(instance, tables["inventory"], facilities, first, findings)
    # Without time or charges for a change, today_sites is there for `analyse baseline`, which checks it itself.
    has_open_cost = (tables["options"]["open_cost"] > 0).any()
    has_close_cost = (facilities["close_cost"] != 0).any()
    matters = len(periods) > 1 or has_open_cost or has_close_cost
    rows = horizon.todays_state(instance, tables["options"], findings if matters else Findings())
    rows += [("stock", site, product, quantity) for site, product, quantity in stock.iter_rows()]
    return {"state": pl.DataFrame(rows, schema=horizon.STATE, orient="row")}


def _transport(
    instance: Instance, tables: Frames, dimensions: Dimensions, findings: Findings
) -> dict[str, pl.DataFrame]:
    rates.check_zones(instance, findings)
    lanes = lane_table(instance, dimensions, [*roles_present(instance), "customer"], findings)
    lanes = lanes.with_columns(is_plain_end=_is_plain_end(instance))
    products = tables["products"]
    customers = (
        instance["sites"]
        .filter(role="customer")
        .select(
            pl.col("complaint_rate").fill_null(0.0),
            pl.col("single_source").fill_null(instance.settings.demand.single_source),
            customer="site",
            has_own_sourcing=pl.col("single_source").is_not_null(),
        )
    )
    duties = rates.resolve_duties(instance, dimensions, lanes, products, findings)
    return {"lanes": lanes, "customers": customers, "duties": duties}


def _is_plain_end(instance: Instance) -> pl.Expr:
    """Whether a lane ends where its destination's name alone says: at the facility if the origin is upstream of it."""
    both = twins(instance)
    if not both:
        return pl.lit(True)
    facilities = instance["sites"].filter(pl.col("role") != "customer")
    ranks = {site: ROLES.index(role) for site, role in facilities["site", "role"].iter_rows()}
    sender = pl.col("origin").replace_strict(ranks, default=len(ROLES))
    receiver = pl.col("destination").replace_strict(ranks, default=len(ROLES))
    name_means_customer = sender >= receiver
    return ~pl.col("destination").is_in(both) | (pl.col("to_customer") == name_means_customer)
