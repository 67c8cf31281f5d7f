"""Tables as a CSV or Parquet file each."""

import re
from pathlib import Path

import polars as pl

from greenlane.schemas.instance import Frames
from greenlane.tasks.reading.delimited import FORMULA


def write_tables(frames: Frames, folder: Path, form: str) -> None:
    for name, frame in frames.items():
        if form == "csv":
            _write_csv(frame, folder / f"{name}.csv")
        else:
            frame.write_parquet(folder / f"{name}.parquet")


def _write_csv(frame: pl.DataFrame, path: Path) -> None:
    """An apostrophe goes before text that a spreadsheet would run. Beyond ASCII, it needs a byte-order mark."""
    texts = [pl.Series(frame.columns), *frame.select(pl.col(pl.String))]
    is_ascii = all(text.str.len_bytes().sum() == text.str.len_chars().sum() for text in texts)
    safe = frame.with_columns(pl.col(pl.String).str.replace(f"^({FORMULA})", "'$1"))
    safe.rename(lambda name: re.sub(f"^({FORMULA})", r"'\1", name)).write_csv(path, include_bom=not is_ascii)
