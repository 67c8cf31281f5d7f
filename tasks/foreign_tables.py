"""Takes pandas and Arrow tables as Polars frames, without needing either library."""

from __future__ import annotations

import sys
from collections import Counter
from typing import TYPE_CHECKING, Protocol, cast, runtime_checkable

import polars as pl

from greenlane.schemas.problems import listing, refuse

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped, import-not-found, unused-ignore]


@runtime_checkable
class ArrowTable(Protocol):
    """A table that offers the Arrow stream interface, as those of Polars, pandas, PyArrow and DuckDB do."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


TableLike = ArrowTable | pl.LazyFrame


def is_table(value: object) -> bool:
    """Whether `as_frame` would take it."""
    return _is_pandas(value) or isinstance(value, ArrowTable | pl.LazyFrame)


def as_frame(table: object, name: str) -> pl.DataFrame:
    """The table as a Polars frame. `name` says in a message which table is meant."""
    if isinstance(table, pl.DataFrame):
        return table
    if not is_table(table):
        raise refuse(f"a {type(table).__name__} is not a table", "Pass a Polars, pandas or Arrow table.", name)
    try:
        if isinstance(table, pl.LazyFrame):
            return table.collect()
        if _is_pandas(table):
            return _from_pandas(table, name)
        return pl.DataFrame(cast(ArrowTable, table))
    except (pl.exceptions.PolarsError, ImportError, TypeError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise refuse(f"cannot be read as a table ({cause})", "Give each column one name and one type.", name) from None


def _is_pandas(value: object) -> bool:
    # Whoever holds a pandas frame has imported pandas already.
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _from_pandas(table: pandas.DataFrame, name: str) -> pl.DataFrame:
    """Column by column, since pandas' own conversion needs PyArrow and refuses a column of mixed types."""
    if table.columns.nlevels > 1:
        raise refuse("this table has several rows of column names", "Flatten them into one.", name)
    columns = _index_columns(table)
    columns += [(str(label), values) for label, values in table.items()]
    uses = Counter(label for label, _ in columns)
    repeated = [repr(label) for label, count in uses.items() if count > 1]
    if repeated:
        raise refuse(f"more than one column is called {listing(repeated)}", "Rename them.", name)
    return pl.DataFrame({label: _column(values) for label, values in columns})


def _index_columns(table: pandas.DataFrame) -> list[tuple[str, pandas.Index]]:
    """An index is data if it has a name, or holds the row labels of a matrix; mere row numbers are not."""
    columns = []
    for level, label in enumerate(table.index.names):
        values = table.index.get_level_values(level)
        if label is None:
            if values.dtype.kind == "O":
                columns.append(("", values))
        elif label not in table.columns:
            columns.append((str(label), values))
    return columns


def _column(values: pandas.Series | pandas.Index) -> pl.Series:
    """pandas has several marks for a blank cell, among them NaN."""
    marked = zip(values.tolist(), values.isna(), strict=True)
    cells = [None if is_blank else cell for cell, is_blank in marked]
    kinds = {type(cell) for cell in cells if cell is not None}
    if len(kinds) > 1 and kinds != {int, float}:
        # Polars would blank the cells that do not fit the others. As text, they are read or refused as in a file.
        cells = [None if cell is None else str(cell) for cell in cells]
    if str(values.dtype).lower() == "float32":
        # Widened, 0.1 would be read as 0.10000000149.
        return pl.Series(cells, dtype=pl.Float32)
    return pl.Series(cells, dtype=pl.Float64 if kinds == {int, float} else None)
