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
FOOTNOTE = r"(?i)(sources?|notes?) ?:|(exported|generated|printed)[: ]|[#*] |\(?\d+ (rows?|records?)\b"

Listed = Mapping[str, pl.Series]


def is_total(name: str) -> bool:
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
    while frame.width > 2 and frame.height > 1 and _is_footnote(frame.row(-1)[:-1]):
        findings.note(f"{file}: skipped as a footnote: row {frame[ROW][-1]}.")
        frame = frame.head(-1)
    if totals == "keep" or not labels or frame.is_empty():
        return frame
    required = [frame[header].is_null() for header, column in labels.items() if column.required]
    incomplete = pl.select(pl.any_horizontal(pl.repeat(False, frame.height), *required)).to_series()
    skipped = pl.repeat(False, frame.height, eager=True)
    for header, column in labels.items():
        cells = frame[header]
        names = cells.unique().drop_nulls()
        others = listed.get(column.listed_in or "")
        if others is not None:
            names = names.filter(~as_text(names).is_in(others.implode()))
        for name in names.filter(names.str.contains(_SUBTOTAL) & ~names.str.contains(TOTAL)).head(10_000):
            named = cells.eq_missing(name)
            of_a_group = others is not None and re.sub(_SUBTOTAL, "", name) in others
            skipped |= named if of_a_group else named & incomplete
        for name in names.filter(names.str.contains(TOTAL)):
            named = cells.eq_missing(name)
            parts = frame.filter(~skipped & ~named).height
            # With one other row, an equal figure may be chance.
            summed = (parts > 1 or others is not None) and _adds_up(
                frame.filter(~skipped), named.filter(~skipped), figures
            )
            skipped |= named if totals == "skip" or summed or column.choices else named & incomplete
            # A role shows that the row is a site, and validation reports a name that is not listed.
            # In other tables nothing tells a name from a stale sum.
            unsure = frame.filter(named & ~skipped)
            if unsure.height and others is None and not any(other.choices for other in labels.values()):
                message = f"'{name}' may be a totals row, but it is not the sum of the others"
                remedy = 'Set input.totals = "skip" if it is one, or "keep" if it is a name.'
                findings.add(table, message, remedy, unsure[ROW][0], column.name)
    last = frame[ROW] == frame[ROW][-1]
    unlabelled = all(frame[header][-1] is None for header in labels) and frame.height > 2
    if unlabelled and _adds_up(frame.filter(~skipped), last.filter(~skipped), figures):
        skipped |= last
    if not skipped.any():
        return frame
    findings.note(f"{file}: skipped as totals: row {listing(frame[ROW].filter(skipped))}.")
    return frame.filter(~skipped)


def _adds_up(frame: pl.DataFrame, chosen: pl.Series, figures: Sequence[str]) -> bool:
    """Whether, in some column, the chosen rows hold the sum of the others."""
    for header in figures:
        numbers = Numbers(frame[header])
        for values in map(numbers.values, MARKS):
            total = float(values.filter(chosen).sum())
            parts = values.filter(~chosen)
            if total and (parts.count() > 1 or frame.height == 2) and math.isclose(total, parts.sum(), rel_tol=1e-4):
                return True
    return False


def _is_footnote(row: Sequence[str | None]) -> bool:
    return not any(row[1:]) and bool(re.match(FOOTNOTE, row[0] or ""))


def _is_units(row: Mapping[str, str | None], labels: Mapping[str, Column], figures: Sequence[str]) -> bool:
    units = [cell for header in figures if (cell := row[header])]
    unnamed = all(re.fullmatch(r"|-|units?|[(\[].*[)\]]", row[header] or "", re.I) for header in labels)
    # The zeros of `EUR 000` are no number.
    has_number = any(re.search(r"(?<![A-Za-z])\d|^#", cell) and not re.fullmatch(r"\D+000\D*", cell) for cell in units)
    return bool(units and labels) and unnamed and not has_number and not set(units) & {"inf", "-inf", "NaN"}
