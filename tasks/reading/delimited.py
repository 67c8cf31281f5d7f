"""Text with a separator: CSV in its dialects, and TSV."""

import csv
import io
import re
from collections.abc import Iterator

import polars as pl

from greenlane.schemas.problems import refuse
from greenlane.schemas.size_guards import table_within, within
from greenlane.tasks.reading.cells import TOP, Grid, Known, grid_of
from greenlane.tasks.reading.encodings import decode

# In order of preference: a comma also turns up inside numbers and names.
_SEPARATORS = "\t;|,"
# What a spreadsheet would run as a formula. Exports put an apostrophe before it, which reading takes off again.
FORMULA = r"'*[=+\-@]"


def read_delimited(data: bytes, file: str, known: Known, encoding: str | None) -> Grid:
    """The cells of a text file. `known` helps to find the separator; `encoding` is for text that is not Unicode."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise refuse("is a workbook or an archive, not text", "Save it as .xlsx or as CSV.", file)
    within("rows", data.count(b"\n") - 1, file)
    notes: list[str] = []
    text = decode(data, file, encoding, notes)
    if "```" in text:  # pasted from a chat or a web page
        text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'"?sep=([^\n"])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _separator(text, known)
    has_quotes = '"' in text
    grid = grid_of(_records(text, separator, file), file) if has_quotes else _split(text, separator, file)
    if '="' in text:  # how exports make Excel keep the zeros of 007
        grid = grid.select(pl.all().str.replace(r'^="([^"]*)"$', "$1"))
    if "'" in text:
        grid = grid.select(pl.all().str.replace(f"^'({FORMULA})", "$1"))
    return Grid(grid, separator, tuple(notes))


def _separator(text: str, known: Known) -> str:
    """The one that gives a header of the most known names, and then splits the most lines."""
    top = re.sub(r'"[^"]*"', _without_separators, text[:200_000])
    lines = [line for line in top.split("\n") if line.strip()][:TOP]

    def known_names(row: list[str]) -> int:
        return sum(map(known, set(row[:100])))

    def merit(separator: str) -> tuple[int, int, bool]:
        rows = [line.split(separator) for line in lines if separator in line]
        is_default = separator == "," and not rows
        return max(map(known_names, rows), default=0), len(rows), is_default

    return max(_SEPARATORS, key=merit)


def _without_separators(quoted: re.Match[str]) -> str:
    return re.sub(r'[\t;|,\n"]', " ", quoted[0])


def _split(text: str, separator: str, file: str) -> pl.DataFrame:
    """The quick way, for text without quotes."""
    within("rows", text.count("\n") - 1, file)
    lines = pl.Series([text.rstrip("\n")]).str.split("\n")[0]
    splits = lines.str.count_matches(separator, literal=True).max()
    table_within(lines.len(), splits + 1, file)
    grid: pl.DataFrame = lines.str.split_exact(separator, splits).struct.unnest()
    return grid


def _records(text: str, separator: str, file: str) -> Iterator[list[str]]:
    """Polars would take the inch mark in `12" pipe` for an opening quote, and merge rows; this reader does not."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    done = 0
    try:
        for record in reader:
            done += 1
            yield record
    except csv.Error as error:
        message = f"row {done + 1} has a quote that does not close where its cell ends ({error})"
        raise refuse(message, 'Put the whole cell in quotes, and write a quote inside it as "".', file) from None
