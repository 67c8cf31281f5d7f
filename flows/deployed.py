"""The flows that deployments run, with typed parameters for Prefect's UI and API."""

import hashlib
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from prefect import flow
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed

from greenlane.flows import replanning
from greenlane.flows.prefect_engine import PrefectEngine, host
from greenlane.flows.sweeping import Means, run_sweep
from greenlane.schemas.cases import Grid
from greenlane.warehouse import spool
from greenlane.warehouse.connection import locate

Value = str | int | float | bool


def _replan_name() -> str:
    return f"{flow_run.parameters['schedule']} at {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"


@flow(name="replan", flow_run_name=_replan_name, persist_result=False)
def replan(
    schedule: str, instance: str, warehouse: str, settings: dict[str, Value] | None = None, ledger: bool = False
) -> State[Any]:
    """Read the source afresh, and re-plan from the current plan if anything changed.

    Args:
        schedule: The name under which its runs are stored.
        instance: A folder or workbook of tables, or a bundled instance.
        warehouse: The DuckDB file.
        settings: Overrides, such as {"carbon.price": 80}.
        ledger: Plan with the quota that remains on the ledger.
    """
    path, engine = Path(warehouse), PrefectEngine()
    spool.folder(path).mkdir(parents=True, exist_ok=True)
    try:
        # `serve` starts one run of a schedule at a time; this also holds against runs started any other way.
        with FileLock(spool.folder(path) / f"{hashlib.sha256(schedule.encode()).hexdigest()[:16]}.lock", timeout=0):
            run = replanning.replan(engine, schedule, instance, settings or {}, path, ledger=ledger)
    except Timeout:
        return Cancelled(name="Skipped", message="Another run of this schedule is still going.")
    if run is None:
        return engine.final_state() or Completed(name="Unchanged", message="Nothing changed, so nothing was solved.")
    return engine.final_state() or Completed(message=f"Run {run.run_id} is now the current plan.")


@flow(name="sweep", flow_run_name="{instance}: sweep", persist_result=False)
def sweep(
    instance: str,
    warehouse: str,
    over: dict[str, list[Value] | str] | None = None,
    cases: list[dict[str, Value]] | None = None,
    settings: dict[str, Value] | None = None,
    workers: int | None = None,
    dask: str | None = None,
    fresh: bool = False,
) -> State[Any]:
    """Solve an instance for every combination of some settings.

    Args:
        instance: A folder or workbook of tables, a bundled instance, or the name of a study.
        warehouse: The DuckDB file.
        over: Values for each setting, such as {"carbon.price": [0, 50]} or {"carbon.price": "0:100:10"}.
        cases: Settings that vary together, one object for each case.
        settings: Overrides for every case.
        workers: How many cases to solve at once.
        dask: The address of a Dask scheduler.
        fresh: Solve again even what is already stored.
    """
    engine = PrefectEngine()
    token = host.set(engine)
    try:
        swept = run_sweep(
            instance, Grid(over or {}, cases or [], settings or {}), Means(locate(warehouse), workers, dask, fresh)
        )
    finally:
        host.reset(token)
    return engine.final_state() or Completed(message=f"Sweep {swept.sweep_id} has {len(swept.runs)} cases.")
