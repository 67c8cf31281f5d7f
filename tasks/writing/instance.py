"""Writes an instance's tables and settings so that they read back unchanged."""

import json
from pathlib import Path
from typing import Any, Literal

import polars as pl

from greenlane.instances.draft import Draft
from greenlane.schemas.columns import Table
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
    frames = {name: _as_given(TABLES[name], tables[name], model) for name in TABLES if name in tables}
    # A blank sheet of lanes would say that there are none.
    offered = [name for name, table in TABLES.items() if model in table.used_by and name not in (*tables, "lanes")]
    frames |= {name: _as_given(TABLES[name], empty_table(name), model) for name in offered}
    values = _settings(frames, settings)
    if form == "xlsx":
        _write_book(frames, values, path)
    else:
        write_draft(Draft(frames, values), path, form)


def write_draft(draft: Draft, folder: Path, form: Form = "csv") -> None:
    with new_folder(folder) as scratch:
        write_tables(draft.tables, scratch, form)
        (scratch / STUDY_FILE).write_text(settings_toml(draft.settings), encoding="utf-8")
        if draft.about:
            (scratch / "README.md").write_text(draft.about.strip() + "\n", encoding="utf-8")


def _as_given(table: Table, frame: pl.DataFrame, model: str | None) -> pl.DataFrame:
    """The filled columns, and with a `model` all that it honours."""
    columns = [
        frame[column.name]
        for column in table.columns
        if column.required or frame[column.name].count() or model in (column.used_by or table.used_by)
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


def _write_book(frames: Frames, settings: Overrides, path: Path) -> None:
    from greenlane.tasks.writing.workbook import Look, write_workbook

    def look_of(table: str, cells: pl.Series) -> Look:
        column = TABLES.get(table, STUDY_TABLE).by_name.get(cells.name)
        if column is None:
            return Look()
        options = ("true", "false") if column.kind == "boolean" else column.choices
        choices = f" One of {', '.join(options)}." if options else ""
        note = ("Required. " if column.required else "Optional. ") + column.doc.replace("`", "") + choices
        return Look(note + (f" Unit: {column.unit}." if column.unit else ""), choices=options)

    text = [json.dumps(value) if isinstance(value, list | bool) else value for value in settings.values()]
    study = pl.DataFrame([pl.Series("setting", list(settings), pl.String), pl.Series("value", text, pl.Object)])
    write_workbook({**frames, STUDY: study}, path, look_of)
