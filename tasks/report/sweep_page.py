"""The report of a sweep or an analysis."""

from dataclasses import replace

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.tasks.report.answers import ANSWERS, NOTHING_FOUND, QUESTIONS, Answer
from greenlane.tasks.report.page import Figure, Page, Panel, Table
from greenlane.tasks.report.side_by_side import is_what_if, side_by_side
from greenlane.tasks.report.sweep_charts import MEASURES, against_settings, changing, how_often, unit_of
from greenlane.tasks.wording import counted, percent, span
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.series import Series
from greenlane.warehouse.views import meanings


def sweep_page(connection: Connection, series: Series) -> Page:
    table = series.answer
    compared = _compared(series)
    subject = f"{'Sweep' if table is None else f'Analysis {series.kind}'} {series.name} of {series.instance}"
    is_sourcing = series.settings["model"] == "sourcing"
    if is_sourcing:
        used = compared.results(connection, "orders").select("run_id", site="supplier").unique()
    else:
        used = compared.results(connection, "facilities").filter("is_open").select("run_id", "site")

    if compared.planned.is_empty():
        answer = Answer("No case has a plan")
    elif table is None:
        answer = _sweep_answer(series, used, "supplier" if is_sourcing else "site")
    elif table.height and series.kind in ANSWERS:
        answer = ANSWERS[series.kind](series, table)
    else:
        known = QUESTIONS if table.height else NOTHING_FOUND
        answer = Answer(known.get(series.kind, f"The {series.kind} analysis{' has no answer' * table.is_empty()}"))
    if series.kind == "alternatives" and compared.planned.height > 1:
        answer = replace(answer, detail=_agreement(*_always_and_sometimes(compared, used)))
    panels: list[Panel] = [*answer.charts]
    if table is None and is_what_if(series.varied):
        cases, note = side_by_side(connection, series)
        panels.insert(0, Table("Side by side", cases, note, exact=cases.columns))
    if table is not None:
        shown = table.drop(name for name in table.columns if name.endswith("_id") and name != "run_id")
        shown = shown.drop("in_all", strict=False)  # the page's heading says it once
        panels.append(Table("The answer", shown, meanings=meanings(connection, series.kind.replace("-", "_"))))
    if compared.planned.height > 1 and series.kind in (
        "sweep",
        "frontier",
        "price-ladder",
        "policies",
        "count",
        "alternatives",
    ):
        title = "How often each supplier is used" if is_sourcing else "How often each site opens"
        panels += how_often(compared, used, title)
    panels.append(Table("Cases", series.runs.drop("bound"), exact=series.varied, folded=table is not None))
    return Page(subject, series.created_at, answer.line, answer.detail, _figures(compared), panels, _warnings(compared))


def _compared(series: Series) -> Series:
    """An analysis also solves cases that only steer it, whose figures would mislead beside those of its answer."""
    if series.answer is None:
        return series
    ids = [run_id for column in series.answer if column.name.endswith("run_id") for run_id in column.drop_nulls()]
    if series.kind == "outage":  # a plan that loses demand holds a penalty that is no real cost
        ids = series.answer["base_run_id"].to_list()
    runs = series.runs.filter(pl.col("run_id").is_in(ids))
    if series.kind == "frontier" and runs.height:
        runs = runs.drop("objective").join(series.answer.select("run_id", objective="cost"), "run_id")
    return replace(series, runs=runs.unique("run_id", maintain_order=True)) if runs.height else series


def _sweep_answer(series: Series, used: pl.DataFrame, noun: str) -> Answer:
    always, sometimes = _always_and_sometimes(series, used)
    varied = listing(changing(series), 3) or "the case"
    if sometimes.len():
        line = f"{counted(sometimes.len(), noun)} depend{'s' * (sometimes.len() == 1)} on {varied}"
        line += f"; {always.len():,} {'is' if always.len() == 1 else 'are'} in every plan" * bool(always.len())
    else:
        line = f"Every plan uses the same {counted(always.len(), noun)}"
    return Answer(line, _agreement(always, sometimes), list(against_settings(series)))


def _always_and_sometimes(series: Series, used: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """The sites that every plan uses, and those that only some do."""
    plans = series.planned["run_id"].n_unique()
    counts = used.group_by("site").len().sort("site")
    return counts.filter(len=plans)["site"], counts.filter(pl.col("len") < plans)["site"]


def _agreement(always: pl.Series, sometimes: pl.Series) -> str:
    groups = (("In every plan", always), ("In some", sometimes))
    return " ".join(f"{when}: {listing(names, 8)}." for when, names in groups if names.len())


def _figures(series: Series) -> list[Figure]:
    planned = series.planned
    if planned.is_empty():
        return []
    figures = []
    for measure, name, kind, _ in MEASURES:
        figures.append(Figure(name, span(planned[measure]), unit_of(series, kind)))
    unbounded = planned["gap"].null_count()
    gap = "–" if unbounded else percent(max(planned["gap"]))
    note = f"no bound is known for {counted(unbounded, 'plan')}" * bool(unbounded)
    figures.append(Figure("Largest gap" if planned.height > 1 else "Gap", gap, "", note))
    ends_of_runs = series.runs["status"].value_counts(sort=True).iter_rows()
    statuses = ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in ends_of_runs)
    if series.kind == "outage":
        return [replace(figure, detail=figure.detail or "with every site working") for figure in figures]
    return [*figures, Figure("Plans compared", f"{planned.height:,}", "", statuses)]


def _warnings(series: Series) -> list[str]:
    unproven = series.runs.filter(status="feasible").height
    return [f"{counted(unproven, 'plan')} passed the audit without being proven the cheapest."] * bool(unproven)
