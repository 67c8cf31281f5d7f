"""Converts a table's cells to the types of its schema."""

from collections.abc import Iterable

import polars as pl

from greenlane.schemas.columns import Column
from greenlane.schemas.input import Input
from greenlane.schemas.instance import DTYPES, Frames
from greenlane.schemas.problems import Findings, listing
from greenlane.tasks.reading.cells import as_text
from greenlane.tasks.reading.layout import Layout
from greenlane.tasks.reading.names import CHOICES, plain
from greenlane.tasks.reading.numbers import MARKS


def convert(layout: Layout, options: Input, findings: Findings, others: Iterable[Layout] = ()) -> pl.DataFrame:
    """The table as a snapshot holds it. Unreadable cells are reported. `others` are the instance's other tables."""
    converter = _Converter(layout, options, findings, list(others))
    extra = layout.extras.to_struct().struct.json_encode() if layout.extras.width else pl.lit(None, pl.String)
    columns = [converter.column(column).alias(column.name) for column in layout.table.columns]
    return layout.row.to_frame().with_columns(*columns, extra=extra)


def identifiers(cells: pl.Series) -> pl.Series:
    """Text as typed, but with one spelling for what looks the same: accents, and no-break spaces."""
    text = as_text(cells)
    if text.str.len_bytes().sum() == text.str.len_chars().sum():
        return text
    return text.str.normalize("NFC").str.replace_all("\xa0", " ", literal=True)


def note_lookalikes(tables: Frames, findings: Findings) -> None:
    """No table has to list these names, so a slip in one would make a new product or period without a word."""
    for kind in ("product", "period", "mode", "option", "vehicle"):
        found = [frame[kind].unique() for frame in tables.values() if kind in frame.columns]
        names = pl.concat([pl.Series(kind, [], pl.String), *found]).drop_nulls().unique().sort()
        looks = names.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s|[.,]0*$", "")
        if (alike := names.filter(looks.is_duplicated())).len():
            findings.note(f"These look alike, but are read as different {kind}s: {listing(map(repr, alike), 8)}.")


class _Converter:
    def __init__(self, layout: Layout, options: Input, findings: Findings, others: list[Layout]) -> None:
        self.layout, self.options, self.findings, self.others = layout, options, findings, others

    def column(self, column: Column) -> pl.Series | pl.Expr:
        cells = self.layout.columns.get(column.name)
        if cells is None:
            return pl.lit(None, DTYPES[column.kind])
        if column.required:
            self._report(column, cells.is_null(), "this cell is blank", "Fill it in, or remove the row.")
        if column.kind == "text":
            return _choices(as_text(cells), column) if column.choices else identifiers(cells)
        if column.kind == "boolean":
            truths = as_text(cells).str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)
            self._report(
                column, truths.is_null() & cells.is_not_null(), "'{cell}' is no switch", "Write true or false."
            )
            return truths.cast(pl.Boolean)
        numbers = self._numbers(column)
        if column.kind == "number":
            return numbers
        whole = numbers.cast(pl.Int64, strict=False)
        broken = numbers.is_not_null() & whole.ne_missing(numbers)
        self._report(column, broken, "'{cell}' is not a whole number", "Give a whole number.")
        return whole

    def _report(self, column: Column, bad: pl.Series, message: str, remedy: str) -> None:
        if bad.any():
            rows = pl.DataFrame({"row": self.layout.row, "cell": as_text(self.layout.columns[column.name])})
            self.findings.rows(self.layout.table.name, rows.filter(bad), column.name, message, remedy)

    def _numbers(self, column: Column) -> pl.Series:
        numbers = self.layout.numbers[column.name]
        readings, mark = numbers.readings, "point"
        if len(numbers.proved) > 1:
            rare, usual = sorted(MARKS, key=lambda mark: (numbers.only(mark).sum(), mark))
            message = f"'{{cell}}' needs a decimal {rare}, and other cells of this column a decimal {usual}"
            self._report(column, numbers.only(rare), message, "Write them all in one way.")
        elif numbers.ambiguous.any():
            if column.high is not None and column.high < 1000:  # no room for thousands
                return self._checked(
                    column, readings.select(pl.min_horizontal(pl.col(*MARKS).abs()) * _SIGN).to_series()
                )
            mark = self._mark(column)
        return self._checked(column, numbers.values(mark))

    def _checked(self, column: Column, values: pl.Series) -> pl.Series:
        numbers, table = self.layout.numbers[column.name], self.layout.table.name
        remedy = "Write it like 1234.5, with no unit." + (
            "" if column.required else " Leave it blank if there is none."
        )
        self._report(column, values.is_null() & numbers.cells.is_not_null(), "'{cell}' is not a number", remedy)
        readings = numbers.readings.filter(values.is_not_null())
        if column.unit:
            percent = numbers.readings["percent"] & values.is_not_null()
            self._report(column, percent, "'{cell}' is a percentage, and this is an amount", "Give the amount itself.")
        currencies = readings["currency"].drop_nulls().replace({"EUR": "€", "USD": "$", "GBP": "£"}).unique().sort()
        if currencies.len() > 1:
            message = f"it mixes currencies: {listing(currencies)}"
            self.findings.add(table, message, "Convert them to one.", column=column.name)
        return values

    def _mark(self, column: Column) -> str:
        """The decimal mark for cells such as 1,234, from the nearest thing that settles it."""
        layout, stated = self.layout, self.options.decimal
        numbers, file = layout.numbers[column.name], self.findings.file(layout.table.name)
        if numbers.proved:
            (mark,) = numbers.proved
            if stated not in (None, mark):
                self.findings.note(f"{file}: the cells of {column.name} show a decimal {mark}, despite input.decimal.")
            return mark
        if stated:
            return stated
        if len(layout.proved) == 1:
            return next(iter(layout.proved))
        unclear = numbers.cells.filter(numbers.ambiguous)
        if not layout.proved and layout.form == ",":
            if not unclear.str.contains(",", literal=True).any():
                return "point"  # plain CSV
        elif not layout.proved:
            marks = {mark for other in self.others if other.form == layout.form for mark in other.proved}
            if len(marks) == 1:
                (mark,) = marks
                self.findings.note(f"{file}: '{unclear[0]}' is read with a decimal {mark}, as the other tables have.")
                return mark
        point, comma = numbers.readings.filter(numbers.ambiguous).select(*MARKS).row(0)
        message = f"'{unclear[0]}' is {point:g} with a decimal point and {comma:g} with a decimal comma"
        row = layout.row.filter(numbers.ambiguous)[0]
        self.findings.add(layout.table.name, message, 'Set input.decimal to "point" or "comma".', row, column.name)
        return "point"


_SIGN = pl.coalesce(*MARKS).sign()


def _choices(cells: pl.Series, column: Column) -> pl.Series:
    own = {plain(choice): choice for choice in column.choices}
    words = {word: choice for word, choice in CHOICES.items() if choice in column.choices} | own
    return cells.replace({cell: words[plain(cell)] for cell in cells.drop_nulls().unique() if plain(cell) in words})
