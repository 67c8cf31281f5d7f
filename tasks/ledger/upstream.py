"""Follows recorded shipments back from a customer."""

import polars as pl

from greenlane.schemas.problems import refuse, suggestion
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select

# Only goods that go round in a circle need more rounds than the chain has echelons.
_ROUNDS = 200
_SHIPMENTS = """
    SELECT entry, date, origin, destination, mode, product, reference, quantity, coalesce(emissions, 0) AS emissions
    FROM ledger_entries WHERE is_current AND kind = 'shipment'
"""


def upstream(connection: Connection, customer: str) -> pl.DataFrame:
    """Each shipment that can have fed the customer, with its `step` back from it and the customer's `share` of it."""
    shipments = select(connection, _SHIPMENTS)
    delivered = shipments.filter(destination=customer).select("entry", step=1, share=1.0)
    if delivered.is_empty():
        destinations = shipments["destination"].unique()
        remedy = suggestion(customer, destinations, "The view ledger_entries lists them.")
        raise refuse(f"no shipment to '{customer}' is recorded", remedy)

    found = delivered
    others = shipments.filter(pl.col("destination") != customer)
    for _ in range(_ROUNDS):
        before = found
        onward = found.join(shipments, on="entry")
        found = pl.concat([delivered, _feeding(onward, others)])
        if _has_converged(before, found):
            break
    return (
        found.join(shipments, on="entry")
        .select("step", *shipments.columns, "share")
        .with_columns(attributed=pl.col("share") * pl.col("emissions"))
        .sort("step", "date", "entry")
    )


def _has_converged(before: pl.DataFrame, after: pl.DataFrame) -> bool:
    """Whether a round found no further shipment, and raised no share."""
    share_before = float(before["share"].sum())
    share_after = float(after["share"].sum())
    return after.height == before.height and share_after <= share_before + 1e-12


def _feeding(onward: pl.DataFrame, shipments: pl.DataFrame) -> pl.DataFrame:
    """The shipments that fed the `onward` ones, with their steps and shares.

    A site pools what it had received of a product by its last onward shipment, and draws on all of it alike.
    """
    customers_part = pl.col("share") * pl.col("quantity")
    drawn = onward.group_by(destination="origin", drawn_product="product").agg(
        drawn_quantity=customers_part.sum(),
        last_drawn=pl.max("date"),
        step=pl.min("step") + 1,
    )
    same_goods = (pl.col("product") == pl.col("drawn_product")).fill_null(True)
    arrived_in_time = pl.col("date") <= pl.col("last_drawn")
    pooled = pl.col("quantity").sum().over("destination", "drawn_product")
    share = pl.col("drawn_quantity") / pooled
    return (
        shipments.join(drawn, on="destination")
        .filter(same_goods, arrived_in_time)
        .with_columns(share=share.fill_nan(0.0))
        .group_by("entry")
        .agg(pl.min("step"), pl.sum("share").clip(0, 1))
    )
