"""Charts of a plan's orders: who supplies what, and orders and stock over time."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from greenlane.tasks.report import marks
from greenlane.tasks.report.charts import (
    BLUE,
    GREY,
    INK,
    MOST_TICKS,
    PALETTE,
    RED,
    axis,
    columns,
    line,
    named_axis,
    period_tips,
    tip,
)
from greenlane.tasks.report.maps import map_chart
from greenlane.tasks.report.page import Attributes, Chart, Trace
from greenlane.tasks.report.phrases import EXPECTED
from greenlane.tasks.report.places import base_map_for, in_layers
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.wording import number, with_unit

_MOST_PRODUCTS = 30
# The palette's last colour is too like the grey of the other suppliers.
_SUPPLIER_COLOURS = PALETTE[:-1]
_STOCK_LINES = (("stock", "Stock", BLUE), ("backlog", "Backlog", RED), ("unmet", "Unmet", GREY))


def supplier_map(plan: StoredPlan) -> Chart | None:
    """Suppliers and products in two layers. None if nothing is bought."""
    orders = plan.table("orders")
    if orders is None or not plan.expected(orders, [], "quantity").item():
        return None
    unit = plan.unit("quantity")
    bought = (
        plan.expected(orders, ["supplier", "product"], "quantity")
        .filter(pl.col("quantity") > 0)
        .with_columns(pl.col("product").fill_null("Goods"))
    )
    # A supplier and a product may share a name, so the role is part of the key.
    flows = bought.select(
        "quantity",
        origin="supplier " + pl.col("supplier"),
        destination="product " + pl.col("product"),
        label=pl.format("{} → {}", "supplier", "product"),
        kind=pl.lit("Purchases"),
        colour_index=marks.BACKGROUND,
    )
    sites = pl.concat([_as_sites(bought, "supplier", unit), _as_sites(bought, "product", unit)])
    positions = in_layers(sites, flows, [])
    traces = list(marks.lanes(positions, flows, unit))
    traces += marks.sites(positions, sites, layered=True)
    note = "Wider lines carry more, over all periods."
    return map_chart("Who supplies what", base_map_for(sites), {"": traces}, note)


def _as_sites(bought: pl.DataFrame, role: str, unit: str) -> pl.DataFrame:
    """The suppliers or the products, as sites without coordinates."""
    totals = bought.group_by(name=role, maintain_order=True).agg(pl.sum("quantity"))
    tips = [tip(name, number(quantity, unit)) for name, quantity in totals.rows()]
    return totals.with_columns(
        site=f"{role} " + pl.col("name"),
        role=pl.lit(role),
        is_open=pl.lit(True),
        tip=pl.Series(tips),
        x=None,
        latitude=None,
    )


def over_time(plan: StoredPlan) -> Iterator[Chart]:
    """Orders and stock by period, for a plan whose stock serves demand directly. Each product has a view."""
    stock = plan.table("stock")
    if stock is None or not stock["demand"].count():
        return
    history = _History.of(plan, stock)
    products = _largest_first(history.stock, "product", "demand")
    choices = {"All products": pl.lit(True)}
    if len(products) > 1:
        for product in products[:_MOST_PRODUCTS]:
            choices[f"Product {product}"] = pl.col("product") == product

    layout: Attributes = {
        "xaxis": named_axis(history.periods, "Period", MOST_TICKS),
        "yaxis": axis(with_unit("Quantity", history.unit), rangemode="tozero"),
        "barmode": "stack",
        "barcornerradius": 0,
        "showlegend": True,
    }
    note = f"{EXPECTED} " if plan.is_uncertain else ""
    if len(products) > _MOST_PRODUCTS:
        note += f"The list has the {_MOST_PRODUCTS} largest products."
    orders = {name: list(history.order_traces(chosen)) for name, chosen in choices.items()}
    yield Chart("Orders over time", [], layout, note, orders, height=380)
    levels = {name: list(history.stock_traces(chosen)) for name, chosen in choices.items()}
    yield Chart("Stock at the end of each period", [], layout, note, levels, height=380)


@dataclass(frozen=True)
class _History:
    """Expected orders and stock by period and product."""

    periods: list[str]
    stock: pl.DataFrame
    orders: pl.DataFrame
    unit: str

    @classmethod
    def of(cls, plan: StoredPlan, stock: pl.DataFrame) -> "_History":
        named_period = pl.col("period").fill_null("All")
        key = ["period", "product"]
        stock = plan.expected(stock.with_columns(named_period), key, "demand", "stock", "backlog", "unmet")
        placed = plan.table("orders")
        if placed is None:
            orders = stock.select(*key, supplier=pl.lit(""), quantity=0.0).clear()
        else:
            orders = plan.expected(placed.with_columns(named_period), [*key, "supplier"], "quantity")
        periods = stock["period"].unique(maintain_order=True).to_list()
        return cls(periods, stock, orders, plan.unit("quantity"))

    def order_traces(self, chosen: pl.Expr) -> Iterator[Trace]:
        """Columns for the largest suppliers and for the rest together, under a line of demand."""
        suppliers = _largest_first(self.orders, "supplier", "quantity")
        colours = dict(zip(suppliers, _SUPPLIER_COLOURS, strict=False))
        orders = self.orders.filter(chosen)
        for supplier, colour in colours.items():
            yield from self._columns(orders.filter(supplier=supplier), supplier, colour)
        others = orders.filter(~pl.col("supplier").is_in(list(colours)))
        yield from self._columns(others, "Other suppliers", GREY)
        demand = self._by_period(self.stock.filter(chosen), "demand")
        yield self._line(demand, "Demand", INK)

    def stock_traces(self, chosen: pl.Expr) -> Iterator[Trace]:
        """A line of stock, and of backlog and unmet demand where there is any."""
        stock = self.stock.filter(chosen)
        for figure, name, colour in _STOCK_LINES:
            values = self._by_period(stock, figure)
            if figure == "stock" or any(values):
                yield self._line(values, name, colour)

    def _by_period(self, frame: pl.DataFrame, figure: str) -> list[float]:
        sums = dict(frame.group_by("period").agg(pl.sum(figure)).rows())
        return [sums.get(period, 0.0) for period in self.periods]

    def _columns(self, orders: pl.DataFrame, name: str, colour: str) -> Iterator[Trace]:
        values = self._by_period(orders, "quantity")
        if any(values):
            tips = period_tips(name, self.periods, values, self.unit)
            yield columns(range(len(values)), values, colour, tips, name)

    def _line(self, values: list[float], name: str, colour: str) -> Trace:
        tips = period_tips(name, self.periods, values, self.unit)
        return line(range(len(values)), values, colour, tips, name)


def _largest_first(frame: pl.DataFrame, column: str, figure: str) -> list[str]:
    """The names in a column, by their total of a figure."""
    totals = frame.group_by(column, maintain_order=True).agg(pl.sum(figure))
    ranked = totals.sort(figure, descending=True, maintain_order=True)
    return ranked[column].to_list()
