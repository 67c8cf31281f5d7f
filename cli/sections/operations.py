"""What a network plan makes, holds and pays for by the trip, and how it meets the user's constraints."""

from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType
from rich.table import Table

from greenlane.cli.sections import MOST_ROWS, caption_for
from greenlane.cli.terminal import table
from greenlane.schemas.run import Run
from greenlane.tasks.roadmap import expected, periods_of, spans_time
from greenlane.tasks.wording import number, span


def sections(run: Run) -> Iterator[RenderableType]:
    tables = {name: frame for name, frame in run.tables.items() if frame.height}
    if "expansions" in tables and not spans_time(run):
        yield _totals(run, "expansions", tables["expansions"], ["site", "expansion"], ["throughput", "cost"])
    if "production" in tables:
        yield _production(run, tables["production"])
    if "trips" in tables:
        trips = expected(run, tables["trips"], ["mode"], "trips", "weight", "cost")
        yield _totals(run, "trips", trips, ["mode"], ["trips", "weight", "cost"])
    if "stock" in tables:
        yield _stock(run, tables["stock"])
    if "constraint_results" in tables:
        yield _constraints(tables["constraint_results"])


def _totals(run: Run, view: str, frame: pl.DataFrame, labels: list[str], figures: list[str]) -> Table:
    """A table of these columns, whose figures are summed over the periods and expected over the scenarios."""
    rows = []
    for row in frame.head(MOST_ROWS).iter_rows(named=True):
        names = [row[column] or "" for column in labels]
        amounts = [number(row[column]) for column in figures]
        rows.append(names + amounts)
    remarks = []
    if spans_time(run):
        remarks.append("over all periods")
    if "scenario_costs" in run.tables:
        remarks.append("expected over the scenarios")
    header = [column.capitalize() for column in labels + figures]
    return table(header, rows, text=len(labels), caption=caption_for(frame.height, view, remarks))


def _production(run: Run, production: pl.DataFrame) -> Table:
    made = expected(run, production, ["site", "product", "recipe"], "quantity", "cost")
    made = made.rename({"site": "made or bought at"})
    labels = ["made or bought at", "product"]
    if made["recipe"].is_not_null().any():
        labels.append("recipe")
    return _totals(run, "production", made, labels, ["quantity", "cost"])


def _stock(run: Run, stock: pl.DataFrame) -> Table:
    by_period = expected(run, stock, ["site", "product", "period"], "stock", "cost")
    last_period = next(reversed(periods_of(run)), None)
    is_last = pl.col("period").eq_missing(last_period)
    held = by_period.group_by("site", "product", maintain_order=True).agg(
        most=pl.max("stock"),
        at_end=pl.col("stock").filter(is_last).sum(),
        cost=pl.sum("cost"),
    )
    rows = []
    for site, product, *figures in held.head(MOST_ROWS).iter_rows():
        rows.append([site, product or "", *map(number, figures)])
    header = ["Stock at", "Product", "Most", "At the end", "Holding cost"]
    return table(header, rows, text=2, caption=caption_for(held.height, "stock"))


def _constraints(results: pl.DataFrame) -> Table:
    """One row for each of the user's constraints, which may limit several sums."""
    constraints = results.group_by("constraint", maintain_order=True).agg(
        pl.col("value", "min", "max").drop_nulls(),
        pl.sum("penalty"),
        pl.max("shadow_price"),
    )
    rows = []
    for name, *columns, penalty, shadow_price in constraints.head(MOST_ROWS).iter_rows():
        ranges = [span(values) if values else "–" for values in columns]
        rows.append([name, *ranges, number(penalty or None), number(shadow_price)])
    remarks = []
    if constraints.height < results.height:
        remarks.append("ranges are over a constraint's sums")
    header = ["Constraint", "Value", "Min", "Max", "Penalty", "Shadow price"]
    return table(header, rows, caption=caption_for(constraints.height, "constraint_results", remarks))
