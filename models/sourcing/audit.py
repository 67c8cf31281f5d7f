"""Recomputes a sourcing plan's cost, emissions and rules from the input tables and its decisions."""

import polars as pl

from greenlane.models.carbon.audit import audit_carbon
from greenlane.models.checks.violations import Violations, above, cost_table, differs, expected
from greenlane.models.sourcing.goal_audit import audit_goals, moved_aspirations
from greenlane.models.sourcing.input_audit import check_inputs
from greenlane.models.sourcing.tables import CARRIER, NEED, OFFER, ORDER
from greenlane.schemas.instance import Frames, Instance
from greenlane.schemas.plan import Audit

_AN_ORDER = "{product} from {supplier} by {vehicle} in period {period}"
_QUANTITY = pl.col("quantity")
# A period with next to nothing to balance still carries the rounding of the product's largest one.
_ROUNDING = 1e-3
_STOCK_COLUMNS = ("scenario", "period", "product", "demand", "bought", "stock", "backlog", "unmet", "cost", "emissions")


def audit(instance: Instance, decisions: Frames) -> Audit:
    """The plan's result tables, and every rule that it breaks."""
    violations = Violations()
    robust = instance.settings.robust
    check_inputs(instance, violations)
    orders = _audit_orders(instance, decisions["orders"], violations)
    stock = _audit_stock(instance, decisions["stock"], orders, violations)
    emissions = pl.concat([frame.select("scenario", "emissions") for frame in (orders, stock)])
    accounts = audit_carbon(instance, emissions, decisions["carbon_accounts"], violations)

    spending = pl.concat([frame.select("scenario", "cost") for frame in (orders, stock, accounts)])
    mean_cost, spread = _mean_and_spread(spending, instance, "cost")
    unmet = expected(stock, instance, "unmet")
    costs = cost_table(
        {
            "purchase": expected(orders, instance, "purchase"),
            "transport": expected(orders, instance, "transport"),
            "ordering": expected(orders, instance, "ordering"),
            "holding": expected(stock, instance, "holding"),
            "shortage": expected(stock, instance, "shortage"),
            "carbon": expected(accounts, instance, "cost"),
            "spread": robust.spread_weight * spread,
            "unmet": (robust.unmet_weight or 0.0) * unmet,
        }
    )

    trips = orders.filter(_QUANTITY > 0).unique([*CARRIER, "scenario"], maintain_order=True)
    trip_mean, trip_spread = _mean_and_spread(trips, instance, "trip_emissions")
    emitted = expected(emissions, instance, "emissions")
    metrics = {
        "mean_cost": mean_cost,
        "cost_spread": spread,
        "mean_unmet": unmet,
        "vehicle_emissions": trip_mean + robust.spread_weight * trip_spread,
    }
    tables = {
        "costs": costs,
        "orders": orders.select("scenario", *ORDER, "quantity", "cost", "emissions"),
        "stock": stock.select(_STOCK_COLUMNS),
        "carbon_accounts": accounts,
    }
    notes: tuple[str, ...] = ()
    if instance.settings.goals.enabled:
        values = {
            "cost": float(costs["amount"].sum()),
            "emissions": emitted,
            "vehicle-emissions": metrics["vehicle_emissions"],
        }
        tables["goals"], scores = audit_goals(instance.settings.goals, decisions, values, violations)
        metrics |= scores
        notes = tuple(moved_aspirations(instance.settings.goals, tables["goals"]))
    tables["metrics"] = pl.DataFrame({"name": list(metrics), "value": list(metrics.values())})
    return Audit(tables, emitted, tuple(violations.found), notes)


