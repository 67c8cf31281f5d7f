"""What the ledger keeps of an adopted plan: all that its actuals are later compared with."""

from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.schemas.instance import UNNAMED
from greenlane.schemas.network import ARC
from greenlane.schemas.problems import refuse
from greenlane.tasks.locate import stored_plan, stored_request
from greenlane.tasks.roadmap import spans_time

_WITH_CREDITS = ("offset", "trade")


def period(first_day: str | None, last_day: str | None) -> dict[str, str | None]:
    if first_day is None and last_day is None:
        return {"first_day": None, "last_day": None}
    remedy = "Write it like --from 2026-01-01 --to 2026-12-31."
    try:
        first = date.fromisoformat(first_day or "")
        last = date.fromisoformat(last_day or "")
    except ValueError:
        raise refuse("a period needs two dates", remedy) from None
    if last < first:
        raise refuse(f"the period ends on {last}, before it begins on {first}", remedy)
    return {"first_day": first.isoformat(), "last_day": last.isoformat()}


def describe_plan(name: str, warehouse: Path) -> dict[str, Any]:
    """Its accounts and lanes, with the figures expected over its scenarios."""
    run = stored_plan(name, warehouse)
    instance = stored_request(run.run_id, warehouse).instance({})
    carbon = instance.settings.carbon
    if spans_time(run):
        remedy = "Plan the one period to record, with horizon.start and horizon.end, and adopt that run."
        raise refuse(f"run {run.run_id} plans several periods, and a ledger keeps one set of quotas", remedy)

    def expected(table: str, key: list[str], *figures: str) -> pl.DataFrame:
        rows = run.tables[table].with_columns(pl.col("scenario").fill_null(UNNAMED))
        weighted = rows.join(instance["scenarios"], on="scenario", maintain_order="left")
        return weighted.group_by(key, maintain_order=True).agg((pl.col(figures) * pl.col("probability")).sum())

    accounts = (
        instance["accounts"]
        .unique("account", keep="first", maintain_order=True)
        .join(expected("carbon_accounts", ["account"], "emitted"), on="account", how="left", maintain_order="left")
        .select(
            "account",
            quota="cap",
            buy_limit="buy_limit" if carbon.policy in _WITH_CREDITS else 0.0,
            planned=pl.col("emitted").fill_null(0.0),
        )
    )
    service = expected("service", ["customer"], "served").drop_nulls()
    return {
        "run_id": run.run_id,
        "instance": run.instance,
        "scope": carbon.scope,
        "price": carbon.price,
        "deliveries": service["served"].sum(),
        "customers": service["customer"].to_list(),
        "accounts": accounts.to_dicts(),
        "lanes": expected("flows", list(ARC), "quantity", "emissions").to_dicts(),
    }
