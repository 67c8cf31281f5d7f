"""Results as a workbook that is ready to read: sized columns, number formats, filters and notes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.schemas.instance import Frames
from greenlane.tasks.report.page import SHARES
from greenlane.tasks.writing import write_workbook

_WIDEST = 60


def write_formatted(frames: Frames, notes: Mapping[str, Mapping[str, str]], path: Path) -> None:
    from openpyxl import load_workbook

    # A workbook has no time zones, so its times are UTC.
    in_utc = pl.col(pl.Datetime(time_zone="*")).dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    write_workbook({name: frame.with_columns(in_utc) for name, frame in frames.items()}, path)
    book = load_workbook(path)
    for name, frame in frames.items():
        _dress(book[name], frame, notes[name])
    book.save(path)


def _dress(sheet: Any, frame: pl.DataFrame, notes: Mapping[str, str]) -> None:
    from openpyxl.comments import Comment
    from openpyxl.styles import Alignment, Font, PatternFill

    sheet.auto_filter.ref = sheet.dimensions
    for column, (title, *cells) in zip(frame, sheet.iter_cols(), strict=True):
        title.font, title.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="1B7A55")
        title.alignment = Alignment("left")
        if column.name in notes:
            title.comment = Comment(notes[column.name], "Greenlane", 80, 280)
        longest = max((len(str(value)) for value in column.head(1000).drop_nulls()), default=0)
        if column.dtype.is_float():
            sizes = column.abs().filter(column != 0)
            small = "#,##0.00" if min(sizes, default=1) >= 0.01 else "#,##0.00####"
            longest = len(f"{max(sizes, default=0):,.4f}")
            for cell in cells:
                cell.number_format = "0.00%" if column.name in SHARES else small
        sheet.column_dimensions[title.column_letter].width = min(max(len(column.name) + 5, longest + 2), _WIDEST)
