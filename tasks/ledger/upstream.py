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
        remedy = suggestion(customer, shipments["destination"].unique(), "The view ledger_entries lists them.")
        raise refuse(f"no shipment to '{customer}' is recorded", remedy)
    found = delivered
    others = shipments.filter(pl.col("destination") != customer)
    for _ in range(_ROUNDS):
        before = found
        found = pl.concat([delivered, _feeding(found.join(shipments, on="entry"), others)])
        if found.height == before.height and float(found["share"].sum()) <= float(before["share"].sum()) + 1e-12:
            break
    traced = found.join(shipments, on="entry").select("step", *shipments.columns, "share")
    return traced.with_columns(attributed=pl.col("share") * pl.col("emissions")).sort("step", "date", "entry")


def _feeding(onward: pl.DataFrame, shipments: pl.DataFrame) -> pl.DataFrame:
    """A site pools what it had received of a product by its last onward shipment, and draws on all of it alike."""
    drawn = onward.group_by(destination="origin", wanted="product").agg(
        needed=(pl.col("share") * pl.col("quantity")).sum(), last=pl.max("date"), step=pl.min("step") + 1
    )
    same_goods = (pl.col("product") == pl.col("wanted")).fill_null(True)
    pool = shipments.join(drawn, on="destination").filter(same_goods & (pl.col("date") <= pl.col("last")))
    share = (pl.col("needed") / pl.col("quantity").sum().over("destination", "wanted")).fill_nan(0.0)
    return pool.with_columns(share=share).group_by("entry").agg(pl.min("step"), pl.sum("share").clip(0, 1))
