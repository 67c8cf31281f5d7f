"""Sizes far above real use, beyond which input is refused before memory is spent on it."""

from greenlane.schemas.problems import refuse

MOST = {
    "bytes": 1_000_000_000,  # of a file, and of a workbook once unzipped
    "rows": 10_000_000,
    "columns": 16_384,
    "cells": 100_000_000,
    "made lanes": 10_000_000,
    "rows once blanks are filled in": 20_000_000,
    "flows": 50_000_000,
    "customers to route": 5_000,
}


def within(what: str, count: int, file: str, remedy: str = "Leave out what the plan does not need.") -> None:
    """Refuse a count that is above its limit."""
    if count > MOST[what]:
        raise refuse(f"has at least {count:,} {what}, above the limit of {MOST[what]:,}", remedy, file)


def table_within(rows: int, columns: int, file: str) -> None:
    """Refuse a table that has too many rows, columns or cells."""
    within("rows", rows, file)
    within("columns", columns, file)
    within("cells", rows * columns, file)
