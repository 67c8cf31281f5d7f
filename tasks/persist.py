"""Puts inputs and results into the warehouse."""

from dataclasses import replace
from pathlib import Path

from greenlane.schemas.run import Run
from greenlane.tasks.locate import PlanRequest, reread
from greenlane.warehouse import spool
from greenlane.warehouse.runs import run_rows
from greenlane.warehouse.snapshots import store_snapshot


def ingest(request: PlanRequest, warehouse: Path) -> PlanRequest:
    """Store the inputs, and go on from the stored copy, so that every run can be repeated from the warehouse."""
    source = request.source
    stored = store_snapshot(warehouse, source.snapshot, read_back=True) or source.snapshot
    # The stored copy may come from an earlier, equal ingest; messages should name today's files.
    return reread(request, replace(source, snapshot=replace(stored, files=source.snapshot.files)))


def persist(run: Run, warehouse: Path) -> None:
    spool.deposit(warehouse, run_rows(run))
    spool.settle_or_warn(warehouse)
