"""The purchase plan of a sourcing run."""

from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from greenlane.cli.sections import MOST_ROWS, cut_short
from greenlane.cli.terminal import table
from greenlane.schemas.run import Run
from greenlane.tasks.wording import counted, number, percent, span, with_unit

_ORDER = ("period", "product", "supplier", "vehicle")
_GOAL_LEVELS = ("value", "best", "aspiration", "worst")


def sections(run: Run) -> Iterator[RenderableType]:
    """The orders, the stock in each period and, with goals, how far each is met."""
    orders = run.tables.get("orders")
    if orders is None or orders.is_empty():
        yield Text("No order is placed.")
    else:
        yield _purchases(run, orders)
    if "stock" in run.tables:
        yield _stock(run.tables["stock"])
    if "goals" in run.tables:
        yield _goals(run)


def _ranges(frame: pl.DataFrame) -> str:
    """The end of a caption, for a table that shows several scenarios."""
    if frame["scenario"].n_unique() > 1:
        return "; ranges are over the scenarios"
    return ""


def _purchases(run: Run, orders: pl.DataFrame) -> Table:
    placed = orders.group_by(_ORDER, maintain_order=True).agg("quantity", "cost")
    rows = []
    for *names, quantities, costs in placed.head(MOST_ROWS).iter_rows():
        labels = [name or "" for name in names]
        rows.append([*labels, span(quantities), span(costs)])
    units = run.settings["units"]
    headings = [name.capitalize() for name in _ORDER]
    headings.append(with_unit("Quantity", units["quantity"]))
    headings.append(with_unit("Cost", units["money"]))
    caption = f"Purchase plan: {counted(placed.height, 'order')}"
    caption += _ranges(orders) + cut_short(placed.height, "orders")
    return table(headings, rows, text=len(_ORDER), caption=caption)


def _stock(stock: pl.DataFrame) -> Table:
    figures = ["demand", "bought", "stock", "backlog"]
    if stock["unmet"].sum():
        figures.append("unmet")
    totals = stock.group_by("period", "scenario", maintain_order=True).agg(pl.col(figures).sum())
    periods = totals.group_by("period", maintain_order=True).agg(figures)
    rows = []
    for period, *cells in periods.head(MOST_ROWS).iter_rows():
        rows.append([period or "", *map(span, cells)])
    caption = f"All products together{_ranges(stock)}{cut_short(periods.height, 'stock')}"
    return table(["Period", *map(str.capitalize, figures)], rows, caption=caption)


def _goals(run: Run) -> Table:
    wanted_gap = run.settings["solver"]["gap"]
    rows = []
    warnings = []
    for goal in run.tables["goals"].iter_rows(named=True):
        levels = [number(goal[name]) for name in _GOAL_LEVELS]
        shares = [f"{goal[name]:.3f}" for name in ("alpha", "beta")]
        rows.append([goal["goal"], *levels, *shares])
        for end in ("best", "worst"):
            gap = goal[f"{end}_gap"]
            if gap is None or gap > wanted_gap:
                warnings.append(f"The {end} {goal['goal']} is not proven (gap {percent(gap)}).")
    headings = ["Goal", *map(str.capitalize, _GOAL_LEVELS), "α", "β"]
    return table(headings, rows, caption=" ".join(warnings))
