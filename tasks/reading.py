"""Reads files as text, so that nothing is guessed: `007` stays `007`."""

import csv
import io
from pathlib import Path

import polars as pl

from greenlane.schemas.problems import refuse

SUFFIXES = (".csv", ".tsv", ".parquet")
# Not a name that a header can have, since headers are stripped.
ROW = " row"


def read_file(path: Path) -> pl.DataFrame:
    """A file's cells, with the `ROW` that a spreadsheet would show for each. CSV cells are text."""
    try:
        if path.suffix.lower() == ".parquet":
            return numbered(pl.read_parquet(path, glob=False), first=1)
        return _read_text(decode(path.read_bytes(), path.name), path.name)
    except OSError as error:
        raise refuse(
            f"cannot be read ({error.strerror or error})", "Check the file and its permissions.", path.name
        ) from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, csv.Error) as error:
        cause = str(error).strip().splitlines()[0]
        raise refuse(f"is not a readable table ({cause})", "Check its quotes and format.", path.name) from None


def numbered(frame: pl.DataFrame, first: int) -> pl.DataFrame:
    return frame.with_columns(pl.int_range(first, pl.len() + first, dtype=pl.Int64).alias(ROW))


def decode(data: bytes, file: str) -> str:
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise refuse(f"line {line} is not UTF-8 text", "Save the file as UTF-8.", file) from None


def _read_text(text: str, file: str) -> pl.DataFrame:
    if "\n" not in text:
        text = text.replace("\r", "\n")
    body = text.lstrip("\r\n")
    if not body.strip():
        raise refuse("is empty", "Give it a header row, or remove it.", file)
    separator = max(",;\t", key=body.partition("\n")[0].count)
    header = [name.strip() for name in next(csv.reader(io.StringIO(body[:100_000]), delimiter=separator))]
    # One column more than the header has, to catch rows that are too long.
    cells = pl.read_csv(
        (separator.join(map(str, range(len(header) + 1))) + "\n" + body).encode(),
        separator=separator,
        infer_schema=False,
        truncate_ragged_lines=True,
    )
    cells = numbered(cells, first=text[: len(text) - len(body)].count("\n") + 1).slice(1)
    names: dict[str, str] = {}
    for column, name in zip(cells.columns, [*header, ""], strict=False):
        if name in names.values():
            raise refuse(f"the column '{name}' appears twice", "Remove or rename one.", file)
        if name:
            names[column] = name
        elif (stray := cells.filter(pl.col(column).str.strip_chars() != "")).height:
            message = f"row {stray[ROW][0]} has '{stray[column][0]}' under no header"
            raise refuse(message, f"Name the column, or put quotes round a cell that holds '{separator}'.", file)
    return cells.select(*names, ROW).rename(names)
