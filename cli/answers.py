"""Prints the answer to a query."""

import csv
import json
import math
import sys
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Any

from greenlane.cli.terminal import display, print_json, say, table

_MOST_SHOWN = 1000
_NUMBERS = {"tinyint", "smallint", "integer", "bigint", "hugeint", "ubigint", "uinteger", "float", "double", "decimal"}


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def print_answer(warehouse: Path, query: str, form: Format) -> None:
    from greenlane.warehouse.queries import answer

    # Fetched whole before printing, so that a slow reader of the output does not hold the warehouse.
    with answer(warehouse, query) as relation:
        names = relation.columns
        types = relation.types
        rows = (relation.limit(_MOST_SHOWN + 1) if form is Format.table else relation).fetchall()
    if form is Format.csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([names, *rows])
    elif form is Format.json:
        keys = [name if (seen := names[:at].count(name)) == 0 else f"{name}_{seen}" for at, name in enumerate(names)]
        is_json = [str(kind) == "JSON" for kind in types]
        print_json([dict(zip(keys, map(_for_json, row, is_json), strict=True)) for row in rows])
    else:
        made = table(names, ([_cell(value) for value in row] for row in rows[:_MOST_SHOWN]), text=len(names))
        for column, kind in zip(made.columns, types, strict=True):
            column.justify = "right" if kind.id in _NUMBERS else "left"
        display([made])
        if len(rows) > _MOST_SHOWN:
            say(f"The first {_MOST_SHOWN:,} rows are shown; --format csv gives them all.", "yellow")


def _for_json(value: Any, is_json: bool = False) -> Any:
    if is_json and value is not None:
        return json.loads(value)
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else str(value)
    return value.isoformat() if hasattr(value, "isoformat") else value


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) and abs(value) < 1e10 else str(value)
