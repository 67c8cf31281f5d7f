"""Carries out the due runs of Greenlane's deployments.

Prefect's own runner starts every late run, and its concurrency slots stay taken after a crash. Here a schedule has
one process at a time, and of the runs that fell due meanwhile only the last is carried out.
"""

import json
import logging
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from filelock import FileLock, Timeout

from greenlane.flows.local_server import LocalServer
from greenlane.flows.schedules import deploy, ours
from greenlane.flows.server import address_file, load_prefect, running_server
from greenlane.schemas.problems import GreenlaneError
from greenlane.tasks.lifeline import spawn

log = logging.getLogger("greenlane")
_POLL_SECONDS = 1.0


def serve(warehouse: Path, port: int | None, ready: Callable[[str], None]) -> None:
    """Run until interrupted. `ready` is given the server's address."""
    load_prefect()
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with (
        _lasting_server(port) as (url, own),
        temporary_settings({PREFECT_API_URL: url}),
        get_client(sync_client=True) as client,
    ):
        deploy("sweep", "greenlane", {"warehouse": str(warehouse)})
        runner = _Runner(client, url)
        if own:
            runner.mark_abandoned()
        ready(url)
        try:
            while own is None or own.alive:
                try:
                    runner.poll()
                except httpx.HTTPError as error:
                    log.warning("The Prefect server did not answer (%s); trying again.", error)
                time.sleep(_POLL_SECONDS)
        finally:
            runner.stop()
    raise GreenlaneError("The Prefect server has stopped. Start `greenlane serve` again; schedules are kept.")


@contextmanager
def _lasting_server(port: int | None) -> Iterator[tuple[str, LocalServer | None]]:
    from prefect.settings import get_current_settings

    address = address_file()
    address.parent.mkdir(parents=True, exist_ok=True)
    try:
        only = FileLock(address.with_name("greenlane-serve.lock")).acquire(timeout=0)
    except Timeout:
        raise GreenlaneError("`greenlane serve` is already running, and it runs every schedule.") from None
    with only:
        if get_current_settings().api.url and (url := running_server()):
            if port is not None:
                raise GreenlaneError(f"--port has no use, since Prefect is set to use the server at {url}.")
            yield url, None
            return
        server = LocalServer.start(lasting=True, port=4200 if port is None else port)
        try:
            address.write_text(json.dumps({"url": server.url}))
            yield server.url, server
        finally:
            address.unlink(missing_ok=True)
            server.stop()


class _Runner:
    def __init__(self, client: Any, url: str) -> None:
        self.client, self.url = client, url
        self.running: dict[UUID, tuple[UUID, subprocess.Popen[bytes]]] = {}  # by deployment

    def poll(self) -> None:
        from prefect.states import Cancelled, Pending

        self._reap()
        deployments = {deployment.id: deployment for deployment in ours(self.client)}
        due = defaultdict(list)
        for run in self.client.get_scheduled_flow_runs_for_deployments(list(deployments), datetime.now(UTC)):
            due[run.deployment_id].append(run)
        for deployment_id, runs in due.items():
            runs.sort(key=lambda run: run.next_scheduled_start_time)
            # Every request for a sweep is wanted, in turn; a schedule only needs its latest firing.
            if "schedule" in deployments[deployment_id].parameters:
                for run in runs[:-1]:
                    self._set(
                        run.id, Cancelled(name="Skipped", message="A later run of this schedule was already due.")
                    )
                runs = runs[-1:]
            # The server accepts Pending only once, so two runners cannot take the same run.
            if deployment_id not in self.running and self._set(runs[0].id, Pending()):
                env = {"PREFECT_API_URL": self.url}
                child = spawn(
                    "greenlane.flows.run_one",
                    str(runs[0].id),
                    env=env,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                self.running[deployment_id] = (runs[0].id, child)

    def _reap(self, *, stopping: bool = False) -> None:
        from prefect.exceptions import ObjectNotFound
        from prefect.states import Cancelled, Crashed

        for deployment_id, (run_id, child) in list(self.running.items()):
            ended = child.poll() is not None
            try:
                run = self.client.read_flow_run(run_id)
            except ObjectNotFound:
                run = None
            if run and run.state.is_cancelling():
                child.kill()
                self._set(run_id, Cancelled(), force=True)
            elif ended:
                del self.running[deployment_id]
                child.communicate()
                if run and not run.state.is_final():
                    ending = f"Its process ended with exit code {child.returncode}."
                    run.state = Cancelled(message="Serving was stopped.") if stopping else Crashed(message=ending)
                    self._set(run_id, run.state, force=True)
                if run:
                    level = logging.INFO if run.state.is_completed() else logging.WARNING
                    log.log(level, "%s: %s. %s", run.name, run.state.name, run.state.message or "")

    def _set(self, run_id: UUID, state: Any, *, force: bool = False) -> bool:
        from prefect.exceptions import ObjectNotFound

        with suppress(ObjectNotFound):
            return bool(self.client.set_flow_run_state(run_id, state, force=force).status.value == "ACCEPT")
        return False

    def mark_abandoned(self) -> None:
        """Runs that an earlier `serve` left unfinished died with it."""
        from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
        from prefect.states import Crashed

        deployments = DeploymentFilter.model_validate({"id": {"any_": [entry.id for entry in ours(self.client)]}})
        unfinished = FlowRunFilter.model_validate({"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}})
        for run in self.client.read_flow_runs(deployment_filter=deployments, flow_run_filter=unfinished):
            self._set(run.id, Crashed(message="`greenlane serve` ended while this ran."), force=True)

    def stop(self) -> None:
        for _, child in self.running.values():
            child.kill()
            child.wait()
        with suppress(httpx.HTTPError):
            self._reap(stopping=True)
