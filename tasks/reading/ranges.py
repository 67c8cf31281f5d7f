"""Rectangles of a sheet, written as a spreadsheet writes them: `A4:F12`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from greenlane.tasks.reading.cells import EXACT, Grid

_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?([1-9]\d{0,7}):\$?([A-Z]{1,3})\$?([1-9]\d{0,7})?")
_FIGURE = re.compile(
    r"[-+(]?\s*(?:[$€£¥₹]|[A-Z]{3} )?\s*\d[\d.,' \u202f\xa0]*(?:[eE][-+]?\d+)?\s*(?:[$€£%]| [A-Z]{3})?\)?"
)


def is_figure(cell: str | None) -> bool:
    """Whether a cell looks like a number, in any of the ways that people write one."""
    if cell is None or re.fullmatch(r"\D+ ?000\)?", cell):  # a unit, as in EUR 000
        return False
    return cell.startswith(EXACT) or _FIGURE.fullmatch(cell.strip()) is not None


def has_figure(cells: Iterable[str | None]) -> bool:
    """Whether any of the cells looks like a number."""
    return any(map(is_figure, cells))


def column_letters(position: int) -> str:
    """A for 0, and AA for 26."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def _position(letters: str) -> int:
    before = _position(letters[:-1]) + 1 if len(letters) > 1 else 0
    return 26 * before + ord(letters[-1]) - ord("A")


@dataclass(frozen=True)
class Range:
    """Rows and columns count from 0, and both ends are included. Without a `bottom` it runs to the last row."""

    top: int
    left: int
    bottom: int | None
    right: int

    def __str__(self) -> str:
        last_row = "" if self.bottom is None else self.bottom + 1
        return f"{column_letters(self.left)}{self.top + 1}:{column_letters(self.right)}{last_row}"

    def holds(self, column: int) -> pl.Expr:
        """Which cells of a column lie inside."""
        row = pl.int_range(pl.len())
        above_bottom = True if self.bottom is None else row <= self.bottom
        return (row >= self.top) & above_bottom & (self.left <= column <= self.right)


def parse_range(text: str) -> Range | None:
    """None if the text is not a range."""
    match = _RANGE.fullmatch(text.strip().upper())
    if match is None:
        return None
    left, top, right, bottom = match.groups()
    return Range(
        top=int(top) - 1,
        left=_position(left),
        bottom=int(bottom) - 1 if bottom else None,
        right=_position(right),
    )


def inside(grid: Grid, area: Range) -> Grid:
    """The grid with every other cell blanked, so that rows keep their numbers."""
    kept = []
    for position, name in enumerate(grid.frame.columns):
        kept.append(pl.when(area.holds(position)).then(name))
    return replace(grid, frame=grid.frame.select(kept))


def outside(grid: Grid, areas: Iterable[Range]) -> Grid:
    """The grid with these areas blanked."""
    frame = grid.frame
    for area in areas:
        kept = []
        for position, name in enumerate(frame.columns):
            kept.append(pl.when(~area.holds(position)).then(name))
        frame = frame.select(kept)
    return replace(grid, frame=frame)
