"""The quota rule."""

import polars as pl

from greenlane.tasks.wording import number
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.frames import select
from greenlane.warehouse.migrate import STORE

ALERT = ("plan", "account", "standing", "emitted", "remaining", "excess", "purchase", "purchase_cost", "uncovered")


def read_accounts(connection: Connection) -> pl.DataFrame:
    """`ledger_accounts`, with each plan's instance, and the purchase that would cover each excess."""
    query = f"""
        SELECT accounts.*, instance, price
        FROM ledger_accounts AS accounts JOIN {STORE}.ledger_plans USING (plan) ORDER BY plan, account
    """
    standing = pl.col("standing")
    excess = pl.col("excess")
    purchase = pl.col("purchase")
    to_come = pl.when(standing == "on-course").then(pl.col("projected") - pl.col("emitted")).otherwise(0.0)
    return (
        select(connection, query)
        .with_columns(excess=pl.when(standing != "within").then(to_come - pl.col("remaining")).otherwise(0.0))
        .with_columns(purchase=pl.min_horizontal(excess, (pl.col("buy_limit") - pl.col("bought")).clip(0)))
        .with_columns(purchase_cost=purchase * pl.col("price").fill_null(0.0), uncovered=excess - purchase)
    )


def new_alerts(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """The accounts in trouble whose standing has changed or whose excess has grown. Old news is not repeated."""
    earlier = before.select("plan", "account", was="standing", old_excess="excess")
    compared = after.join(earlier, on=["plan", "account"], how="left", maintain_order="left")
    worse = pl.col("standing").ne_missing(pl.col("was")) | (pl.col("excess") > pl.col("old_excess") * (1 + 1e-9))
    return compared.filter((pl.col("standing") != "within") & worse).select(after.columns)


def in_force(accounts: pl.DataFrame) -> pl.DataFrame:
    """The accounts of the plan that was adopted last."""
    return accounts.filter(pl.col("plan") == pl.col("plan").max())


def worded(alerts: pl.DataFrame) -> list[str]:
    return [
        f"Alert: {alert['account']} {'has passed' if alert['standing'] == 'breach' else 'is on course to pass'} "
        f"its quota by {number(alert['excess'])}."
        + f" Proposed: buy {number(alert['purchase'])} credits for {number(alert['purchase_cost'])}."
        * (alert["purchase"] > 0)
        + f" No purchase is allowed for {number(alert['uncovered'])} of it." * (alert["uncovered"] > 0)
        for alert in alerts.iter_rows(named=True)
    ]
