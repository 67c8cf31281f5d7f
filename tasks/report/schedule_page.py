"""The report of a schedule: its current plan and its history."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

import polars as pl

from greenlane.tasks.report.charts import RUN_TOTALS, curves, line, tip
from greenlane.tasks.report.headline import headline
from greenlane.tasks.report.model_reports import report_for
from greenlane.tasks.report.page import Chart, Page, Panel, Table
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.report.sweep_charts import unit_of
from greenlane.tasks.wording import counted, moment, number, sentence, with_unit
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.runs import load_run
from greenlane.warehouse.series import Series


def schedule_page(connection: Connection, series: Series) -> Page:
    """The current plan is that of the newest run which has one."""
    subject = f"Schedule {series.name} of {series.instance}"
    history = _history(connection, series)
    newest = series.runs.row(-1, named=True)
    reason = sentence(newest["reason"] or "")
    if series.planned.is_empty():
        return Page(subject, series.created_at, "No run has a plan yet", reason, [], [history])

    run = load_run(connection, series.planned["run_id"][-1])
    plan = StoredPlan.load(connection, run)
    model = report_for(run)
    panels: list[Panel] = [*_totals_over_time(series), history]
    if chart := model.map(plan):
        panels.append(replace(chart, title="The current plan"))
    warnings = []
    if newest["run_id"] != run.run_id:
        warnings.append(f"The last run gave no plan, so an earlier one stands. {reason}")
    decision = model.decision(plan)
    detail = f"The current plan, after {counted(series.runs.height, 'run')}. {decision.detail}"
    return Page(subject, series.created_at, decision.line, detail, headline(run), panels, warnings)


def _history(connection: Connection, series: Series) -> Table:
    site_changes = (
        series.results(connection, "changes")
        .filter(kind="site")
        .group_by("run_id")
        .agg(site_changes=pl.format("{} {}", "item", "change").str.join(", "))
    )
    history = (
        series.runs.join(site_changes, on="run_id", how="left", maintain_order="left")
        .rename({"created_at": "finished"})
        .select("finished", "run_id", "status", "objective", "emissions", "gap", "site_changes", "reason")
        .reverse()
    )
    return Table("History", history, "The newest is first.")


def _totals_over_time(series: Series) -> Iterator[Chart]:
    planned = series.planned
    times = [_in_utc(when) for when in planned["created_at"]]
    for measure in RUN_TOTALS:
        unit = unit_of(series, measure.unit_kind)
        points = planned["created_at", measure.column].rows()
        tips = [tip(number(value, unit), moment(when)) for when, value in points]
        trace = line(times, planned[measure.column], measure.colour, tips, shape="hv")
        title = with_unit(f"{measure.name} over time", unit)
        yield curves(title, [trace], "Finished (UTC)", "")


def _in_utc(when: datetime) -> str:
    """Plotly knows no time zones."""
    return when.astimezone(UTC).replace(tzinfo=None).isoformat(" ")
