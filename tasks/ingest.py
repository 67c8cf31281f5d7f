"""Reads an instance into a snapshot, from a folder, a workbook, a DuckDB file or frames."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.schemas.input import Input
from greenlane.schemas.instance import Snapshot
from greenlane.schemas.overrides import Overrides, build_settings, flatten, input_settings
from greenlane.schemas.problems import Findings, Problem, refuse, suggestion
from greenlane.schemas.settings import Settings
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.cells import Cells, Known, from_frame, readable
from greenlane.tasks.reading.conversion import convert, identifiers, note_lookalikes
from greenlane.tasks.reading.database import Database
from greenlane.tasks.reading.files import WORKBOOKS
from greenlane.tasks.reading.headers import directions
from greenlane.tasks.reading.layout import Layout, arrange
from greenlane.tasks.reading.names import STUDY, known_in
from greenlane.tasks.reading.parts import DATABASES, STUDY_FILE, Parts, gathering
from greenlane.tasks.reading.study import STUDY_TABLE, read_settings, read_toml

# The tables whose names others refer to. They are read first.
_LISTS = {column.listed_in for table in TABLES.values() for column in table.columns}


@dataclass(frozen=True)
class Source:
    """An instance as read, with what was wrong in the reading. Nothing has been validated yet."""

    name: str
    snapshot: Snapshot
    study: Mapping[str, Any] = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()
    read_with: Input | None = None  # None for the tables of a stored run


def read_path(path: Path, overrides: Overrides | None = None) -> Source:
    if path.is_dir():
        return read_folder(path, overrides)
    parts, suffix = Parts(Findings()), path.suffix.lower()
    if suffix in WORKBOOKS:
        parts.add_workbook(path)
        return _read(path.stem, parts, overrides or {}, path.parent)
    if suffix in DATABASES:
        database = Database(path)
        parts.add_database(database, lambda table: table == STUDY)
        return _read(path.stem, parts, overrides or {}, path.parent, database)
    message = "this file is not an instance, which is a folder of tables, an .xlsx workbook or a .duckdb file"
    raise refuse(message, "Name the folder that holds it.", str(path))


def read_folder(folder: Path, overrides: Overrides | None = None) -> Source:
    parts = Parts(Findings())
    parts.add_folder(folder)
    return _read(folder.resolve().name, parts, overrides or {}, folder)


def read_frames(frames: Mapping[str, pl.DataFrame], name: str = "frames", overrides: Overrides | None = None) -> Source:
    def cells(table: str, known: Known, options: Input) -> Cells:
        if not isinstance(frames[table], pl.DataFrame):
            raise refuse(f"a {type(frames[table]).__name__} is not a table", "Pass a Polars DataFrame.", table)
        return from_frame(frames[table], table)

    parts = Parts(Findings())
    for table in frames:
        if table in TABLES:
            parts.add(table, table, partial(cells, table))
        else:
            parts.findings.add(table, "no such table", suggestion(table, TABLES, f"Use {', '.join(TABLES)}."))
    return _read(name, parts, overrides or {}, Path())


def _read(name: str, parts: Parts, overrides: Overrides, home: Path, database: Database | None = None) -> Source:
    findings, study = parts.findings, {}
    with gathering(findings):
        study = _study(parts, overrides)
    # Faults in the settings are reported when they are built for a run.
    settings = build_settings(study, overrides, Findings())
    _add_database(parts, settings, home, database)
    parts.report_unknown()
    layouts = _layouts(parts, settings)
    tables = {table: convert(layout, settings.input, findings, layouts.values()) for table, layout in layouts.items()}
    note_lookalikes(tables, findings)
    snapshot = Snapshot(tables, findings.files)
    return Source(name, snapshot, study, tuple(findings.problems), tuple(findings.notes), settings.input)


def _study(parts: Parts, overrides: Overrides) -> dict[str, Any]:
    sheet, findings = parts.found.get(STUDY), parts.findings
    findings.files[STUDY] = sheet.label if sheet else STUDY_FILE
    if sheet and parts.study_file:
        raise refuse(f"{STUDY_FILE} also holds settings", "Keep them in one place.", sheet.label)
    if sheet:
        options = input_settings(overrides)
        return read_settings(sheet.read(known_in(STUDY_TABLE), options), options.decimal, findings)
    return read_toml(parts.study_file) if parts.study_file else {}


def _add_database(parts: Parts, settings: Settings, home: Path, database: Database | None) -> None:
    options = settings.input
    queries = {table: query for table, query in flatten(options.model_dump()["query"]).items() if query}
    if options.database:
        database = Database(home / Path(options.database).expanduser())
    if database:
        parts.add_queries(database, queries)
        parts.add_database(database, lambda table: table in TABLES and settings.model in TABLES[table].used_by)
    elif queries:
        raise refuse("there is a query, but no database to ask", "Set input.database to a DuckDB file.", "settings")


def _layouts(parts: Parts, settings: Settings) -> dict[str, Layout]:
    findings, options = parts.findings, settings.input
    layouts: dict[str, Layout] = {}
    listed: dict[str, pl.Series] = {}
    unused = {*options.ignore, *options.rename}
    for name in sorted(parts.found.keys() - {STUDY}, key=lambda name: (name not in _LISTS, name)):
        part, table = parts.found[name], TABLES[name]
        findings.files[name] = part.label
        with gathering(findings), readable(part.label):
            cells = part.read(known_in(table), options)
            unused -= {entry for entry, _, _ in directions(table, cells.headers, options)}
            if layout := arrange(table, cells, options, findings, listed, settings.model, part.holds):
                layouts[name] = layout
                if name in _LISTS:
                    listed[name] = identifiers(layout.columns[table.key[0]]).drop_nulls()
    for entry in sorted(unused) if not findings.problems else ():
        key = "input.rename" if entry in options.rename else "input.ignore"
        findings.setting(key, f"'{entry}' fits no column of these tables", "Correct it, or remove it.")
    return layouts
