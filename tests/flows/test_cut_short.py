"""A solve that is interrupted, or whose process dies, keeps the best plan that its method had reported."""

import os
import signal

import pytest

from greenlane.flows import load_run, plan, sql, sweep
from greenlane.flows.engine import Engine
from greenlane.flows.replanning import replan
from greenlane.tasks.worker import pool

from support import opened, tiny, write

pytestmark = pytest.mark.slow

# Loaded by the solver's process. Its method reports a plan with a weak bound, and then sends a signal.
STALLING = """
import os, time
from dataclasses import replace
from greenlane.models import catalogue
from greenlane.schemas.plan import Progress

solve = catalogue.solve

def report_and_stall(instance, control):
    plan = solve(instance, control)
    plan = replace(plan, objective=plan.objective + {misstated}, bound=150.0)
    control.report(Progress("searching", plan.objective, plan.bound, plan))
    control.report(Progress("proving"))
    time.sleep({pause})
    os.kill({target}, {signal})
    time.sleep(600)

catalogue.solve = report_and_stall
"""


@pytest.fixture
def stall(tmp_path, monkeypatch):
    def set_up(target="os.getpid()", sent=signal.SIGKILL, misstated=0):
        # A signal to the parent must not overtake the reports.
        pause = 1 if sent == signal.SIGINT else 0
        code = STALLING.format(target=target, signal=int(sent), misstated=misstated, pause=pause)
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")]))
        pool.stop()

    yield set_up
    pool.stop()


def assert_kept(run, words):
    assert (run.status, run.objective, run.bound, opened(run)) == ("feasible", 160, 150, {"A"})
    assert "best plan" in run.notes[-1] and words in run.notes[-1]


def test_ctrl_c_stores_the_best_plan_and_still_stops(stall):
    stall(os.getpid(), signal.SIGINT)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            plan(tiny(), direct=True)
    finally:
        signal.signal(signal.SIGINT, before)
    assert_kept(load_run("latest"), "interrupted")


def test_a_case_whose_solver_dies_keeps_its_best_plan(stall):
    stall()
    table = sweep(tiny(), {"solver.seed": [1]}, direct=True)
    assert_kept(load_run(table["run_id"].item()), "died")


def test_a_schedule_solves_again_what_was_cut_short(stall, warehouse, tmp_path):
    folder = str(write(tmp_path / "source", tiny()))
    stall()
    assert_kept(replan(Engine(), "nightly", folder, {}, warehouse), "died")
    (tmp_path / "sitecustomize.py").unlink()
    replan(Engine(), "nightly", folder, {}, warehouse)
    assert sql("SELECT status, objective FROM current_plans").row(0) == ("optimal", 160)


def test_the_kept_plan_is_audited_like_any_other(stall):
    stall(misstated=-5)
    run = plan(tiny(), direct=True)
    assert run.status == "failed" and "audit" in run.reason
