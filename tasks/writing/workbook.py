"""Tables as a workbook that is ready to read: sized columns, number formats, filters and notes."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from greenlane.schemas.instance import Frames
from greenlane.schemas.problems import refuse
from greenlane.tasks.writing.files import new_file

# What a sheet holds: rows under the header, and characters in a cell.
_MOST_ROWS = 1_048_575
_MOST_CHARACTERS = 32_767
_WIDEST_COLUMN = 60  # characters
_TEXT_FORMAT = "@"
# Control characters, which XML cannot hold, and an underscore that would be read as the escape of one.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f]|_(?=x00[0-9A-F]{2}_)")


@dataclass(frozen=True)
class ColumnStyle:
    """How a column is shown: the note on its header, its format for numbers, and its drop-down list."""

    note: str = ""
    number_format: str = ""
    choices: Sequence[str] = ()


def write_workbook(frames: Frames, path: Path, style_of: Callable[[str, pl.Series], ColumnStyle]) -> None:
    """A new workbook with a sheet for each frame. `style_of` is given a sheet's name and each of its columns."""
    for name, frame in frames.items():
        if not _fits_a_sheet(frame):
            raise refuse(f"{name} has more rows or longer text than a sheet holds", "Use CSV or Parquet.", str(path))
    # A workbook has no time zones, so its times are UTC.
    times = pl.col(pl.Datetime(time_zone="*"))
    in_utc = times.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    with new_file(path) as draft:
        book = Workbook(write_only=True)
        for name, frame in frames.items():
            styles = [style_of(name, column) for column in frame]
            _fill(book.create_sheet(name), frame.with_columns(in_utc), styles)
        book.save(draft)


def _fits_a_sheet(frame: pl.DataFrame) -> bool:
    for column in frame:
        if column.dtype == pl.String and (column.str.len_chars() > _MOST_CHARACTERS).any():
            return False
    return frame.height <= _MOST_ROWS


def _fill(sheet: Worksheet, frame: pl.DataFrame, styles: Sequence[ColumnStyle]) -> None:
    header = []
    for number, (column, style) in enumerate(zip(frame, styles, strict=True), 1):
        _lay_out(sheet, get_column_letter(number), column, style)
        header.append(_header_cell(sheet, column.name, style.note))
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(frame.width)}{frame.height + 1}"
    sheet.append(header)
    writers = [_ColumnWriter(sheet, style.number_format) for style in styles]
    for row in frame.iter_rows():
        sheet.append([writer.cell(value) for writer, value in zip(writers, row, strict=True)])


def _lay_out(sheet: Worksheet, letter: str, column: pl.Series, style: ColumnStyle) -> None:
    """Set a column's width, its format for new cells, and its drop-down list."""
    dimensions = sheet.column_dimensions[letter]
    # The header leaves room for the filter's button.
    needed = max(len(column.name) + 5, _longest_text(column) + 2)
    dimensions.width = min(needed, _WIDEST_COLUMN)
    if column.dtype == pl.String:
        dimensions.number_format = _TEXT_FORMAT  # so that 007 typed later keeps its zeros
    if style.choices:
        drop_down = DataValidation("list", formula1=f'"{",".join(style.choices)}"', allow_blank=True)
        drop_down.add(f"{letter}2:{letter}{_MOST_ROWS}")
        sheet.data_validations.append(drop_down)


def _longest_text(column: pl.Series) -> int:
    if column.dtype.is_float():
        largest = column.abs().max() or 0
        return len(format(largest, ",.4f"))
    sample = column.head(1000).drop_nulls()
    return max((len(str(value)) for value in sample), default=0)


def _header_cell(sheet: Worksheet, name: str, note: str) -> Cell:
    cell = _ColumnWriter(sheet).text(name)
    cell.font = Font(bold=True, color="FFFFFF")
    cell.fill = PatternFill("solid", fgColor="1B7A55")
    cell.alignment = Alignment("left")
    if note:
        cell.comment = Comment(note, "Greenlane", height=110, width=280)
    return cell


class _ColumnWriter:
    """Makes the cells of one column. A row is written as it is appended, so each row reuses the styled cells."""

    def __init__(self, sheet: Worksheet, number_format: str = "") -> None:
        self._sheet = sheet
        self._number_format = number_format

    def cell(self, value: object) -> object:
        """What to append for a value. openpyxl takes any but text and floats as they are."""
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, float):
            return self._number(value)
        return value

    def text(self, value: str) -> Cell:
        cell = self._text_cell
        cell.value = _NEEDS_ESCAPE.sub(_escaped, value)
        cell.data_type = "s"  # text, even if it starts with =
        return cell

    def _number(self, value: float) -> Cell:
        # openpyxl itself reuses a cell that has no format, for the next value of the row.
        cell = self._number_cell if self._number_format else WriteOnlyCell(self._sheet)
        cell.value = repr(value)  # openpyxl itself would write 16 digits, one too few
        cell.data_type = "n" if math.isfinite(value) else "s"
        return cell

    @cached_property
    def _text_cell(self) -> Cell:
        return self._formatted(_TEXT_FORMAT)

    @cached_property
    def _number_cell(self) -> Cell:
        return self._formatted(self._number_format)

    def _formatted(self, number_format: str) -> Cell:
        cell = WriteOnlyCell(self._sheet)
        cell.number_format = number_format
        return cell


def _escaped(character: re.Match[str]) -> str:
    return f"_x{ord(character[0]):04X}_"
