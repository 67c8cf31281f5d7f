"""What a run costs besides solving.

python benchmarks/overhead.py [commands] [scale]
"""

import gc
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from measure import median, report, run_parts, timed

DEPOTS = 100
CUSTOMERS = (100, 1000, 10_000)
# The size for which time and memory have targets.
TARGET_CUSTOMERS = 1000


def seconds_of(*arguments: str) -> float:
    """The median wall time of a command."""
    return median(lambda: timed(*arguments)[0], 5)


def added_seconds(*arguments: str, **env: str) -> float:
    """The wall time of `plan demo`, less the time that it spends building and solving the model."""
    seconds, run = timed("plan", "demo", "--json", *arguments, **env)
    return seconds - run["seconds"]


def commands() -> None:
    """Whole commands, start-up included."""
    from greenlane.flows.local_server import LocalServer

    report("--help", seconds_of("--help"), "s", most=0.4)
    direct = median(lambda: added_seconds("--direct"))
    report("plan demo adds, --direct", direct, "s", most=3)
    report("sql", seconds_of("sql", "FROM runs"), "s", most=1)
    report("plan demo adds, first temporary server", added_seconds(), "s")
    report("plan demo adds, warm temporary server", median(added_seconds), "s", most=12)
    server = LocalServer.start()
    running = median(lambda: added_seconds(PREFECT_API_URL=server.url))
    server.stop()
    report("plan demo adds, running server", running, "s", most=5)


def write_network(folder: Path, customers: int) -> None:
    """Depots and customers at random places in a square, with a lane between every pair."""
    import numpy as np
    import polars as pl

    from greenlane.instances.arrays import location_tables
    from greenlane.instances.draft import Draft
    from greenlane.tasks.writing.instance import write_draft

    draw = np.random.default_rng(0).uniform
    demand = draw(5, 35, customers)
    depot_places = draw(0, 100, (DEPOTS, 1, 2))
    customer_places = draw(0, 100, (1, customers, 2))
    distance = np.linalg.norm(depot_places - customer_places, axis=2)
    capacity = draw(0.02, 0.06, DEPOTS) * demand.sum()
    tables = location_tables(capacity, 8 * capacity, demand, distance * demand)
    tables["lanes"] = tables["lanes"].with_columns(unit_emissions=pl.col("unit_cost") / 10)
    settings = {"carbon.policy": "tax", "carbon.price": 2, "solver.method": "milp"}
    write_draft(Draft(tables, settings), folder)


def outside_the_solver(customers: int) -> tuple[float, float]:
    """Seconds and gigabytes for every step in one process, less the time in HiGHS.

    HiGHS is given every depot open, so that the part that is subtracted stays short.
    """
    import numpy as np

    from greenlane.models.network import whole
    from greenlane.models.solver import milp
    from greenlane.models.solver.matrix import Matrix
    from greenlane.models.solver.outcome import Outcome
    from greenlane.schemas.plan import Control
    from greenlane.tasks.locate import find_request
    from greenlane.tasks.persist import ingest, persist
    from greenlane.tasks.solve import load_solver, solve_here
    from greenlane.tasks.summarise import summarise

    solving = 0.0

    def all_open(matrix: Matrix, solver: object, control: Control, *_: object) -> Outcome:
        nonlocal solving
        began = time.perf_counter()
        values = np.where(matrix.integer, matrix.upper, 0.0)
        outcome = milp.polish(matrix, Outcome(0.0, values=values), control)
        solving += time.perf_counter() - began
        return outcome

    whole.solve_matrix = all_open
    load_solver()
    gc.collect()
    warehouse = Path(f"{customers}.duckdb").resolve()
    began = time.perf_counter()
    request = find_request(str(customers), warehouse)
    instance = request.instance({})
    ingest(request, warehouse)
    attempt = solve_here(instance, None, 1, lambda progress: None)
    run = summarise(request.draft(instance), instance, attempt)
    persist(run, warehouse)
    seconds = time.perf_counter() - began - solving
    assert run.has_plan and solving, run.reason
    peak_kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak_kilobytes / 2**20


def scale() -> None:
    """How time and memory grow with the lanes. Each size has a process of its own."""
    before = None
    for customers in CUSTOMERS:
        write_network(Path(str(customers)), customers)
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, gigabytes = process.submit(outside_the_solver, customers).result()
        what = f"{DEPOTS} depots, {customers:,} customers"
        is_target = customers == TARGET_CUSTOMERS
        report(f"{what}: outside the solver", seconds, "s", most=10 if is_target else None)
        report(f"{what}: peak memory, an LP solve included", gigabytes, "GB", most=1 if is_target else None)
        if before:
            report(f"{what}: against a tenth of the lanes", seconds / before, "times", most=12)
        before = seconds


if __name__ == "__main__":
    run_parts({"commands": commands, "scale": scale})
