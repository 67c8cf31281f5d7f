import signal
from collections import Counter
from itertools import pairwise
from pathlib import Path

import httpx
import pytest

from greenlane.flows import InputError, load_run, plan, sql
from greenlane.flows.engine import Engine
from greenlane.flows.replanning import replan
from greenlane.flows.timing import Timing
from greenlane.warehouse import spool, stand_in
from greenlane.warehouse.copies import copy_files

from support import COMMAND, free_port, greenlane, greenlane_json, have_ended, opened, tiny, wait_until, write

# With this demand B alone costs 120 + 40 + 40 = 200, and A alone 100 + 10 + 100 = 210.
MORE_AT_Y = "customer,quantity\nX,10\nY,20\n"
SETTINGS = {"carbon.policy": "cap", "carbon.cap": 100, "replan.max_change": 1}


def current():
    try:
        return sql("SELECT objective FROM current_plans")["objective"].to_list()
    except InputError:
        return []


@pytest.mark.parametrize(
    ("timing", "words"),
    [
        ({}, "exactly one"),
        ({"cron": "* * * * *", "every": "1h"}, "exactly one"),
        ({"cron": "61 * * * *"}, "not a cron line"),
        ({"cron": "nightly"}, "five fields"),
        ({"cron": "0 0 31 2 *"}, "never fires"),
        ({"cron": "0 2 LW * *"}, "cannot read it"),
        ({"cron": "0 2 * * *", "timezone": "Europe/Berlni"}, "Europe/Berlin"),
        ({"every": "0s"}, "not an interval"),
        ({"every": "soon"}, "not an interval"),
    ],
    ids=["none", "both", "minute 61", "a word", "31 February", "last weekday", "unknown zone", "0s", "soon"],
)
def test_bad_timing(timing, words):
    with pytest.raises(InputError, match=words):
        Timing(**timing)


@pytest.mark.parametrize("line", ["0 22-2 * * *", "0 2 L * *", "30 6 * * mon#1"])
def test_a_cron_line_that_prefect_can_run_is_taken(line):
    (schedule,) = Timing(line).schedules()
    assert schedule.cron == line


@pytest.mark.slow
def test_each_firing_solves_only_what_changed(tmp_path, warehouse):
    folder = write(tmp_path / "source", tiny())

    def fire(demand=None):
        if demand:
            (folder / "demand.csv").write_text(demand)
        return replan(Engine(), "nightly", str(folder), SETTINGS, warehouse)

    first = fire()
    assert (first.objective, fire()) == (160, None)
    second = fire(MORE_AT_Y)
    assert (second.objective, second.previous_run_id) == (200, first.run_id)
    changes = set(sql("SELECT kind, item, change, old_value, new_value FROM changes").rows())
    assert changes >= {
        ("site", "A", "closed", 20, 0),
        ("site", "B", "opened", 0, 30),
        ("flow", "B → Y", "new", 0, 20),
        ("total", "cost", "up", 160, 200),
        ("total", "emissions", "down", 60, 30),
    }
    assert {tuple(row.values()) for row in greenlane_json("compare", first.run_id, second.run_id)} == changes
    assert "opened" in greenlane("show").stdout
    broken = fire("customer,quantity\nX,ten\n")
    assert broken.status == "failed" and "demand.csv, row 2" in load_run(broken.run_id).reason
    assert (fire("customer,quantity\nX,500\n").status, fire()) == ("infeasible", None)
    assert current() == [200]
    assert fire(MORE_AT_Y) is None


@pytest.mark.parametrize("read_only", [True, False], ids=["reading viewer", "writing viewer"])
@pytest.mark.slow
def test_firings_go_on_while_a_viewer_holds_the_warehouse(read_only, viewer, warehouse, tmp_path, monkeypatch):
    folder = write(tmp_path / "source", tiny())
    engine = Engine()

    def fire(demand):
        (folder / "demand.csv").write_text(demand)
        return replan(engine, "nightly", str(folder), {}, warehouse, ledger=True)

    first = fire("customer,quantity\nX,10\nY,10\n")
    monkeypatch.setattr(spool, "PATIENCE", 0)
    with viewer(warehouse, read_only):
        second = fire(MORE_AT_Y)
        assert (second.objective, second.previous_run_id, engine.outcome.name) == (200, first.run_id, "Uncommitted")
        assert (fire(MORE_AT_Y), engine.outcome.name) == (None, "Uncommitted")
    assert (fire(MORE_AT_Y), engine.outcome.name) == (None, "Unchanged")
    assert not spool.waiting(warehouse)
    assert current() == [200]


