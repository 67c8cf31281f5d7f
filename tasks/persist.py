"""Puts inputs and results into the warehouse."""

from dataclasses import replace
from pathlib import Path

from greenlane.schemas.run import Run
from greenlane.tasks.locate import Subject, reread
from greenlane.warehouse import spool
from greenlane.warehouse.runs import run_rows
from greenlane.warehouse.snapshots import store_snapshot


def ingest(subject: Subject, warehouse: Path) -> Subject:
    """Store the inputs, and go on from the stored copy, so that every run can be repeated from the warehouse."""
    source = subject.source
    # The stored copy may come from an earlier, equal ingest; messages should name today's files.
    stored = replace(store_snapshot(warehouse, source.snapshot), files=source.snapshot.files)
    return reread(subject, replace(source, snapshot=stored))


def persist(run: Run, warehouse: Path) -> None:
    spool.deposit(warehouse, run_rows(run))
    spool.settle_or_warn(warehouse)
