"""Writes an instance's tables and settings so that they read back unchanged, and no cell runs as a formula."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import polars as pl

from greenlane.instances.draft import new_folder, settings_toml
from greenlane.schemas.columns import Table
from greenlane.schemas.instance import Frames
from greenlane.schemas.overrides import DEFAULTS, Overrides, flatten
from greenlane.schemas.problems import refuse, writable
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.delimited import FORMULA
from greenlane.tasks.reading.names import STUDY
from greenlane.tasks.reading.parts import STUDY_FILE
from greenlane.tasks.reading.study import STUDY_TABLE
from greenlane.tasks.reading.totals import TOTAL

Form = Literal["csv", "parquet", "xlsx"]
_SHEET_ROWS, _CELL_LETTERS = 1_048_575, 32_767


def write_instance(tables: Frames, settings: Overrides, path: Path, form: Form, *, template: bool = False) -> None:
    """Write a snapshot's tables as a new folder, or for `xlsx` as a new workbook. A `template` keeps blank columns."""
    frames = {name: _as_given(TABLES[name], tables[name], template) for name in TABLES if name in tables}
    values = _settings(frames, settings)
    if form == "xlsx":
        text = [json.dumps(value) if isinstance(value, list | bool) else value for value in values.values()]
        study = pl.DataFrame([pl.Series("setting", list(values), pl.String), pl.Series("value", text, pl.Object)])
        write_workbook({**frames, STUDY: study}, path, {**TABLES, STUDY: STUDY_TABLE})
        return
    with new_folder(path) as draft:
        for name, frame in frames.items():
            if form == "csv":
                write_csv(frame, draft / f"{name}.csv")
            else:
                frame.write_parquet(draft / f"{name}.parquet")
        (draft / STUDY_FILE).write_text(settings_toml(values), encoding="utf-8")


def _as_given(table: Table, frame: pl.DataFrame, template: bool) -> pl.DataFrame:
    columns = [
        frame[column.name] for column in table.columns if template or column.required or frame[column.name].count()
    ]
    if frame["extra"].count():
        fields = dict.fromkeys(json.loads(frame["extra"].drop_nulls()[0]), pl.String)
        columns += frame["extra"].str.json_decode(pl.Struct(fields)).struct.unnest().get_columns()
    names = [column.name for column in columns]
    # An unused column that has the name of one of ours needs another, to stay unused.
    return pl.DataFrame(
        [
            column.alias(f"unused {column.name}") if column.name in names[:at] else column
            for at, column in enumerate(columns)
        ]
    )


def _settings(frames: Frames, settings: Overrides) -> dict[str, Any]:
    """How the old files were read does not apply to the new ones, which may need settings of their own."""
    values = {
        key: value
        for key, value in flatten(settings).items()
        if not key.startswith("input.") and value is not None and (key == "model" or value != DEFAULTS.get(key))
    }
    extras = [
        f"{name}.{column}"
        for name, frame in frames.items()
        for column in frame.columns
        if column not in TABLES[name].by_name
    ]
    if extras:
        values["input.ignore"] = extras
    for name, frame in frames.items():
        labels = [column for column in frame if column.dtype == pl.String and column.name in TABLES[name].by_name]
        unlabelled = frame.height and labels and all(column[-1] is None for column in labels)
        if unlabelled or any(column.str.contains(TOTAL).any() for column in labels):
            values["input.totals"] = "keep"
    return values


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """An apostrophe goes before text that a spreadsheet would run, and a byte-order mark tells it the encoding."""
    safe = frame.with_columns(pl.col(pl.String).str.replace(f"^({FORMULA})", "'$1"))
    safe.rename(lambda name: re.sub(f"^({FORMULA})", r"'\1", name)).write_csv(path, include_bom=True)


def write_workbook(frames: Frames, path: Path, described: Mapping[str, Table] | None = None) -> None:
    """A new workbook with a sheet for each frame. The columns of the `described` tables get notes."""
    from openpyxl import Workbook

    for name, frame in frames.items():
        longest = max((column.str.len_chars().max() or 0 for column in frame if column.dtype == pl.String), default=0)
        if frame.height > _SHEET_ROWS or longest > _CELL_LETTERS:  # type: ignore[operator]
            raise refuse(f"{name} has more rows or longer text than a sheet holds", "Use CSV or Parquet.", str(path))
    with writable(path, "Choose a new name."):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            try:
                book = Workbook(write_only=True)
                for name, frame in frames.items():
                    _fill(book.create_sheet(name), frame, (described or {}).get(name))
                book.save(file)
            except BaseException:
                path.unlink()
                raise


def _fill(sheet: Any, frame: pl.DataFrame, table: Table | None) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.comments import Comment
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            escaped = re.sub(r"[\x00-\x08\x0b-\x1f]|_(?=x00[0-9A-F]{2}_)", lambda c: f"_x{ord(c[0]):04X}_", value)
            made = WriteOnlyCell(sheet, escaped)
            made.data_type, made.number_format = "s", "@"  # text, even if it starts with =
        elif isinstance(value, float):
            made = WriteOnlyCell(sheet, repr(value))  # openpyxl itself would write 16 digits, one too few
            made.data_type = "n" if math.isfinite(value) else "s"
        else:
            return value
        return made

    header = [cell(name) for name in frame.columns]
    for at, (name, title) in enumerate(zip(frame.columns, header, strict=True), start=1):
        letter, column = get_column_letter(at), table.by_name.get(name) if table else None
        title.font = Font(bold=True)
        sheet.column_dimensions[letter].width = max(len(name) + 4, 24 if frame[name].dtype == pl.String else 12)
        if column is None:
            continue
        choices = f" One of {', '.join(column.choices)}." if column.choices else ""
        note = ("Required. " if column.required else "Optional. ") + column.doc.replace("`", "") + choices
        title.comment = Comment(note + (f" Unit: {column.unit}." if column.unit else ""), "Greenlane", 110, 280)
        if column.kind == "text":
            sheet.column_dimensions[letter].number_format = "@"  # so that 007 typed later keeps its zeros
        if column.choices:
            choose = DataValidation("list", formula1=f'"{",".join(column.choices)}"', allow_blank=True)
            choose.add(f"{letter}2:{letter}{_SHEET_ROWS}")
            sheet.data_validations.append(choose)
    sheet.freeze_panes = "A2"
    sheet.append(header)
    for row in frame.iter_rows():
        sheet.append([cell(value) for value in row])
