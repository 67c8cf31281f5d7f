"""What an amount costs on a rate card."""

import polars as pl

from greenlane.models.checks.violations import above
from greenlane.models.network.auditing.columns import is_filled, total
from greenlane.models.network.auditing.given import Given


def tier_cost(given: Given, frame: pl.DataFrame, column: str) -> pl.Expr:
    """For each row, the cost of its `column` on the card that its `tiers` names. At a boundary, the cheaper tier's."""
    if not is_filled(frame, "tiers"):
        return pl.lit(0.0)
    amount = pl.col("amount")
    start = pl.col("from_quantity")
    rate = pl.col("unit_cost")
    incremental = pl.col("below") + rate * (amount - start)
    variable = pl.when("is_incremental").then(incremental).otherwise(rate * amount)
    costs = (
        frame.select("tiers", amount=column)
        .with_row_index()
        .filter(amount > 0)
        .join(_cards(given), on="tiers")
        .filter(~above(start, amount), ~above(amount, pl.col("end")).fill_null(False))
        .group_by("index")
        .agg(cost=(pl.col("fixed_cost") + variable).min())
    )
    return pl.lit(pl.Series(total(costs, "cost", "index", frame.height)))


def _cards(given: Given) -> pl.DataFrame:
    """Each tier with its `end`, and with `below`, what the earlier tiers charge in full at their own rates."""
    start = pl.col("from_quantity")
    in_full = pl.col("unit_cost") * (start.shift(-1) - start)
    return (
        given["tiers"]
        .sort("from_quantity")
        .with_columns(pl.col("unit_cost", "fixed_cost").fill_null(0.0))
        .with_columns(
            end=start.shift(-1).over("tiers"),
            below=in_full.shift(1, fill_value=0.0).cum_sum().over("tiers"),
            is_incremental=(pl.col("kind") == "incremental").any().over("tiers"),
        )
    )
