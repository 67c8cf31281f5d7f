"""Figures of a run that several analyses share."""

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.run import Run


def carbon_cost(run: Run) -> float:
    """The carbon bill, which is negative if the plan sells more than it pays."""
    carbon = run.tables["costs"].filter(component="carbon")
    return float(carbon["amount"].sum())


def other_cost(run: Run) -> float:
    """The objective without the carbon bill."""
    return (run.objective or 0.0) - carbon_cost(run)


def cost_without(run: Run, *components: str) -> float:
    """The objective without these components of cost."""
    others = run.tables["costs"].filter(~pl.col("component").is_in(components))
    return float(others["amount"].sum())


def open_facilities(run: Run) -> pl.DataFrame:
    """The rows of `facilities` that the plan opens."""
    return run.tables["facilities"].filter("is_open")


def expected(rows: pl.DataFrame, figure: pl.Expr, instance: Instance) -> float:
    """The sum of `figure`, each row weighted by the probability of its scenario in the prepared `instance`."""
    probabilities = instance["scenarios"].select("scenario", "probability")
    total = (figure * pl.col("probability")).sum()
    return float(rows.join(probabilities, on="scenario").select(total).item())


def expected_by_period(run: Run, table: str, column: str) -> dict[str | None, float]:
    """The expected sum of a column of a network's result table, for each period."""
    rows = run.tables[table].select("scenario", "period", column)
    if "scenario_costs" in run.tables:
        probabilities = run.tables["scenario_costs"].select("scenario", "probability")
        rows = rows.join(probabilities, on="scenario")
        rows = rows.with_columns(pl.col(column) * pl.col("probability"))
    sums = rows.group_by("period").agg(pl.sum(column))
    return dict(sums.iter_rows())


def with_run_id(table: pl.DataFrame, run: Run) -> pl.DataFrame:
    """The table with the run's id as its first column."""
    return table.select(pl.lit(run.run_id).alias("run_id"), pl.all())
