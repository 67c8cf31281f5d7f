"""The audited legs and flows in the shapes that results need."""

import polars as pl

from greenlane.models.routing.auditing.legs import ROUTE
from greenlane.schemas.instance import UNNAMED
from greenlane.schemas.network import ARC


def routes_table(legs: pl.DataFrame) -> pl.DataFrame:
    """The `routes` result. The empty return counts with the last stop, so that stops sum to their route."""
    figures = pl.col("distance", "cost", "emissions")
    following_return = (figures * pl.col("is_last")).shift(-1, fill_value=0.0)
    return (
        legs.with_columns(figures + following_return)
        .filter(~pl.col("is_last"))
        .rename({"leg": "stop", "destination": "customer"})
        .select(*ROUTE, "vehicle", "depot", "stop", "customer", "load", "quantity", figures)
    )


def shipments(service: pl.DataFrame, legs: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """The plan as flows of each product. Every unit takes an equal part of its route and of its depot's supply."""
    quantity = pl.col("quantity")
    figures = pl.col("cost", "emissions")
    route_totals = legs.select(
        *ROUTE,
        "destination",
        figures.sum().over(ROUTE),
        origin="depot",
        mode=pl.lit(UNNAMED),
    )
    delivered = (
        service.select("scenario", "product", destination="customer", quantity="served")
        .filter(quantity > 0)
        .join(route_totals, on=["scenario", "destination"])
        .with_columns(figures * quantity / quantity.sum().over(ROUTE))
    )
    share = pl.col("share")
    product_mix = (
        delivered.group_by("scenario", "product", destination="origin")
        .agg(share=quantity.sum())
        .with_columns(share / share.sum().over("scenario", "destination"))
    )
    supplied = (
        flows.drop("product")
        .join(product_mix, on=["scenario", "destination"])
        .with_columns(pl.col("quantity", "cost", "emissions") * share)
    )
    columns = ["scenario", *ARC, "quantity", "cost", "emissions"]
    return pl.concat([supplied.select(columns), delivered.select(columns)])
