"""The purchase plan of a sourcing run."""

from collections.abc import Iterator, Sequence

import polars as pl
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from greenlane.cli.terminal import table
from greenlane.schemas.run import Run
from greenlane.tasks.wording import number, percent

_MOST_ROWS = 40
_ORDER = ("period", "product", "supplier", "vehicle")
_FIGURES = (("Quantity", "quantity"), ("Cost", "money"))


def sections(run: Run) -> Iterator[RenderableType]:
    orders = run.tables.get("orders")
    yield Text("No order is placed.") if orders is None or orders.is_empty() else _purchases(run, orders)
    if "stock" in run.tables:
        yield _stock(run.tables["stock"])
    if "goals" in run.tables:
        yield _goals(run)


def _span(figures: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(number, (min(figures), max(figures)))))


def _ranges(frame: pl.DataFrame) -> list[str]:
    return ["ranges are over the scenarios"] if frame["scenario"].n_unique() > 1 else []


def _purchases(run: Run, orders: pl.DataFrame) -> Table:
    placed = orders.group_by(_ORDER, maintain_order=True).agg("quantity", "cost")
    rows = (
        [*(name or "" for name in names), _span(quantity), _span(cost)]
        for *names, quantity, cost in placed.head(_MOST_ROWS).iter_rows()
    )
    caption = [f"Purchase plan: {placed.height:,} order{'s' * (placed.height > 1)}", *_ranges(orders)]
    if placed.height > _MOST_ROWS:
        caption.append(f"the first {_MOST_ROWS} are shown, and the orders view has them all")
    units = run.settings["units"]
    figures = [f"{name} ({units[unit]})" if units[unit] else name for name, unit in _FIGURES]
    return table([*map(str.capitalize, _ORDER), *figures], rows, text=len(_ORDER), caption="; ".join(caption))


def _stock(stock: pl.DataFrame) -> Table:
    figures = ["demand", "bought", "stock", "backlog", *(["unmet"] if stock["unmet"].sum() else [])]
    totals = stock.group_by("period", "scenario", maintain_order=True).agg(pl.col(figures).sum())
    periods = totals.group_by("period", maintain_order=True).agg(figures)
    rows = ([period or "", *map(_span, cells)] for period, *cells in periods.head(_MOST_ROWS).iter_rows())
    caption = ["All products together", *_ranges(stock)]
    if periods.height > _MOST_ROWS:
        caption.append(f"the first {_MOST_ROWS} periods are shown")
    return table(["Period", *map(str.capitalize, figures)], rows, caption="; ".join(caption))


def _goals(run: Run) -> Table:
    figures = ("value", "best", "aspiration", "worst")
    rows, caption = [], []
    for goal, kind in zip(run.tables["goals"].iter_rows(named=True), ("cost", "second"), strict=True):
        shares = (f"{goal[name]:.3f}" for name in ("alpha", "beta"))
        rows.append([goal["goal"], *(number(goal[name]) for name in figures), *shares])
        asked = run.settings["goals"][f"{kind}_aspiration"]
        if asked is not None and not goal["best"] <= asked <= goal["worst"]:
            caption.append(f"goals.{kind}_aspiration, {number(asked)}, is out of range, so its nearer end is used.")
        for end in ("best", "worst"):
            gap = goal[f"{end}_gap"]
            if gap is None or gap > run.settings["solver"]["gap"]:
                caption.append(f"The {end} {goal['goal']} is not proven (gap {percent(gap)}).")
    return table(["Goal", *map(str.capitalize, figures), "α", "β"], rows, caption=" ".join(caption))
