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

from prefect import flow, task

@task
def infeasible():
    print(plan("tiny", {"carbon.policy": "cap", "carbon.cap": 1}).status)

infeasible.on_commit(lambda transaction: print("committed"))

@flow
def users_own():
    print(plan("tiny").objective)
    infeasible()

users_own()
"""


def test_the_api_works_in_an_unguarded_script_an_event_loop_and_a_users_flow(prefect_api, tmp_path):
    write(tmp_path / "tiny", tiny())
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["160.0", "refused", "160.0", "infeasible", "committed"], done.stderr
    assert "Warning" not in done.stderr and "Traceback" not in done.stderr
    subflows = {"flow_runs": {"name": {"like_": "tiny: network"}, "parent_task_run_id": {"is_null_": False}}}
    assert prefect_api.post("/flow_runs/count", json=subflows).json() == 2


@pytest.mark.server
def test_a_temporary_server_is_quiet_keeps_the_record_and_leaves_the_users_database_alone(proxy, tmp_path):
    folder = write(tmp_path / "tiny", tiny())
    home = tmp_path / "home"
    home.mkdir()
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        database.execute("CREATE TABLE alembic_version AS SELECT 'of an older Prefect' AS version_num")
    before = (home / "prefect.db").read_bytes()
    users_database = {"PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'prefect.db'}"}
    env = os.environ | proxy.env | users_database | {"PREFECT_HOME": str(home)}
    for _ in ("cold", "warm"):
        done = greenlane("plan", folder, env=env)
        assert done.stderr == "" and "optimal" in done.stdout
    with closing(sqlite3.connect(home / "greenlane" / "prefect.db")) as database:
        assert database.execute("SELECT state_type, count(*) FROM task_run GROUP BY 1").fetchall() == [
            ("COMPLETED", 10)
        ]
    assert sorted(path.name for path in home.iterdir()) == ["greenlane", "prefect.db"]
    assert (home / "prefect.db").read_bytes() == before
    assert proxy.requests == []


@pytest.mark.slow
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


def test_localhost_is_reached_behind_a_proxy_which_the_rest_of_the_process_keeps(prefect_api, proxy, tmp_path):
    write(tmp_path / "proxied", tiny())
    url = os.environ["PREFECT_API_URL"].replace("127.0.0.1", "localhost")
    script = f"""
import httpx
from greenlane.flows import plan
plan("proxied")
httpx.get("{url}/health")
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | proxy.env | {"PREFECT_API_URL": url}, check=True)
    assert proxy.requests == [f"GET {url}/health"]
    of_run = {"flow_runs": {"name": {"like_": "proxied"}}}
    wait_until(lambda: prefect_api.post("/task_runs/count", json=of_run).json() == len(STEPS))
