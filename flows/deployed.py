"""The flows that deployments run, with typed parameters for Prefect's UI and API."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from prefect import flow, get_client
from prefect.client.schemas.objects import State
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Cancelled

from greenlane.flows import replanning
from greenlane.flows.deployments import due_runs_of, find_runs
from greenlane.flows.engine import Engine, Outcome
from greenlane.flows.launch import warn_if_discarded
from greenlane.flows.prefect_engine import PrefectEngine, as_state
from greenlane.flows.sweeping import ExecutionOptions, run_sweep
from greenlane.schemas.cases import Grid
from greenlane.schemas.problems import GreenlaneError
from greenlane.warehouse.connection import locate

Value = str | int | float | bool
# Nobody waits for these runs, so they can outlast a restart of the server and still report.
_OUTAGE_SECONDS = 900


def _replan_name() -> str:
    return f"{flow_run.parameters['schedule']} at {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"


@flow(name="replan", flow_run_name=_replan_name, persist_result=False)
def replan(
    schedule: str,
    instance: str,
    warehouse: str,
    settings: dict[str, Value] | None = None,
    ledger: bool = False,
    accepted: str | None = None,
    advance_horizon: bool = False,
    timezone: str = "UTC",
) -> State[object]:
    """Read the source afresh, and re-plan from the current plan if anything changed.

    Args:
        schedule: The name under which its runs are stored.
        instance: A folder or workbook of tables, or a bundled instance.
        warehouse: The DuckDB file.
        settings: Overrides, such as {"carbon.price": 80}.
        ledger: Plan with the quota that remains on the ledger.
        accepted: The instance_hash of an input that may be planned with, however far it has moved.
        advance_horizon: Set horizon.start to the period that today falls in.
        timezone: The time zone that says what day it is.
    """
    _skip_overdue_firings()

    def body(engine: Engine) -> None:
        path = locate(warehouse)
        warn_if_discarded(path)
        today = datetime.now(ZoneInfo(timezone)).date() if advance_horizon else None
        replanning.replan(
            engine, schedule, instance, settings or {}, path, ledger=ledger, accepted=accepted, today=today
        )

    return _carry_out(body)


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
) -> State[object]:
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

    def body(engine: Engine) -> None:
        path = locate(warehouse)
        warn_if_discarded(path)
        grid = Grid(over or {}, cases or [], settings or {})
        execution = ExecutionOptions(path, workers, dask, fresh, engine=engine)
        run_sweep(instance, grid, execution)

    return _carry_out(body)


def _carry_out(body: Callable[[Engine], None]) -> State[object]:
    """The state in which the flow run ends."""
    engine = PrefectEngine()
    try:
        body(engine)
    except GreenlaneError as error:
        engine.outcome = Outcome("Failed", str(error), failed=True)
    engine.finish(_OUTAGE_SECONDS)
    return as_state(engine.outcome)


def _skip_overdue_firings() -> None:
    """This firing is about to read the source, and so answers for every like one that is already due."""
    with get_client(sync_client=True) as client:
        this = client.read_flow_run(flow_run.id)
        overdue = find_runs(client, due_runs_of(this.deployment_id)) if this.deployment_id else []
        for run in overdue:
            if run.parameters == this.parameters:
                skipped: State[object] = Cancelled(name="Skipped", message=f"The run {this.name} did its work.")
                with suppress(ObjectNotFound):
                    client.set_flow_run_state(run.id, skipped)
