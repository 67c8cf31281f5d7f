"""What `serve` does beside Prefect's worker: it reports runs, closes those that were killed, and commits the spool."""

import logging
import socket
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from uuid import UUID

import httpx
from prefect.client.schemas.objects import FlowRun, State, WorkerStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from greenlane.flows.deployments import Deployments, find_runs
from greenlane.schemas.problems import GreenlaneError
from greenlane.warehouse import spool

log = logging.getLogger("greenlane")
_SURVEY_SECONDS = 30.0
_COMMIT_SECONDS = 3.0


class Housekeeper:
    """Looks after one work pool. A run that is left unfinished would hold its deployment's only slot for ever."""

    def __init__(self, deployments: Deployments, warehouse: Path) -> None:
        self.worker_name = f"greenlane serve on {socket.gethostname()}"
        self._deployments = deployments
        self._client = deployments.client
        self._watched: set[UUID] = set()
        # Each known warehouse, with the last error in committing to it.
        self._warehouses: dict[Path, str | None] = {warehouse: None}
        self._next_survey = 0.0
        self._next_commit = 0.0

    def watch(self, runs: Iterable[FlowRun]) -> None:
        """Note the runs that the worker has taken."""
        for run in runs:
            self._watched.add(run.id)
            self._note_warehouse(run.parameters)

    def report_ended_runs(self, running: Collection[object]) -> None:
        """Report each run whose process has ended. `running` has the ids of the others."""
        for run_id in self._watched.difference(running):
            self._conclude(run_id, Crashed(message="Its process ended without reporting how the run went."))
        if time.monotonic() >= self._next_survey:
            self._survey(running)
            self._next_survey = time.monotonic() + _SURVEY_SECONDS

    def commit_waiting_results(self) -> None:
        """Commit what a SQL viewer has kept waiting, if it has let go."""
        if time.monotonic() < self._next_commit:
            return
        for warehouse, last_error in self._warehouses.items():
            try:
                # With nothing waiting, this still brings a published copy up to date.
                waited = bool(spool.waiting(warehouse))
                committed = spool.settle(warehouse, patience=0)
                if committed and waited and not self._watched:
                    log.info("The results that were waiting are now in %s.", warehouse)
                self._warehouses[warehouse] = None
            except (GreenlaneError, OSError) as error:
                self._warehouses[warehouse] = str(error)
                if str(error) != last_error:
                    log.warning("The results that wait for %s cannot be committed: %s", warehouse, error)
        self._next_commit = time.monotonic() + _COMMIT_SECONDS

    def close(self) -> bool:
        """Cancel the runs that were stopped with the worker. False if the server does not answer."""
        try:
            for run_id in list(self._watched):
                self._conclude(run_id, Cancelled(message="Serving was stopped."))
        except httpx.HTTPError:
            return False
        return True

    def _survey(self, running: Collection[object]) -> None:
        """Learn the warehouses of the schedules, and close the runs that an earlier `serve` left unfinished."""
        pool = self._deployments.pool
        own = [*self._deployments.own("replan"), *self._deployments.own("sweep")]
        served = [deployment for deployment in own if deployment.work_pool_name == pool]
        for deployment in served:
            self._note_warehouse(deployment.parameters)
        workers = self._client.read_workers_for_work_pool(pool)
        online = {worker.name for worker in workers if worker.status == WorkerStatus.ONLINE}
        # If another worker shares the pool, an unfinished run may be its own.
        if not served or online - {self.worker_name}:
            return
        unfinished = {
            "deployment_id": {"any_": [deployment.id for deployment in served]},
            "state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}},
        }
        for run in find_runs(self._client, unfinished):
            if run.id not in running:
                self._note_warehouse(run.parameters)
                self._conclude(run.id, Crashed(message="`greenlane serve` ended while this ran."))

    def _conclude(self, run_id: UUID, if_unfinished: State[object]) -> None:
        """Log how a run ended, after giving it a final state if it was left without one."""
        with suppress(ObjectNotFound):
            run = self._client.read_flow_run(run_id)
            state = run.state
            if state and (state.is_pending() or state.is_running() or state.is_cancelling()):
                state = Cancelled() if state.is_cancelling() else if_unfinished
                self._client.set_flow_run_state(run_id, state, force=True)
            if state and state.is_final():
                level = logging.INFO if state.is_completed() else logging.WARNING
                log.log(level, "%s: %s. %s", run.name, state.name, state.message or "")
        self._watched.discard(run_id)

    def _note_warehouse(self, parameters: Mapping[str, object]) -> None:
        if warehouse := parameters.get("warehouse"):
            self._warehouses.setdefault(Path(str(warehouse)), None)
