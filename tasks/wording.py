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
    if abs(value) >= 10_000:
        digits = f"{value:,.0f}"
    elif abs(value) >= 1:
        digits = f"{value:,.2f}"
    else:
        digits = f"{value + 0.0:.3g}"  # adding 0 turns -0 into 0
    return f"{digits.removesuffix('.00')} {unit}".rstrip()


def percent(share: float | None) -> str:
    """A share as a percentage, with two decimals unless it would then read as 0."""
    if share is None:
        return "–"
    if 0 < abs(share) < 1e-4:
        return f"{share * 100:.1g}%"
    return f"{share:.2%}"


def moment(when: datetime) -> str:
    """The date and time in UTC, to the minute."""
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def alike(values: Sequence[float | None]) -> list[str]:
    """Figures that are read together: beside thousands, the hundreds drop their decimals too."""
    has_thousands = any(abs(value or 0.0) >= 1000 for value in values)
    texts = []
    for value in values:
        is_whole = has_thousands and abs(value or 0.0) >= 100
        texts.append(f"{value:,.0f}" if is_whole else number(value))
    return texts


def counted(count: int, noun: str) -> str:
    """Such as '1 row' or '1,200 rows'."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def with_unit(name: str, unit: str) -> str:
    """Such as 'Cost (EUR)', or the name alone if there is no unit."""
    return f"{name} ({unit})" if unit else name


def sentence(text: str) -> str:
    """The text with a capital and one full stop, unless it is empty."""
    if not text:
        return ""
    return text[0].upper() + text[1:].rstrip(".") + "."


def span(values: Iterable[float]) -> str:
    """The least and the most, or one figure if they read the same."""
    ordered = sorted(values)
    least = number(ordered[0])
    most = number(ordered[-1])
    return least if least == most else f"{least} to {most}"


def cell(name: str, value: object, *, exact: bool = False) -> str:
    """A value of the column `name`. An `exact` number keeps ten significant digits."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return str(value)
    if exact:
        return f"{value:,.10g}"
    return percent(value) if name == "gap" else number(value)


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
    if has_revenue(run):
        name = "Profit"
        better = "earns more"
        sign = -1
    else:
        name = "Total cost"
        better = "costs less"
        sign = 1
    total = sign * (run.objective or 0.0)
    if run.bound is None:
        return name, total, "no bound is known"
    bound = number(sign * run.bound, unit)
    return name, total, f"{rivals} {better} than {bound}"


def key_figures(run: Run) -> dict[str, str]:
    """The status with the cost, emissions and gap, or with the reason why there is no plan."""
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
