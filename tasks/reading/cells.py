"""What every form of file is first turned into: text cells under a header."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice, zip_longest

import polars as pl

from greenlane.schemas.problems import refuse
from greenlane.schemas.size_guards import table_within

# Not a name that a header can have, since headers are stripped.
ROW = " row"
# Starts a cell that its source held as a number, so that its point is certainly a decimal point. Unicode sets this
# character aside for a program's own use.
EXACT = "\ufdd0"
# The name given to a first column with no header, as in the corner of a matrix.
CORNER = "(first column)"
# How many filled rows are searched for the header.
TOP = 50
SPACE = " \t\r\n\0\x1a\xa0\u2009\u200b\u202f\u3000\ufeff"

# Tells whether a cell is a header that is expected.
Known = Callable[[str], bool]


@dataclass(frozen=True)
class Grid:
    """The cells of a sheet or a text file where they lie, before a header is looked for."""

    frame: pl.DataFrame
    form: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Cells:
    """Trimmed text under the file's own headers, null where blank, with the `ROW` that a spreadsheet would show."""

    frame: pl.DataFrame
    # The separator, or "sheet". Tables of one form are likely to write their numbers in one way.
    form: str = ","
    notes: tuple[str, ...] = ()
    title: str = ""  # whatever is written above the header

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
    """The cells without their `EXACT` marks."""
    return cells.str.strip_prefix(EXACT)


def is_ascii(texts: pl.Series) -> bool:
    """Whether every character is ASCII."""
    return texts.str.len_bytes().sum() == texts.str.len_chars().sum()


def grid_of(rows: Iterable[Sequence[str | None]], file: str) -> pl.DataFrame:
    """Rows of any lengths as a frame, gathered in batches so that few Python strings are alive at once."""
    rows = iter(rows)
    parts = [pl.DataFrame()]
    height = 0
    width = 1
    while batch := list(islice(rows, 1000)):
        height = height + len(batch)
        width = max(width, *map(len, batch))
        table_within(height, width, file)
        columns = list(zip_longest(*batch)) or [(None,) * len(batch)]
        named = [pl.Series(str(position), cells, pl.String) for position, cells in enumerate(columns)]
        parts.append(pl.DataFrame(named))
    return pl.concat(parts, how="diagonal", rechunk=True)


def from_frame(frame: pl.DataFrame, file: str) -> Cells:
    """Cells from typed columns, as Parquet, a database or a caller gives them."""
    table_within(frame.height, frame.width, file)
    names = [name.strip(SPACE) or CORNER for name in frame.columns]
    check_distinct(names, file)
    columns = [_text(column).alias(name) for name, column in zip(names, frame, strict=True)]
    return Cells(tidy(pl.DataFrame(columns)))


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


def trimmed(grid: pl.DataFrame) -> pl.DataFrame:
    """The cells without the space around them, and null where nothing else is left."""
    stripped = grid.select(pl.all().str.strip_chars(SPACE))
    return stripped.select(pl.when(pl.all() != "").then(pl.all()))


def tidy(grid: pl.DataFrame) -> pl.DataFrame:
    """Number the rows, trim the cells and drop the blank rows."""
    if not grid.width:
        return pl.DataFrame(schema={ROW: pl.Int64})
    grid = trimmed(grid)
    is_filled = grid.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    numbers = pl.int_range(1, pl.len() + 1, dtype=pl.Int64)
    return grid.with_columns(numbers.alias(ROW)).filter(is_filled)


def check_distinct(names: list[str], file: str) -> None:
    """Refuse a header that has a name twice."""
    seen = set()
    for name in names:
        if name in seen:
            raise refuse(f"the column '{name}' appears twice", "Remove or rename one.", file)
        seen.add(name)
