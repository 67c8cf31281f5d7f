import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from support import greenlane, greenlane_json, tiny, wait_until, write

STEPS = ["ingest", "prepare", "solve", "audit", "persist"]


def test_the_run_appears_in_the_users_server(prefect_api, tmp_path):
    run = greenlane_json("plan", write(tmp_path / "two {depots}", tiny()), apart=True)
    assert run["objective"] == 160
    (flow_run,) = prefect_api.post("/flow_runs/filter", json={"flow_runs": {"name": {"like_": "two {depots}"}}}).json()
    assert (flow_run["name"], flow_run["state_type"]) == ("two {depots}: network, carbon policy none", "COMPLETED")
    of_run = {"flow_runs": {"id": {"any_": [flow_run["id"]]}}}

    def finished_tasks():
        tasks = prefect_api.post("/task_runs/filter", json=of_run | {"sort": "EXPECTED_START_TIME_ASC"}).json()
        return [task["state_type"] for task in tasks] == ["COMPLETED"] * len(STEPS) and tasks

    tasks = wait_until(finished_tasks)
    assert [task["name"] for task in tasks] == STEPS
    assert [edge["id"] for edge in tasks[1]["task_inputs"]["inputs"]] == [tasks[0]["id"]]
    (artifact,) = prefect_api.post("/artifacts/filter", json=of_run).json()
    assert run["run_id"] in artifact["data"] and "| Total cost | 160 |" in artifact["data"]


SCRIPT = """
import asyncio
from greenlane.flows import InputError, plan

async def as_in_a_notebook():
    print(plan("tiny").objective)
    try:
        plan("tiny", warehouse="tiny/sites.csv")
    except InputError:
        print("refused")

asyncio.run(as_in_a_notebook())

from prefect import flow

@flow
def users_own():
    print(plan("tiny").objective)

users_own()
"""


def test_the_api_works_in_an_unguarded_script_an_event_loop_and_a_users_flow(prefect_api, tmp_path):
    write(tmp_path / "tiny", tiny())
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["160.0", "refused", "160.0"], done.stderr
    assert "Warning" not in done.stderr and "Traceback" not in done.stderr
    subflows = {"flows": {"name": {"any_": ["plan"]}}, "flow_runs": {"parent_task_run_id": {"is_null_": False}}}
    assert prefect_api.post("/flow_runs/count", json=subflows).json() == 1


def test_a_temporary_server_is_quiet_and_keeps_the_record(tmp_path):
    home, folder = tmp_path / "home", write(tmp_path / "tiny", tiny())
    # A proxy that leads nowhere must not capture loopback traffic.
    env = os.environ | {"PREFECT_HOME": str(home), "HTTP_PROXY": "http://127.0.0.1:1", "no_proxy": "", "NO_PROXY": ""}
    for _ in ("cold", "warm"):
        done = greenlane("plan", folder, env=env)
        assert done.stderr == "" and "optimal" in done.stdout
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        assert database.execute("SELECT state_type, count(*) FROM task_run GROUP BY 1").fetchall() == [
            ("COMPLETED", 10)
        ]
    assert not (home / "profiles.toml").exists()


def test_a_server_that_is_set_but_down_is_a_clear_error(warehouse):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        env = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{silent.getsockname()[1]}/api"}
        assert "--direct" in greenlane("plan", "demo", env=env, expect=1).stderr
    assert not warehouse.exists()


@pytest.mark.usefixtures("prefect_api")
def test_a_refusal_inside_the_flow_is_still_one_line(warehouse):
    warehouse.write_text("not a database")
    assert len(greenlane("plan", "demo", expect=2, apart=True).stderr.splitlines()) == 1
