"""Finds a Prefect server: the user's, else the one that `greenlane serve` keeps, else a temporary one."""

import atexit
import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from greenlane.flows.home import own_home
from greenlane.flows.local_server import LocalServer, is_healthy, own_password
from greenlane.flows.proxy import without_proxy
from greenlane.schemas.problems import GreenlaneError

_FLUSH_SECONDS = 30

_temporary: list[LocalServer] = []
_starting = threading.Lock()


@dataclass
class Server:
    """The server in use."""

    url: str
    # Whether Greenlane started it, so that it keeps its database in Greenlane's home.
    is_own: bool = False
    temporary: LocalServer | None = None
    # Set once it has stopped answering, so that nothing more waits for it.
    lost: bool = False

    def expect(self, flow_run_id: str, tasks: int) -> None:
        """A server records task runs a moment after they end; a temporary one must not stop before it has."""
        if self.temporary:
            self.temporary.expected[flow_run_id] = tasks


def load_prefect() -> None:
    """Import Prefect with its analytics off, unless the user chose otherwise."""
    os.environ.setdefault("DO_NOT_TRACK", "1")
    with warnings.catch_warnings():
        # Greenlane does not need that folder: see `home.own_home`.
        warnings.filterwarnings("ignore", "Failed to create the Prefect home directory")
        from prefect import flow  # noqa: F401  (also sets up Prefect's logging)


def address_file() -> Path:
    """Where `greenlane serve` says that its server is listening."""
    return own_home() / "address"


def running_server() -> Server | None:
    """The server that the user has set, or else the one that `greenlane serve` keeps."""
    from prefect.settings import get_current_settings

    if url := get_current_settings().api.url:
        return Server(url)
    with suppress(OSError):
        if is_healthy(url := address_file().read_text()):
            return Server(url, is_own=True)
    return None


@contextmanager
def connected() -> Iterator[Server]:
    """Find or start a server, and point Prefect at it for the length of the block."""
    load_prefect()
    from prefect.context import FlowRunContext
    from prefect.settings import get_current_settings

    if FlowRunContext.get():
        # The user's own flow has its server, and its settings stay as they are.
        yield Server(get_current_settings().api.url or "")
        return
    server = running_server() or _temporary_server()
    with using(server):
        yield server


@contextmanager
def using(server: Server) -> Iterator[None]:
    """Point Prefect at a server for the length of the block. The user's profile is never changed."""
    from prefect.settings import temporary_settings

    from greenlane.flows.prefect_internals import flush_records

    password = own_password() if server.is_own else None
    with (
        _quiet(),
        without_proxy(server.url),
        temporary_settings({"api.url": server.url}),
        temporary_settings({"api.auth_string": password}) if password else nullcontext(),
    ):
        _check_access(server.url)
        try:
            yield
        finally:
            flush_records(0 if server.lost else _FLUSH_SECONDS)


def _check_access(url: str) -> None:
    import httpx
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            # Not the health check, which needs no password.
            client.hello()
    except httpx.HTTPError as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
            raise GreenlaneError(
                f"The Prefect server at {url} wants a password, and none or a wrong one is set. "
                "Set PREFECT_API_AUTH_STRING to NAME:PASSWORD (for Prefect Cloud, PREFECT_API_KEY), or use --direct."
            ) from None
        cause = str(error).partition("\n")[0]
        raise GreenlaneError(
            f"The Prefect server at {url} does not answer ({cause}). Start it, unset PREFECT_API_URL, or use --direct."
        ) from None


def _temporary_server() -> Server:
    """One for the life of this process, since starting it takes seconds."""
    with _starting:
        if not _temporary or not _temporary[-1].alive:
            _temporary.append(LocalServer.start())
            atexit.register(_temporary[-1].stop)
        return Server(_temporary[-1].url, is_own=True, temporary=_temporary[-1])


def _is_ours(record: logging.LogRecord) -> bool:
    return record.name.startswith("greenlane")


@contextmanager
def _quiet() -> Iterator[None]:
    """Logs still reach the server. Failures reach the user as our own messages, not as Prefect's tracebacks."""
    from prefect.logging.handlers import PrefectConsoleHandler

    wanted = os.environ.get("PREFECT_LOGGING_LEVEL") or os.environ.get("GREENLANE_DEBUG")
    handlers = [] if wanted else logging.getLogger().handlers
    consoles = [handler for handler in handlers if isinstance(handler, PrefectConsoleHandler)]
    for console in consoles:
        console.addFilter(_is_ours)
    try:
        yield
    finally:
        for console in consoles:
            console.removeFilter(_is_ours)