def _audit_orders(instance: Instance, claimed: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    """Each order in each scenario, in order of time, with what it costs and emits."""
    orders = _with_terms(instance, claimed)
    _check_orders(instance, orders, violations)
    if "kept_orders" in instance.tables:
        kept = instance["kept_orders"]
        placed = claimed.select(ORDER).unique(maintain_order=True)
        violations.each(kept.join(placed, on=ORDER, how="anti"), f"kept: {_AN_ORDER} is no longer placed")
        violations.each(placed.join(kept, on=ORDER, how="anti"), f"kept: {_AN_ORDER} is not in the kept plan")

    of_goods = pl.col("unit_emissions") * _QUANTITY
    of_transport = pl.col("trip_emissions") / pl.col("mileage")
    figures = {
        "purchase": pl.col("unit_cost") * _QUANTITY,
        "transport": pl.col("cost_rate") * pl.col("distance") * _QUANTITY,
        "ordering": pl.col("order_cost"),
        "emissions": of_goods + pl.col("order_emissions") + of_transport,
    }
    for name, figure in figures.items():
        figures[name] = pl.when("exists").then(figure).otherwise(0.0)
    periods = instance["periods"].with_row_index("when")
    return (
        orders.with_columns(**figures)
        .with_columns(cost=pl.sum_horizontal("purchase", "transport", "ordering"))
        .join(periods, on="period", how="left", maintain_order="left")
        .sort("when", maintain_order=True)
    )


def _with_terms(instance: Instance, claimed: pl.DataFrame) -> pl.DataFrame:
    """The claimed orders with their offer, carrier and window, and whether each `exists` in its scenario."""
    offers = instance["offers"].rename({"row": "offer_row", "capacity": "offer_capacity"})
    windows = instance["needs"].select(*NEED, "scenario", "min_lead_time", "max_lead_time")
    capacity = pl.col("capacity")
    return (
        claimed.join(offers, on=[*OFFER, "scenario"], how="left", maintain_order="left")
        .join(instance["carriers"], on=[*CARRIER, "scenario"], how="left", maintain_order="left")
        .join(windows, on=[*NEED, "scenario"], how="left", maintain_order="left")
        .with_columns(
            exists=pl.col("offer_row").is_not_null() & pl.col("row").is_not_null(),
            from_offer=_QUANTITY.sum().over(*OFFER, "scenario"),
            load=_QUANTITY.sum().over(*CARRIER, "scenario"),
            load_limit=pl.when(capacity > 0).then(capacity * pl.col("count")).otherwise(0.0),
            trip_emissions=pl.col("distance") * pl.col("emission_factor"),
        )
    )


def _check_orders(instance: Instance, orders: pl.DataFrame, violations: Violations) -> None:
    exists = pl.col("exists")
    scenarios = instance["scenarios"].height
    rows_of_order = pl.len().over(ORDER)
    scenarios_of_order = pl.col("scenario").n_unique().over(ORDER)
    is_misplaced = (rows_of_order != scenarios) | (scenarios_of_order != scenarios)
    is_impossible = ~exists.any().over(ORDER) | (~exists & (_QUANTITY != 0))
    is_no_quantity = (_QUANTITY < 0) | ~_QUANTITY.is_finite().fill_null(False)
    is_early = pl.col("lead_time") < pl.col("min_lead_time")
    is_late = pl.col("lead_time") > pl.col("max_lead_time")
    violations.check(
        orders,
        {
            f"order_link: {_AN_ORDER} is not placed exactly once in every scenario": is_misplaced,
            f"order_link: {_AN_ORDER} has no offer or no carrier": is_impossible,
            f"order_link: {_AN_ORDER} brings {{quantity}}": is_no_quantity,
            f"lead_time: {_AN_ORDER} takes {{lead_time:g}}, which is outside the product's window": (
                exists & (is_early | is_late)
            ),
            "offer_capacity: {supplier} sells {from_offer:g} of {product} in period {period}, not {offer_capacity:g}": (
                above(pl.col("from_offer"), pl.col("offer_capacity"))
            ),
            "carrier_capacity: {vehicle} brings {load:g} from {supplier} in period {period}, not {load_limit:g}": (
                above(pl.col("load"), pl.col("load_limit"))
            ),
        },
    )


def _audit_stock(
    instance: Instance, claimed: pl.DataFrame, orders: pl.DataFrame, violations: Violations
) -> pl.DataFrame:
    """Each product, period and scenario, with what its stock and backlog cost and emit."""
    cell = [*NEED, "scenario"]
    series = ["product", "scenario"]
    stock = pl.col("stock")
    backlog = pl.col("backlog")
    unmet = pl.col("unmet")
    demand = pl.col("demand")
    opening_stock = pl.col("initial_stock") + stock.shift(fill_value=0).over(series)
    opening_backlog = backlog.shift(fill_value=0).over(series)
    bought = orders.group_by(cell).agg(bought=_QUANTITY.sum())
    rows = (
        instance["needs"]
        .join(claimed, on=cell, how="left", maintain_order="left")
        .join(bought, on=cell, how="left", maintain_order="left")
        .with_columns(pl.col("stock", "backlog", "unmet", "bought").fill_null(0.0))
        .with_columns(
            supply=opening_stock + pl.col("bought") + unmet + backlog,
            use=opening_backlog + demand + stock,
        )
    )
    may_lose = demand * (instance.settings.robust.unmet_weight is not None)
    largest_use = pl.col("use").max().over(series)
    violations.check(
        rows,
        {
            "balance: {product} in period {period} has {supply:g} to account for, and accounts for {use:g}": (
                differs(pl.col("supply"), pl.col("use"), scale=_ROUNDING * largest_use)
            ),
            "balance: {product} in period {period} has a negative stock, backlog or unmet demand": (
                pl.min_horizontal(stock, backlog, unmet) < 0
            ),
            "unmet: {product} in period {period} may not leave {unmet:g} unmet": above(unmet, may_lose),
        },
    )
    holding = pl.col("holding_cost") * stock
    shortage = pl.col("shortage_cost") * backlog
    emissions = pl.col("holding_emissions") * stock
    return rows.with_columns(holding=holding, shortage=shortage, cost=holding + shortage, emissions=emissions)


def _mean_and_spread(frame: pl.DataFrame, instance: Instance, name: str) -> tuple[float, float]:
    """The mean of the scenarios' totals, and their mean absolute deviation."""
    sums = frame.group_by("scenario").agg(pl.col(name).sum())
    totals = instance["scenarios"].join(sums, on="scenario", how="left", maintain_order="left").fill_null(0.0)
    mean = expected(totals, instance, name)
    deviation = (pl.col(name) - mean).abs()
    spread = expected(totals, instance, deviation)
    is_rounding = spread <= 1e-12 * abs(mean)
    return mean, 0.0 if is_rounding else spread
