import os
import threading

import pytest

from greenlane.flows import plan, sql
from greenlane.tasks.solve import solve_here
from greenlane.tasks.worker import Worker, WorkerError, WorkerTimeoutError, pool

from support import prepared, tiny, wait_until


def test_a_killed_solver_is_a_stored_failure():
    def kill_the_solver():
        (worker,) = wait_until(lambda: set(pool._busy))
        os.kill(worker._process.pid, 9)

    threading.Thread(target=kill_the_solver).start()
    run = plan("demo", {"demand.single_source": True, "solver.gap": 0}, direct=True)
    assert run.status == "failed" and "died" in run.reason
    assert plan(tiny(), direct=True).objective == 160
    assert sql("SELECT status FROM runs ORDER BY created_at")["status"].to_list() == ["failed", "optimal"]


def test_an_error_leaves_the_worker_usable_and_a_hang_stops_it():
    worker = Worker()
    with pytest.raises(WorkerError, match="AttributeError"):
        worker.call(solve_here, None, None, 1, timeout=120)
    assert worker.call(solve_here, prepared(tiny()), None, 1, timeout=120).plan.objective == 160
    with pytest.raises(WorkerTimeoutError):
        worker.call(solve_here, prepared("demo"), None, 1, timeout=0)
    assert not worker.alive
