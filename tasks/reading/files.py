"""Reads one file, whatever its form."""

import io
from pathlib import Path

import polars as pl

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input
from greenlane.schemas.problems import Findings, InputError, refuse
from greenlane.schemas.size_guards import table_within, within
from greenlane.tasks.reading.arranging import arrange
from greenlane.tasks.reading.cells import Cells, Grid, Known, from_frame, readable
from greenlane.tasks.reading.conversion import convert
from greenlane.tasks.reading.delimited import read_delimited
from greenlane.tasks.reading.header_row import from_grid
from greenlane.tasks.reading.names import known_in, plain
from greenlane.tasks.reading.workbook import Workbook

WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOKS)


def read_table(path: Path, table: Table, findings: Findings, options: Input | None = None) -> pl.DataFrame | None:
    """A file as `row`, the table's typed columns and `extra`; None if it cannot be read. Faults go to `findings`."""
    options = options or Input()
    findings.files[table.name] = path.name
    try:
        cells = read_cells(path, known_in(table), options.encoding, table.name)
        arranged = arrange(table, cells, options, findings)
    except InputError as error:
        findings.problems += error.problems
        return None
    return convert(arranged, options, findings) if arranged else None


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is a file that can be read and is within the size guard."""
    with readable(path.name):
        if path.exists() and not path.is_file():
            raise refuse("is not a file", "Name a file.", path.name)
        within("bytes", path.stat().st_size, path.name)
        return path.read_bytes()


def read_cells(path: Path, known: Known, encoding: str | None = None, name: str = "") -> Cells:
    """The one table in a file. `name` is the sheet to prefer in a workbook."""
    content = read_content(path, known, encoding, name)
    return content if isinstance(content, Cells) else from_grid(content, path.name, known)


def read_content(path: Path, known: Known, encoding: str | None = None, name: str = "") -> Cells | Grid:
    """As `read_cells`, but a file whose header has to be looked for is left as a grid."""
    data = read_bytes(path)
    suffix = path.suffix.lower()
    with readable(path.name):
        if suffix in WORKBOOKS:
            book = Workbook(data, path.name)
            named = [sheet for sheet in book.sheets if plain(sheet) == plain(name)]
            return book.grid(book.sheet_for(known, named or book.sheets))
        if suffix == ".parquet":
            scan = pl.scan_parquet(io.BytesIO(data))
            height = scan.select(pl.len()).collect().item()
            table_within(height, len(scan.collect_schema()), path.name)
            return from_frame(scan.collect(), path.name)
        return read_delimited(data, path.name, known, encoding)
