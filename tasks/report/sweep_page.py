"""The report of a sweep or an analysis."""

from dataclasses import dataclass, replace

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.tasks.report.answers import answer_of
from greenlane.tasks.report.charts import RUN_TOTALS
from greenlane.tasks.report.model_reports import report_for
from greenlane.tasks.report.page import Answer, Figure, Page, Panel, Table
from greenlane.tasks.report.side_by_side import is_what_if, side_by_side
from greenlane.tasks.report.sweep_charts import against_settings, changing_settings, how_often, unit_of
from greenlane.tasks.wording import counted, percent, span
from greenlane.warehouse.connection import Connection
from greenlane.warehouse.series import Series
from greenlane.warehouse.views import meanings

# The kinds of series in which each case chooses its own sites.
_CHOOSING_FREELY = ("sweep", "frontier", "price-ladder", "policies", "count", "alternatives")
_MOST_NAMED = 8


@dataclass(frozen=True)
class _Agreement:
    """The sites that every plan chooses, and those that only some do."""

    always: pl.Series
    sometimes: pl.Series

    @classmethod
    def of(cls, series: Series, chosen: pl.DataFrame) -> "_Agreement":
        plans = series.planned["run_id"].n_unique()
        counts = chosen.group_by("site").len("plans").sort("site")
        always = counts.filter(plans=plans)
        sometimes = counts.filter(pl.col("plans") < plans)
        return cls(always["site"], sometimes["site"])

    @property
    def sentences(self) -> str:
        sentences = []
        if self.always.len():
            sentences.append(f"In every plan: {listing(self.always, _MOST_NAMED)}.")
        if self.sometimes.len():
            sentences.append(f"In some: {listing(self.sometimes, _MOST_NAMED)}.")
        return " ".join(sentences)


def sweep_page(connection: Connection, series: Series) -> Page:
    """What the cases show, and then the cases themselves."""
    is_analysis = series.answer is not None
    model = report_for(series)
    compared = _compared(series)
    chosen = model.chosen(connection, compared)
    answer = _answer(series, compared, chosen)

    panels: list[Panel] = []
    if not is_analysis and is_what_if(series.varied):
        cases, note = side_by_side(connection, series)
        panels.append(Table("Side by side", cases, note, exact=cases.columns))
    panels += answer.charts
    if series.answer is not None:
        panels.append(_answer_table(connection, series.kind, series.answer))
    if compared.planned.height > 1 and series.kind in _CHOOSING_FREELY:
        panels += how_often(compared, chosen, model.frequency_title)
    panels.append(Table("Cases", series.runs.drop("bound"), exact=series.varied, folded=is_analysis))

    kind = f"Analysis {series.kind}" if is_analysis else "Sweep"
    return Page(
        subject=f"{kind} {series.name} of {series.instance}",
        when=series.created_at,
        decision=answer.line,
        detail=answer.detail,
        figures=_figures(compared),
        panels=panels,
        warnings=_warnings(compared),
    )


def _compared(series: Series) -> Series:
    """An analysis also solves cases that only steer it, whose figures would mislead beside those of its answer."""
    table = series.answer
    if table is None:
        return series
    if series.kind == "outage":  # a plan that loses demand holds a penalty that is no real cost
        id_columns = ["base_run_id"]
    else:
        id_columns = [name for name in table.columns if name.endswith("run_id")]
    run_ids = [run_id for name in id_columns for run_id in table[name].drop_nulls()]
    runs = series.runs.filter(pl.col("run_id").is_in(run_ids))
    if runs.is_empty():
        return series
    if series.kind == "frontier":
        costs = table.select("run_id", objective="cost")
        runs = runs.drop("objective").join(costs, on="run_id")
    return replace(series, runs=runs.unique("run_id", maintain_order=True))


def _answer(series: Series, compared: Series, chosen: pl.DataFrame) -> Answer:
    if compared.planned.is_empty():
        return Answer("No case has a plan")
    if series.answer is None:
        return _sweep_answer(series, _Agreement.of(series, chosen))
    answer = answer_of(series, series.answer)
    if series.kind == "alternatives" and compared.planned.height > 1:
        return replace(answer, detail=_Agreement.of(compared, chosen).sentences)
    return answer


def _sweep_answer(series: Series, agreement: _Agreement) -> Answer:
    noun = report_for(series).chooses
    always = agreement.always.len()
    sometimes = agreement.sometimes.len()
    if sometimes:
        varied = listing(changing_settings(series), 3) or "the case"
        verb = "depends" if sometimes == 1 else "depend"
        line = f"{counted(sometimes, noun)} {verb} on {varied}"
        if always:
            line += f"; {always:,} {'is' if always == 1 else 'are'} in every plan"
    else:
        line = f"Every plan uses the same {counted(always, noun)}"
    return Answer(line, agreement.sentences, list(against_settings(series)))


def _answer_table(connection: Connection, kind: str, table: pl.DataFrame) -> Table:
    other_ids = [name for name in table.columns if name.endswith("_id") and name != "run_id"]
    # The page's heading already says which sites are in all the designs.
    shown = table.drop(*other_ids, "in_all", strict=False)
    view = kind.replace("-", "_")
    return Table("The answer", shown, meanings=meanings(connection, view))


def _figures(series: Series) -> list[Figure]:
    planned = series.planned
    if planned.is_empty():
        return []
    figures = []
    for measure in RUN_TOTALS:
        unit = unit_of(series, measure.unit_kind)
        figures.append(Figure(measure.name, span(planned[measure.column]), unit))
    figures.append(_largest_gap(planned))
    if series.kind == "outage":
        return [replace(figure, detail=figure.detail or "with every site working") for figure in figures]
    counts = series.runs["status"].value_counts(sort=True)
    statuses = [f"{count:,} {status.replace('_', ' ')}" for status, count in counts.rows()]
    figures.append(Figure("Plans compared", f"{planned.height:,}", "", ", ".join(statuses)))
    return figures


def _largest_gap(planned: pl.DataFrame) -> Figure:
    label = "Largest gap" if planned.height > 1 else "Gap"
    if without_bound := planned["gap"].null_count():
        return Figure(label, "–", "", f"no bound is known for {counted(without_bound, 'plan')}")
    return Figure(label, percent(max(planned["gap"])))


def _warnings(series: Series) -> list[str]:
    unproven = series.runs.filter(status="feasible").height
    if not unproven:
        return []
    return [f"{counted(unproven, 'plan')} passed the audit without being proven the cheapest."]
