"""Finds the rows that are not data: sums, footnotes, and a row of units under the header."""

import math
import re
from collections.abc import Mapping, Sequence

import polars as pl

from greenlane.schemas.columns import Column
from greenlane.schemas.problems import Findings, listing
from greenlane.tasks.reading.cells import ROW, as_text
from greenlane.tasks.reading.numbers import MARKS, Numbers

_WORD = r"(?:grand |sub[ -]?)?totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaa?le?|total général|suma|итого|合计|合計"
TOTAL = rf"(?i)^(?:{_WORD}) ?:?$"
# As in "Paris total".
_SUBTOTAL = rf"(?i)^(?:{_WORD})[ :]+| (?:{_WORD}):?$"
_FOOTNOTE = r"(?i)(sources?|notes?) ?:|(exported|generated|printed)[: ]|[#*] |\(?\d+ (rows?|records?)\b"

Listed = Mapping[str, pl.Series]


def is_total(name: str) -> bool:
    """Whether a name is a word for a sum, in one of several languages."""
    return bool(re.match(TOTAL, name))


def data_rows(
    table: str,
    frame: pl.DataFrame,
    labels: Mapping[str, Column],
    figures: Sequence[str],
    listed: Listed,
    totals: str,
    findings: Findings,
) -> pl.DataFrame:
    """The frame without such rows. `labels` are the headers of its text columns, `figures` those of its numbers."""
    file = findings.file(table)
    if frame.height > 1 and _is_units(frame.row(0, named=True), labels, figures):
        findings.note(f"{file}: skipped as a row of units: row {frame[ROW][0]}.")
        frame = frame.slice(1)
    while frame.width > 2 and frame.height > 1 and is_footnote(frame.row(-1)[:-1]):
        findings.note(f"{file}: skipped as a footnote: row {frame[ROW][-1]}.")
        frame = frame.head(-1)
    if totals == "keep" or not labels or frame.is_empty():
        return frame
    finder = _TotalsFinder(table, frame, labels, figures, findings)
    for header, column in labels.items():
        finder.look_under(header, listed.get(column.listed_in or ""), trust_names=totals == "skip")
    finder.look_at_last_row()
    if not finder.found.any():
        return frame
    findings.note(f"{file}: skipped as totals: row {listing(frame[ROW].filter(finder.found))}.")
    return frame.filter(~finder.found)


class _TotalsFinder:
    """Marks the rows that are sums in `found`."""

    def __init__(
        self, table: str, frame: pl.DataFrame, labels: Mapping[str, Column], figures: Sequence[str], findings: Findings
    ) -> None:
        self.table = table
        self.frame = frame
        self.labels = labels
        self.figures = figures
        self.findings = findings
        self.found = pl.repeat(False, frame.height, eager=True)
        # The rows that lack a required name, and so cannot be data.
        self.incomplete = self.found
        for header, column in labels.items():
            if column.required:
                self.incomplete = self.incomplete | frame[header].is_null()

    def look_under(self, header: str, listed: pl.Series | None, *, trust_names: bool) -> None:
        """`listed` are the names that another table lists for this column, which are never sums."""
        cells = self.frame[header]
        column = self.labels[header]
        names = cells.unique().drop_nulls()
        if listed is not None:
            names = names.filter(~as_text(names).is_in(listed.implode()))
        are_totals = names.str.contains(TOTAL)
        subtotals = names.filter(names.str.contains(_SUBTOTAL) & ~are_totals)
        for name in subtotals.head(10_000):
            is_of_listed = listed is not None and re.sub(_SUBTOTAL, "", name) in listed
            self._mark(cells.eq_missing(name), is_certain=is_of_listed)
        for name in names.filter(are_totals):
            rows = cells.eq_missing(name)
            # With one other row, an equal figure may be chance.
            is_testable = listed is not None or (~self.found & ~rows).sum() > 1
            is_sum = is_testable and self._is_sum(rows)
            self._mark(rows, is_certain=trust_names or is_sum or bool(column.choices))
            if listed is None:
                self._report_unclear(rows, name, column)

    def look_at_last_row(self) -> None:
        """A sum at the bottom may have no name at all."""
        frame = self.frame
        is_unnamed = all(frame[header][-1] is None for header in self.labels)
        last = frame[ROW] == frame[ROW][-1]
        if is_unnamed and frame.height > 2 and self._is_sum(last):
            self._mark(last, is_certain=True)

    def _mark(self, rows: pl.Series, *, is_certain: bool) -> None:
        self.found = self.found | (rows if is_certain else rows & self.incomplete)

    def _is_sum(self, rows: pl.Series) -> bool:
        remaining = ~self.found
        return _adds_up(self.frame.filter(remaining), rows.filter(remaining), self.figures)

    def _report_unclear(self, rows: pl.Series, name: str, column: Column) -> None:
        """A role shows that a row is a site. In other tables nothing tells a name from a stale sum."""
        unclear = self.frame[ROW].filter(rows & ~self.found)
        has_role = any(label.choices for label in self.labels.values())
        if unclear.len() and not has_role:
            message = f"'{name}' may be a totals row, but it is not the sum of the others"
            remedy = 'Set input.totals = "skip" if it is one, or "keep" if it is a name.'
            self.findings.add(self.table, message, remedy, unclear[0], column.name)


def _adds_up(frame: pl.DataFrame, chosen: pl.Series, figures: Sequence[str]) -> bool:
    """Whether, in some column, the chosen rows hold the sum of the others."""
    for header in figures:
        numbers = Numbers(frame[header])
        for values in map(numbers.values, MARKS):
            total = float(values.filter(chosen).sum())
            parts = values.filter(~chosen)
            has_parts = parts.count() > 1 or frame.height == 2
            if total and has_parts and math.isclose(total, parts.sum(), rel_tol=1e-4):
                return True
    return False


def is_footnote(row: Sequence[str | None]) -> bool:
    """Whether a row has only a first cell, which reads like a source or a note."""
    return not any(row[1:]) and bool(re.match(_FOOTNOTE, row[0] or ""))


def _is_units(row: Mapping[str, str | None], labels: Mapping[str, Column], figures: Sequence[str]) -> bool:
    """Whether a row has no names, and has text that is no number under some of the figures."""
    units = [cell for header in figures if (cell := row[header])]
    if not units or not labels or any(map(_is_meant_as_number, units)):
        return False
    names = [row[header] or "" for header in labels]
    return all(re.fullmatch(r"|-|units?|[(\[].*[)\]]", name, re.I) for name in names)


def _is_meant_as_number(cell: str) -> bool:
    if re.fullmatch(r"\D+000\D*", cell):  # the zeros of `EUR 000` are no number
        return False
    return cell in ("inf", "-inf", "NaN") or re.search(r"(?<![A-Za-z])\d|^#", cell) is not None
