"""Charts of a network by period: its emissions against the cap, its cost and its stock."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from greenlane.tasks.report.charts import (
    AMBER,
    BLUE,
    GREY,
    MOST_TICKS,
    PALETTE,
    RED,
    Values,
    axis,
    columns,
    line,
    named_axis,
    period_tips,
)
from greenlane.tasks.report.page import Attributes, Chart, Trace
from greenlane.tasks.report.phrases import EXPECTED, in_words
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.roadmap import period_figures
from greenlane.tasks.wording import with_unit

# Pale enough for the lines to show across the columns.
_PALE_GREEN = "#8cc5ab"
_CARBON_LINES = (("cap", "Cap", RED), ("banked", "In the bank", BLUE), ("bought", "Bought", AMBER))


def by_period(plan: StoredPlan) -> Iterator[Chart]:
    """The charts of a plan that spans time. Those of emissions and stock are left out if there are none."""
    figures = period_figures(plan.run)
    charts = _PeriodCharts(plan, figures["period"].to_list())
    if figures["emissions"].sum():
        yield charts.emissions(figures)
    yield charts.costs()
    stock = plan.table("stock")
    if stock is not None and stock["stock"].sum():
        yield charts.stock(stock)


@dataclass(frozen=True)
class _PeriodCharts:
    plan: StoredPlan
    periods: list[str]

    def emissions(self, figures: pl.DataFrame) -> Chart:
        """Columns of emissions, under lines for the cap, the bank and the credits bought."""
        unit = self.plan.unit("emissions")
        traces = [self._columns("Emitted", figures["emitted"].to_list(), _PALE_GREEN, unit)]
        uncounted = (figures["emissions"] - figures["emitted"]).to_list()
        if sum(uncounted) > 1e-9 * float(figures["emissions"].sum()):
            traces.append(self._columns("In scopes that do not count", uncounted, GREY, unit))
        for column, name, colour in _CARBON_LINES:
            if figures[column].abs().sum():
                traces.append(self._line(name, figures[column].to_list(), colour, unit))
        title = "Emissions against the cap" if figures["cap"].count() else "Emissions by period"
        return self._chart(with_unit(title, unit), traces)

    def costs(self) -> Chart:
        """Stacked columns of the components of cost, the largest first."""
        unit = self.plan.unit("money")
        undiscounted = pl.col("amount") / pl.col("discount")
        costs = self.plan.tables["period_costs"].drop_nulls("period").with_columns(undiscounted)
        ranked = (
            costs.group_by("component", maintain_order=True)
            .agg(pl.col("amount").abs().sum())
            .sort("amount", descending=True, maintain_order=True)
        )
        traces = []
        for index, component in enumerate(ranked["component"]):
            values = self._values(costs.filter(component=component), "amount")
            colour = PALETTE[index] if index < len(PALETTE) else GREY
            traces.append(self._columns(in_words(component), values, colour, unit))
        return self._chart(with_unit("Cost by period", unit), traces, "Before discounting.")

    def stock(self, stock: pl.DataFrame) -> Chart:
        """A line for each of the products that are held most."""
        named = stock.with_columns(pl.col("product").fill_null("Stock"))
        held = self.plan.expected(named, ["product", "period"], "stock")
        ranked = (
            held.group_by("product", maintain_order=True)
            .agg(pl.sum("stock"))
            .filter(pl.col("stock") > 0)
            .sort("stock", descending=True, maintain_order=True)
        )
        traces = []
        for product, colour in zip(ranked["product"], PALETTE, strict=False):
            values = self._values(held.filter(product=product), "stock")
            traces.append(self._line(product, values, colour, ""))
        note = "Over all sites."
        if ranked.height > len(PALETTE):
            note += f" The {len(PALETTE)} largest products are shown."
        return self._chart("Stock at the end of each period", traces, note)

    def _values(self, rows: pl.DataFrame, figure: str) -> list[float]:
        """A figure in each period, from at most one row for each."""
        in_period = dict(rows["period", figure].rows())
        return [in_period.get(period, 0.0) for period in self.periods]

    def _columns(self, name: str, values: Values, colour: str, unit: str) -> Trace:
        tips = period_tips(name, self.periods, values, unit)
        return columns(range(len(values)), values, colour, tips, name)

    def _line(self, name: str, values: Values, colour: str, unit: str) -> Trace:
        tips = period_tips(name, self.periods, values, unit)
        return line(range(len(values)), values, colour, tips, name)

    def _chart(self, title: str, traces: list[Trace], note: str = "") -> Chart:
        layout: Attributes = {
            "xaxis": named_axis(self.periods, most=MOST_TICKS // 2),
            "yaxis": axis("", rangemode="tozero"),
            "barmode": "relative",
            "barcornerradius": 0,
            "showlegend": True,
        }
        if self.plan.is_uncertain:
            note = f"{note} {EXPECTED}".strip()
        return Chart(title, traces, layout, note, height=340)
