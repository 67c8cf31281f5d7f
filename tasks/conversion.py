"""Converts a table's cells to the types of its schema."""

import re

import polars as pl

from greenlane.schemas.columns import Column, Table
from greenlane.schemas.instance import DTYPES
from greenlane.schemas.problems import Findings, listing, nearest
from greenlane.tasks.reading import ROW


def plain(name: str) -> str:
    """A header or file name without its case and spacing."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def convert(table: Table, cells: pl.DataFrame, findings: Findings) -> pl.DataFrame | None:
    """The table as a snapshot holds it, or None if it lacks a required column. Unreadable cells are reported."""
    sources, extras = _match_columns(table, [name for name in cells.columns if name != ROW], findings)
    missing = [column.name for column in table.columns if column.required and column.name not in sources]
    for name in missing:
        findings.add(table.name, "this required column is missing", "Add it to the header row.", column=name)
    nested = [
        name
        for name in sources.values()
        if cells[name].dtype.is_nested() or cells[name].dtype in (pl.Binary, pl.Object)
    ]
    for name in nested:
        findings.add(table.name, f"it holds {cells[name].dtype} values", "Give plain text or numbers.", column=name)
    if missing or nested:
        return None
    cells = cells.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
    cells = cells.filter(~pl.all_horizontal(pl.exclude(ROW).is_null()))
    row = cells[ROW].alias("row")
    columns = [
        _convert(table, column, cells[sources[column.name]], row, findings).alias(column.name)
        if column.name in sources
        else pl.lit(None, DTYPES[column.kind]).alias(column.name)
        for column in table.columns
    ]
    extra = cells[sorted(extras)].to_struct().struct.json_encode() if extras else pl.lit(None, pl.String)
    return row.to_frame().with_columns(*columns, extra=extra)


def _match_columns(table: Table, headers: list[str], findings: Findings) -> tuple[dict[str, str], list[str]]:
    sources: dict[str, str] = {}
    extras = []
    absent = table.by_name.keys() - map(plain, headers)
    for header in headers:
        name = plain(header)
        if name in sources:
            message = f"'{sources[name]}' and '{header}' are both the column {name}"
            findings.add(table.name, message, "Remove or rename one.", column=header)
        elif name in table.by_name:
            sources[name] = header
        elif meant := nearest(name, sorted(absent), cutoff=0.8):
            remedy = f"Did you mean '{meant}'? If not, give it a name less like that one."
            findings.add(table.name, "no such column", remedy, column=header)
            # Read it as meant, so that its cells are checked too and the column is not also called missing.
            sources.setdefault(meant, header)
        else:
            extras.append(header)
    if extras:
        findings.note(f"{findings.file(table.name)}: kept but not used in planning: {listing(extras, 12)}.")
    return sources, extras


def _convert(table: Table, column: Column, cells: pl.Series, row: pl.Series, findings: Findings) -> pl.Series:
    def report(bad: pl.Series, message: str, remedy: str) -> None:
        if bad.any():
            rows = pl.DataFrame({"row": row, "cell": cells}).filter(bad)
            findings.rows(table.name, rows, column.name, message, remedy)

    if column.required:
        report(cells.is_null(), "this cell is blank", "Fill it in, or remove the row.")
    if column.kind == "text":
        text = cells.cast(pl.String)
        if cells.dtype.is_float():
            text = text.str.strip_suffix(".0")
        return text.str.to_lowercase() if column.choices else text
    numbers = (cells if cells.dtype.is_numeric() else cells.cast(pl.String)).cast(pl.Float64, strict=False)
    remedy = "Write it like 1234.5, with no unit or thousands separator."
    report(numbers.is_null() & cells.is_not_null(), "'{cell}' is not a number", remedy)
    if column.kind == "number":
        return numbers
    whole = numbers.cast(pl.Int64, strict=False)
    report(numbers.is_not_null() & whole.ne_missing(numbers), "'{cell}' is not a whole number", "Give a whole number.")
    return whole
