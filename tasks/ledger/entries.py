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


def read_entries(path: Path, options: Input, findings: Findings) -> pl.DataFrame | None:
    """The rows that are sound enough to check further, with dates as the ledger writes them."""
    given = read_table(path, ENTRIES, findings, options)
    if given is None:
        return None
    # A cell that has been reported as unreadable is blank now, and must not be reported again.
    entries = check_cells(ENTRIES, given, findings)
    faulty_rows = [problem.row for problem in findings.problems if problem.row]
    is_faulty = pl.col("row").is_in(faulty_rows)
    _check_kinds(entries.filter(~is_faulty), findings)
    entries = _with_times(entries, findings)
    # A -0 passes the checks, but would be hashed differently from 0.
    return entries.with_columns(pl.col(pl.Float64).abs())


def _check_kinds(entries: pl.DataFrame, findings: Findings) -> None:
    """Each kind of entry must fill the cells that it needs, and none that it does not use."""
    columns: set[str] = set()
    for needed, allowed in CELLS.values():
        columns.update(needed, allowed)

    for kind, (needed, allowed) in CELLS.items():
        rows = entries.filter(kind=kind)
        for name in sorted(columns):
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
    """The rows whose date can be read, with it in the ledger's form. The others are reported."""
    times = {text: _utc_time(text) for text in entries["date"].unique()}
    time = pl.col("date").replace_strict(times, default=None, return_dtype=pl.String)
    timed = entries.with_columns(time=time)
    unreadable = timed.filter(pl.col("time").is_null())
    remedy = "Write it like 2026-03-31 or 2026-03-31 14:30."
    findings.rows(ENTRIES.name, unreadable, "date", "'{date}' is not a date", remedy)
    return timed.with_columns(date="time").drop("time").drop_nulls("date")


def _utc_time(text: str) -> str | None:
    """An ISO date or time to the microsecond, moved to UTC if it names a zone. None if it is neither."""
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(text)
        if time.tzinfo:
            time = time.astimezone(UTC).replace(tzinfo=None)
        return time.isoformat(timespec="microseconds")
    return None
