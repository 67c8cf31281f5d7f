"""200 re-plans that each change one cell of a 100,000-row table take at most three times the space of one.

python benchmarks/storage.py [short]

`short` stores 10 re-plans, which shows the time and memory that each takes but says little about space.
"""

import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from measure import median, report, run_parts, timed

from greenlane.flows import plan, sql

DEPOTS = 100
OPEN_DEPOTS = 10
CUSTOMERS = 1000
LANES = DEPOTS * CUSTOMERS
REPLANS = 200


def network(random: np.random.Generator) -> dict[str, pl.DataFrame]:
    """Which depots are open is given, so that the time goes on storing plans and not on finding them."""
    depots = pl.DataFrame({"origin": [f"Depot {number:03}" for number in range(DEPOTS)]})
    customers = pl.DataFrame({"destination": [f"Customer {number:04}" for number in range(CUSTOMERS)]})
    lanes = depots.join(customers, how="cross").with_columns(
        unit_cost=random.uniform(1, 900, LANES).round(2),
        unit_emissions=random.uniform(1, 900, LANES).round(2),
    )
    status = pl.Series(["open"] * OPEN_DEPOTS + ["closed"] * (DEPOTS - OPEN_DEPOTS))
    sites = [
        depots.select(site="origin", role=pl.lit("depot"), status=status, fixed_cost=5000),
        customers.select(site="destination", role=pl.lit("customer")),
    ]
    demand = customers.select(customer="destination", quantity=random.integers(1, 100, CUSTOMERS))
    return {"sites": pl.concat(sites, how="diagonal"), "lanes": lanes, "demand": demand}


def megabytes() -> float:
    """The warehouse with everything beside it: inputs, results, its log and its spool."""
    files = [path for path in Path().rglob("*") if path.is_file()]
    return sum(file.stat().st_size for file in files) / 1e6


def check_stored(plan_count: int) -> None:
    """Stop unless every plan is optimal, and has all of its own lanes in SQL."""
    rows, versions = sql("SELECT count(*), count(DISTINCT instance_hash) FROM input_lanes").row(0)
    unsolved = sql("FROM runs WHERE status <> 'optimal'").height
    if rows != plan_count * LANES or versions != plan_count or unsolved:
        sys.exit(f"Not every re-plan was solved and stored: {rows} lanes, {versions} versions, {unsolved} unsolved.")


def replans(count: int = REPLANS) -> None:
    """Each re-plan makes one more lane of an open depot the cheapest to its customer, so that the plan moves too."""
    random = np.random.default_rng(0)
    tables = network(random)
    run = plan(tables, direct=True)
    size_of_one = megabytes()
    report(f"one plan of {LANES:,} lanes", size_of_one, "MB")

    began = time.perf_counter()
    for row in random.choice(OPEN_DEPOTS * CUSTOMERS, count, replace=False):
        tables["lanes"][int(row), "unit_cost"] = 0.5
        run = plan(tables, previous=run.run_id, direct=True)
    seconds = time.perf_counter() - began
    report("each re-plan, solved and stored", seconds / count, "s")
    report("memory of the process afterwards", psutil.Process().memory_info().rss / 1e6, "MB")

    check_stored(count + 1)
    report(f"after {count} re-plans", megabytes(), "MB")
    report("  as a multiple of one plan", megabytes() / size_of_one, "times", most=3)
    upkeep(run.run_id)


def upkeep(last_run_id: str) -> None:
    """Time a query, a backup and pruning on the full warehouse."""
    query = f"SELECT sum(unit_cost) FROM runs JOIN input_lanes USING (instance_hash) WHERE run_id = '{last_run_id}'"
    seconds = median(lambda: timed("sql", query)[0])
    report("the last run's lanes from SQL, whole command", seconds, "s")

    backup = Path("copy/backup.duckdb")
    seconds, _ = timed("backup", backup)
    report("backup, whole command", seconds, "s")
    backup.unlink()

    seconds, _ = timed("prune", "--keep", 1, "--yes")
    report("prune --keep 1, whole command", seconds, "s")
    report("  size afterwards", megabytes(), "MB")


if __name__ == "__main__":
    if sys.argv[1:] == ["short"]:
        run_parts({"short": lambda: replans(10)})
    else:
        run_parts({"replans": replans})