@pytest.mark.slow
def test_a_firing_reads_the_published_copy_of_a_file_that_windows_withholds(viewer, warehouse, tmp_path, monkeypatch):
    def copy_as_windows(original, copy):
        if original == warehouse:
            raise PermissionError("The file is being used by another process")
        copy_files(original, copy)

    folder = str(write(tmp_path / "source", tiny()))
    replan(Engine(), "nightly", folder, {}, warehouse)
    greenlane("publish")
    monkeypatch.setattr(stand_in, "copy_files", copy_as_windows)
    with viewer(warehouse, read_only=False):
        assert replan(Engine(), "nightly", folder, {}, warehouse) is None


@pytest.mark.parametrize(("open_cost", "close_cost", "cost", "sites"), [(6, 3, 209, "B"), (6, 5, 210, "A")])
@pytest.mark.slow
def test_leaving_the_current_network_is_charged(open_cost, close_cost, cost, sites):
    before = plan(tiny(), direct=True)
    settings = {"replan.open_cost": open_cost, "replan.close_cost": close_cost}
    after = plan(tiny(demand=MORE_AT_Y), settings, previous=before.run_id, direct=True)
    assert (after.objective, opened(after)) == (cost, set(sites))
    assert plan(after.run_id, direct=True).objective == cost


@pytest.fixture
def shared_home(own_home):
    """The home of `own_home`, which the commands in this process use too."""
    from prefect.settings import temporary_settings

    with temporary_settings({"home": Path(own_home["env"]["PREFECT_HOME"])}):
        yield own_home


def test_serve_runs_schedules_and_triggered_sweeps_across_a_restart(background, shared_home, tmp_path):
    folder = write(tmp_path / "source", tiny())
    port = free_port()
    api = httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False, timeout=60)

    def serve():
        process = background(*COMMAND, "serve", "--port", port, **shared_home)
        wait_until(lambda: "Serving" in process.log.read_text() or process.poll() is not None)
        assert process.poll() is None, process.log.read_text()
        return process

    def firings():
        begun = {"state": {"type": {"not_any_": ["SCHEDULED"]}}}
        return api.post(
            "/flow_runs/filter", json={"deployments": {"name": {"any_": ["often"]}}, "flow_runs": begun}
        ).json()

    def states():
        return Counter(run["state_name"] for run in firings())

    first = serve()
    assert "already running" in greenlane("serve", expect=1).stderr
    greenlane("schedule", "add", "yearly", "demo", "--cron", "0 2 1 7 *", "--timezone", "Europe/Berlin")
    greenlane("schedule", "add", "often", "source", "--every", "2s")
    wait_until(lambda: current() == [160] and states()["Unchanged"])
    (folder / "demand.csv").write_text("customer,quantity\nX,ten\n")
    wait_until(lambda: states()["Failed"])
    assert current() == [160]

    children = first.children(recursive=True)
    first.kill()
    wait_until(lambda: have_ended(children))
    (folder / "demand.csv").write_text(MORE_AT_Y)
    second = serve()
    wait_until(lambda: current() == [200])
    assert sql("SELECT count(*) FROM runs WHERE status = 'optimal'").item() == 2
    ran = sorted(
        (run["start_time"], run["end_time"]) for run in firings() if run["state_type"] in ("COMPLETED", "FAILED")
    )
    assert states()["Skipped"] and all(earlier[1] <= later[0] for earlier, later in pairwise(ran))

    greenlane("schedule", "remove", "often")
    (listed,) = greenlane_json("schedule", "list")
    assert (listed["name"], listed["when"]) == ("yearly", "0 2 1 7 * (Europe/Berlin)")

    trigger = f"/deployments/{api.get('/deployments/name/sweep/greenlane').json()['id']}/create_flow_run"
    parameters = {"instance": str(folder), "over": {"carbon.price": [0, 1]}, "settings": {"carbon.policy": "tax"}}
    assert api.post(trigger, json={"parameters": parameters | {"workers": "many"}}).is_client_error
    triggered = api.post(trigger, json={"parameters": parameters}).json()["id"]
    wait_until(lambda: api.get(f"/flow_runs/{triggered}").json()["end_time"])
    assert sql("SELECT objective FROM sweep_results ORDER BY case_number")["objective"].to_list() == [200, 230]

    greenlane("plan", folder, **shared_home)
    assert api.post("/flow_runs/count", json={"flows": {"name": {"any_": ["plan"]}}}).json() == 1
    children = second.children(recursive=True)
    second.send_signal(signal.SIGINT)
    assert second.wait() == 0 and have_ended(children) and "Traceback" not in second.log.read_text()
