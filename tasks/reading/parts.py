"""Finds the sheets and files of an instance, without reading them yet."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from greenlane.schemas.input import Input
from greenlane.schemas.problems import Findings, InputError, nearest, refuse
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.cells import Cells, Grid, Known, readable
from greenlane.tasks.reading.database import Database
from greenlane.tasks.reading.files import SUFFIXES, WORKBOOKS, read_bytes, read_content
from greenlane.tasks.reading.header_row import from_grid
from greenlane.tasks.reading.names import STUDY, known_in, table_meant
from greenlane.tasks.reading.workbook import Workbook

STUDY_FILE = "study.toml"
DATABASES = (".duckdb", ".ddb", ".db")


@dataclass(frozen=True, eq=False)
class Part:
    """A sheet, a file, a frame or a database's table."""

    label: str  # as messages name it
    name: str  # what says which table it holds
    content: Callable[[Known, Input], Cells | Grid]
    file: str = ""
    sheet: str = ""
    # A database's other tables are its own business, and so is a text file that is named for no table.
    is_spare: bool = False

    @property
    def address(self) -> str:
        """The fullest way for a setting to name it."""
        return "/".join(filter(None, (self.file, self.sheet))) or self.name

    def answers_to(self, name: str) -> bool:
        """Whether a setting means this part. A workbook's name stands for all its sheets."""
        names = (self.address, self.name, self.sheet, self.file)
        return name.strip().casefold() in {each.strip().casefold() for each in names if each}

    def read(self, known: Known, options: Input) -> Cells:
        """Its cells under their header, which `known` helps to find."""
        content = self.content(known, options)
        return content if isinstance(content, Cells) else from_grid(content, self.label, known)


@contextmanager
def gathering(findings: Findings) -> Iterator[None]:
    """Records a refusal, so that the other files are checked too."""
    try:
        yield
    except InputError as error:
        findings.problems += error.problems


class Parts:
    """Everything that may hold a table of an instance."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.found: list[Part] = []
        self.study_file: Path | None = None
        # Files of a kind that is not read, such as .xls.
        self.foreign: list[Path] = []
        self._seen: set[Path] = set()

    def add_path(self, path: Path) -> None:
        """A further file or folder. Only the instance's own folder can hold its study file."""
        study_file = self.study_file
        if path.is_dir():
            self.add_folder(path)
        elif not path.exists():
            raise refuse("there is no such file or folder", "Correct the name.", str(path))
        elif path.suffix.lower() in DATABASES:
            self.add_database(Database(path))
        elif path.suffix.lower() in SUFFIXES:
            self.add_file(path, is_wanted=True)
        else:
            raise refuse(f"{path.suffix or 'such'} files are not read", "Save it as .xlsx, CSV or Parquet.", path.name)
        self.study_file = study_file

    def add_folder(self, folder: Path) -> None:
        """Every file of a folder, but for hidden ones and a spreadsheet's lock files."""
        with readable(str(folder)):
            paths = sorted(
                path for path in folder.iterdir() if not (path.is_dir() or path.name.startswith((".", "~$")))
            )
        for path in paths:
            with gathering(self.findings):
                self.add_file(path)

    def add_file(self, path: Path, *, is_wanted: bool = False) -> None:
        """A file, once. A text file that is named for no table is read only if it `is_wanted`."""
        if path.resolve() in self._seen:
            return
        self._seen.add(path.resolve())
        suffix = path.suffix.lower()
        stem = path.stem
        if path.name.lower() == STUDY_FILE:
            self.study_file = path
        elif (suffix == ".toml" and nearest(stem, [STUDY], cutoff=0.8)) or stem.lower() == STUDY_FILE:
            raise refuse("this file is not read", f"Did you mean '{STUDY_FILE}'?", path.name)
        elif suffix in WORKBOOKS:
            self._add_workbook(path)
        elif suffix in SUFFIXES:
            # Windows hides extensions, so people type them a second time.
            stem = Path(stem).stem if Path(stem).suffix.lower() in SUFFIXES else stem
            is_spare = suffix == ".txt" and not (is_wanted or table_meant(stem))
            self.found.append(Part(path.name, stem, partial(_file, path), path.name, is_spare=is_spare))
        else:
            self.foreign.append(path)

    def _add_workbook(self, path: Path) -> None:
        """Sheets named for tables are those tables. A workbook named for a table holds it on a sheet of any name."""
        book = Workbook(read_bytes(path), path.name)
        names = {sheet: sheet for sheet in book.sheets}
        table = table_meant(path.stem)
        unnamed = [sheet for sheet in names if not table_meant(sheet)]
        has_table_sheet = any(table_meant(sheet) in TABLES for sheet in names)
        if table in TABLES and not has_table_sheet:
            sheets = book.sheets_like(known_in(TABLES[table]), unnamed)
            for sheet in sheets:
                names[sheet] = path.stem if len(sheets) == 1 else f"{path.stem} {sheet}"
        elif len(names) == 1 and unnamed:
            names = {unnamed[0]: path.stem}
        for sheet, name in names.items():
            content = partial(_sheet, book, sheet)
            self.found.append(Part(book.label(sheet), name, content, path.name, sheet))

    def add_database(self, database: Database) -> None:
        """Every table and view of a database."""
        for name in database.tables:
            label = f"{database.path.name}, table {name}"
            content = partial(_stored, database.table, name, label)
            self.found.append(Part(label, name, content, database.path.name, name, is_spare=True))

    def add_queries(self, database: Database, queries: dict[str, str]) -> None:
        """The queries of `input.query`, by the name of their table."""
        for name, query in queries.items():
            label = f"input.query.{name}"
            self.found.append(Part(label, name, partial(_stored, database.query, query, label)))


def _file(path: Path, known: Known, options: Input) -> Cells | Grid:
    return read_content(path, known, options.encoding)


def _sheet(book: Workbook, sheet: str, known: Known, options: Input) -> Grid:
    return book.grid(sheet)


def _stored(fetch: Callable[[str, str], Cells], what: str, label: str, known: Known, options: Input) -> Cells:
    return fetch(what, label)
