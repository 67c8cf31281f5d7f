"""Finds a Prefect server: the user's, else the one that `greenlane serve` keeps, else a temporary one."""

import atexit
import json
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from greenlane.flows.local_server import LocalServer, is_healthy
from greenlane.schemas.problems import GreenlaneError

_temporary: list[LocalServer] = []
_starting = threading.Lock()


class Server:
    def __init__(self, url: str | None, temporary: LocalServer | None = None) -> None:
        self.url, self.temporary = url, temporary

    def expect(self, flow_run_id: str, tasks: int) -> None:
        """A server records task runs a moment after they end; a temporary one must not stop before it has."""
        if self.temporary:
            self.temporary.expected[flow_run_id] = tasks


def load_prefect() -> None:
    """Import Prefect with its analytics off and its chatter out of the terminal, unless the user chose otherwise."""
    os.environ.setdefault("DO_NOT_TRACK", "1")
    for name in ("no_proxy", "NO_PROXY"):
        hosts = (os.environ.get(name) or os.environ.get(name.swapcase()) or "").split(",")
        if "127.0.0.1" not in hosts and "*" not in hosts:
            os.environ[name] = ",".join(filter(None, [*hosts, "127.0.0.1"]))
    import prefect.main  # noqa: F401  (sets up logging)


@contextmanager
def _quiet() -> Iterator[None]:
    """Logs still reach the server. Failures reach the user as our own messages, not as Prefect's tracebacks."""
    from prefect.context import FlowRunContext
    from prefect.logging.handlers import PrefectConsoleHandler

    wanted = FlowRunContext.get() or os.environ.get("PREFECT_LOGGING_LEVEL") or os.environ.get("GREENLANE_DEBUG")
    consoles = [] if wanted else [h for h in logging.getLogger().handlers if isinstance(h, PrefectConsoleHandler)]

    def ours(record: logging.LogRecord) -> bool:
        return record.name.startswith("greenlane")

    for console in consoles:
        console.addFilter(ours)
    try:
        yield
    finally:
        for console in consoles:
            console.removeFilter(ours)


def address_file() -> Path:
    """Where `greenlane serve` says that its server is listening."""
    from prefect.settings import get_current_settings

    return get_current_settings().home / "greenlane-server.json"


def running_server() -> str | None:
    """The address of the user's server, or of the one kept by `greenlane serve`."""
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    if url := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise GreenlaneError(
                    f"The Prefect server at {url} does not answer ({error}). "
                    "Start it, unset PREFECT_API_URL, or use --direct."
                )
        return url
    with suppress(OSError, ValueError, KeyError):
        kept: str = json.loads(address_file().read_text())["url"]
        return kept if is_healthy(kept) else None
    return None


def _temporary_server() -> LocalServer:
    """One for the life of this process, since starting it takes seconds."""
    with _starting:
        if not _temporary or not _temporary[-1].alive:
            _temporary.append(LocalServer.start())
            atexit.register(_temporary[-1].stop)
        return _temporary[-1]


@contextmanager
def connected() -> Iterator[Server]:
    """Point Prefect at a server for the length of the block. The user's profile is never changed."""
    load_prefect()
    from prefect.context import FlowRunContext
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    if FlowRunContext.get():
        yield Server(None)
        return
    with _quiet():
        url = running_server()
        temporary = None if url else _temporary_server()
        server = Server(temporary.url if temporary else url, temporary)
        with temporary_settings({PREFECT_API_URL: server.url}):
            try:
                yield server
            finally:
                for worker in (EventsWorker, APILogWorker):
                    with suppress(TimeoutError):
                        pending = worker.drain_all(timeout=30, at_exit=False)
                        getattr(pending, "close", lambda: None)()  # a coroutine under a notebook's event loop
