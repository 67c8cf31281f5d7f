"""Converts a table's cells to the types of its schema."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from greenlane.schemas.columns import Column
from greenlane.schemas.input import Input
from greenlane.schemas.instance import DTYPES, Frames, empty_table
from greenlane.schemas.problems import Findings, listing
from greenlane.tasks.reading.arranging import Term, TextTable
from greenlane.tasks.reading.cells import as_text, is_ascii
from greenlane.tasks.reading.names import CHOICES, plain
from greenlane.tasks.reading.numbers import MARKS

_TRUE = ("true", "t", "yes", "y", "1", "1.0", "x", "✓", "✔", "on", "wahr", "ja", "vrai", "oui", "sí", "si", "verdadero")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "off", "falsch", "nein", "faux", "non", "falso")
_SWITCHES = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
_CURRENCY_SIGNS = {"EUR": "€", "USD": "$", "GBP": "£"}


def convert(
    arranged: TextTable,
    options: Input,
    findings: Findings,
    others: Iterable[TextTable] = (),
    distances: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The table as a snapshot holds it. Unreadable cells are reported.

    `others` are the instance's other tables. `distances` serves rates by distance that have none beside them.
    """
    others = list(others)
    values: dict[str, pl.Series] = {}
    # A distance comes before the rates that it multiplies.
    for term in sorted(arranged.terms, key=lambda term: term.target.by_distance):
        converter = _Converter(arranged, term, options, findings, others)
        column = converter.values()
        name = term.target.column
        if term.target.by_distance:
            lengths = values["distance"] if "distance" in values else _looked_up(values, distances)
            remedy = "Give one beside it, or in the distances table."
            converter.report(column.is_not_null() & lengths.is_null(), "the rate '{cell}' has no distance", remedy)
            column = column * lengths
        values[name] = _sum(values[name], column) if name in values else column
    columns = []
    for declared in arranged.table.columns:
        blank = pl.lit(None, DTYPES[declared.kind])
        columns.append(values.get(declared.name, blank).alias(declared.name))
    return arranged.row.to_frame().with_columns(*columns, extra=as_json(arranged.extras))


def _looked_up(values: dict[str, pl.Series], distances: pl.DataFrame | None) -> pl.Series:
    """The listed distance between each origin and destination, or that of the way back."""
    ends = ["origin", "destination"]
    names = {end: values.get(end) for end in ends}
    pairs = pl.DataFrame(names, schema=dict.fromkeys(ends, pl.String))
    if distances is None:
        distances = empty_table("distances")
    listed = distances.select(*ends, "distance")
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
    if is_ascii(text):
        return text
    return text.str.normalize("NFC").str.replace_all("\xa0", " ", literal=True)


def note_lookalikes(tables: Frames, findings: Findings) -> None:
    """No table has to list these names, so a slip in one would make a new product or period without a word."""
    for kind in ("product", "period", "mode", "option", "vehicle"):
        columns = [frame[kind].unique() for frame in tables.values() if kind in frame.columns]
        if not columns:
            continue
        names = pl.concat(columns).drop_nulls().unique().sort()
        folded = names.str.normalize("NFKC").str.to_lowercase()
        appearances = folded.str.replace_all(r"\s|[.,]0*$", "")
        alike = names.filter(appearances.is_duplicated())
        if alike.len():
            findings.note(f"These look alike, but are read as different {kind}s: {listing(map(repr, alike), 8)}.")


