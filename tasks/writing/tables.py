"""Tables as a CSV or Parquet file each."""

import re
from pathlib import Path

import polars as pl

from greenlane.schemas.instance import Frames
from greenlane.tasks.reading.cells import is_ascii
from greenlane.tasks.reading.delimited import FORMULA

_STARTS_A_FORMULA = f"^({FORMULA})"


def write_tables(frames: Frames, folder: Path, form: str) -> None:
    """Write each frame into the folder under its name. `form` is `csv` or `parquet`."""
    for name, frame in frames.items():
        if form == "csv":
            _write_csv(frame, folder / f"{name}.csv")
        else:
            frame.write_parquet(folder / f"{name}.parquet")


def _write_csv(frame: pl.DataFrame, path: Path) -> None:
    """An apostrophe goes before text that a spreadsheet would run. Beyond ASCII, it needs a byte-order mark."""
    texts = [pl.Series(frame.columns), *frame.select(pl.col(pl.String))]
    needs_mark = not all(map(is_ascii, texts))
    inert = frame.with_columns(pl.col(pl.String).str.replace(_STARTS_A_FORMULA, "'$1"))
    inert = inert.rename(lambda header: re.sub(_STARTS_A_FORMULA, r"'\1", header))
    inert.write_csv(path, include_bom=needs_mark)
