"""Writes an instance's tables and settings so that they read back unchanged."""

import json
from pathlib import Path
from typing import Literal

import polars as pl

from greenlane.instances.draft import Draft
from greenlane.schemas.columns import Column, Table
from greenlane.schemas.instance import Frames, empty_table
from greenlane.schemas.overrides import DEFAULTS, Overrides, flatten
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.names import STUDY
from greenlane.tasks.reading.parts import STUDY_FILE
from greenlane.tasks.reading.study import STUDY_TABLE
from greenlane.tasks.reading.totals import TOTAL
from greenlane.tasks.writing.files import new_folder
from greenlane.tasks.writing.tables import write_tables
from greenlane.tasks.writing.toml import settings_toml

Form = Literal["csv", "parquet", "xlsx"]


def write_instance(tables: Frames, settings: Overrides, path: Path, form: Form, *, template: bool = False) -> None:
    """Write a snapshot's tables as a new folder, or for `xlsx` as a new workbook.

    A `template` also offers the model's other columns and tables, blank.
    """
    model = flatten(settings).get("model", "network") if template else None
    frames = {}
    for name, table in TABLES.items():
        if name in tables:
            frames[name] = _as_given(table, tables[name], model)
    for name, table in TABLES.items():
        # A blank sheet of lanes would say that there are none.
        if name not in tables and name != "lanes" and model in table.used_by:
            frames[name] = _as_given(table, empty_table(name), model)
    new_settings = _settings(frames, settings)
    if form == "xlsx":
        _write_workbook(frames, new_settings, path)
    else:
        write_draft(Draft(frames, new_settings), path, form)


def write_draft(draft: Draft, folder: Path, form: Form = "csv") -> None:
    """Write tables as they stand into a new folder, with their study file and any description."""
    with new_folder(folder) as scratch:
        write_tables(draft.tables, scratch, form)
        (scratch / STUDY_FILE).write_text(settings_toml(draft.settings), encoding="utf-8")
        if draft.about:
            (scratch / "README.md").write_text(draft.about.strip() + "\n", encoding="utf-8")


def _as_given(table: Table, frame: pl.DataFrame, model: str | None) -> pl.DataFrame:
    """The filled columns, and with a `model` all that it honours. The user's unused columns come last."""
    columns = {}
    for column in table.columns:
        is_offered = model in (column.used_by or table.used_by)
        if column.required or is_offered or frame[column.name].count():
            columns[column.name] = frame[column.name]
    unused = []
    for cells in _unused_columns(frame["extra"]):
        # An unused column that has the name of one of ours needs another, to stay unused.
        name = f"unused {cells.name}" if cells.name in columns else cells.name
        unused.append(cells.alias(name))
    return pl.DataFrame([*columns.values(), *unused])


def _unused_columns(extra: pl.Series) -> list[pl.Series]:
    """The columns that the `extra` column holds as JSON."""
    if not extra.count():
        return []
    names = json.loads(extra.drop_nulls()[0])
    fields = pl.Struct(dict.fromkeys(names, pl.String))
    return extra.str.json_decode(fields).struct.unnest().get_columns()


def _settings(frames: Frames, settings: Overrides) -> dict[str, object]:
    """How the old files were read does not apply to the new ones, which may need settings of their own."""
    kept: dict[str, object] = {}
    for key, value in flatten(settings).items():
        is_worth_stating = key == "model" or value != DEFAULTS.get(key)
        if is_worth_stating and value is not None and not key.startswith("input."):
            kept[key] = value
    unused = []
    for name, frame in frames.items():
        unused += [f"{name}.{column}" for column in frame.columns if column not in TABLES[name].by_name]
    if unused:
        kept["input.ignore"] = unused
    if any(_seems_to_have_totals(TABLES[name], frame) for name, frame in frames.items()):
        kept["input.totals"] = "keep"
    return kept


def _seems_to_have_totals(table: Table, frame: pl.DataFrame) -> bool:
    """Whether reading could take a row for a sum: one that is named like it, or a last row with no name."""
    labels = [column for column in frame if column.dtype == pl.String and column.name in table.by_name]
    if frame.is_empty() or not labels:
        return False
    if all(column[-1] is None for column in labels):
        return True
    return any(column.str.contains(TOTAL).any() for column in labels)


def _write_workbook(frames: Frames, settings: Overrides, path: Path) -> None:
    # openpyxl is slow to import, and a folder does not need it.
    from greenlane.tasks.writing.workbook import ColumnStyle, write_workbook

    def style_of(table: str, cells: pl.Series) -> ColumnStyle:
        column = TABLES.get(table, STUDY_TABLE).by_name.get(cells.name)
        if column is None:
            return ColumnStyle()
        return ColumnStyle(_header_note(column), choices=_choices(column))

    values = [json.dumps(value) if isinstance(value, list | bool) else value for value in settings.values()]
    study = pl.DataFrame(
        [
            pl.Series("setting", list(settings), pl.String),
            pl.Series("value", values, pl.Object),
        ]
    )
    write_workbook({**frames, STUDY: study}, path, style_of)


def _choices(column: Column) -> tuple[str, ...]:
    return ("true", "false") if column.kind == "boolean" else column.choices


def _header_note(column: Column) -> str:
    sentences = ["Required." if column.required else "Optional.", column.doc.replace("`", "")]
    if choices := _choices(column):
        sentences.append(f"One of {', '.join(choices)}.")
    if column.unit:
        sentences.append(f"Unit: {column.unit}.")
    return " ".join(sentences)
