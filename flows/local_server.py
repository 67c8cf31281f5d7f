"""Starts a Prefect server on loopback, as a child that ends with this process."""

import json
import os
import socket
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any, Self

from greenlane.schemas.problems import GreenlaneError
from greenlane.tasks.lifeline import spawn

# A first start builds the database, which has taken over 20 s: Prefect's own time-out is too short.
_START_SECONDS = 180
_RECORD_SECONDS = 20
_BATCHING = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
}


def _request(url: str, body: Any = None) -> Any:
    import httpx
    from prefect.settings import get_current_settings

    secret = get_current_settings().api.auth_string
    name, _, password = secret.get_secret_value().partition(":") if secret else ("", "", "")
    try:
        # No certificates to load: this is plain HTTP on loopback, polled many times a second.
        with httpx.Client(
            trust_env=False, verify=False, timeout=5, auth=(name, password) if secret else None
        ) as client:
            return client.request("GET" if body is None else "POST", url, json=body).raise_for_status().json()
    except (httpx.HTTPError, ValueError):
        return None


def is_healthy(url: str) -> bool:
    return _request(f"{url}/health") is True


class LocalServer:
    def __init__(self, process: "subprocess.Popen[bytes]", port: int, log: IO[bytes]) -> None:
        self.url = f"http://127.0.0.1:{port}/api"
        self.expected: dict[str, int] = {}
        self._process, self._log = process, log

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @classmethod
    def start(cls, *, lasting: bool = False, port: int = 0) -> Self:
        """A lasting server also runs the scheduler and the UI. Both kinds use the database in Prefect's home."""
        from filelock import FileLock
        from prefect.settings import get_current_settings

        settings = get_current_settings()
        settings.home.mkdir(parents=True, exist_ok=True)
        port = _free_port(port)
        env = {"PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL", "PREFECT__SERVER_FINAL": "1", **_BATCHING}
        env |= (
            {"PREFECT_UI_API_URL": "/api"} if lasting else {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}
        )
        if "analytics_enabled" not in settings.server.model_fields_set:
            env["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
        database = _Database(settings.home, settings.server.database.connection_url)
        # Two first starts must not both build the database.
        with FileLock(settings.home / "greenlane-server.lock"):
            if database.is_current():
                env |= {"PREFECT_API_DATABASE_MIGRATE_ON_START": "0", "PREFECT_API_BLOCKS_REGISTER_ON_START": "0"}
            env = {name: os.environ.get(name, value) for name, value in env.items()}
            log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by stop)
            server = cls(spawn("greenlane.flows.run_server", str(port), env=env, stdout=log, stderr=log), port, log)
            try:
                server._await_health()
            except BaseException:
                server.stop()
                raise
            database.mark_current()
        return server

    def _await_health(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not is_healthy(self.url):
            if not self.alive or time.monotonic() > deadline:
                self._log.seek(0)
                said = self._log.read().decode(errors="replace").strip().splitlines() or ["it timed out"]
                cause = next((line for line in reversed(said) if "Error" in line), said[-1])
                raise GreenlaneError(f"A Prefect server could not be started ({cause}). --direct runs without one.")
            time.sleep(0.1)

    def stop(self) -> None:
        deadline = time.monotonic() + _RECORD_SECONDS
        for flow_run_id, tasks in self.expected.items():
            ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}}
            query = {"flow_runs": {"id": {"any_": [flow_run_id]}}, "task_runs": ended}
            while (
                self.alive
                and time.monotonic() < deadline
                and (_request(f"{self.url}/task_runs/count", query) or 0) < tasks
            ):
                time.sleep(0.05)
        self.expected.clear()
        with suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=10)  # closing its input asks it to stop
        self._process.kill()
        self._process.wait()
        self._log.close()


class _Database:
    """Remembers that this Prefect has migrated its SQLite file, so that later starts can skip the slow check."""

    def __init__(self, home: Path, url: Any) -> None:
        self.file, self.marker = home / "prefect.db", home / "greenlane-database.json"
        self.is_default = url is None or url.get_secret_value().endswith(str(self.file))

    def _state(self) -> str | None:
        with (
            suppress(sqlite3.Error, ValueError),
            closing(sqlite3.connect(f"{self.file.as_uri()}?mode=ro", uri=True)) as db,
        ):
            return json.dumps([version("prefect"), db.execute("SELECT version_num FROM alembic_version").fetchall()])
        return None

    def is_current(self) -> bool:
        return self.is_default and self.marker.exists() and self.marker.read_text() == self._state()

    def mark_current(self) -> None:
        if self.is_default and (state := self._state()):
            self.marker.write_text(state)


def _free_port(wanted: int) -> int:
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError as error:
            raise GreenlaneError(
                f"Port {wanted} cannot be used ({error.strerror}). Choose another with --port."
            ) from None
        return int(probe.getsockname()[1])
