"""Real processes are killed, interrupted, raced and locked out."""

import json
import shutil
import signal

import psutil
import pytest

from greenlane.flows import InputError, plan, sql, sweep
from greenlane.warehouse import spool

from support import CASES, COMMAND, greenlane, greenlane_json, have_ended, tiny, wait_until, write

pytestmark = pytest.mark.slow

COUNT = 12
SWEEP = ["sweep", CASES / "chance-4", "--over", f"carbon.price=1:{COUNT}:1", "--set", "uncertainty.method=none"]
SWEEP += ["--workers", "1"]


def stored():
    try:
        return sql("SELECT run_id FROM runs")["run_id"].to_list()
    except InputError:
        return []


def test_a_killed_sweep_resumes_with_the_missing_cases(background):
    process = background(*COMMAND, *SWEEP, "--direct")
    wait_until(lambda: len(stored()) >= 2)
    children = process.children(recursive=True)
    process.kill()
    process.wait()
    wait_until(lambda: have_ended(children))
    before = stored()
    assert children and len(before) < COUNT
    resumed = greenlane_json(*SWEEP, "--direct")
    assert set(before) < {run["run_id"] for run in resumed} == set(stored())
    assert len(stored()) == COUNT


@pytest.mark.parametrize("direct", [["--direct"], []], ids=["direct", "with Prefect"])
def test_ctrl_c_keeps_finished_cases_and_leaves_no_child(direct, background, own_home):
    process = background(*COMMAND, *SWEEP, *direct, **own_home)
    seen = wait_until(stored)
    children = process.children(recursive=True)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 1 and children and have_ended(children)
    assert process.log.read_text() == "Stopped. Whatever had finished is kept.\n"
    assert set(seen) <= set(stored()) and len(stored()) < COUNT
    assert sql("SELECT DISTINCT status FROM runs").item() == "optimal"


def test_a_killed_case_fails_alone(background):
    process = background(*COMMAND, *SWEEP, "--direct")
    wait_until(stored)
    (solver,) = process.children()
    solver.suspend()
    wait_until(lambda: solver.status() == psutil.STATUS_STOPPED and sql("FROM runs").height)
    solver.kill()
    assert process.wait() == 1
    assert dict(sql("SELECT status, count(*) FROM runs GROUP BY 1").rows()) == {"optimal": COUNT - 1, "failed": 1}


def test_two_sweeps_share_a_new_warehouse(background, tmp_path):
    folder = write(tmp_path / "tiny", tiny())
    arguments = ["sweep", folder, "--set", "carbon.policy=tax", "--direct", "--workers", 1, "--over"]
    processes = [background(*COMMAND, *arguments, f"carbon.price={first}:{first + 29}:1") for first in (0, 30)]
    assert [process.wait() for process in processes] == [0, 0]
    counts = sql("SELECT count(*), count(DISTINCT number), count(DISTINCT sweep_id) FROM sweep_results")
    assert counts.row(0) == (60, 60, 2)
    assert sql("SELECT count(*) FROM input_sites").item() == 4


@pytest.mark.parametrize("read_only", [True, False], ids=["reading viewer", "writing viewer"])
def test_a_viewer_delays_results_but_loses_none(read_only, viewer, warehouse, monkeypatch, caplog):
    plan(tiny(), direct=True)
    monkeypatch.setattr(spool, "PATIENCE", 0.2)
    changed = tiny(demand="customer,quantity\nX,20\nY,20")
    with viewer(warehouse, read_only):
        run = plan(changed, direct=True)
        again = sweep(changed, {"solver.time_limit": [99]}, direct=True)
    assert "next command will commit" in caplog.text and again["run_id"].item() == run.run_id
    rows = json.loads(
        greenlane("sql", "SELECT objective FROM runs ORDER BY created_at", "--format", "json", apart=True).stdout
    )
    assert rows == [{"objective": 160}, {"objective": 220}] and not spool.waiting(warehouse)
    assert plan(run.run_id, direct=True).objective == 220


def test_a_deposit_is_committed_exactly_once(viewer, warehouse, monkeypatch, tmp_path):
    plan(tiny(), direct=True)
    monkeypatch.setattr(spool, "PATIENCE", 0)
    with viewer(warehouse):
        plan(tiny(), direct=True)
    shutil.copytree(spool.folder(warehouse), tmp_path / "copy")
    assert len(stored()) == 2
    # As after a crash between the commit and the clean-up, with a damaged file beside them.
    shutil.copytree(tmp_path / "copy", spool.folder(warehouse), dirs_exist_ok=True)
    (spool.folder(warehouse) / "0-damaged.zip").write_bytes(b"half")
    assert sql("SELECT count(*), (SELECT count(*) FROM flows) FROM runs").row(0) == (2, 4)
    assert [file.name for file in spool.folder(warehouse).iterdir()] == ["0-damaged.rejected"]
