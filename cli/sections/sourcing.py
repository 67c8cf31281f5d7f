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
_FIGURES = (("Quantity", "quantity"), ("Cost", "money"))


def sections(run: Run) -> Iterator[RenderableType]:
    orders = run.tables.get("orders")
    yield Text("No order is placed.") if orders is None or orders.is_empty() else _purchases(run, orders)
    if "stock" in run.tables:
        yield _stock(run.tables["stock"])
    if "goals" in run.tables:
        yield _goals(run)


def _ranges(frame: pl.DataFrame) -> str:
    return "; ranges are over the scenarios" * (frame["scenario"].n_unique() > 1)


def _purchases(run: Run, orders: pl.DataFrame) -> Table:
    placed = orders.group_by(_ORDER, maintain_order=True).agg("quantity", "cost")
    rows = (
        [*(name or "" for name in names), span(quantity), span(cost)]
        for *names, quantity, cost in placed.head(MOST_ROWS).iter_rows()
    )
    caption = f"Purchase plan: {counted(placed.height, 'order')}{_ranges(orders)}{cut_short(placed.height, 'orders')}"
    figures = [with_unit(name, run.settings["units"][unit]) for name, unit in _FIGURES]
    return table([*map(str.capitalize, _ORDER), *figures], rows, text=len(_ORDER), caption=caption)


def _stock(stock: pl.DataFrame) -> Table:
    figures = ["demand", "bought", "stock", "backlog", *(["unmet"] if stock["unmet"].sum() else [])]
    totals = stock.group_by("period", "scenario", maintain_order=True).agg(pl.col(figures).sum())
    periods = totals.group_by("period", maintain_order=True).agg(figures)
    rows = ([period or "", *map(span, cells)] for period, *cells in periods.head(MOST_ROWS).iter_rows())
    caption = f"All products together{_ranges(stock)}{cut_short(periods.height, 'stock')}"
    return table(["Period", *map(str.capitalize, figures)], rows, caption=caption)


def _goals(run: Run) -> Table:
    figures = ("value", "best", "aspiration", "worst")
    rows = []
    caption = []
    for goal in run.tables["goals"].iter_rows(named=True):
        shares = (f"{goal[name]:.3f}" for name in ("alpha", "beta"))
        rows.append([goal["goal"], *(number(goal[name]) for name in figures), *shares])
        for end in ("best", "worst"):
            gap = goal[f"{end}_gap"]
            if gap is None or gap > run.settings["solver"]["gap"]:
                caption.append(f"The {end} {goal['goal']} is not proven (gap {percent(gap)}).")
    return table(["Goal", *map(str.capitalize, figures), "α", "β"], rows, caption=" ".join(caption))
