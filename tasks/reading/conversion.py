"""Converts a table's cells to the types of its schema."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from greenlane.schemas.columns import Column
from greenlane.schemas.input import Input
from greenlane.schemas.instance import DTYPES, Frames, empty_table
from greenlane.schemas.problems import Findings, listing
from greenlane.tasks.reading.cells import as_text
from greenlane.tasks.reading.layout import Layout, Term
from greenlane.tasks.reading.names import CHOICES, plain
from greenlane.tasks.reading.numbers import MARKS, Numbers

_TRUE = ("true", "t", "yes", "y", "1", "1.0", "x", "✓", "✔", "on", "wahr", "ja", "vrai", "oui", "sí", "si", "verdadero")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "off", "falsch", "nein", "faux", "non", "falso")
_SWITCHES = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)


def convert(
    layout: Layout,
    options: Input,
    findings: Findings,
    others: Iterable[Layout] = (),
    distances: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The table as a snapshot holds it. Unreadable cells are reported.

    `others` are the instance's other tables. `distances` serves rates by distance that have none beside them.
    """
    others = list(others)
    values: dict[str, pl.Series] = {}
    # A distance comes before the rates that it multiplies.
    for term, numbers in sorted(
        zip(layout.terms, layout.numbers, strict=True), key=lambda pair: pair[0].target.by_distance
    ):
        converter = _Converter(layout, term, numbers, options, findings, others)
        column = converter.values()
        name = term.target.column
        if term.target.by_distance:
            lengths = values["distance"] if "distance" in values else _looked_up(values, distances)
            remedy = "Give one beside it, or in the distances table."
            converter.report(column.is_not_null() & lengths.is_null(), "the rate '{cell}' has no distance", remedy)
            column = column * lengths
        values[name] = _sum(values[name], column) if name in values else column
    columns = [
        values.get(column.name, pl.lit(None, DTYPES[column.kind])).alias(column.name) for column in layout.table.columns
    ]
    return layout.row.to_frame().with_columns(*columns, extra=as_json(layout.extras))


def _looked_up(values: dict[str, pl.Series], distances: pl.DataFrame | None) -> pl.Series:
    """The listed distance between each origin and destination, or that of the way back."""
    ends = ["origin", "destination"]
    pairs = pl.DataFrame({end: values.get(end) for end in ends}, schema=dict.fromkeys(ends, pl.String))
    listed = (empty_table("distances") if distances is None else distances).select(*ends, "distance")
    back = listed.select(origin="destination", destination="origin", distance="distance")
    both = pl.concat([listed, back]).unique(ends, keep="first")
    return pairs.join(both, on=ends, how="left", maintain_order="left")["distance"]


def as_json(extras: pl.DataFrame) -> pl.Series | pl.Expr:
    """Unused columns as the `extra` column holds them."""
    return extras.to_struct().struct.json_encode() if extras.width else pl.lit(None, pl.String)


def _sum(first: pl.Series, second: pl.Series) -> pl.Series:
    """Blank only where both are."""
    return (first + second).fill_null(first).fill_null(second)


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


@dataclass(frozen=True)
class _Converter:
    """Converts the cells under one header."""

    layout: Layout
    term: Term
    numbers: Numbers
    options: Input
    findings: Findings
    others: list[Layout]

    @property
    def column(self) -> Column:
        return self.layout.table.by_name[self.term.target.column]

    def values(self) -> pl.Series:
        column = self.column
        cells = self.term.cells
        if column.required:
            self.report(cells.is_null(), "this cell is blank", "Fill it in, or remove the row.")
        if column.kind == "text":
            return _choices(as_text(cells), column) if column.choices else identifiers(cells)
        if column.kind == "boolean":
            switches = (
                as_text(cells).str.to_lowercase().replace_strict(_SWITCHES, default=None, return_dtype=pl.Boolean)
            )
            unclear = switches.is_null() & cells.is_not_null()
            self.report(unclear, "'{cell}' is neither true nor false", "Write true or false, yes or no, or 1 or 0.")
            return switches
        numbers = self._numbers(column)
        if column.kind == "number":
            target = self.term.target
            return numbers * target.times / target.over if target.is_converted else numbers
        whole = numbers.cast(pl.Int64, strict=False)
        broken = numbers.is_not_null() & whole.ne_missing(numbers)
        self.report(broken, "'{cell}' is not a whole number", "Give a whole number.")
        return whole

    def report(self, bad: pl.Series, message: str, remedy: str) -> None:
        if bad.any():
            rows = pl.DataFrame({"row": self.layout.row, "cell": as_text(self.term.cells)})
            self.findings.rows(self.layout.table.name, rows.filter(bad), self.column.name, message, remedy)

    def _numbers(self, column: Column) -> pl.Series:
        numbers = self.numbers
        readings = numbers.readings
        mark = "point"
        if len(numbers.proved) > 1:
            rare, usual = sorted(MARKS, key=lambda mark: (numbers.only(mark).sum(), mark))
            message = f"'{{cell}}' needs a decimal {rare}, and other cells of this column a decimal {usual}"
            self.report(numbers.only(rare), message, "Write them all in one way.")
        elif numbers.ambiguous.any():
            if column.high is not None and column.high < 1000:  # no room for thousands
                return self._checked(
                    column, readings.select(pl.min_horizontal(pl.col(*MARKS).abs()) * _SIGN).to_series()
                )
            mark = self._mark(column)
        return self._checked(column, numbers.values(mark))

    def _checked(self, column: Column, values: pl.Series) -> pl.Series:
        numbers = self.numbers
        table = self.layout.table.name
        remedy = "Write it like 1234.5, with no unit." + (
            "" if column.required else " Leave it blank if there is none."
        )
        self.report(values.is_null() & numbers.cells.is_not_null(), "'{cell}' is not a number", remedy)
        readings = numbers.readings.filter(values.is_not_null())
        if column.unit:
            percent = numbers.readings["percent"] & values.is_not_null()
            self.report(percent, "'{cell}' is a percentage, and this is an amount", "Give the amount itself.")
        currencies = readings["currency"].drop_nulls().replace({"EUR": "€", "USD": "$", "GBP": "£"}).unique().sort()
        if currencies.len() > 1:
            message = f"it mixes currencies: {listing(currencies)}"
            self.findings.add(table, message, "Convert them to one.", column=column.name)
        return values

    def _mark(self, column: Column) -> str:
        """The decimal mark for cells such as 1,234, from the nearest thing that settles it."""
        layout = self.layout
        stated = self.options.decimal
        numbers = self.numbers
        file = self.findings.file(layout.table.name)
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
