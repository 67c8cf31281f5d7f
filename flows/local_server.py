"""Starts a Prefect server on loopback, in Greenlane's own home, as a child that ends with this process."""

import os
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import IO, Self

from greenlane.flows.home import own_home
from greenlane.schemas.problems import GreenlaneError
from greenlane.tasks.lifeline import spawn

# A first start builds the database, which has taken over 20 s: Prefect's own time-out is too short.
_START_SECONDS = 180
_RECORD_SECONDS = 20
# The environment may change these.
_DEFAULTS = {
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
}
# A variable with one of these in its name says where the user's own server keeps its state, or where it listens.
_USERS_SERVER = (
    "DATABASE",
    "SQLALCHEMY",
    "DOCKET",
    "MESSAGING",
    "CAUSAL_ORDERING",
    "LEASE_STORAGE",
    "MEMO_STORE",
    "PROFILE",
    "API_URL",
    "BASE_PATH",
    "SERVE_BASE",
    "STATIC_DIRECTORY",
)


def own_password() -> str | None:
    """The `name:password` that Greenlane's own servers ask for: the one set for any Prefect server of this user."""
    from prefect.settings import get_current_settings

    secret = get_current_settings().server.api.auth_string
    return secret.get_secret_value() if secret else None


def _request(url: str, body: object = None) -> object:
    """The server's answer, or None if it gives none."""
    import httpx

    name, colon, password = (own_password() or "").partition(":")
    auth = (name, password) if colon else None
    method = "GET" if body is None else "POST"
    try:
        # No certificates to load: this is plain HTTP on loopback, polled many times a second.
        with httpx.Client(trust_env=False, verify=False, timeout=5, auth=auth) as client:
            response = client.request(method, url, json=body)
            return response.raise_for_status().json()
    except (httpx.HTTPError, ValueError):
        return None


def is_healthy(url: str) -> bool:
    """Whether a Prefect server answers at a loopback address."""
    return _request(f"{url}/health") is True


class LocalServer:
    """A running server's process and address."""

    def __init__(self, process: "subprocess.Popen[bytes]", port: int, output: IO[bytes]) -> None:
        self.url = f"http://127.0.0.1:{port}/api"
        # For each flow run, how many task runs the server should have recorded before it stops.
        self.expected: dict[str, int] = {}
        self._process = process
        self._output = output

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @classmethod
    def start(cls, *, lasting: bool = False, port: int = 0) -> Self:
        """Start a server and wait until it answers. A lasting one also runs the scheduler and the UI."""
        from filelock import FileLock

        home = own_home()
        port = _free_port(port)
        env = _environment(home)
        migrated_by = home / "migrated-by"
        # Two first starts must not both build the database.
        with FileLock(home / "start.lock"):
            if _is_migrated(home / "prefect.db", migrated_by):
                # Checking a database that is current takes seconds.
                env["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
                env["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
            else:
                migrated_by.unlink(missing_ok=True)
            output = tempfile.TemporaryFile()  # noqa: SIM115  (closed by stop)
            kind = "lasting" if lasting else "temporary"
            # Prefect also reads settings from files in the working folder, so the server works in its home.
            process = spawn(
                "greenlane.flows.run_server", str(port), kind, env=env, cwd=home, stdout=output, stderr=output
            )
            server = cls(process, port, output)
            try:
                server._await_health()
            except BaseException:
                server.stop()
                raise
            migrated_by.write_text(version("prefect"))
        return server

    def stop(self) -> None:
        """Let the server record what is expected, and then end it."""
        deadline = time.monotonic() + _RECORD_SECONDS
        for flow_run_id, expected in self.expected.items():
            while self.alive and time.monotonic() < deadline and self._tasks_ended(flow_run_id) < expected:
                time.sleep(0.05)
        self.expected.clear()
        with suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=10)  # closing its input asks it to stop
        self._process.kill()
        self._process.wait()
        self._output.close()

    def _await_health(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not is_healthy(self.url):
            if not self.alive or time.monotonic() > deadline:
                cause = self._cause_of_failure()
                raise GreenlaneError(f"A Prefect server could not be started ({cause}). --direct runs without one.")
            time.sleep(0.1)

    def _cause_of_failure(self) -> str:
        """The last error that the server printed, or else its last line."""
        self._output.seek(0)
        output = self._output.read().decode(errors="replace")
        lines = output.strip().splitlines() or ["it timed out"]
        errors = [line for line in lines if "Error" in line]
        return (errors or lines)[-1]

    def _tasks_ended(self, flow_run_id: str) -> int:
        ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}}
        query = {"flow_runs": {"id": {"any_": [flow_run_id]}}, "task_runs": ended}
        count = _request(f"{self.url}/task_runs/count", query)
        return count if isinstance(count, int) else 0


def _is_migrated(database: Path, migrated_by: Path) -> bool:
    """Whether this version of Prefect has already brought the database up to date."""
    if not (database.exists() and migrated_by.exists()):
        return False
    return migrated_by.read_text() == version("prefect")


def _is_of_users_server(variable: str) -> bool:
    name = variable.upper()
    return name.startswith("PREFECT_") and any(part in name for part in _USERS_SERVER)


def _environment(home: Path) -> dict[str, str]:
    """The server's variables. It shares nothing with the user's own server but the password and analytics choice."""
    from prefect.settings import get_current_settings

    settings = get_current_settings().server
    analytics = "analytics_enabled" in settings.model_fields_set and settings.analytics_enabled
    inherited = {name: value for name, value in os.environ.items() if not _is_of_users_server(name)}
    own = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_ANALYTICS_ENABLED": str(analytics),
        "PREFECT_SERVER_UI_API_URL": "/api",
        # By default Prefect unpacks its UI inside its own installation, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    if password := own_password():
        own["PREFECT_SERVER_API_AUTH_STRING"] = password
    return _DEFAULTS | inherited | own


def _free_port(wanted: int) -> int:
    """The wanted port, once it is known to be free; for 0, any free port."""
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError as error:
            message = f"Port {wanted} cannot be used ({error.strerror}). Choose another with --port."
            raise GreenlaneError(message) from None
        return int(probe.getsockname()[1])
