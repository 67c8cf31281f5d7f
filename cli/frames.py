"""A frame of results as a table on the terminal."""

from collections.abc import Collection

import polars as pl
from rich.table import Table

from greenlane.cli.terminal import table
from greenlane.tasks.wording import cell

_MOST_ROWS = 200


def frame_table(frame: pl.DataFrame, exact: Collection[str] = ()) -> Table:
    """Figures are rounded for reading, except in the `exact` columns."""
    rows = (
        [cell(name, value, exact=name in exact) for name, value in row.items()]
        for row in frame.head(_MOST_ROWS).iter_rows(named=True)
    )
    caption = f"and {frame.height - _MOST_ROWS:,} more rows, all in SQL" if frame.height > _MOST_ROWS else None
    made = table([name if name in exact else name.replace("_", " ") for name in frame.columns], rows, caption=caption)
    for column, (name, kind) in zip(made.columns, frame.schema.items(), strict=True):
        column.justify = "right" if kind.is_numeric() else "left"
        column.no_wrap = kind.is_numeric() or name.endswith("_id")
    return made
