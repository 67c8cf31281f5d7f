"""Finds where each table of an instance is, without reading it yet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from greenlane.schemas.input import Input
from greenlane.schemas.problems import Findings, InputError, Problem, nearest, refuse
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.cells import Cells, Known, readable
from greenlane.tasks.reading.database import Database
from greenlane.tasks.reading.files import SUFFIXES, WORKBOOKS, read_bytes, read_cells
from greenlane.tasks.reading.names import STUDY, known_in, plain, table_named
from greenlane.tasks.reading.workbook import Workbook

STUDY_FILE = "study.toml"
DATABASES = (".duckdb", ".ddb", ".db")


@dataclass(frozen=True)
class Part:
    label: str
    read: Callable[[Known, Input], Cells]
    holds: str | None = None  # the lane column in a name such as `lanes unit cost`


@contextmanager
def gathering(findings: Findings) -> Iterator[None]:
    """Records a refusal, so that the other files are checked too."""
    try:
        yield
    except InputError as error:
        findings.problems += error.problems


class Parts:
    """The tables of an instance. Whatever looks meant as one and is not read must not pass silently."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.found: dict[str, Part] = {}
        self.study_file: Path | None = None
        self._unknown: dict[str, tuple[str, str]] = {}

    def add(self, name: str, label: str, read: Callable[[Known, Input], Cells], suffix: str = "") -> None:
        table, holds = table_named(name)
        if table is None:
            self._unknown[label] = name, suffix
        elif table in self.found:
            message = f"{self.found[table].label} also holds the table {table}"
            self.findings.problems.append(Problem(message, "Remove one of them.", label))
        else:
            self.found[table] = Part(label, read, holds)

    def add_folder(self, folder: Path) -> None:
        with readable(str(folder)):
            paths = sorted(
                path for path in folder.iterdir() if not (path.is_dir() or path.name.startswith((".", "~$")))
            )
        for path in paths:
            with gathering(self.findings):
                self._add_file(path)
        for path in paths:
            table = table_named(path.stem)[0]
            if table in TABLES and table not in self.found and path.suffix.lower() not in SUFFIXES:
                message = f"{path.suffix or 'such'} files are not read"
                self.findings.problems.append(Problem(message, "Save it as .xlsx, CSV or Parquet.", path.name))

    def _add_file(self, path: Path) -> None:
        suffix, stem = path.suffix.lower(), path.stem
        if path.name.lower() == STUDY_FILE:
            self.study_file = path
        elif (suffix == ".toml" and nearest(stem, [STUDY], cutoff=0.8)) or stem.lower() == STUDY_FILE:
            raise refuse("this file is not read", f"Did you mean '{STUDY_FILE}'?", path.name)
        elif suffix in WORKBOOKS:
            self.add_workbook(path)
        elif suffix in SUFFIXES:
            # Windows hides extensions, so people type them a second time.
            stem = Path(stem).stem if Path(stem).suffix.lower() in SUFFIXES else stem
            if suffix != ".txt" or table_named(stem)[0]:
                self.add(stem, path.name, lambda known, options: read_cells(path, known, options.encoding), suffix)

    def add_workbook(self, path: Path) -> None:
        """Sheets named for tables are those tables. A workbook named for a table holds it on a sheet of any name."""
        book = Workbook(read_bytes(path), path.name)
        names = {sheet: sheet for sheet in book.sheets}
        table, tables = table_named(path.stem)[0], {sheet: table_named(sheet)[0] for sheet in names}
        if table in TABLES and not any(name in TABLES for name in tables.values()):
            unnamed = [sheet for sheet, name in tables.items() if name is None]
            names[book.sheet_for(known_in(TABLES[table]), unnamed)] = path.stem
        elif not any(tables.values()):
            names = {book.sheets[0]: path.stem} if len(names) == 1 else names
        for sheet, name in names.items():
            self.add(name, book.label(sheet), partial(_sheet, book, sheet))

    def add_database(self, database: Database, wanted: Callable[[str], bool]) -> None:
        """Take the wanted tables that nothing else gives. A database's other tables are its own business."""
        taken = set(self.found)
        for name in database.tables:
            if (table := table_named(name)[0]) and table not in taken and wanted(table):
                label = f"{database.path.name}, table {name}"
                self.add(name, label, partial(_stored, database.table, name, label))

    def add_queries(self, database: Database, queries: dict[str, str]) -> None:
        for name, query in queries.items():
            label = f"input.query.{name}"
            self.add(name, label, partial(_stored, database.query, query, label))

    def report_unknown(self) -> None:
        for label, (name, suffix) in self._unknown.items():
            if meant := nearest(plain(name), sorted({*TABLES, STUDY} - self.found.keys()), cutoff=0.8):
                remedy = f"Did you mean '{meant}{suffix}'? If not, rename it or move it away."
                self.findings.problems.append(Problem("no such table", remedy, label))
            else:
                self.findings.note(f"{label} is not one of Greenlane's tables, so it was not read.")


def _sheet(book: Workbook, sheet: str, known: Known, options: Input) -> Cells:
    return book.read(sheet, known)


def _stored(fetch: Callable[[str, str], Cells], what: str, label: str, known: Known, options: Input) -> Cells:
    return fetch(what, label)
