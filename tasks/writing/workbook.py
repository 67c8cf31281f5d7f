"""Tables as a workbook that is ready to read: sized columns, number formats, filters and notes."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from greenlane.schemas.instance import Frames
from greenlane.schemas.problems import refuse
from greenlane.tasks.writing.files import new_file

_SHEET_ROWS = 1_048_575
_CELL_LETTERS = 32_767
_WIDEST = 60
_TEXT = "@"


@dataclass(frozen=True)
class Look:
    """How a column is shown."""

    note: str = ""
    number_format: str = ""
    choices: Sequence[str] = ()


def write_workbook(frames: Frames, path: Path, look_of: Callable[[str, pl.Series], Look]) -> None:
    """A new workbook with a sheet for each frame. `look_of` is given a sheet's name and each of its columns."""
    for name, frame in frames.items():
        longest = max((column.str.len_chars().max() or 0 for column in frame if column.dtype == pl.String), default=0)
        if frame.height > _SHEET_ROWS or longest > _CELL_LETTERS:  # type: ignore[operator]
            raise refuse(f"{name} has more rows or longer text than a sheet holds", "Use CSV or Parquet.", str(path))
    # A workbook has no time zones, so its times are UTC.
    in_utc = pl.col(pl.Datetime(time_zone="*")).dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    with new_file(path) as draft:
        book = Workbook(write_only=True)
        for name, frame in frames.items():
            _fill(book.create_sheet(name), frame.with_columns(in_utc), [look_of(name, column) for column in frame])
        book.save(draft)


def _fill(sheet: Any, frame: pl.DataFrame, looks: Sequence[Look]) -> None:
    header = [_title(sheet, get_column_letter(at), *each) for at, each in enumerate(zip(frame, looks, strict=True), 1)]
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(frame.width)}{frame.height + 1}"
    sheet.append(header)
    for row in frame.iter_rows():
        sheet.append([_cell(sheet, value, look.number_format) for value, look in zip(row, looks, strict=True)])


def _title(sheet: Any, letter: str, column: pl.Series, look: Look) -> Any:
    """Lays the column out, and returns its first cell."""
    whole = sheet.column_dimensions[letter]
    whole.width = min(max(len(column.name) + 5, _longest(column) + 2), _WIDEST)
    if column.dtype == pl.String:
        whole.number_format = _TEXT  # so that 007 typed later keeps its zeros
    if look.choices:
        choose = DataValidation("list", formula1=f'"{",".join(look.choices)}"', allow_blank=True)
        choose.add(f"{letter}2:{letter}{_SHEET_ROWS}")
        sheet.data_validations.append(choose)
    title = _cell(sheet, column.name)
    title.font = Font(bold=True, color="FFFFFF")
    title.fill = PatternFill("solid", fgColor="1B7A55")
    title.alignment = Alignment("left")
    if look.note:
        title.comment = Comment(look.note, "Greenlane", 110, 280)
    return title


def _longest(column: pl.Series) -> int:
    if column.dtype.is_float():
        return len(f"{column.abs().max() or 0:,.4f}")  # type: ignore[str-bytes-safe]
    return max((len(str(value)) for value in column.head(1000).drop_nulls()), default=0)


def _cell(sheet: Any, value: Any, number_format: str = "") -> Any:
    if isinstance(value, str):
        escaped = re.sub(r"[\x00-\x08\x0b-\x1f]|_(?=x00[0-9A-F]{2}_)", lambda c: f"_x{ord(c[0]):04X}_", value)
        made = WriteOnlyCell(sheet, escaped)
        made.data_type, made.number_format = "s", _TEXT  # text, even if it starts with =
    elif isinstance(value, float):
        made = WriteOnlyCell(sheet, repr(value))  # openpyxl itself would write 16 digits, one too few
        made.data_type = "n" if math.isfinite(value) else "s"
        if number_format:
            made.number_format = number_format
    else:
        return value
    return made
