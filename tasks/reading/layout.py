"""Arranges a file's cells as the columns of a table, still as text."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input
from greenlane.schemas.problems import Findings, listing
from greenlane.tasks.reading.cells import ROW, Cells, as_text
from greenlane.tasks.reading.headers import match_columns, sort_rest
from greenlane.tasks.reading.numbers import Numbers
from greenlane.tasks.reading.totals import Listed, data_rows
from greenlane.tasks.reading.wide import ACROSS, VALUE, find_spread, unfold


@dataclass(frozen=True)
class Layout:
    table: Table
    form: str
    row: pl.Series
    columns: dict[str, pl.Series]
    extras: pl.DataFrame

    @cached_property
    def numbers(self) -> dict[str, Numbers]:
        kinds = self.table.by_name
        return {name: Numbers(cells) for name, cells in self.columns.items() if kinds[name].is_numeric}

    @cached_property
    def proved(self) -> set[str]:
        """The decimal marks that the table's cells prove."""
        # Coordinates are pasted from maps with points, even into files that otherwise use commas.
        pasted = ("latitude", "longitude") if self.form == ";" else ()
        return {
            mark
            for name, numbers in self.numbers.items()
            for mark in numbers.proved
            if mark == "comma" or name not in pasted
        }


def arrange(
    table: Table,
    cells: Cells,
    options: Input,
    findings: Findings,
    listed: Listed | None = None,
    model: str = "network",
    holds: str | None = None,
) -> Layout | None:
    """None if a required column is missing. `listed` has the names in the tables that this one refers to."""
    file, listed = findings.file(table.name), listed or {}
    for note in cells.notes:
        findings.note(note)
    spread = find_spread(table, cells, listed, options, model, holds, file)
    across = list(spread.headers) if spread else []
    corner = dict([spread.down[::-1]]) if spread and spread.down else {}
    taken = {*across, *corner.values()}
    headers = [header for header in cells.headers if header not in taken]
    sources = match_columns(table, headers, options, findings) | corner
    made = {spread.across: ACROSS, spread.value: VALUE} if spread else {}
    sources |= made
    extras = sort_rest(table, [name for name in headers if name not in sources.values()], sources, options, findings)
    missing = [column.name for column in table.columns if column.required and column.name not in sources]
    for name in missing:
        remedy = f'The header has {listing(cells.headers, 8)}; add it, or set input.rename = "HEADER={name}".'
        findings.add(table.name, "this required column is missing", remedy, column=name)
    if missing:
        return None
    if extras:
        findings.note(f"{file}: kept but not used in planning: {listing(extras, 12)}.")
    given = {header: table.by_name[name] for name, header in sources.items() if name not in made}
    labels = {header: column for header, column in given.items() if column.kind == "text"}
    figures = [*(header for header in given if header not in labels), *across]
    frame = data_rows(table.name, cells.frame, labels, figures, listed, options.totals, findings)
    if spread:
        findings.note(f"{file}: read as {spread.value}, with a column for each {spread.across}.")
        frame = unfold(frame, spread, file)
    columns = {name: frame[header] for name, header in sources.items()}
    kept = pl.DataFrame([as_text(frame[header]) for header in sorted(extras)])
    return Layout(table, cells.form, frame[ROW].alias("row"), columns, kept)
