"""Reads an instance, from a folder or from frames, into a snapshot."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.schemas.instance import Snapshot
from greenlane.schemas.problems import Findings, InputError, Problem, nearest, refuse, suggestion
from greenlane.schemas.tables import TABLES
from greenlane.tasks.conversion import convert, plain
from greenlane.tasks.reading import SUFFIXES, decode, numbered, read_file

STUDY_FILE = "study.toml"


@dataclass(frozen=True)
class Source:
    """An instance as read, with what was wrong in the reading. Nothing has been validated yet."""

    name: str
    snapshot: Snapshot
    study: Mapping[str, Any] = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()


def read_folder(folder: Path) -> Source:
    findings = Findings({"study": STUDY_FILE})
    tables, study = {}, {}
    try:
        paths = sorted(path for path in folder.iterdir() if not path.is_dir() and not path.name.startswith((".", "~$")))
    except OSError as error:
        raise refuse(f"cannot be read ({error.strerror})", "Check its permissions.", str(folder)) from None
    for path in paths:
        try:
            if path.name.lower() == STUDY_FILE:
                study = read_toml(path)
            elif name := _table_of(path, findings):
                findings.files[name] = path.name
                tables[name] = convert(TABLES[name], read_file(path), findings)
        except InputError as error:
            findings.problems += error.problems
    return _source(folder.resolve().name, tables, study, findings)


def read_frames(frames: Mapping[str, pl.DataFrame], name: str = "frames") -> Source:
    findings, tables = Findings(), {}
    for table, frame in frames.items():
        if table not in TABLES:
            findings.add(table, "no such table", suggestion(table, TABLES, f"Use {', '.join(TABLES)}."))
            continue
        findings.files[table] = table
        if isinstance(frame, pl.DataFrame):
            tables[table] = convert(TABLES[table], numbered(frame, first=1), findings)
        else:
            findings.add(table, f"a {type(frame).__name__} is not a table", "Pass a Polars DataFrame.")
    return _source(name, tables, {}, findings)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(path.read_bytes(), path.name))
    except OSError as error:
        raise refuse(f"cannot be read ({error.strerror})", "Check the file and its permissions.", path.name) from None
    except tomllib.TOMLDecodeError as error:
        raise refuse(f"is not valid TOML: {error}", 'Text needs quotes, as in policy = "tax".', path.name) from None


def _source(
    name: str, tables: Mapping[str, pl.DataFrame | None], study: Mapping[str, Any], findings: Findings
) -> Source:
    snapshot = Snapshot({table: frame for table, frame in tables.items() if frame is not None}, findings.files)
    return Source(name, snapshot, study, tuple(findings.problems), tuple(findings.notes))


def _table_of(path: Path, findings: Findings) -> str | None:
    """The table that a file holds. A file that looks meant for one but is not read must not pass silently."""
    name, suffix = plain(path.stem), path.suffix.lower()
    if suffix == ".toml" and (meant := nearest(name, ["study"], cutoff=0.8)):
        raise refuse("this file is not read", f"Did you mean '{STUDY_FILE}'?", path.name)
    if suffix not in SUFFIXES:
        if name in TABLES and not any(path.with_suffix(other).exists() for other in SUFFIXES):
            raise refuse(f"{suffix or 'such'} files are not read", "Save it as CSV or Parquet.", path.name)
        return None
    if name in TABLES and name in findings.files:
        raise refuse(f"{findings.files[name]} also holds the table {name}", "Remove one of them.", path.name)
    if name in TABLES:
        return name
    present = {plain(other.stem) for other in path.parent.iterdir()}
    if meant := nearest(name, sorted(TABLES.keys() - present), cutoff=0.8):
        raise refuse("no such table", f"Did you mean '{meant}{suffix}'? If not, move the file away.", path.name)
    findings.note(f"{path.name} is not one of Greenlane's tables, so it was not read.")
    return None
