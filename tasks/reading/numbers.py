"""Numbers as people write them. A column's decimal mark is proved by its cells or stated, never guessed."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from greenlane.tasks.reading.cells import EXACT, as_text

MARKS = {"point": ".", "comma": ","}
# What may group the digits of a number, under each decimal mark.
_GROUPING = {".": "[ '’,]", ",": "[ '’.]"}
_CURRENCY = r"(?:US|[ACRS]|NZ|HK)?\p{Sc}|EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|zł|Kč|kr\.?"


def _pattern(mark: str) -> str:
    group = _GROUPING[mark]
    # The last form of the whole part is the Indian one: 12,34,567.
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    return rf"^[+-]?(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?$"


def _read(bare: pl.Expr, mark: str) -> pl.Expr:
    ungrouped = bare.str.replace_all(_GROUPING[mark], "")
    digits = ungrouped.str.replace(",", ".", literal=True)
    # Moving the exponent gives exactly the number that 0.07 gives, where dividing 7 by 100 need not.
    digits = pl.when("percent").then(digits + "e-2").otherwise(digits)
    return pl.when(bare.str.contains(_pattern(mark))).then(digits.cast(pl.Float64, strict=False))


@dataclass(frozen=True)
class Numbers:
    """A column of cells, read with each decimal mark."""

    cells: pl.Series

    @cached_property
    def readings(self) -> pl.DataFrame:
        """For each cell: its value with a decimal `point` and with a decimal `comma`, its `percent` and `currency`."""
        simple = as_text(self.cells).cast(pl.Float64, strict=False)
        if simple.null_count() == self.cells.null_count():
            return self._plainly(simple, "point", "comma")
        if not self.cells.str.contains(".", literal=True).any():
            swapped = self.cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            if swapped.null_count() == self.cells.null_count():
                return self._plainly(swapped, "comma", "point")
        return self._in_full(simple)

    def _in_full(self, simple: pl.Series) -> pl.DataFrame:
        """The slow way, for signs, grouping, currencies and brackets. `simple` has the cells that need none of it."""
        cell = pl.col("cell")
        frame = pl.DataFrame({"cell": self.cells, "point": simple})
        text = cell.str.normalize("NFKC").str.replace_all("[−–]", "-")
        text = text.str.replace(r"^\((.*)\)$", "-$1")
        frame = frame.with_columns(text=text).with_columns(
            percent=pl.col("text").str.ends_with("%"),
            currency=pl.col("text").str.extract(f"({_CURRENCY})"),
            bare=pl.col("text")
            .str.replace(rf"^([+-]?) *(?:{_CURRENCY}) *| *(?:{_CURRENCY}|%)$", "${1}")
            .str.replace(r"([0-9])[.,]-+$", "${1}")
            .str.replace(r"^\((.*)\)$|^([0-9.,' ]+)-$", "-${1}${2}"),
        )
        # Words that are numbers to a computer, such as inf, are left for validation to explain.
        is_certain = cell.str.starts_with(EXACT) | ~pl.col("point").is_finite()
        exact = pl.when(is_certain).then("point")
        values = {name: pl.coalesce(exact, _read(pl.col("bare"), mark)) for name, mark in MARKS.items()}
        return frame.select("percent", "currency", **values)

    def _plainly(self, values: pl.Series, mark: str, other: str) -> pl.DataFrame:
        """The quick way, for a column with no signs or grouping: only a cell like 1.234 has a second value."""
        cell = pl.col("cell")
        value = pl.col(mark)
        grouped = cell.str.contains(r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$")
        unmarked = cell.str.starts_with(EXACT) | ~cell.str.contains(MARKS[mark], literal=True)
        second = pl.when(grouped).then((value * 1000).round()).when(unmarked).then(value)
        frame = pl.DataFrame({"cell": self.cells, mark: values})
        return frame.select(mark, second.alias(other), percent=False, currency=pl.lit(None, pl.String))

    def only(self, mark: str) -> pl.Series:
        """The cells that are numbers with this decimal mark and no other."""
        other = "comma" if mark == "point" else "point"
        return self.readings[mark].is_not_null() & self.readings[other].is_null()

    @cached_property
    def proved(self) -> set[str]:
        """The decimal marks that some cell needs."""
        return {mark for mark in MARKS if self.only(mark).any()}

    @cached_property
    def ambiguous(self) -> pl.Series:
        """The cells that have a different value with each mark."""
        return (self.readings["point"] != self.readings["comma"]).fill_null(False)

    def values(self, mark: str) -> pl.Series:
        """Each cell's value, with `mark` deciding for those that have two."""
        return self.readings.select(pl.coalesce(mark, *MARKS)).to_series()

    def smaller_values(self) -> pl.Series:
        """Each cell's value; of two, the one that is nearer to zero."""
        size = pl.min_horizontal(pl.col(*MARKS).abs())
        sign = pl.coalesce(*MARKS).sign()
        return self.readings.select(size * sign).to_series()


def has_numbers(cells: pl.Series) -> bool:
    """Whether any cell is a number."""
    return Numbers(cells).values("point").count() > 0
