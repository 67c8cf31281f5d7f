"""The quota rule: which carbon accounts have passed their quota or are on course to, and what would cover it."""

import polars as pl

from greenlane.tasks.wording import number
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.migrate import STORE

# The columns that an alert records.
ALERT = ("plan", "account", "standing", "emitted", "remaining", "excess", "purchase", "purchase_cost", "uncovered")


def read_accounts(connection: Connection) -> pl.DataFrame:
    """`ledger_accounts`, with each plan's instance, and the purchase that would cover each excess."""
    query = f"""
        SELECT accounts.*, instance, price
        FROM ledger_accounts AS accounts JOIN {STORE}.ledger_plans USING (plan) ORDER BY plan, account
    """
    standing = pl.col("standing")
    projected_rest = pl.col("projected") - pl.col("emitted")
    still_to_emit = pl.when(standing == "on-course").then(projected_rest).otherwise(0.0)
    overshoot = still_to_emit - pl.col("remaining")
    excess = pl.when(standing != "within").then(overshoot).otherwise(0.0)
    may_still_buy = (pl.col("buy_limit") - pl.col("bought")).clip(0)
    return (
        select(connection, query)
        .with_columns(excess=excess)
        .with_columns(purchase=pl.min_horizontal("excess", may_still_buy))
        .with_columns(
            purchase_cost=pl.col("purchase") * pl.col("price").fill_null(0.0),
            uncovered=pl.col("excess") - pl.col("purchase"),
        )
    )


def new_alerts(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """The accounts in trouble whose standing has changed or whose excess has grown. Old news is not repeated."""
    earlier = before.select("plan", "account", old_standing="standing", old_excess="excess")
    compared = after.join(earlier, on=["plan", "account"], how="left", maintain_order="left")
    in_trouble = pl.col("standing") != "within"
    has_changed = pl.col("standing").ne_missing(pl.col("old_standing"))
    has_grown = pl.col("excess") > pl.col("old_excess") * (1 + 1e-9)
    return compared.filter(in_trouble, has_changed | has_grown).select(after.columns)


def in_force(accounts: pl.DataFrame) -> pl.DataFrame:
    """The accounts of the plan that was adopted last."""
    return accounts.filter(pl.col("plan") == pl.col("plan").max())


def worded(alerts: pl.DataFrame) -> list[str]:
    """Each alert in words, with the purchase that it proposes."""
    messages = []
    for alert in alerts.iter_rows(named=True):
        verb = "has passed" if alert["standing"] == "breach" else "is on course to pass"
        message = f"Alert: {alert['account']} {verb} its quota by {number(alert['excess'])}."
        if alert["purchase"] > 0:
            message += f" Proposed: buy {number(alert['purchase'])} credits for {number(alert['purchase_cost'])}."
        if alert["uncovered"] > 0:
            message += f" No purchase is allowed for {number(alert['uncovered'])} of it."
        messages.append(message)
    return messages
