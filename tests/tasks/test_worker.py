import os
import subprocess
import threading

import pytest

from greenlane.flows import plan, sql
from greenlane.tasks import lifeline
from greenlane.tasks.solve import solve_here
from greenlane.tasks.worker import Worker, WorkerError, WorkerTimeoutError, pool

from support import prepared, tiny, wait_until


@pytest.mark.slow
def test_a_killed_solver_is_a_stored_failure():
    def kill_the_solver():
        (worker,) = wait_until(lambda: set(pool._busy))
        os.kill(worker._process.pid, 9)

    # A new solver process takes a second to load, in which it is sure to be caught without a plan.
    pool.stop()
    threading.Thread(target=kill_the_solver).start()
    run = plan("demo", {"demand.single_source": True, "solver.gap": 0}, direct=True)
    assert run.status == "failed" and "died" in run.reason
    assert plan(tiny(), direct=True).objective == 160
    assert sql("SELECT status FROM runs ORDER BY created_at")["status"].to_list() == ["failed", "optimal"]


@pytest.mark.slow
def test_an_error_leaves_the_worker_usable_and_a_hang_stops_it():
    worker = Worker()
    with pytest.raises(WorkerError, match="AttributeError"):
        worker.call(solve_here, None, None, 1, timeout=120)
    assert worker.call(solve_here, prepared(tiny()), None, 1, timeout=120).plan.objective == 160
    with pytest.raises(WorkerTimeoutError):
        worker.call(solve_here, prepared("demo"), None, 1, timeout=0)
    assert not worker.alive


def test_ctrl_c_does_not_reach_a_child(monkeypatch):
    with lifeline.spawn("json.tool", stderr=subprocess.DEVNULL) as child:
        assert os.getpgid(child.pid) != os.getpgrp()
    # Windows ignores `start_new_session`, and has the flag CREATE_NEW_PROCESS_GROUP for the purpose.
    monkeypatch.setattr(lifeline, "_is_windows", lambda: True)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: options)
    assert lifeline.spawn("json.tool")["creationflags"] == 0x00000200
