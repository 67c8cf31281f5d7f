"""The states, edges and logs that a real server records, and what happens when it goes away."""

import json
import os
import threading

import pytest

from greenlane.flows import plan, sql, sweep
from greenlane.tasks.worker import pool

from support import COMMAND, frame, tiny, wait_until, write

pytestmark = pytest.mark.usefixtures("in_process")
CAP = {"carbon.policy": "cap"}


def test_the_logs_have_the_notes_the_progress_and_the_gap(record, tmp_path):
    tables = tiny() | {"demand": frame("customer,quantity,quantiy\nX,10,1\nY,10,1")}
    (note,) = plan(write(tmp_path / "noted", tables)).notes
    logs = record.logs(record.run_named("noted")["id"])
    assert f"Note: {note}" in logs
    assert "Rows: demand 2, lanes 4, sites 4." in logs
    assert "building" in logs.splitlines()
    assert "Total cost: 160. Emissions: 60. Gap: 0.00%" in logs


def test_an_infeasible_plan_has_a_state_of_its_own(record, tmp_path):
    plan(write(tmp_path / "impossible", tiny()), CAP | {"carbon.cap": 1})
    run = record.run_named("impossible")
    assert (run["state_type"], run["state_name"]) == ("FAILED", "Infeasible")
    assert record.tasks(run["id"], 5) == {
        "ingest": ("Completed", set()),
        "prepare": ("Completed", {"ingest"}),
        "solve": ("Infeasible", {"prepare"}),
        "audit": ("Infeasible", {"prepare", "solve"}),
        "persist": ("Completed", {"audit"}),
    }


def test_a_killed_solver_is_a_failed_task(record, tmp_path):
    def kill_the_solver():
        (worker,) = wait_until(lambda: set(pool._busy))
        worker._process.kill()

    # A new solver process takes a second to load, in which it is sure to be caught.
    pool.stop()
    threading.Thread(target=kill_the_solver).start()
    plan("demo", {"carbon.policy": "offset", "carbon.cap": 9e4, "demand.single_source": True, "solver.gap": 0})
    run = record.run_named("demo: network, carbon policy offset")
    assert run["state_name"] == "Failed" and "died" in run["state"]["message"]
    assert record.tasks(run["id"], 5)["solve"][0] == "Failed"


def test_a_sweep_fans_out_from_one_ingest_and_into_one_persist(record, prefect_api, tmp_path):
    table = sweep(write(tmp_path / "fanned", tiny()), {"carbon.cap": [100, 1]}, settings=CAP, workers=1)
    run = record.run_named("fanned: 2 cases of carbon.cap")
    assert run["state_name"] == "PartlySolved" and "1 optimal, 1 infeasible" in run["state"]["message"]
    assert record.tasks(run["id"], 4) == {
        "ingest": ("Completed", set()),
        "case 1: carbon.cap=100": ("Completed", {"ingest"}),
        "case 2: carbon.cap=1": ("Infeasible", {"ingest"}),
        "persist": ("Completed", {"case 1: carbon.cap=100", "case 2: carbon.cap=1"}),
    }
    artifacts = prefect_api.post("/artifacts/filter", json={"flow_runs": {"id": {"any_": [run["id"]]}}})
    assert table["run_id"][0] in json.dumps(artifacts.json())


def test_an_outage_does_not_fail_a_sweep(record, relay, background, tmp_path):
    folder = write(tmp_path / "cut off", tiny())
    arguments = ["--over", "carbon.price=1:30:1", "--set", "carbon.policy=tax", "--workers", 1]
    env = os.environ | {"PREFECT_API_URL": relay.url}
    process = background(*COMMAND, "sweep", folder, *arguments, env=env)
    (solver,) = wait_until(process.children)
    solver.suspend()
    wait_until(lambda: record.api.post("/task_runs/count", json={"flow_runs": {"name": {"like_": "cut off"}}}).json())
    relay.cut()
    solver.resume()
    # Left to itself, Prefect would try each of the 90 unsent events for several seconds.
    assert process.wait(timeout=180) == 0, process.log.read_text()
    said = process.log.read_text()
    assert "stopped answering" in said and "30 optimal" in said and "Traceback" not in said
    assert sql("SELECT count(*) FROM sweep_results").item() == 30
