"""Puts inputs and results into the warehouse."""

from pathlib import Path

from greenlane.schemas.run import Run
from greenlane.tasks.request import PlanRequest
from greenlane.warehouse import spool
from greenlane.warehouse.runs import run_rows
from greenlane.warehouse.snapshots import store_snapshot


def ingest(request: PlanRequest, warehouse: Path) -> None:
    """Store the input tables, so that the run can be repeated from the warehouse alone."""
    store_snapshot(warehouse, request.source.snapshot)


def persist(run: Run, warehouse: Path) -> None:
    """Store a run with its results. If another program holds the warehouse, they wait in the spool."""
    spool.deposit(warehouse, run_rows(run))
    spool.settle_or_warn(warehouse)
