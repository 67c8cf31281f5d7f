"""Prints the answer to a query."""

import csv
import json
import math
import sys
from collections.abc import Sequence
from datetime import date, time
from decimal import Decimal
from enum import StrEnum
from pathlib import Path

from greenlane.cli.terminal import display, print_json, say, table

_MOST_SHOWN = 1000
_NUMBERS = {"tinyint", "smallint", "integer", "bigint", "hugeint", "ubigint", "uinteger", "float", "double", "decimal"}

Rows = Sequence[Sequence[object]]


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def print_answer(warehouse: Path, query: str, form: Format) -> None:
    """Run a read-only query, and print its rows."""
    from greenlane.warehouse.queries import answer

    # Fetched whole before printing, so that a slow reader of the output does not hold the warehouse.
    with answer(warehouse, query) as relation:
        names = relation.columns
        types = relation.types
        if form is Format.table:
            relation = relation.limit(_MOST_SHOWN + 1)
        rows = relation.fetchall()

    if form is Format.csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([names, *rows])
    elif form is Format.json:
        _print_records(names, rows, holds_json=[str(kind) == "JSON" for kind in types])
    else:
        _print_table(names, rows, holds_numbers=[kind.id in _NUMBERS for kind in types])


def _print_table(names: list[str], rows: Rows, holds_numbers: list[bool]) -> None:
    texts = [list(map(_as_text, row)) for row in rows[:_MOST_SHOWN]]
    shown = table(names, texts)
    for column, is_number in zip(shown.columns, holds_numbers, strict=True):
        column.justify = "right" if is_number else "left"
    display([shown])
    if len(rows) > _MOST_SHOWN:
        say(f"The first {_MOST_SHOWN:,} rows are shown; --format csv gives them all.", "yellow")


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and abs(value) < 1e10:
        return f"{value:.10g}"
    return str(value)


def _print_records(names: list[str], rows: Rows, holds_json: list[bool]) -> None:
    """Print a JSON object for each row. A column of JSON is nested in it, and not quoted."""
    keys = _distinct(names)
    records = []
    for row in rows:
        record = {}
        for key, value, is_json in zip(keys, row, holds_json, strict=True):
            if is_json and isinstance(value, str):
                record[key] = json.loads(value)
            else:
                record[key] = _for_json(value)
        records.append(record)
    print_json(records)


def _distinct(names: list[str]) -> list[str]:
    """The names, with a number on each repeat."""
    keys = []
    for position, name in enumerate(names):
        repeats = names[:position].count(name)
        keys.append(f"{name}_{repeats}" if repeats else name)
    return keys


def _for_json(value: object) -> object:
    """The value in types that JSON has. It has no infinity, which becomes text."""
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, date | time):
        return value.isoformat()
    return value
