"""What a network plan makes, holds and pays for by the trip, and how it meets the user's constraints."""

from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType
from rich.table import Table

from greenlane.cli.sections import MOST_ROWS, cut_short
from greenlane.cli.terminal import table
from greenlane.schemas.run import Run
from greenlane.tasks.roadmap import expected, periods_of, spans_time
from greenlane.tasks.wording import number, span


def sections(run: Run) -> Iterator[RenderableType]:
    tables = {name: frame for name, frame in run.tables.items() if frame.height}
    if "expansions" in tables and not spans_time(run):
        yield _sums(run, "expansions", tables["expansions"], ["site", "expansion"], ["throughput", "cost"])
    if "production" in tables:
        made = expected(run, tables["production"], ["site", "product", "recipe"], "quantity", "cost")
        names = ["site", "product", *["recipe"] * made["recipe"].is_not_null().any()]
        yield _sums(
            run,
            "production",
            made.rename({"site": "made or bought at"}),
            ["made or bought at", *names[1:]],
            ["quantity", "cost"],
        )
    if "trips" in tables:
        trips = expected(run, tables["trips"], ["mode"], "trips", "weight", "cost")
        yield _sums(run, "trips", trips, ["mode"], ["trips", "weight", "cost"])
    if "stock" in tables:
        yield _stock(run, tables["stock"])
    if "constraint_results" in tables:
        yield _constraints(tables["constraint_results"])


def _sums(run: Run, view: str, frame: pl.DataFrame, names: list[str], figures: list[str]) -> Table:
    rows = (
        [*(cell or "" for cell in cells[: len(names)]), *map(number, cells[len(names) :])]
        for cells in frame.select(*names, *figures).head(MOST_ROWS).iter_rows()
    )
    remarks = ["over all periods"] * spans_time(run) + ["expected over the scenarios"] * (
        "scenario_costs" in run.tables
    )
    caption = (", ".join(remarks) + cut_short(frame.height, view)).removeprefix("; ")
    return table([name.capitalize() for name in (*names, *figures)], rows, text=len(names), caption=caption)


def _stock(run: Run, stock: pl.DataFrame) -> Table:
    by_period = expected(run, stock, ["site", "product", "period"], "stock", "cost")
    last = next(reversed(periods_of(run)), None)
    held = by_period.group_by("site", "product", maintain_order=True).agg(
        pl.max("stock"), at_end=pl.col("stock").filter(pl.col("period").eq_missing(last)).sum(), cost=pl.sum("cost")
    )
    rows = (
        [site, product or "", *map(number, figures)] for site, product, *figures in held.head(MOST_ROWS).iter_rows()
    )
    caption = cut_short(held.height, "stock").removeprefix("; ")
    return table(["Stock at", "Product", "Most", "At the end", "Holding cost"], rows, text=2, caption=caption)


def _constraints(results: pl.DataFrame) -> Table:
    rules = results.group_by("constraint", maintain_order=True).agg(
        pl.col("value", "min", "max").drop_nulls(), pl.sum("penalty"), pl.max("shadow_price")
    )
    rows = (
        [name, *(span(cells) if cells else "–" for cells in (values, least, most)), number(paid or None), number(price)]
        for name, values, least, most, paid, price in rules.head(MOST_ROWS).iter_rows()
    )
    caption = "ranges are over a constraint's sums" * (rules.height < results.height)
    caption = (caption + cut_short(rules.height, "constraint_results")).removeprefix("; ")
    return table(["Constraint", "Value", "Min", "Max", "Penalty", "Shadow price"], rows, caption=caption)
