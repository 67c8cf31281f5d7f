"""Shares a plan's cost and emissions among the demand rows, so that each scenario's shares sum to its totals."""

import polars as pl

_FIGURES = pl.col("cost", "emissions")
_QUANTITY = pl.col("quantity")


def share_out(
    demand: pl.DataFrame, legs: pl.DataFrame, flows: pl.DataFrame, sites: pl.DataFrame, accounts: pl.DataFrame
) -> pl.DataFrame:
    """The `service` result.

    Each unit delivered carries an equal part of its route, of its depot and of that depot's supply. The carbon bill
    follows emissions. Idle sites are spread by demand.
    """
    sites = sites.with_columns(
        cost=pl.col("fixed_cost") + pl.col("change_cost") + pl.col("unit_cost") * pl.col("throughput")
    )
    legs, flows = (frame.with_columns(pl.col("cost") + pl.col("rise")) for frame in (legs, flows))
    per_unit = sites.filter(pl.col("throughput") > 0).select("scenario", "site", _FIGURES / pl.col("throughput"))
    from_plants = flows.select("scenario", "quantity", "destination", site="origin").join(
        per_unit, on=["scenario", "site"]
    )
    at_depots = pl.concat(
        [
            sites.select("scenario", _FIGURES, depot="site"),
            flows.select("scenario", _FIGURES, depot="destination"),
            from_plants.select("scenario", _FIGURES * _QUANTITY, depot="destination"),
        ]
    )
    stops = legs.filter(_QUANTITY > 0).select("scenario", "route", "depot", customer="destination")
    rows = demand.select("scenario", "customer", "product", "quantity").join(
        stops.unique(["scenario", "customer"]), on=["scenario", "customer"], how="left", maintain_order="left"
    )
    rows = rows.with_columns(cost=0.0, emissions=0.0)
    rows = _spread(_spread(rows, legs, "scenario", "route"), at_depots, "scenario", "depot")
    spent = pl.concat(
        [
            *(frame.select("scenario", _FIGURES) for frame in (sites, flows, legs)),
            rows.select("scenario", -_FIGURES),
        ]
    )
    bills = accounts.select("scenario", "cost", emissions=0.0)
    return _spread(_spread(rows, spent, "scenario"), bills, "scenario", by="emissions").select(
        "scenario",
        "customer",
        "product",
        demand="quantity",
        served="quantity",
        cost_to_serve="cost",
        emissions_to_serve="emissions",
    )


def _spread(rows: pl.DataFrame, charges: pl.DataFrame, *key: str, by: str = "quantity") -> pl.DataFrame:
    """Add each key's charges to its rows, in proportion to `by`, else to quantity, else evenly."""
    shares = [(pl.col(name) / pl.col(name).sum().over(key)).fill_nan(None) for name in (by, "quantity")]
    share = pl.coalesce(*shares, 1 / pl.len().over(key))
    totals = charges.group_by(key).agg(_FIGURES.sum().name.prefix("all_"))
    return (
        rows.join(totals, on=key, how="left", maintain_order="left")
        .with_columns(pl.col(name) + share * pl.col(f"all_{name}").fill_null(0.0) for name in ("cost", "emissions"))
        .select(rows.columns)
    )