@dataclass(frozen=True)
class _Converter:
    """Converts the cells under one header."""

    arranged: TextTable
    term: Term
    options: Input
    findings: Findings
    others: list[TextTable]

    @property
    def column(self) -> Column:
        return self.arranged.table.by_name[self.term.target.column]

    def values(self) -> pl.Series:
        """The cells in the column's type, null where they cannot be read."""
        column = self.column
        cells = self.term.cells
        if column.required:
            self.report(cells.is_null(), "this cell is blank", "Fill it in, or remove the row.")
        if column.kind == "text":
            return _choices(as_text(cells), column) if column.choices else identifiers(cells)
        if column.kind == "boolean":
            return self._switches()
        numbers = self._numbers()
        self._check(numbers)
        if column.kind == "number":
            target = self.term.target
            return numbers * target.times / target.over if target.is_converted else numbers
        whole = numbers.cast(pl.Int64, strict=False)
        is_fraction = numbers.is_not_null() & whole.ne_missing(numbers)
        self.report(is_fraction, "'{cell}' is not a whole number", "Give a whole number.")
        return whole

    def report(self, bad: pl.Series, message: str, remedy: str) -> None:
        """Report the rows that `bad` marks. The message may quote the `{cell}`."""
        if bad.any():
            rows = pl.DataFrame({"row": self.arranged.row, "cell": as_text(self.term.cells)})
            self.findings.rows(self.arranged.table.name, rows.filter(bad), self.column.name, message, remedy)

    def _switches(self) -> pl.Series:
        cells = self.term.cells
        words = as_text(cells).str.to_lowercase()
        switches = words.replace_strict(_SWITCHES, default=None, return_dtype=pl.Boolean)
        unclear = switches.is_null() & cells.is_not_null()
        self.report(unclear, "'{cell}' is neither true nor false", "Write true or false, yes or no, or 1 or 0.")
        return switches

    def _numbers(self) -> pl.Series:
        numbers = self.term.numbers
        if len(numbers.proved) > 1:
            rare, usual = sorted(MARKS, key=lambda mark: (numbers.only(mark).sum(), mark))
            message = f"'{{cell}}' needs a decimal {rare}, and other cells of this column a decimal {usual}"
            self.report(numbers.only(rare), message, "Write them all in one way.")
            return numbers.values("point")
        if not numbers.ambiguous.any():
            return numbers.values("point")
        highest = self.column.high
        if highest is not None and highest < 1000:  # no room for thousands
            return numbers.smaller_values()
        return numbers.values(self._decimal_mark())

    def _check(self, values: pl.Series) -> None:
        """Report cells that are not numbers, percentages of amounts, and mixed currencies."""
        column = self.column
        readings = self.term.numbers.readings
        is_number = values.is_not_null()
        remedy = "Write it like 1234.5, with no unit."
        if not column.required:
            remedy += " Leave it blank if there is none."
        self.report(~is_number & self.term.cells.is_not_null(), "'{cell}' is not a number", remedy)
        if column.unit:
            is_percentage = readings["percent"] & is_number
            self.report(is_percentage, "'{cell}' is a percentage, and this is an amount", "Give the amount itself.")
        written = readings["currency"].filter(is_number).drop_nulls()
        currencies = written.replace(_CURRENCY_SIGNS).unique().sort()
        if currencies.len() > 1:
            message = f"it mixes currencies: {listing(currencies)}"
            self.findings.add(self.arranged.table.name, message, "Convert them to one.", column=column.name)

    def _decimal_mark(self) -> str:
        """The mark for cells such as 1,234: from the column, the settings, the table, or tables of the same form."""
        arranged = self.arranged
        stated = self.options.decimal
        numbers = self.term.numbers
        name = self.column.name
        file = self.findings.file(arranged.table.name)
        if numbers.proved:
            (mark,) = numbers.proved
            if stated not in (None, mark):
                self.findings.note(f"{file}: the cells of {name} show a decimal {mark}, despite input.decimal.")
            return mark
        if stated:
            return stated
        if len(arranged.proved) == 1:
            (mark,) = arranged.proved
            return mark
        unclear = numbers.cells.filter(numbers.ambiguous)
        if not arranged.proved and arranged.form == ",":
            if not unclear.str.contains(",", literal=True).any():
                return "point"  # plain CSV
        elif not arranged.proved and len(marks := self._marks_of_other_tables()) == 1:
            (mark,) = marks
            self.findings.note(f"{file}: '{unclear[0]}' is read with a decimal {mark}, as the other tables have.")
            return mark
        point, comma = numbers.readings.filter(numbers.ambiguous).select(*MARKS).row(0)
        message = f"'{unclear[0]}' is {point:g} with a decimal point and {comma:g} with a decimal comma"
        row = arranged.row.filter(numbers.ambiguous)[0]
        self.findings.add(arranged.table.name, message, 'Set input.decimal to "point" or "comma".', row, name)
        return "point"

    def _marks_of_other_tables(self) -> set[str]:
        marks = set()
        for other in self.others:
            if other.form == self.arranged.form:
                marks |= other.proved
        return marks


def _choices(cells: pl.Series, column: Column) -> pl.Series:
    """The cells, with each synonym or other spelling of a choice replaced by the choice."""
    words = {word: choice for word, choice in CHOICES.items() if choice in column.choices}
    words |= {plain(choice): choice for choice in column.choices}
    written = cells.drop_nulls().unique()
    meant = {cell: words[plain(cell)] for cell in written if plain(cell) in words}
    return cells.replace(meant)
