"""Reads an instance into a snapshot, from a folder, a workbook, a DuckDB file or frames."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import polars as pl

from greenlane.schemas.input import Input
from greenlane.schemas.instance import Snapshot
from greenlane.schemas.overrides import Overrides, build_settings, flatten, input_settings
from greenlane.schemas.problems import Findings, Problem, refuse, suggestion
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.assembly import Assembly
from greenlane.tasks.reading.cells import Cells, Known, from_frame
from greenlane.tasks.reading.conversion import note_lookalikes
from greenlane.tasks.reading.database import Database
from greenlane.tasks.reading.files import WORKBOOKS
from greenlane.tasks.reading.names import STUDY, known_in, role_named, table_named
from greenlane.tasks.reading.origins import Origins
from greenlane.tasks.reading.parts import DATABASES, STUDY_FILE, Part, Parts, gathering
from greenlane.tasks.reading.placing import ignoring
from greenlane.tasks.reading.stated_units import StatedUnits
from greenlane.tasks.reading.study import STUDY_TABLE, read_settings, read_toml


@dataclass(frozen=True)
class Source:
    """An instance as read, with what was wrong in the reading. Nothing has been validated yet."""

    name: str
    snapshot: Snapshot
    study: Overrides = field(default_factory=dict)  # the settings that came with the tables
    problems: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()
    read_with: Input | None = None  # None for the tables of a stored run
    found: tuple[str, ...] = ()  # every sheet and file, read or not
    origins: Origins = field(default_factory=Origins)
    stated_units: StatedUnits = field(default_factory=dict)
    is_bundled: bool = False  # whether it is an example that comes with Greenlane


def read_path(path: Path, overrides: Overrides | None = None) -> Source:
    """Read a folder, a workbook or a DuckDB file. `overrides` may say how, under `input`."""
    if path.is_dir():
        return read_folder(path, overrides)
    parts = Parts(Findings())
    suffix = path.suffix.lower()
    if suffix in WORKBOOKS:
        parts.add_file(path)
        return _read(path.stem, parts, overrides or {}, path.parent)
    if suffix in DATABASES:
        return _read(path.stem, parts, overrides or {}, path.parent, Database(path))
    message = "this file is not an instance, which is a folder of tables, an .xlsx workbook or a .duckdb file"
    raise refuse(message, "Name the folder that holds it.", str(path))


def read_folder(folder: Path, overrides: Overrides | None = None) -> Source:
    """Read the tables and the study file in a folder."""
    parts = Parts(Findings())
    parts.add_folder(folder)
    return _read(folder.resolve().name, parts, overrides or {}, folder)


def read_frames(frames: Mapping[str, pl.DataFrame], name: str = "frames", overrides: Overrides | None = None) -> Source:
    """Read tables that are in memory, by the same rules as files."""

    def cells(table: str, known: Known, options: Input) -> Cells:
        return from_frame(frames[table], table)

    parts = Parts(Findings())
    options = input_settings(overrides or {})
    for table in frames:
        part = Part(table, table, partial(cells, table))
        if table in TABLES or role_named(table) or _is_directed(part, options):
            parts.found.append(part)
        else:
            remedy = suggestion(table, TABLES, f"Use {', '.join(TABLES)}.")
            parts.findings.add(table, "no such table", remedy)
    return _read(name, parts, overrides or {}, Path())


def _read(name: str, parts: Parts, overrides: Overrides, home: Path, database: Database | None = None) -> Source:
    """Put the parts together into tables. Paths in the settings are relative to `home`."""
    findings = parts.findings
    if database:
        parts.add_database(database)
    study: Overrides = {}
    with gathering(findings):
        study = _study(parts, overrides)
    # Faults in the settings are reported when they are built for a run.
    settings = build_settings(study, overrides, Findings())
    for path in settings.input.files:
        with gathering(findings):
            parts.add_path(home / Path(path).expanduser())
    _add_database(parts, settings.input, home, database)
    _refuse_other_settings(parts, settings.input)
    assembly = Assembly(parts, settings.input, settings.model, findings)
    tables = assembly.tables()
    note_lookalikes(tables, findings)
    if len(assembly.stated_units) == 1 and not flatten(study).get("units.distance"):
        # As a setting it is stored with the run, whose tables no longer have their headers.
        (unit,) = assembly.stated_units
        study = flatten(study) | {"units.distance": unit}
    problems = map(assembly.origins.problem, findings.problems)
    found = [part.label for part in parts.found if not part.is_spare]
    return Source(
        name,
        Snapshot(tables, findings.files),
        study,
        problems=tuple(problems),
        notes=tuple(findings.notes),
        read_with=settings.input,
        found=tuple(found),
        origins=assembly.origins,
        stated_units=assembly.stated_units,
    )


def _is_directed(part: Part, options: Input) -> bool:
    """Whether the settings say what to do with a part: to ignore it, or to read it as some table."""
    if ignoring(part, options):
        return True
    return any(part.answers_to(entry.source) for entry in options.tables)


def _study_sheets(parts: Parts, options: Input) -> list[Part]:
    """The sheets and files that are named as holding settings."""
    named = [part for part in parts.found if table_named(part.name)[0] == STUDY]
    return [part for part in named if not _is_directed(part, options)]


def _study(parts: Parts, overrides: Overrides) -> Overrides:
    """The settings in the study file, or else on a study sheet, which is then no longer among the parts."""
    findings = parts.findings
    findings.files[STUDY] = STUDY_FILE
    if parts.study_file:
        return read_toml(parts.study_file)
    options = input_settings(overrides)
    sheets = _study_sheets(parts, options)
    if not sheets:
        return {}
    sheet = sheets[0]
    parts.found.remove(sheet)
    findings.files[STUDY] = sheet.label
    cells = sheet.read(known_in(STUDY_TABLE), options)
    return read_settings(cells, options.decimal, findings)


def _refuse_other_settings(parts: Parts, options: Input) -> None:
    for sheet in _study_sheets(parts, options):
        parts.found.remove(sheet)
        if not sheet.is_spare:
            remedy = f'Keep them in one place, or set input.ignore = "{sheet.address}".'
            message = f"{parts.findings.file(STUDY)} also holds settings"
            parts.findings.problems.append(Problem(message, remedy, sheet.label))


def _add_database(parts: Parts, options: Input, home: Path, database: Database | None) -> None:
    """Add the tables of `input.database`, and the answers to `input.query`."""
    listed = flatten(options.model_dump()["query"])
    queries = {table: query for table, query in listed.items() if query}
    if options.database:
        if database:
            # It takes the place of the database that is the instance.
            parts.found = [part for part in parts.found if part.file != database.path.name]
        database = Database(home / Path(options.database).expanduser())
        parts.add_database(database)
    if database:
        parts.add_queries(database, queries)
    elif queries:
        raise refuse("there is a query, but no database to ask", "Set input.database to a DuckDB file.", "settings")
