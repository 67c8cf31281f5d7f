"""The report of two runs side by side, as A and B."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from greenlane.schemas.overrides import flatten
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run
from greenlane.tasks.changes import differences
from greenlane.tasks.designs import change_of_design
from greenlane.tasks.report.breakdowns import BREAKDOWNS
from greenlane.tasks.report.charts import GREY, RUN_TOTALS, bars
from greenlane.tasks.report.model_reports import report_for
from greenlane.tasks.report.page import Chart, Figure, Page, Panel, Table
from greenlane.tasks.report.plan import StoredPlan
from greenlane.tasks.wording import number, percent, with_unit
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.sweeps import as_text

# The order of the kinds of change. Any other comes after these.
_KIND_RANKS = {"total": 0, "site": 1, "cost": 2}


def comparison_page(connection: Connection, run_a: Run, run_b: Run) -> Page:
    """How the second run differs from the first."""
    for run in (run_a, run_b):
        if not run.has_plan:
            raise refuse(f"run {run.run_id} has no plan: it ended {run.status}", "Compare two runs that have plans.")
    plan_a = StoredPlan.load(connection, run_a)
    plan_b = StoredPlan.load(connection, run_b)
    panels: list[Panel] = [
        *_map("A", plan_a),
        *_map("B", plan_b),
        *_components(plan_a, plan_b),
        _differing_settings(run_a, run_b),
        _changes(run_a, run_b),
    ]
    costs = _more_or_less(run_a.objective or 0.0, run_b.objective or 0.0)
    emits = _more_or_less(run_a.emissions or 0.0, run_b.emissions or 0.0)
    change = change_of_design(run_a, run_b)
    return Page(
        subject=f"A: run {run_a.run_id} of {run_a.instance} · B: run {run_b.run_id} of {run_b.instance}",
        when=run_b.created_at,
        decision=f"Plan B costs {costs} and emits {emits}",
        detail=f"Against A, it {change}." if change else "The two plans have the same design.",
        figures=list(_figures(run_a, plan_b)),
        panels=panels,
        warnings=list(_warnings(run_a, run_b)),
    )


def _map(letter: str, plan: StoredPlan) -> Iterator[Chart]:
    model = report_for(plan.run)
    if chart := model.map(plan):
        title = f"{letter}: {model.decision(plan).line}"
        yield replace(chart, title=title, wide=False, height=520)


def _components(plan_a: StoredPlan, plan_b: StoredPlan) -> Iterator[Chart]:
    for measure, break_down in BREAKDOWNS.items():
        parts_a = break_down(plan_a)
        parts_b = break_down(plan_b)
        labels = list(parts_a | parts_b)
        if not labels:
            continue
        series = {
            "A": ([parts_a.get(label, 0.0) for label in labels], GREY),
            "B": ([parts_b.get(label, 0.0) for label in labels], measure.colour),
        }
        title = with_unit(f"{measure.name} by component", plan_b.unit(measure.unit_kind))
        yield bars(title, labels, series)


def _differing_settings(run_a: Run, run_b: Run) -> Table:
    settings_a = flatten(run_a.settings)
    settings_b = flatten(run_b.settings)
    rows = []
    for name in settings_a | settings_b:
        value_a = settings_a.get(name)
        value_b = settings_b.get(name)
        if value_a != value_b:
            rows.append((name, as_text(value_a), as_text(value_b)))
    schema = dict.fromkeys(("setting", "A", "B"), pl.String)
    frame = pl.DataFrame(rows, schema, orient="row")
    return Table("Settings that differ", frame.fill_null("not set"))


def _changes(run_a: Run, run_b: Run) -> Table:
    rank = pl.col("kind").replace_strict(_KIND_RANKS, default=len(_KIND_RANKS))
    changes = (
        differences(run_a, run_b)
        .rename({"old_value": "A", "new_value": "B"})
        .with_columns(difference=pl.col("B") - pl.col("A"))
        .sort(rank, -pl.col("difference").abs())
    )
    return Table("What changes", changes, "A site's figure is its throughput.")


def _figures(run_a: Run, plan_b: StoredPlan) -> Iterator[Figure]:
    run_b = plan_b.run
    for measure in RUN_TOTALS:
        total_a = getattr(run_a, measure.column)
        total_b = getattr(run_b, measure.column)
        sign = "+" if total_b >= total_a else "−"
        detail = f"{sign}{number(abs(total_b - total_a))} from {number(total_a)} in A"
        yield Figure(f"{measure.name} of B", number(total_b), plan_b.unit(measure.unit_kind), detail)
    detail = f"A: {percent(run_a.gap)}, {run_a.status}"
    yield Figure("Gap of B", percent(run_b.gap), run_b.status, detail)


def _more_or_less(old: float, new: float) -> str:
    """Such as `5.00% more`; an amount where the old figure is not positive."""
    difference = abs(new - old)
    if difference <= 1e-9 * abs(old):
        return "the same"
    size = percent(difference / old) if old > 0 else number(difference)
    return f"{size} {'more' if new > old else 'less'}"


def _warnings(run_a: Run, run_b: Run) -> Iterator[str]:
    if run_a.instance_hash != run_b.instance_hash:
        yield "The two runs have different input tables."
    if run_a.settings["units"] != run_b.settings["units"]:
        yield "The two runs use different units."
