"""Shortcuts for tests on frames.

A Polars query costs about 0.1 ms however few its rows are, and a small case makes hundreds. These run none where the
answer is plain.
"""

import polars as pl


def is_filled(frame: pl.DataFrame, *columns: str) -> bool:
    """Whether any cell of these columns holds a value."""
    return any(frame[column].null_count() < frame.height for column in columns)


def rows_where(frame: pl.DataFrame, mask: pl.Series) -> pl.DataFrame:
    """`frame.filter(mask)`."""
    count = mask.sum()
    if count == frame.height:
        return frame
    if count == 0:
        return frame.clear()
    return frame.filter(mask)
