"""Small operations on columns. Most frames of the audit carry row numbers into others, which saves joins."""

from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# The streaming engine takes longer to start than most of these queries take to run.
ENGINE: Final = "in-memory"


def is_filled(frame: pl.DataFrame, column: str) -> bool:
    """Whether any cell of the column holds a value."""
    return frame[column].null_count() < frame.height


def position(column: str, names: pl.Enum) -> pl.Expr:
    """The number of each cell among `names`; null for an unknown name."""
    return pl.col(column).cast(names, strict=False).to_physical().cast(pl.Int64)


def look_up(values: pl.Series | Floats, row: pl.Expr | str) -> pl.Expr:
    """The entry of `values` at each row number."""
    numbers = pl.col(row) if isinstance(row, str) else row
    return pl.lit(pl.Series(values)).gather(numbers)


def total(frame: pl.DataFrame, column: str, by: str, size: int) -> Floats:
    """The sum of `column` for each row number in `by`, from 0 up to `size`."""
    if frame.is_empty():
        return np.zeros(size)
    sums = np.bincount(frame[by].to_numpy(), frame[column].to_numpy(), size)
    return sums.astype(np.float64, copy=False)


def largest(values: pl.Series) -> float:
    """The greatest of some amounts that are not negative; 0 if there are none."""
    return float(values.drop_nulls().to_numpy().max(initial=0.0))
