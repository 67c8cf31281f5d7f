"""Charts of a sourcing plan's orders and stock over time."""

from collections.abc import Iterator

import polars as pl

from greenlane.tasks.report.charts import BLUE, GREY, PALETTE, RED, axis, columns, line, named_axis, tip
from greenlane.tasks.report.page import Chart, Trace
from greenlane.tasks.report.plan import Shown
from greenlane.tasks.wording import number, with_unit

_MOST_PRODUCTS = 30
_MOST_TICKS = 12
_OTHERS = "Other suppliers"


def over_time(plan: Shown) -> Iterator[Chart]:
    if (stock := plan.table("stock")) is None or not stock["demand"].count():
        return
    unit = plan.unit("quantity")
    when = pl.col("period").fill_null("All")
    stock = plan.expected(stock.with_columns(when), ["period", "product"], "demand", "stock", "backlog", "unmet")
    periods = stock["period"].unique(maintain_order=True).to_list()
    orders = stock.select("period", "product", supplier=pl.lit(""), quantity=0.0).clear()
    if (placed := plan.table("orders")) is not None:
        orders = plan.expected(placed.with_columns(when), ["period", "product", "supplier"], "quantity")
    suppliers = _largest(orders, "supplier", "quantity")
    colours = dict(zip(suppliers, PALETTE[: len(PALETTE) - 1], strict=False))
    products = _largest(stock, "product", "demand")
    choices = {"All products": pl.lit(True)}
    if len(products) > 1:
        choices |= {f"Product {name}": pl.col("product") == name for name in products[:_MOST_PRODUCTS]}

    def totals(frame: pl.DataFrame, figure: str, name: str) -> tuple[list[float], list[str]]:
        sums = dict(frame.group_by("period").agg(pl.col(figure).sum()).iter_rows())
        values = [sums.get(period, 0.0) for period in periods]
        return values, [tip(name, period, number(value, unit)) for period, value in zip(periods, values, strict=True)]

    def bought(chosen: pl.Expr) -> Iterator[Trace]:
        groups = [(name, colour, pl.col("supplier") == name) for name, colour in colours.items()]
        for name, colour, theirs in [*groups, (_OTHERS, GREY, ~pl.col("supplier").is_in(list(colours)))]:
            values, tips = totals(orders.filter(chosen & theirs), "quantity", name)
            if any(values):
                yield columns(range(len(periods)), values, colour, tips, name)
        values, tips = totals(stock.filter(chosen), "demand", "Demand")
        yield line(range(len(periods)), values, "#17261f", tips, "Demand")

    def held(chosen: pl.Expr) -> Iterator[Trace]:
        for figure, name, colour in (("stock", "Stock", BLUE), ("backlog", "Backlog", RED), ("unmet", "Unmet", GREY)):
            values, tips = totals(stock.filter(chosen), figure, name)
            if figure == "stock" or any(values):
                yield line(range(len(periods)), values, colour, tips, name)

    layout = {
        "xaxis": named_axis(periods, "Period", _MOST_TICKS),
        "yaxis": axis(with_unit("Quantity", unit), rangemode="tozero"),
        "barmode": "stack",
        "barcornerradius": 0,
        "showlegend": True,
    }
    note = "Expected over the scenarios. " * plan.is_uncertain
    note += f"The list has the {_MOST_PRODUCTS} largest products." * (len(products) > _MOST_PRODUCTS)
    for title, draw in (("Orders over time", bought), ("Stock at the end of each period", held)):
        yield Chart(title, [], layout, note, {name: list(draw(chosen)) for name, chosen in choices.items()}, 380)


def _largest(frame: pl.DataFrame, name: str, figure: str) -> list[str]:
    sums = frame.group_by(name, maintain_order=True).agg(pl.col(figure).sum())
    return sums.sort(figure, descending=True, maintain_order=True)[name].to_list()
