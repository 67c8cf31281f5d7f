"""What the ledger keeps of an adopted plan: all that its actuals are later compared with."""

from datetime import date
from pathlib import Path

import polars as pl

from greenlane.schemas.instance import UNNAMED
from greenlane.schemas.network import ARC
from greenlane.schemas.problems import refuse
from greenlane.tasks.locate import stored_plan, stored_request
from greenlane.tasks.roadmap import spans_time
from greenlane.warehouse.frames import Row

_WITH_CREDITS = ("offset", "trade")


def period(first_day: str | None, last_day: str | None) -> dict[str, str | None]:
    """The days that an adopted plan's quotas cover, checked and in ISO form. Both may be left out."""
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


def describe_plan(name: str, warehouse: Path) -> Row:
    """Its accounts and lanes, with the figures expected over its scenarios."""
    run = stored_plan(name, warehouse)
    instance = stored_request(run.run_id, warehouse).instance({})
    if spans_time(run):
        remedy = "Plan the one period to record, with horizon.start and horizon.end, and adopt that run."
        raise refuse(f"run {run.run_id} plans several periods, and a ledger keeps one set of quotas", remedy)

    scenarios = instance["scenarios"]
    emitted = _expected(run.tables["carbon_accounts"], scenarios, ["account"], ["emitted"])
    service = _expected(run.tables["service"], scenarios, ["customer"], ["served"]).drop_nulls()
    lanes = _expected(run.tables["flows"], scenarios, list(ARC), ["quantity", "emissions"])

    carbon = instance.settings.carbon
    accounts = (
        instance["accounts"]
        .unique("account", keep="first", maintain_order=True)
        .join(emitted, on="account", how="left", maintain_order="left")
        .select(
            "account",
            quota="cap",
            buy_limit="buy_limit" if carbon.policy in _WITH_CREDITS else 0.0,
            planned=pl.col("emitted").fill_null(0.0),
        )
    )
    return {
        "run_id": run.run_id,
        "instance": run.instance,
        "scope": carbon.scope,
        "price": carbon.price,
        "deliveries": service["served"].sum(),
        "customers": service["customer"].to_list(),
        "accounts": accounts.to_dicts(),
        "lanes": lanes.to_dicts(),
    }


def _expected(results: pl.DataFrame, scenarios: pl.DataFrame, key: list[str], figures: list[str]) -> pl.DataFrame:
    """The figures for each key, weighted by the scenarios' probabilities."""
    weighted = pl.col(figures) * pl.col("probability")
    return (
        results.with_columns(pl.col("scenario").fill_null(UNNAMED))
        .join(scenarios, on="scenario", maintain_order="left")
        .group_by(key, maintain_order=True)
        .agg(weighted.sum())
    )
