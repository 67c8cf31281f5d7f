"""What a run costs besides solving.

python benchmarks/overhead.py [commands] [scale]
"""

import gc
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from measure import median, report, run_parts, timed

DEPOTS = 100


def commands() -> None:
    from greenlane.flows.local_server import LocalServer

    def added(*arguments: str, **env: str) -> float:
        seconds, run = timed("plan", "demo", "--json", *arguments, **env)
        return seconds - run["seconds"]

    report("--help", median(lambda: timed("--help")[0], 5), "s", most=0.4)
    report("plan demo adds, --direct", median(lambda: added("--direct")), "s", most=3)
    report("sql", median(lambda: timed("sql", "FROM runs")[0], 5), "s", most=1)
    report("plan demo adds, first temporary server", added(), "s")
    report("plan demo adds, warm temporary server", median(added), "s", most=12)
    server = LocalServer.start()
    report("plan demo adds, running server", median(lambda: added(PREFECT_API_URL=server.url)), "s", most=5)
    server.stop()


def write_network(folder: Path, customers: int) -> None:
    import numpy as np
    import polars as pl

    from greenlane.instances.arrays import location_tables
    from greenlane.instances.draft import Draft
    from greenlane.tasks.writing.instance import write_draft

    draw = np.random.default_rng(0).uniform
    demand = draw(5, 35, customers)
    distance = np.linalg.norm(draw(0, 100, (DEPOTS, 1, 2)) - draw(0, 100, (1, customers, 2)), axis=2)
    capacity = draw(0.02, 0.06, DEPOTS) * demand.sum()
    tables = location_tables(capacity, 8 * capacity, demand, distance * demand)
    tables["lanes"] = tables["lanes"].with_columns(unit_emissions=pl.col("unit_cost") / 10)
    write_draft(Draft(tables, {"carbon.policy": "tax", "carbon.price": 2, "solver.method": "milp"}), folder)


def outside_the_solver(customers: int) -> tuple[float, float]:
    """Seconds and gigabytes for every step in one process, less the time in HiGHS.

    HiGHS is given every depot open, so that the part that is subtracted stays short.
    """
    import numpy as np

    from greenlane.models.network import whole
    from greenlane.models.solver import milp
    from greenlane.models.solver.outcome import Outcome
    from greenlane.tasks.locate import find_request
    from greenlane.tasks.persist import ingest, persist
    from greenlane.tasks.solve import load_solver, solve_here
    from greenlane.tasks.summarise import summarise

    solving = 0.0

    def all_open(matrix: Any, solver: Any, control: Any, *_: Any) -> Outcome:
        nonlocal solving
        began = time.perf_counter()
        outcome = milp.polish(matrix, Outcome(0.0, values=np.where(matrix.integer, matrix.upper, 0.0)), control)
        solving += time.perf_counter() - began
        return outcome

    whole.solve_matrix = all_open
    load_solver()
    gc.collect()
    warehouse = Path(f"{customers}.duckdb").resolve()
    began = time.perf_counter()
    request = find_request(str(customers), warehouse)
    request.instance({})
    stored = ingest(request, warehouse)
    instance = stored.instance({})
    run = summarise(stored.draft(instance), instance, solve_here(instance, None, 1, lambda progress: None))
    persist(run, warehouse)
    assert run.has_plan and solving, run.reason
    return time.perf_counter() - began - solving, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def scale() -> None:
    before = None
    for customers in (100, 1000, 10_000):
        write_network(Path(str(customers)), customers)
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, gigabytes = process.submit(outside_the_solver, customers).result()
        what = f"{DEPOTS} depots, {customers:,} customers"
        is_target = customers == 1000
        report(f"{what}: outside the solver", seconds, "s", most=10 if is_target else None)
        report(f"{what}: peak memory, an LP solve included", gigabytes, "GB", most=1 if is_target else None)
        if before:
            report(f"{what}: against a tenth of the lanes", seconds / before, "times", most=12)
        before = seconds


if __name__ == "__main__":
    run_parts({"commands": commands, "scale": scale})
