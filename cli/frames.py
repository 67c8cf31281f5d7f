"""A frame of results as a table on the terminal."""

from collections.abc import Collection

import polars as pl

from greenlane.cli.tables import FittedTable
from greenlane.cli.terminal import table
from greenlane.tasks.wording import cell

_MOST_ROWS = 200


def frame_table(frame: pl.DataFrame, exact: Collection[str] = ()) -> FittedTable:
    """Figures are rounded for reading, except in the `exact` columns, whose names are also kept as they are."""
    header = [name if name in exact else name.replace("_", " ") for name in frame.columns]
    rows = []
    for row in frame.head(_MOST_ROWS).iter_rows(named=True):
        rows.append([cell(name, value, exact=name in exact) for name, value in row.items()])
    left_out = frame.height - _MOST_ROWS
    caption = f"and {left_out:,} more rows, all in SQL" if left_out > 0 else None

    shown = table(header, rows, caption=caption)
    for column, kind in zip(shown.columns, frame.dtypes, strict=True):
        column.justify = "right" if kind.is_numeric() else "left"
    return shown
