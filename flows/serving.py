"""`greenlane serve`: Prefect's process worker on this user's work pool, with a lasting server if none is set."""

import asyncio
import logging
import os
import secrets
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import httpx
from filelock import FileLock, Timeout

from greenlane.flows.home import own_home
from greenlane.flows.local_server import LocalServer
from greenlane.flows.run_one import LIFELINE
from greenlane.flows.schedules import deployments_on
from greenlane.flows.server import Server, address_file, load_prefect, using
from greenlane.schemas.problems import GreenlaneError
from greenlane.tasks.lifeline import module_command

if TYPE_CHECKING:
    from greenlane.flows.deployments import Deployments
    from greenlane.flows.housekeeping import Housekeeper

log = logging.getLogger("greenlane")
_POLL_SECONDS = 1.0
# Each deployment runs one at a time, so this is the most schedules that can run at once.
_MOST_RUNS = 100


def serve(warehouse: Path, port: int | None, ready: Callable[[str], None]) -> None:
    """Run until interrupted. `ready` is given the server's address."""
    load_prefect()
    from greenlane.flows.housekeeping import Housekeeper

    with (
        _only_one_serve(),
        _lasting_server(port) as (server, process),
        using(server),
        deployments_on(server, warehouse) as deployments,
        _lifeline(),
        # During an outage Prefect's worker prints tracebacks there. Our own messages go to standard error.
        redirect_stdout(sys.stdout if os.environ.get("GREENLANE_DEBUG") else None),
    ):
        _prepare_pool(deployments, warehouse)
        housekeeper = Housekeeper(deployments, warehouse)
        # Only Ctrl-C lets the event loop stop its tasks in good order.
        on_terminate = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
        try:
            asyncio.run(_work(deployments.pool, housekeeper, process, lambda: ready(server.url)))
        finally:
            signal.signal(signal.SIGTERM, on_terminate)
            server.lost = not housekeeper.close()
    raise GreenlaneError("The Prefect server has stopped. Start `greenlane serve` again; schedules are kept.")


async def _work(pool: str, housekeeper: "Housekeeper", process: LocalServer | None, ready: Callable[[], None]) -> None:
    """Poll for as long as the server lives. `ProcessWorker.start` would give up on one that is down for a while."""
    from prefect.workers.process import ProcessWorker

    worker = ProcessWorker(pool, name=housekeeper.worker_name, limit=_MOST_RUNS, prefetch_seconds=0)
    async with worker:
        ready()
        next_heartbeat = 0.0
        answering = True
        while process is None or process.alive:
            # A run holds a token of the worker's limiter from when it is taken until its process has ended.
            running = set(worker.limiter.statistics().borrowers)
            await asyncio.to_thread(housekeeper.commit_waiting_results)
            try:
                if time.monotonic() >= next_heartbeat:
                    await worker.sync_with_backend()
                    next_heartbeat = time.monotonic() + worker.heartbeat_interval_seconds
                await asyncio.to_thread(housekeeper.report_ended_runs, running)
                housekeeper.watch(await worker.get_and_submit_flow_runs())
                answering = True
            except httpx.HTTPError as error:
                if answering:
                    log.warning("The Prefect server does not answer (%s). Serving goes on when it does.", error)
                answering = False
                next_heartbeat = 0.0
            await asyncio.sleep(_POLL_SECONDS)


def _prepare_pool(deployments: "Deployments", warehouse: Path) -> None:
    """Take in this user's deployments of an earlier release, deploy the sweep, and say how a run is started."""
    from prefect.client.schemas.actions import WorkPoolUpdate

    for deployment in deployments.of_anyone("replan"):
        if deployment.work_pool_name:
            continue
        if deployments.is_own(deployment):
            deployments.adopt("replan", deployment)
        else:
            log.warning(
                "The schedule %s has no owner, and is left alone. If it is yours, run: greenlane serve --warehouse %s",
                deployment.name,
                deployment.parameters.get("warehouse"),
            )
    sweeps = deployments.own("sweep")
    for deployment in sweeps:
        if not deployment.work_pool_name:
            deployments.adopt("sweep", deployment)
    # A name that had to make way for a colleague's is kept, even once theirs has gone.
    spare_name = f"greenlane-{deployments.pool}"
    own_names = [entry.name for entry in sweeps]
    wanted = spare_name if spare_name in own_names else "greenlane"
    name = deployments.create("sweep", wanted, {"warehouse": str(warehouse)})
    if name != "greenlane":
        log.info("Someone else has the deployment sweep/greenlane, so yours is sweep/%s.", name)
    deployments.client.update_work_pool(deployments.pool, WorkPoolUpdate(base_job_template=_job_template()))


def _job_template() -> dict[str, object]:
    """Runs start in this folder, so that a triggered sweep can name its files and studies from here."""
    from prefect.utilities.processutils import command_to_string
    from prefect.workers.process import ProcessWorker

    template = ProcessWorker.get_default_base_job_template()
    variables = template["variables"]["properties"]
    variables["command"]["default"] = command_to_string(module_command("greenlane.flows.run_one"))
    variables["working_dir"]["default"] = str(Path.cwd())
    variables["stream_output"]["default"] = bool(os.environ.get("GREENLANE_DEBUG"))
    return template


@contextmanager
def _only_one_serve() -> Iterator[None]:
    try:
        held = FileLock(own_home() / "serve.lock").acquire(timeout=0)
    except Timeout:
        raise GreenlaneError("`greenlane serve` is already running, and it runs all of your schedules.") from None
    with held:
        yield


@contextmanager
def _lifeline() -> Iterator[None]:
    """Hold a lock by which the runs can tell that this process lives. The next `serve` has another."""
    for earlier in own_home().glob("lifeline-*"):
        with suppress(OSError):
            earlier.unlink()
    file = own_home() / f"lifeline-{secrets.token_hex(4)}"
    with FileLock(file):
        os.environ[LIFELINE] = str(file)
        try:
            yield
        finally:
            del os.environ[LIFELINE]


@contextmanager
def _lasting_server(port: int | None) -> Iterator[tuple[Server, LocalServer | None]]:
    """The user's server; or else a new one, with its process."""
    from prefect.settings import get_current_settings

    if url := get_current_settings().api.url:
        if port is not None:
            raise GreenlaneError(f"--port has no use, since Prefect is set to use the server at {url}.")
        yield Server(url), None
        return
    process = LocalServer.start(lasting=True, port=4200 if port is None else port)
    try:
        address_file().write_text(process.url)
        yield Server(process.url, is_own=True), process
    finally:
        address_file().unlink(missing_ok=True)
        process.stop()
