"""The report of a paper's studies: the findings, and each study's charts and results."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import cycle
from pathlib import Path

import polars as pl

from greenlane.tasks.papers.study import Paper, Plot, StudyResults
from greenlane.tasks.report.charts import PALETTE, bars, curves, line, tip
from greenlane.tasks.report.page import Chart, Figure, Page, Panel, Table
from greenlane.tasks.report.rendering import write_page
from greenlane.tasks.wording import counted, number, sentence


def write_paper_report(paper: Paper, studies: Sequence[StudyResults], path: Path) -> None:
    """Replaces an earlier report, but no other file."""
    write_page(_page(paper, studies), path)


def tally(studies: Sequence[StudyResults]) -> str:
    """How many of the findings hold, in words."""
    verdicts = _verdict_counts(studies)
    words = f"{verdicts['holds']} of {counted(verdicts.total(), 'finding')} confirmed"
    if verdicts["undecided"]:
        words += f", {verdicts['undecided']} undecided"
    return words


def _verdict_counts(studies: Sequence[StudyResults]) -> Counter[str]:
    return Counter(verdict.word for results in studies for verdict in results.verdicts)


def _page(paper: Paper, studies: Sequence[StudyResults]) -> Page:
    panels: list[Panel] = [_findings(studies)]
    for results in studies:
        panels += [_chart(plot, results) for plot in results.study.plots]
    for results in studies:
        settings = [name for name in results.table.columns if "." in name]
        panels.append(Table(results.study.title, results.table, exact=settings, folded=True))

    figures = [Figure(word.capitalize(), str(count)) for word, count in _verdict_counts(studies).items()]
    warnings = []
    if left_out := len(paper.studies) - len(studies):
        warnings.append(f"Studies that were not run: {left_out} of {len(paper.studies)}.")
    return Page(paper.citation, datetime.now(UTC), tally(studies), paper.data, figures, panels, warnings)


def _findings(studies: Sequence[StudyResults]) -> Table:
    rows = []
    for results in studies:
        for finding, verdict in results.judged:
            rows.append((results.study.title, finding.claim, verdict.word, sentence(verdict.figures)))
    columns = ["study", "the_paper_finds", "verdict", "our_figures"]
    return Table("Findings", pl.DataFrame(rows, schema=columns, orient="row"))


def _chart(plot: Plot, results: StudyResults) -> Chart:
    """Lines if `plot.x` is a figure, and otherwise bars."""
    table = results.table.drop_nulls(plot.x)
    groups = _groups(table, plot.by)
    note = results.study.title
    if table[plot.x].dtype.is_numeric():
        traces = []
        for (name, rows), colour in zip(groups.items(), cycle(PALETTE)):
            ordered = rows.sort(plot.x)
            heights = ordered[plot.y].to_list()
            tips = [tip(number(height), name) for height in heights]
            traces.append(line(ordered[plot.x], heights, colour, tips, name))
        return curves(plot.title, traces, plot.x, "", note)

    categories = table[plot.x].unique(maintain_order=True).to_list()
    series = {}
    for (name, rows), colour in zip(groups.items(), cycle(PALETTE)):
        length_of = dict(zip(rows[plot.x], rows[plot.y], strict=True))
        series[name] = ([length_of.get(category) for category in categories], colour)
    return bars(plot.title, categories, series, note=note)


def _groups(table: pl.DataFrame, by: Sequence[str]) -> dict[str, pl.DataFrame]:
    """The rows of each line, by the name that the legend gives it."""
    if not by:
        return {"": table}
    groups = {}
    for key, rows in table.group_by(by, maintain_order=True):
        parts = [_legend_entry(column, value) for column, value in zip(by, key, strict=True)]
        groups[", ".join(parts)] = rows
    return groups


def _legend_entry(column: str, value: object) -> str:
    if isinstance(value, int | float):
        return f"{column.rpartition('.')[2]} {value:g}"
    return str(value)
