"""Solves cases on a Dask cluster. Each job carries its tables, so workers need no shared disk."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

from greenlane.flows.engine import Engine, Step, Submit
from greenlane.flows.proxy import end_exemption, exempt
from greenlane.flows.sweep_runner import SolveJob
from greenlane.schemas.problems import listing, refuse
from greenlane.schemas.run import Run
from greenlane.schemas.versions import code_version
from greenlane.tasks.job import Job, solve_case

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 5
_FLUSH_SECONDS = 5
# How long a case waits for a worker to come back when none is left.
_SECONDS_WITHOUT_WORKERS = 60
_ADDRESS = re.compile(r"(?:(?:tcp|tls|ws|wss)://)?(?:[\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>\d{1,5})")


def _probe(api: str | None) -> tuple[str, bool]:
    """Runs on each worker: its code version, and whether it can reach the Prefect server."""
    if api is None:
        return code_version(), True
    from greenlane.flows.local_server import is_healthy
    from greenlane.flows.server import load_prefect

    load_prefect()
    return code_version(), is_healthy(api)


def _connect(address: str) -> "Client":
    match = _ADDRESS.fullmatch(address)
    if not match or int(match["port"]) > 65535:
        raise refuse(f"'{address}' is not a Dask address", "Write it like tcp://127.0.0.1:8786.")
    if not find_spec("prefect_dask"):
        raise refuse("Dask is not installed", "Install Greenlane with its dask extra.")
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError):
        raise refuse(f"no Dask scheduler answers at {address}", "Start one, or correct the address.") from None


def _check_workers(client: "Client", api: str | None) -> int:
    """How many cases the cluster can solve at once."""
    threads: dict[str, int] = client.nthreads()
    if not threads:
        raise refuse("the Dask cluster has no workers", "Start one with `dask worker ADDRESS`.")
    answers = client.run(_probe, api, on_error="return")
    version = code_version()
    mismatched = []
    cut_off = []
    for name, answer in answers.items():
        # A worker without Greenlane answers with an error.
        its_version, reaches_server = answer if isinstance(answer, tuple) else (None, False)
        if its_version != version:
            mismatched.append(name)
        elif not reaches_server:
            cut_off.append(name)
    if mismatched:
        message = f"Dask workers {listing(mismatched)} do not run Greenlane {version}"
        raise refuse(message, "Install this version on them.")
    if cut_off:
        message = f"Dask workers {listing(cut_off)} cannot reach the Prefect server at {api}"
        raise refuse(message, "Set PREFECT_API_URL to a server that they can reach, or use --direct.")
    return sum(threads.values())


def check_cluster(address: str) -> None:
    """Raise `InputError` unless a cluster with this version of Greenlane answers at the address."""
    with _connect(address) as client:
        _check_workers(client, None)


@contextmanager
def on_cluster(address: str, engine: Engine) -> Iterator[tuple[int, SolveJob]]:
    """The cluster's number of threads, and a blocking way to solve a job on it."""
    import httpx

    with ExitStack() as stack:
        client = stack.enter_context(_connect(address))
        api = engine.loopback_api()
        threads = _check_workers(client, api)
        if api:
            client.run(exempt, api, on_error="ignore")
            stack.callback(_release_workers, client, api)
        submit = stack.enter_context(engine.dask(address, client))
        submit_unrecorded = stack.enter_context(Engine().dask(address, client))

        def solve_by(send: Submit, job: Job, step: Step[Run]) -> Run:
            future, read = send(step, partial(solve_case, job))
            _await(future, client)
            return read()

        def solve(job: Job, step: Step[Run]) -> Run:
            try:
                try:
                    return solve_by(submit, job, step)
                except (httpx.HTTPError, RuntimeError):
                    # A worker starts no task while it cannot reach Prefect, which is no fault of the case.
                    return solve_by(submit_unrecorded, job, step)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                return replace(job.draft, reason=f"the Dask cluster lost this case ({cause})")

        yield threads, solve


def _release_workers(client: "Client", api: str) -> None:
    with suppress(OSError):  # the cluster may have gone
        client.run(_leave_server, api, on_error="ignore")


def _leave_server(api: str) -> None:
    """Runs on each worker, which would otherwise send its next tasks to this server, though that may be temporary."""
    from greenlane.flows.prefect_internals import flush_records

    flush_records(_FLUSH_SECONDS)
    end_exemption(api)


def _await(future: "Future", client: "Client") -> None:
    """Dask itself would wait for ever on a cluster whose workers have all gone."""
    last_had_workers = time.monotonic()
    while not future.done():
        try:
            future.exception(timeout=5)
        except TimeoutError:
            if client.nthreads():
                last_had_workers = time.monotonic()
            elif time.monotonic() - last_had_workers > _SECONDS_WITHOUT_WORKERS:
                raise ConnectionError("no workers are left") from None
