"""Greenlane on a server that it shares, under a user's own worker, and beside the user's own Prefect."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import httpx
import pytest
from prefect.schedules import Cron, Interval
from prefect.settings import temporary_settings

from greenlane.flows import sql
from greenlane.flows.alerts import trigger
from greenlane.flows.engine import Engine
from greenlane.flows.home import own_home as find_own_home
from greenlane.flows.replanning import replan
from greenlane.warehouse import spool

from support import COMMAND, free_port, greenlane, greenlane_json, have_ended, tiny, wait_until, write

pytestmark = pytest.mark.usefixtures("in_process")
YEARLY = ["--cron", "0 2 1 7 *"]


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "source", tiny())


@pytest.fixture
def serve(background):
    def start(*arguments, **options):
        process = background(*COMMAND, "serve", *arguments, **options)
        wait_until(lambda: "Serving" in process.log.read_text() or process.poll() is not None)
        assert process.poll() is None, process.log.read_text()
        return process

    return start


def deploy_users_flow(api, name, **details):
    flow_id = api.post("/flows/", json={"name": name}).json()["id"]
    api.post("/deployments/", json={"name": "own", "flow_id": flow_id, **details}).raise_for_status()


def test_colleagues_keep_their_schedules_apart(record, source, monkeypatch):
    for pool in ("theirs", "mine"):
        monkeypatch.setenv("GREENLANE_POOL", pool)
        assert greenlane_json("schedule", "list") == []
        assert "no schedule" in greenlane("schedule", "remove", "nightly", expect=2).stderr
        greenlane("schedule", "add", "nightly", source, *YEARLY)
        assert "already" in greenlane("schedule", "add", "nightly", source, *YEARLY, expect=2).stderr
        assert [(entry["name"], entry["pool"]) for entry in greenlane_json("schedule", "list")] == [("nightly", pool)]
    # The colleague had the plain name first.
    queue = "/work_pools/mine/queues/replan-nightly-mine"
    assert record.api.get(queue).status_code == 200
    greenlane("schedule", "remove", "nightly")
    (left,) = record.api.post("/deployments/filter", json={}).json()
    assert left["work_pool_name"] == "theirs"
    assert record.api.get(queue).status_code == 404


def test_serve_takes_only_its_own_runs_and_leaves_none_hanging(
    record, deploy_as_released, serve, source, warehouse, monkeypatch, tmp_path
):
    with monkeypatch.context() as colleague:
        colleague.setenv("GREENLANE_POOL", "theirs")
        greenlane("schedule", "add", "theirs", source, *YEARLY)
    elsewhere = str(tmp_path / "another machine" / "greenlane.duckdb")
    deploy_as_released("sweep", "greenlane", {"warehouse": elsewhere})
    for name, stored_in in (("old", str(warehouse)), ("unknown", elsewhere)):
        deploy_as_released("replan", name, {"schedule": name, "instance": str(source), "warehouse": stored_in})
    deploy_users_flow(record.api, "replan", tags=["greenlane"], entrypoint="theirs.py:replan")
    others = [record.trigger(f"replan/{name}") for name in ("theirs", "unknown", "own")]
    record.trigger("replan/old")
    # As after a power cut: the run's process is gone, and the server does not know.
    killed = record.trigger("replan/old")
    record.api.post(f"/flow_runs/{killed}/set_state", json={"state": {"type": "RUNNING"}, "force": True})

    process = serve()
    assert record.final_state(killed)["name"] == "Crashed"
    wait_until(lambda: "old at" in process.log.read_text())
    assert sql("SELECT schedule, objective FROM current_plans").rows() == [("old", 160)]
    assert "The schedule unknown has no owner" in process.log.read_text()
    assert record.api.get("/deployments/name/sweep/greenlane").json()["parameters"] == {"warehouse": elsewhere}

    # A long sweep, with more behind it than the server lists at once, does not keep the schedule waiting.
    request = {"instance": "demo", "over": {"carbon.price": "1:100:1"}, "workers": 1}
    sweeping = record.trigger("sweep/greenlane-mine", **request)
    wait_until(lambda: record.state(sweeping)["type"] == "RUNNING" and len(process.children(recursive=True)) == 2)
    children = process.children(recursive=True)
    children[-1].suspend()
    queued = [record.trigger("sweep/greenlane-mine", **request) for _ in range(201)]
    assert record.final_state(record.trigger("replan/old"))["name"] == "Unchanged"
    assert {record.state(run)["type"] for run in [*others, queued[0]]} == {"SCHEDULED"}

    process.kill()
    assert record.final_state(sweeping)["name"] == "Crashed"
    wait_until(lambda: have_ended(children))


def test_an_accepted_input_is_planned_under_a_viewer_and_committed_once_it_lets_go(
    record, serve, viewer, source, warehouse
):
    greenlane("schedule", "add", "nightly", source, *YEARLY)
    replan(Engine(), "nightly", str(source), {}, warehouse)
    (source / "demand.csv").write_text("customer,quantity\nX,1\n")
    replan(Engine(), "nightly", str(source), {}, warehouse)
    with viewer(warehouse, read_only=False):
        assert "Accepted" in greenlane("schedule", "accept", "nightly").stdout
        process = serve()
        wait_until(lambda: "nightly at" in process.log.read_text())
        assert "Uncommitted" in process.log.read_text()
    wait_until(lambda: not spool.waiting(warehouse))
    assert sql("SELECT objective FROM current_plans").item() == 101
    tasks = record.tasks(record.run_named("nightly at")["id"], 6)
    assert tasks["ingest"] == ("Completed", {"read"})
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 0 and "Traceback" not in process.log.read_text()


USERS_FLOW = """
from prefect import flow
from greenlane.flows import plan

