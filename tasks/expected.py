"""Figures of a run, weighted by the probability of each scenario."""

import polars as pl

from greenlane.schemas.run import Run


def expected_by_period(run: Run, table: str, column: str) -> dict[str | None, float]:
    """The expected sum of a column of a network's result table, for each period."""
    rows = run.tables[table].select("scenario", "period", column)
    if "scenario_costs" in run.tables:
        rows = rows.join(run.tables["scenario_costs"].select("scenario", "probability"), on="scenario")
        rows = rows.with_columns(pl.col(column) * pl.col("probability"))
    return dict(rows.group_by("period").agg(pl.sum(column)).iter_rows())
