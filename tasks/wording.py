"""Figures and summaries as people read them, shared by the terminal, Prefect and reports."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import polars as pl

from greenlane.schemas.run import Run

# Columns that are shown as percentages.
SHARES = ("gap", "share", "error", "probability", "share_lost", "extra_share", "best_gap", "worst_gap")
# The name of a row's lane.
LANE_NAME = pl.concat_str(pl.format("{} → {}", "origin", "destination"), "mode", separator=", ", ignore_nulls=True)


def number(value: float | None, unit: str = "") -> str:
    """Whole units for large figures, and more digits for small ones."""
    if value is None:
        return "–"
    digits = f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:,.2f}" if abs(value) >= 1 else f"{value + 0.0:.3g}"
    return f"{digits.removesuffix('.00')} {unit}".rstrip()


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    return f"{share:.2%}" if abs(share) >= 1e-4 or not share else f"{share * 100:.1g}%"


def moment(when: datetime) -> str:
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def alike(values: Sequence[float | None]) -> list[str]:
    """Figures that are read together: beside thousands, the others drop their decimals too."""
    large = any(value is not None and abs(value) >= 1000 for value in values)
    return [f"{value:,.0f}" if large and value is not None and abs(value) >= 100 else number(value) for value in values]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}." if text else ""


def span(values: Iterable[float]) -> str:
    """The least and the most, or one figure if they read the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(number, (ordered[0], ordered[-1]))))


def cell(name: str, value: object, *, exact: bool = False) -> str:
    """A value of the column `name`."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:,.10g}" if exact else percent(value) if name == "gap" else number(value)


def carbon_prices(run: Run) -> str:
    """The carbon price, or its range over the periods and scenarios."""
    accounts = run.tables["carbon_accounts"]
    if "price" in accounts.columns and accounts["price"].count():
        return span(accounts["price"].drop_nulls())
    return number(run.settings["carbon"]["price"])


def has_revenue(run: Run) -> bool:
    """Whether the plan earns anything, so that output speaks of profit."""
    return "revenue" in run.tables["costs"]["component"]


def total_and_proof(run: Run, rivals: str = "no plan", unit: str = "") -> tuple[str, float, str]:
    """The objective's name and figure, as a cost or as a profit, and what the bound says of it."""
    sign, name, better = (-1, "Profit", "earns more") if has_revenue(run) else (1, "Total cost", "costs less")
    proof = "no bound is known" if run.bound is None else f"{rivals} {better} than {number(sign * run.bound, unit)}"
    return name, sign * (run.objective or 0.0), proof


def key_figures(run: Run) -> dict[str, str]:
    units = run.settings["units"]
    if not run.has_plan:
        return {"Status": run.status, "Reason": run.reason or ""}
    rivals = "no plan as good on the second goal" if run.settings["goals"]["enabled"] else "no plan"
    name, total, proof = total_and_proof(run, rivals, units["money"])
    return {
        "Status": run.status,
        name: number(total, units["money"]),
        "Emissions": number(run.emissions, units["emissions"]),
        "Gap": f"{percent(run.gap)} ({proof})",
    }
