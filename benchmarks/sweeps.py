"""Parallel speed-up, the cost of each case beyond solving it, and queries over a long history.

python benchmarks/sweeps.py [parallel] [direct] [prefect] [history]
"""

import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from measure import COMMAND, median, report, run_parts, timed

from greenlane.flows import plan, sql
from greenlane.instances.arrays import location_tables
from greenlane.instances.draft import Draft
from greenlane.schemas.run import new_id
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise
from greenlane.tasks.writing.instance import write_draft
from greenlane.warehouse import spool
from greenlane.warehouse.runs import run_rows

CASES = 1000


def parallel() -> None:
    """The whole command, start-up included."""
    sweep = ["sweep", "demo", "--over", "carbon.price=0:85:5"]
    sweep += ["--set", "solver.gap=1e-7", "--set", "solver.threads=1", "--direct", "--json", "--fresh", "--workers"]
    (alone, runs) = timed(*sweep, 1)
    (paired, _) = timed(*sweep, 2)
    report("shortest case", min(run["seconds"] for run in runs), "s")
    report("mean case", sum(run["seconds"] for run in runs) / len(runs), "s")
    report(f"{len(runs)} cases: two workers against one", alone / paired, "times", least=1.7)


def _bare_case() -> float:
    """Seconds to prepare and audit one case in a plain loop: the work that is not orchestration or storage."""
    request = find_request("small", Path())
    seconds = []
    for price in range(50):
        began = time.perf_counter()
        instance = request.instance({"carbon.price": price})
        attempt = solve_here(instance, None, 1, lambda progress: None)
        summarise(request.draft(instance), instance, attempt)
        seconds.append(time.perf_counter() - began - attempt.seconds)
    return float(np.median(seconds))


def _many_cases(*flags: str) -> None:
    draw = np.random.default_rng(0).uniform
    tables = location_tables(draw(40, 60, 3), draw(50, 90, 3), draw(5, 15, 6), draw(10, 90, (3, 6)))
    write_draft(Draft(tables, {"carbon.policy": "tax", "carbon.price": 0}), Path("small"))
    timed("plan", "small", *flags, "--warehouse", "warm.duckdb")
    began = time.perf_counter()
    memory = []
    command = [*COMMAND, "sweep", "small", "--over", f"carbon.price=1:{CASES}:1", "--workers", "1", *flags]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            memory.append(process.memory_info().rss / 2**20)
            time.sleep(0.25)
    seconds = time.perf_counter() - began
    count, solving = sql("SELECT count(*), sum(seconds) FROM runs WHERE status = 'optimal'").row(0)
    assert count == CASES
    beyond = (seconds - solving) / CASES
    how = "--direct" if flags else "with Prefect"
    report(f"{how}: each case beyond building and solving", 1000 * beyond, "ms")
    report(f"{how}: of which orchestration and storage", 1000 * (beyond - _bare_case()), "ms", most=50)
    for share in (0.5, 0.9):
        report(f"{how}: memory of the command, {share:.0%} of the way", memory[int(share * len(memory))], "MB")


def history() -> None:
    """One demo run, stored 10,000 times under new ids."""
    warehouse = Path("greenlane.duckdb").resolve()
    run = plan("demo", direct=True)
    for _ in range(9_999):
        spool.deposit(warehouse, run_rows(replace(run, run_id=new_id())))
    spool.settle(warehouse)
    queries = {
        "emissions by policy": "SELECT policy, avg(emissions) FROM runs GROUP BY 1",
        "a setting from JSON": "SELECT settings->>'$.carbon.price', count(*) FROM runs GROUP BY 1",
        "tonnes by mode": "SELECT policy, mode, sum(quantity) FROM runs JOIN flows USING (run_id) GROUP BY ALL",
    }
    for name, query in queries.items():
        report(f"10,000 runs: {name}, whole command", median(lambda query=query: timed("sql", query)[0]), "s", most=1)
    report("10,000 runs: size of the warehouse", warehouse.stat().st_size / 2**20, "MB")


if __name__ == "__main__":
    run_parts(
        {"parallel": parallel, "direct": lambda: _many_cases("--direct"), "prefect": _many_cases, "history": history}
    )
