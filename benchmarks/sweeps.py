"""Parallel speed-up, the cost of each case beyond solving it, and queries over a long history.

python benchmarks/sweeps.py [parallel] [direct] [prefect] [history]

`direct` and `prefect` sweep 300 tiny cases, or as many as the variable CASES says. Start-up is shared among them, so
the figures for each case are lower with more.
"""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
import polars as pl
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
from greenlane.warehouse.connection import writing
from greenlane.warehouse.differences import append
from greenlane.warehouse.runs import run_rows

CASES = int(os.environ.get("CASES", 300))
STORED_RUNS = 10_000
RUNS_IN_A_COMMIT = 500


def parallel() -> None:
    """The whole command, start-up included."""
    sweep = ["sweep", "demo", "--over", "carbon.price=0:85:5", "--direct", "--json", "--fresh"]
    sweep += ["--set", "solver.gap=1e-7", "--set", "solver.threads=1"]
    alone, runs = timed(*sweep, "--workers", 1)
    paired, _ = timed(*sweep, "--workers", 2)
    seconds = [run["seconds"] for run in runs]
    report("shortest case", min(seconds), "s")
    report("mean case", sum(seconds) / len(seconds), "s")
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


def _write_small_network() -> None:
    """Three depots and six customers, in the folder `small`."""
    draw = np.random.default_rng(0).uniform
    capacity = draw(40, 60, 3)
    fixed_cost = draw(50, 90, 3)
    demand = draw(5, 15, 6)
    lane_cost = draw(10, 90, (3, 6))
    tables = location_tables(capacity, fixed_cost, demand, lane_cost)
    settings = {"carbon.policy": "tax", "carbon.price": 0}
    write_draft(Draft(tables, settings), Path("small"))


def _watch_sweep(*flags: str) -> tuple[float, list[float]]:
    """The wall time of a sweep of tiny cases, and the command's memory in MB four times a second."""
    command = [*COMMAND, "sweep", "small", "--over", f"carbon.price=1:{CASES}:1", "--workers", "1", *flags]
    memory = []
    began = time.perf_counter()
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            memory.append(process.memory_info().rss / 2**20)
            time.sleep(0.25)
    return time.perf_counter() - began, memory


def _many_cases(*flags: str) -> None:
    _write_small_network()
    timed("plan", "small", *flags, "--warehouse", "warm.duckdb")
    seconds, memory = _watch_sweep(*flags)
    count, solving = sql("SELECT count(*), sum(seconds) FROM runs WHERE status = 'optimal'").row(0)
    assert count == CASES
    beyond = (seconds - solving) / CASES
    orchestration = beyond - _bare_case()
    how = "--direct" if flags else "with Prefect"
    report(f"{how}: each case beyond building and solving", 1000 * beyond, "ms")
    report(f"{how}: of which orchestration and storage", 1000 * orchestration, "ms", most=50)
    for share in (0.5, 0.9):
        megabytes = memory[int(share * len(memory))]
        report(f"{how}: memory of the command, {share:.0%} of the way", megabytes, "MB")


def _store_copies(rows: dict[str, pl.DataFrame], count: int, warehouse: Path) -> None:
    """Store the rows of one run again under `count` new ids, as a commit would, but without the spool's files."""
    ids = [pl.lit(new_id()) for _ in range(count)]
    with writing(warehouse) as connection:
        connection.begin()
        for table, frame in rows.items():
            copies = [frame.with_columns(run_id=run_id) for run_id in ids]
            append(connection, table, copies)
        connection.commit()


def history() -> None:
    """One demo run, stored 10,000 times under new ids."""
    warehouse = Path("greenlane.duckdb").resolve()
    rows = run_rows(plan("demo", direct=True))
    for stored in range(1, STORED_RUNS, RUNS_IN_A_COMMIT):
        _store_copies(rows, min(RUNS_IN_A_COMMIT, STORED_RUNS - stored), warehouse)
    assert sql("SELECT count(*) FROM runs").item() == STORED_RUNS
    queries = {
        "emissions by policy": "SELECT policy, avg(emissions) FROM runs GROUP BY 1",
        "a setting from JSON": "SELECT settings->>'$.carbon.price', count(*) FROM runs GROUP BY 1",
        "tonnes by mode": "SELECT policy, mode, sum(quantity) FROM runs JOIN flows USING (run_id) GROUP BY ALL",
    }
    for name, query in queries.items():
        seconds = median(lambda query=query: timed("sql", query)[0])
        report(f"{STORED_RUNS:,} runs: {name}, whole command", seconds, "s", most=1)
    megabytes = warehouse.stat().st_size / 2**20
    report(f"{STORED_RUNS:,} runs: size of the warehouse", megabytes, "MB")


if __name__ == "__main__":
    parts = {
        "parallel": parallel,
        "direct": lambda: _many_cases("--direct"),
        "prefect": _many_cases,
        "history": history,
    }
    run_parts(parts)
