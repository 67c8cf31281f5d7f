"""Summaries for Prefect's artifacts."""

from collections.abc import Iterable, Sequence

import polars as pl

from greenlane.schemas.run import Run
from greenlane.tasks.wording import cell, key_figures, number

_MOST_ROWS = 200


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        safe = (
            " ".join(str(cell).split()).replace("|", "\\|").replace("<", "&lt;").replace("[", "\\[") for cell in cells
        )
        return f"| {' | '.join(safe)} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def frame_markdown(title: str, frame: pl.DataFrame) -> str:
    rows = ([cell(*item) for item in row.items()] for row in frame.head(_MOST_ROWS).iter_rows(named=True))
    more = f"\n\nThe first {_MOST_ROWS} of {frame.height:,} rows." if frame.height > _MOST_ROWS else ""
    return f"# {title}\n\n{_table(frame.columns, rows)}{more}"


def run_markdown(run: Run) -> str:
    parts = [f"# Run {run.run_id}", _table(["Instance", run.instance], key_figures(run).items())]
    if run.has_plan:
        costs = ((component, number(amount)) for component, amount in run.tables["costs"].iter_rows())
        parts.append(_table(["Cost", "Amount"], costs))
    if run.has_plan and "facilities" in run.tables:
        opened = run.tables["facilities"].filter("is_open").select("site", "role", "option", "throughput").iter_rows()
        rows = ((site, role, option or "", number(throughput)) for site, role, option, throughput in opened)
        parts.append(_table(["Open site", "Role", "Option", "Throughput"], rows))
    return "\n\n".join(parts)
