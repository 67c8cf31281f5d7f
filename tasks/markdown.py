"""Summaries for Prefect's artifacts."""

from collections.abc import Iterable, Sequence

import polars as pl

from greenlane.schemas.run import Run
from greenlane.tasks.wording import cell, key_figures, number

_MOST_ROWS = 200
# What would end a cell, or begin a tag or a link.
_ESCAPES = str.maketrans({"|": "\\|", "<": "&lt;", "[": "\\["})


def frame_markdown(title: str, frame: pl.DataFrame) -> str:
    """The first rows of a table, under a heading."""
    rows = []
    for row in frame.head(_MOST_ROWS).iter_rows(named=True):
        rows.append([cell(name, value) for name, value in row.items()])
    parts = [f"# {title}", _table(frame.columns, rows)]
    if frame.height > _MOST_ROWS:
        parts.append(f"The first {_MOST_ROWS} of {frame.height:,} rows.")
    return "\n\n".join(parts)


def run_markdown(run: Run) -> str:
    """A run's key figures, and the costs and open sites of its plan."""
    figures = _table(["Instance", run.instance], key_figures(run).items())
    parts = [f"# Run {run.run_id}", figures]
    if run.has_plan:
        parts.append(_costs_table(run.tables["costs"]))
    if run.has_plan and "facilities" in run.tables:
        parts.append(_sites_table(run.tables["facilities"]))
    return "\n\n".join(parts)


def _costs_table(costs: pl.DataFrame) -> str:
    rows = [(component, number(amount)) for component, amount in costs.iter_rows()]
    return _table(["Cost", "Amount"], rows)


def _sites_table(facilities: pl.DataFrame) -> str:
    opened = facilities.filter("is_open").select("site", "role", "option", "throughput")
    rows = []
    for site, role, option, throughput in opened.iter_rows():
        rows.append((site, role, option or "", number(throughput)))
    return _table(["Open site", "Role", "Option", "Throughput"], rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = "|" + "---|" * len(header)
    return "\n".join([_line(header), rule, *map(_line, rows)])


def _line(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(_escaped, cells)) + " |"


def _escaped(value: object) -> str:
    one_line = " ".join(str(value).split())
    return one_line.translate(_ESCAPES)
