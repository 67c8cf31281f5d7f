"""Reads a file of entries, and checks each row on its own."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from greenlane.schemas.input import Input
from greenlane.schemas.ledger import CELLS, ENTRIES
from greenlane.schemas.problems import Findings
from greenlane.schemas.validation import check_cells
from greenlane.tasks.reading.files import read_table

_BY_KIND = sorted({name for needed, allowed in CELLS.values() for name in (*needed, *allowed)})


def read_entries(path: Path, options: Input, findings: Findings) -> pl.DataFrame | None:
    """The rows that are sound enough to check further, with dates as the ledger writes them."""
    given = read_table(path, ENTRIES, findings, options)
    if given is None:
        return None
    # A cell that has been reported as unreadable is blank now, and must not be reported again.
    entries = check_cells(ENTRIES, given, findings)
    faulty = pl.col("row").is_in([problem.row for problem in findings.problems if problem.row])
    _check_kinds(entries.filter(~faulty), findings)
    # A -0 passes the checks, but would be hashed differently from 0.
    return _with_times(entries, findings).with_columns(pl.col(pl.Float64).abs())


def _check_kinds(entries: pl.DataFrame, findings: Findings) -> None:
    for kind, (needed, allowed) in CELLS.items():
        rows = entries.filter(kind=kind)
        for name in _BY_KIND:
            if name in needed:
                blank = rows.filter(pl.col(name).is_null())
                findings.rows(ENTRIES.name, blank, name, f"every {kind} needs this cell", "Fill it in.")
            elif name not in allowed:
                remedy = f"Clear it; this kind takes {', '.join((*needed, *allowed))}."
                filled = rows.filter(pl.col(name).is_not_null())
                findings.rows(ENTRIES.name, filled, name, f"no {kind} uses this cell", remedy)
    circular = entries.filter(pl.col("origin") == pl.col("destination"))
    findings.rows(ENTRIES.name, circular, "destination", "'{origin}' ships to itself", "Correct either end.")


def _with_times(entries: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    times = {text: _time(text) for text in entries["date"].unique()}
    timed = entries.with_columns(time=pl.col("date").replace_strict(times, default=None, return_dtype=pl.String))
    remedy = "Write it like 2026-03-31 or 2026-03-31 14:30."
    findings.rows(ENTRIES.name, timed.filter(pl.col("time").is_null()), "date", "'{date}' is not a date", remedy)
    return timed.with_columns(date="time").drop("time").drop_nulls("date")


def _time(text: str) -> str | None:
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(text)
        time = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
        return time.isoformat(timespec="microseconds")
    return None