@flow
def careless(source: str):
    plan(source, direct=True)
"""


def test_a_users_own_worker_runs_a_schedule_and_is_warned_of_a_doomed_warehouse(record, source, tmp_path):
    prefect = [sys.executable, "-P", "-m", "prefect"]
    adding = ["schedule", "add", "shift", source, *YEARLY, "--pool", "operations"]
    assert "prefect work-pool create operations" in greenlane(*adding, expect=2).stderr
    record.api.post("/work_pools/", json={"name": "operations", "type": "process"}).raise_for_status()
    greenlane(*adding)
    code = tmp_path / "code"
    code.mkdir()
    (code / "careless.py").write_text(USERS_FLOW)
    deploy_users_flow(
        record.api, "careless", work_pool_name="operations", path=str(code), entrypoint="careless.py:careless"
    )
    firings = [record.trigger("replan/shift") for _ in range(2)]
    careless = record.trigger("careless/own", source=str(source))

    done = subprocess.run([*prefect, "worker", "start", "--pool", "operations", "--run-once"], capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sorted(record.final_state(run)["name"] for run in firings) == ["Completed", "Skipped"]
    assert sql("SELECT schedule, objective FROM runs").rows() == [("shift", 160)]
    assert "temporary folder that Prefect deletes" in record.logs(careless)
    assert not any("temporary folder" in record.logs(run) for run in firings)


def test_released_schedules_carry_over_to_a_server_with_a_password_and_a_home_that_cannot_be_written(
    record, _prefect_server, _used_home, deploy_as_released, serve, source, warehouse, monkeypatch, tmp_path
):
    for name, timing in {
        "nightly": {"schedule": Cron("0 2 1 7 *", timezone="Europe/Berlin"), "triggers": [trigger(warehouse, "x")]},
        "resting": {"schedule": Interval(timedelta(hours=6)), "paused": True},
    }.items():
        parameters = {"schedule": name, "instance": str(source), "warehouse": str(warehouse), "ledger": False}
        deploy_as_released("replan", name, parameters | {"settings": {"carbon.price": "5"}}, **timing)
    deploy_users_flow(record.api, "invoices", tags=["greenlane"], entrypoint="invoices.py:invoices")
    home = tmp_path / "home"
    home.mkdir()
    with (
        closing(sqlite3.connect(Path(_prefect_server[1].cwd()) / "prefect.db")) as live,
        closing(sqlite3.connect(home / "prefect.db")) as users,
    ):
        live.backup(users)
    before = (home / "prefect.db").read_bytes()
    # Permissions do not stop root, but a file in the folder's place does.
    (home / "greenlane").touch()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with temporary_settings({"home": home}):
        spare = shutil.copytree(_used_home / "greenlane", find_own_home(), dirs_exist_ok=True)

    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    env = os.environ | {"PREFECT_HOME": str(home), "TMPDIR": str(tmp_path), "PREFECT_SERVER_API_AUTH_STRING": "a:b"}
    del env["PREFECT_API_URL"]
    process = serve("--port", port, env=env)
    assert "which the system may empty" in process.log.read_text()
    with httpx.Client(base_url=url, auth=("a", "b"), trust_env=False, follow_redirects=True) as api:
        page = api.get(url.removesuffix("api"), headers={"Accept": "text/html"}).text
        assert page in [file.read_text() for file in spare.glob("ui/*/index.html")]
        names = [entry["name"] for entry in api.post("/deployments/filter", json={}).json()]
        assert sorted(names) == ["greenlane", "nightly", "resting"]
        (automation,) = api.post("/automations/filter", json={}).json()
        assert automation["trigger"]["match"] == trigger(warehouse, "x").model_dump()["match"]

    with temporary_settings({"api.url": url}):
        assert "PREFECT_API_AUTH_STRING" in greenlane("plan", source, expect=1).stderr
    with temporary_settings({"api.url": url, "api.auth_string": "a:b"}):
        listed = greenlane_json("schedule", "list")
    assert [(entry["when"], entry["paused"], entry["settings"]) for entry in listed] == [
        ("0 2 1 7 * (Europe/Berlin)", False, {"carbon.price": "5"}),
        ("every 6h", True, {"carbon.price": "5"}),
    ]
    assert (home / "prefect.db").read_bytes() == before
    assert sorted(path.name for path in home.iterdir()) == ["greenlane", "prefect.db"]
