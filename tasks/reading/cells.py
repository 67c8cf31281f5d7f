"""What every form of file is first turned into: text cells under a header."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice, zip_longest

import polars as pl

from greenlane.schemas.limits import table_within
from greenlane.schemas.problems import listing, refuse

# Not a name that a header can have, since headers are stripped.
ROW = " row"
# Starts a cell that its source held as a number, so that its point is certainly a decimal point. Unicode sets this
# character aside for a program's own use.
EXACT = "\ufdd0"
# The name given to a first column with no header, as in the corner of a matrix.
CORNER = "(first column)"
# How many filled rows are searched for the header.
TOP = 50
_SPACE = " \t\r\n\0\x1a\xa0\u2009\u200b\u202f\u3000\ufeff"

Known = Callable[[str], bool]


@dataclass(frozen=True)
class Cells:
    """Trimmed text under the file's own headers, null where blank, with the `ROW` that a spreadsheet would show."""

    frame: pl.DataFrame
    # The separator, or "sheet". Tables of one form are likely to write their numbers in one way.
    form: str = ","
    notes: tuple[str, ...] = ()

    @property
    def headers(self) -> list[str]:
        return [name for name in self.frame.columns if name != ROW]


@contextmanager
def readable(file: str) -> Iterator[None]:
    """Turns the faults of a file into `InputError`."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise refuse(f"cannot be read ({cause})", "Check the file and its permissions.", file) from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).strip().partition("\n")[0]
        raise refuse(f"is not a readable table ({cause})", "Export it again.", file) from None


def as_text(cells: pl.Series) -> pl.Series:
    return cells.str.strip_prefix(EXACT)


def grid_of(rows: Iterable[Sequence[str | None]], file: str) -> pl.DataFrame:
    """Rows of any lengths as a frame, gathered in batches so that few Python strings are alive at once."""
    rows, parts, height, width = iter(rows), [pl.DataFrame()], 0, 1
    while batch := list(islice(rows, 1000)):
        height, width = height + len(batch), max(width, *map(len, batch))
        table_within(height, width, file)
        columns = list(zip_longest(*batch)) or [(None,) * len(batch)]
        parts.append(pl.DataFrame([pl.Series(str(at), cells, pl.String) for at, cells in enumerate(columns)]))
    return pl.concat(parts, how="diagonal", rechunk=True)


def from_frame(frame: pl.DataFrame, file: str) -> Cells:
    """Cells from typed columns, as Parquet, a database or a caller gives them."""
    table_within(frame.height, frame.width, file)
    names = [name.strip(_SPACE) or CORNER for name in frame.columns]
    _check_distinct(names, file)
    columns = [_text(column).alias(name) for name, column in zip(names, frame, strict=True)]
    return Cells(_tidy(pl.DataFrame(columns)))


def _text(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if dtype.is_numeric():
        text = column.cast(pl.String)
        return EXACT + (text if dtype.is_integer() else text.str.replace(r"\.0+$", ""))
    if dtype == pl.Datetime:
        return column.dt.to_string("%Y-%m-%d %H:%M:%S").str.strip_suffix(" 00:00:00")
    if dtype.is_nested() or dtype in (pl.Binary, pl.Object, pl.Duration):
        return pl.Series([None if value is None else str(value) for value in column.to_list()], dtype=pl.String)
    return column.cast(pl.String)


def _tidy(grid: pl.DataFrame) -> pl.DataFrame:
    """Number the rows, trim the cells and drop the blank rows."""
    if not grid.width:
        return pl.DataFrame(schema={ROW: pl.Int64})
    trimmed = pl.all().str.strip_chars(_SPACE)
    grid = grid.select(pl.when(trimmed != "").then(trimmed))
    filled = grid.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    return grid.with_columns(pl.int_range(1, pl.len() + 1, dtype=pl.Int64).alias(ROW)).filter(filled)


def from_grid(grid: pl.DataFrame, form: str, file: str, known: Known, notes: Sequence[str] = ()) -> Cells:
    """Find the header among a sheet's rows. `known` tells the names that are expected in it."""
    grid = _tidy(grid)
    if grid.is_empty():
        raise refuse("is empty", "Give it a header row, or remove it.", file)
    grid = grid[[column.name for column in grid if column.null_count() < grid.height]]
    top = [row[:-1] for row in grid.head(TOP).rows()]
    at = _header_position(top, known)
    header, body = top[at], grid.slice(at + 1)
    names: dict[str, str] = {}
    for position, (column, name) in enumerate(zip(grid.columns, header, strict=False)):
        if name is not None:
            names[column] = " ".join(name.removeprefix(EXACT).split()) or CORNER
        elif (stray := body.select(ROW, column).drop_nulls()).height:
            if position:
                row, cell = stray.row(0)
                quote = "" if form == "sheet" else f", or put quotes round a cell that holds {form!r}"
                message = f"row {row} has '{cell.removeprefix(EXACT)}' under no header"
                raise refuse(message, f"Name the column{quote}.", file)
            names[column] = CORNER
    _check_distinct(list(names.values()), file)
    for row, cells in zip(grid[ROW].head(at), top, strict=False):
        if _is_like(cells, top[at + 1 :]):
            message = f"row {row} looks like data, but is above the header in row {grid[ROW][at]}"
            raise refuse(message, "Move the header above it, or remove it.", file)
    if at:
        notes = [*notes, f"{file}: skipped above the header: row {listing(grid[ROW].head(at))}."]
    return Cells(pl.DataFrame([*(body[old].alias(new) for old, new in names.items()), body[ROW]]), form, tuple(notes))


def _header_position(top: Sequence[Sequence[str | None]], known: Known) -> int:
    filled = [[cell for cell in row if cell is not None] for row in top]
    recognised = [sum(map(known, set(row))) for row in filled]
    if max(recognised) > 1:
        return recognised.index(max(recognised))
    widest = max(map(len, filled))
    wide = [at for at, row in enumerate(filled) if len(row) >= min(2, widest)]
    # A matrix may have no name that we know, and a blank corner.
    full = next(at for at in wide if len(filled[at]) >= widest - 1)
    return next((at for at in wide if recognised[at] and len(filled[at]) * 2 > widest), full)


def _is_like(row: Sequence[str | None], data: Sequence[Sequence[str | None]]) -> bool:
    """Whether a row has numbers, and has its numbers, words and blanks where a row of data has them."""

    def shape(cells: Sequence[str | None]) -> list[bool | None]:
        return [
            None if cell is None else cell.strip(EXACT).replace(",", "").replace(".", "").isdigit() for cell in cells
        ]

    is_label = (row[0] or "").endswith(":")
    return not is_label and {True, False} <= set(shape(row)) and shape(row) in map(shape, data)


def _check_distinct(names: list[str], file: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise refuse(f"the column '{name}' appears twice", "Remove or rename one.", file)
        seen.add(name)
