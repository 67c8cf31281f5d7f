import socket
import socketserver
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from support import wait_until


class Record:
    """What a Prefect server has recorded."""

    def __init__(self, api):
        self.api = api

    def run_named(self, words):
        (run,) = self.api.post("/flow_runs/filter", json={"flow_runs": {"name": {"like_": words}}}).json()
        return run

    def trigger(self, deployment, **parameters):
        """Ask for a run of the deployment `flow/name`, as the UI does. Returns its id."""
        deployment_id = self.api.get(f"/deployments/name/{deployment}").json()["id"]
        route = f"/deployments/{deployment_id}/create_flow_run"
        # A server whose SQLite file is busy asks its clients to try again.
        while (made := self.api.post(route, json={"parameters": parameters})).status_code == 503:
            time.sleep(0.5)
        return made.raise_for_status().json()["id"]

    def state(self, run_id):
        return self.api.get(f"/flow_runs/{run_id}").json()["state"]

    def final_state(self, run_id):
        wait_until(lambda: self.state(run_id)["type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED"))
        return self.state(run_id)

    def tasks(self, run_id, count):
        """Each task's state and the names of the tasks that feed it, once `count` have ended."""

        def ended():
            tasks = self.api.post("/task_runs/filter", json={"flow_runs": {"id": {"any_": [run_id]}}}).json()
            return sum(task["end_time"] is not None for task in tasks) >= count and tasks

        tasks = wait_until(ended)
        names = {task["id"]: task["name"] for task in tasks}
        return {
            task["name"]: (task["state_name"], {names[edge["id"]] for edge in task["task_inputs"]["inputs"]})
            for task in tasks
        }

    def logs(self, run_id):
        lines = self.api.post("/logs/filter", json={"logs": {"flow_run_id": {"any_": [run_id]}}}).json()
        return "\n".join(line["message"] for line in lines)


@pytest.fixture
def record(prefect_api):
    """The shared server's record. The deployments that a test makes end with it."""
    yield Record(prefect_api)
    for deployment in prefect_api.post("/deployments/filter", json={}).json():
        prefect_api.delete(f"/deployments/{deployment['id']}")


@pytest.fixture
def in_process(prefect_api, monkeypatch):
    """Points this process at the shared server too, as the user whose pool is `mine`."""
    from prefect.settings import temporary_settings

    monkeypatch.setenv("GREENLANE_POOL", "mine")
    with temporary_settings({"api.url": str(prefect_api.base_url).rstrip("/")}):
        yield


@pytest.fixture
def deploy_as_released(in_process):
    """Makes a deployment as the first release did: tagged, and in no work pool."""
    from prefect.types.entrypoint import EntrypointType

    from greenlane.flows import deployed

    def deploy(flow, name, parameters, **timing):
        getattr(deployed, flow).to_deployment(
            name, parameters=parameters, tags=["greenlane"], entrypoint_type=EntrypointType.MODULE_PATH, **timing
        ).apply()

    return deploy


def _listen(handle):
    """A server on loopback that calls `handle(socket)` for each connection."""
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), lambda connection, *_: handle(connection))
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    return server


@pytest.fixture
def proxy():
    """A proxy that notes each request and refuses it, and the variables that set it."""
    requests = []

    def refuse(connection):
        requests.append(connection.recv(65536).decode().partition(" HTTP/")[0])
        connection.sendall(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")

    with _listen(refuse) as server:
        address = f"http://127.0.0.1:{server.server_address[1]}"
        env = {"http_proxy": address, "https_proxy": address, "no_proxy": ""}
        yield SimpleNamespace(requests=requests, env=env | {name.upper(): value for name, value in env.items()})
        server.shutdown()


@pytest.fixture
def relay(prefect_api):
    """Another address for the shared server, which `cut` takes away, as an outage would."""
    connections = []

    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def forward(connection):
        with socket.create_connection(("127.0.0.1", prefect_api.base_url.port)) as onward:
            connections.extend([connection, onward])
            threading.Thread(target=pump, args=(onward, connection), daemon=True).start()
            pump(connection, onward)

    def cut():
        server.shutdown()
        server.server_close()
        for connection in connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    server = _listen(forward)
    yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_address[1]}/api", cut=cut)
    cut()
