"""The result tables of a network plan, with their columns in the stored order."""

import polars as pl

from greenlane.models.network.auditing.carbon import ELECTRICITY_SCOPE
from greenlane.models.network.auditing.columns import ENGINE, is_filled
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.operations import Operations
from greenlane.models.network.auditing.production import WAY
from greenlane.models.network.auditing.throughput import SITE_COSTS, SITE_EMISSIONS
from greenlane.schemas.instance import UNNAMED
from greenlane.schemas.network import ARC, LANE, LANE_KEY

_FLOWS = ("scenario", *ARC, "quantity", "distance", "cost", "emissions", "period", "to_customer", "weight", "duties")
_ACCOUNTS = ("scenario", "account", "emitted", "cap", "bought", "sold", "cost", "period", "banked", "price")
_NO_NUMBER = pl.lit(None, pl.Float64)
_NO_TEXT = pl.lit(None, pl.String)


def result_tables(
    given: Given, operations: Operations, open_lanes: pl.DataFrame, accounts: pl.DataFrame, constraints: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """All but the costs, the service and traceability. The table of a feature that is not in use is left out."""
    facility_periods = _facility_periods(given, operations.sites)
    tables = {
        "facilities": _facilities(given, facility_periods),
        "facility_periods": facility_periods.drop("role"),
        "open_lanes": open_lanes[[*LANE, "fixed_cost", "period", "to_customer"]],
        "flows": operations.flows[_FLOWS],
        "carbon_accounts": accounts[_ACCOUNTS],
        "emissions": _emissions(operations),
    }
    optional = {
        "expansions": _expansions(operations.expansions),
        "production": _production(operations.production),
        "stock": _stock(operations.holdings),
        "trips": _trips(operations.flows),
        "constraint_results": _constraint_results(constraints),
        "opening_state": given.instance.tables.get("opening_state"),
    }
    return tables | {name: table for name, table in optional.items() if table is not None and table.height}


def _expected(amount: pl.Expr) -> pl.Expr:
    return (amount * pl.col("probability")).sum()


def _facility_periods(given: Given, sites: pl.DataFrame) -> pl.DataFrame:
    is_limited = pl.col("is_open") & pl.col("room").is_finite()
    figures = sites.lazy().select(
        "site",
        "period",
        "role",
        "is_open",
        "option",
        "change",
        "throughput",
        capacity=pl.when(is_limited).then(pl.col("room") * ~pl.col("outage")),
        cost=pl.sum_horizontal(SITE_COSTS),
        emissions=pl.sum_horizontal(*SITE_EMISSIONS.values()),
        probability="probability",
    )
    if len(given.scenarios) == 1:
        return figures.drop("probability").collect(engine=ENGINE)
    capacity = pl.col("capacity")
    is_constant = capacity.min() == capacity.max()
    return (
        figures.group_by("site", "period", maintain_order=True)
        .agg(
            pl.col("role", "is_open", "option", "change").first(),
            _expected(pl.col("throughput")),
            pl.when(~capacity.has_nulls()).then(
                pl.when(is_constant).then(capacity.first()).otherwise(_expected(capacity))
            ),
            _expected(pl.col("cost", "emissions")),
        )
        .collect(engine=ENGINE)
    )


def _facilities(given: Given, facility_periods: pl.DataFrame) -> pl.DataFrame:
    """Open in any period, the last option, and totals over the periods."""
    if len(given.periods) == 1:
        return facility_periods.drop("period", "change")
    is_open = pl.col("is_open")
    capacity = pl.col("capacity").filter(is_open)
    return facility_periods.group_by("site", maintain_order=True).agg(
        pl.col("role").first(),
        is_open.any(),
        pl.col("option").drop_nulls().last(),
        pl.col("throughput").sum(),
        pl.when(is_open.any() & ~capacity.has_nulls()).then(capacity.sum()),
        pl.col("cost", "emissions").sum(),
    )


def _emissions(operations: Operations) -> pl.DataFrame:
    """A plan that emits nothing has one row of 0, since a stored table without rows is not loaded."""
    sites = operations.sites
    parts = [
        sites.lazy().select(
            "stage",
            "scenario",
            "period",
            "site",
            "role",
            mode=_NO_TEXT,
            source=pl.lit(source),
            scope=pl.lit(ELECTRICITY_SCOPE, pl.Int64) if source == "electricity" else pl.col("scope"),
            emissions=column,
            well_to_tank=_NO_NUMBER,
        )
        for source, column in SITE_EMISSIONS.items()
        if source == "site" or sites[column].sum()
    ]
    upstream = pl.col("emissions") * pl.col("well_to_tank_share")
    well_to_tank = pl.when(~upstream.has_nulls()).then(upstream.sum())
    transport = (
        operations.flows.lazy()
        .filter(pl.col("emissions") > 0)
        .group_by("stage", "scenario", "period", "mode", "scope", maintain_order=True)
        .agg(pl.col("emissions").sum(), well_to_tank=well_to_tank)
        .with_columns(site=_NO_TEXT, role=_NO_TEXT, source=pl.lit("transport"))
        .select("stage", "scenario", "period", "site", "role", "mode", "source", "scope", "emissions", "well_to_tank")
    )
    # The categories of scope 3 in the GHG Protocol: purchased goods, and upstream transport and distribution.
    is_purchased = pl.col("role").is_in(["supplier", "plant"])
    category = pl.when(is_purchased).then(pl.lit("3.1")).otherwise(pl.lit("3.4"))
    stands_for_nothing = pl.col("emissions").is_first_distinct() & (pl.max("emissions") == 0)
    return (
        pl.concat([*parts, transport])
        .filter((pl.col("emissions") > 0) | stands_for_nothing)
        .sort("stage", maintain_order=True)
        .select(
            "scenario",
            "period",
            "site",
            "mode",
            "source",
            "scope",
            category=pl.when(scope=3).then(category),
            emissions="emissions",
            tank_to_wheel=pl.col("emissions") - pl.col("well_to_tank"),
            well_to_tank="well_to_tank",
        )
        .collect(engine=ENGINE)
    )


def _expansions(expansions: pl.DataFrame) -> pl.DataFrame | None:
    if expansions.is_empty():
        return None
    standing_cost = pl.col("fixed_cost") + pl.col("opening")
    return expansions.group_by("site", "expansion", "period", maintain_order=True).agg(
        pl.col("is_new").first(),
        _expected(pl.col("throughput")),
        cost=standing_cost.first() + _expected(pl.col("handling")),
    )


def _production(production: pl.DataFrame) -> pl.DataFrame | None:
    if production.is_empty():
        return None
    return production.select(*WAY, "quantity", "cost", pl.col("emissions") + pl.col("electricity"))


def _stock(holdings: pl.DataFrame) -> pl.DataFrame | None:
    """The stored table also has the sourcing model's columns, which are blank here."""
    if holdings.is_empty():
        return None
    return holdings.filter(pl.col("stock") + pl.col("cycle_stock") > 0).select(
        "scenario",
        "period",
        "product",
        _NO_NUMBER.alias("demand"),
        _NO_NUMBER.alias("bought"),
        "stock",
        _NO_NUMBER.alias("backlog"),
        _NO_NUMBER.alias("unmet"),
        "cost",
        "emissions",
        "site",
        "cycle_stock",
    )


def _trips(flows: pl.DataFrame) -> pl.DataFrame | None:
    if not is_filled(flows, "vehicle_capacity"):
        return None
    lanes = flows.drop_nulls("trips").unique(["stage", *LANE_KEY], keep="first", maintain_order=True)
    return lanes.select(
        "scenario", "period", *LANE, weight="load", trips="trips", cost="trips_cost", emissions="trips_emissions"
    )


def _constraint_results(constraints: pl.DataFrame) -> pl.DataFrame | None:
    if constraints.is_empty():
        return None
    item = pl.col("item").replace(UNNAMED, None)
    figures = ("value", "min", "max", "missed", "penalty", "shadow_price")
    return constraints.select("constraint", item, "period", "scenario", *figures)
