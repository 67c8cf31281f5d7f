"""The sheets of an .xlsx workbook. openpyxl reads them because it tells an error cell from a blank one."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import polars as pl

from greenlane.schemas.problems import InputError, refuse
from greenlane.schemas.size_guards import within
from greenlane.tasks.reading.cells import EXACT, Grid, Known, grid_of

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')
_FORMULA = re.compile(rb"<c ([^>]*)>\s*<f\b[^>]*?(?:/>|>[^<]*</f>)\s*(?:<v\s*/>|<v>(0?)</v>)?\s*</c>")


class _SheetCell(Protocol):
    """What is used of openpyxl's read-only cell."""

    value: object
    has_style: bool
    number_format: str


@contextmanager
def _intact(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file raises nearly anything in the zip and XML readers
        cause = str(error).partition("\n")[0][:80] or type(error).__name__
        remedy = "Open it in a spreadsheet and save it as .xlsx, with no password."
        raise refuse(f"is not a readable workbook ({cause})", remedy, file) from None


class Workbook:
    """A workbook whose sheets are read when they are asked for. `file` is how messages name it."""

    def __init__(self, data: bytes, file: str) -> None:
        from openpyxl.reader.excel import ExcelReader

        self.file = file
        with _intact(file):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                within("bytes", sum(part.file_size for part in archive.infolist()), file, "Save large tables as CSV.")
                # Libraries that write formulas store 0 for each, and ask the spreadsheet to work them out.
                index = "xl/workbook.xml"
                self._stale = index in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read(index)
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read()
            self._sheets = {sheet.title: sheet for sheet in reader.wb.worksheets}
            self._archive = reader.archive
            self._parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}

    @property
    def sheets(self) -> list[str]:
        return list(self._sheets)

    def label(self, sheet: str) -> str:
        """How messages name a sheet."""
        return f"{self.file}, sheet {sheet}"

    def grid(self, name: str) -> Grid:
        """A sheet's cells as text, with the stored results of its formulas."""
        sheet = self._sheets[name]
        file = self.label(name)
        with _intact(file):
            xml = self._archive.read(self._parts[name])  # read-only sheets show neither formulas nor merges
            self._check_formulas(xml, file)
            sheet.reset_dimensions()  # some programs record a range smaller than the data
            grid = _fill_merged(grid_of(map(_row, sheet.iter_rows()), file), xml)
        return Grid(grid, "sheet")

    def sheet_for(self, known: Known, among: list[str]) -> str:
        """The one sheet that holds a table, in a workbook whose sheets' names do not say."""
        found = self.sheets_like(known, among)
        if len(found) != 1:
            message = f"it is unclear which sheet holds the table: {', '.join(found or among) or 'there is none'}"
            raise refuse(message, "Give that sheet the table's name.", self.file)
        return found[0]

    def sheets_like(self, known: Known, among: list[str]) -> list[str]:
        """The sheets with a header of known names or, failing those, with any table at all."""
        if len(among) == 1:
            return among
        scores = {}
        with _intact(self.file):
            for name in among:
                self._sheets[name].reset_dimensions()
                rows = [[cell for cell in _row(row) if cell] for row in self._sheets[name].iter_rows(max_row=50)]
                if any(len(row) > 1 for row in rows):
                    scores[name] = max(sum(map(known, row)) for row in rows)
        return [name for name, score in scores.items() if score > 1] or list(scores)

    def _check_formulas(self, xml: bytes, file: str) -> None:
        """Refuse a formula that has no stored result, or only the 0 that a library put there."""
        if b"<f" not in xml:
            return
        for match in _FORMULA.finditer(xml):
            attributes, zero = match.groups()
            is_empty_text = b't="str"' in attributes
            is_uncalculated = self._stale if zero else not is_empty_text
            if is_uncalculated:
                place = re.search(r'r="(\w+)"', attributes.decode())
                message = f"the formula in {place[1] if place else 'a cell'} has never been calculated"
                raise refuse(message, "Open the workbook in a spreadsheet and save it.", file)


def _row(cells: tuple[_SheetCell, ...]) -> list[str | None]:
    row = [None if cell.value is None else _cell(cell) for cell in cells]
    while row and row[-1] is None:
        row.pop()
    return row


def _cell(cell: _SheetCell) -> str:
    value = cell.value
    if isinstance(value, str):
        return re.sub(r"_x(00[01][0-9A-F]|005F)_", lambda code: chr(int(code[1], 16)), value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        text = repr(value).removesuffix(".0")
        # A code such as 007 is often the number 7 in the format 000.
        padded = text.isdigit() and cell.has_style and set(cell.number_format) == {"0"}
        return EXACT + (text.zfill(len(cell.number_format)) if padded else text)
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else str(value)


def _fill_merged(grid: pl.DataFrame, xml: bytes) -> pl.DataFrame:
    """A cell merged over several rows is stored in the first alone, and a blank would mean something else."""
    from openpyxl.utils import column_index_from_string

    columns: dict[str, list[str | None]] = {}
    for letters, first, last in _MERGED_DOWN.findall(xml):
        name = str(column_index_from_string(letters.decode()) - 1)
        if name in grid.columns:
            cells = columns[name] if name in columns else columns.setdefault(name, grid[name].to_list())
            for row in range(int(first), min(int(last), grid.height)):
                cells[row] = cells[row - 1]
    return grid.with_columns(pl.Series(name, cells, pl.String) for name, cells in columns.items())
