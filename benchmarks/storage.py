"""200 re-plans that each change one cell of a 100,000-row table take at most three times the space of one."""

import time
from pathlib import Path

import numpy as np
import polars as pl
from measure import median, report, run_parts, timed

from greenlane.flows import plan, sql

DEPOTS = 100
OPEN_DEPOTS = 10
CUSTOMERS = 1000
REPLANS = 200


def network(random: np.random.Generator) -> dict[str, pl.DataFrame]:
    """Which depots are open is given, so that the time goes on storing plans and not on finding them."""
    depots = pl.DataFrame({"origin": [f"Depot {number:03}" for number in range(DEPOTS)]})
    customers = pl.DataFrame({"destination": [f"Customer {number:04}" for number in range(CUSTOMERS)]})
    lanes = depots.join(customers, how="cross")
    figures = {name: random.uniform(1, 900, lanes.height).round(2) for name in ("unit_cost", "unit_emissions")}
    status = pl.when(pl.int_range(DEPOTS) < OPEN_DEPOTS).then(pl.lit("open")).otherwise(pl.lit("closed"))
    sites = [
        depots.select(site="origin", role=pl.lit("depot"), status=status, fixed_cost=5000),
        customers.select(site="destination", role=pl.lit("customer")),
    ]
    return {
        "sites": pl.concat(sites, how="diagonal"),
        "lanes": lanes.with_columns(**figures),
        "demand": customers.select(customer="destination", quantity=random.integers(1, 100, CUSTOMERS)),
    }


def megabytes() -> float:
    """The warehouse with everything beside it: inputs, results, its log and its spool."""
    return sum(file.stat().st_size for file in Path().rglob("*") if file.is_file()) / 1e6


def replans() -> None:
    """Each re-plan makes one more lane of an open depot the cheapest to its customer, so that the plan moves too."""
    random = np.random.default_rng(0)
    tables = network(random)
    run = plan(tables, direct=True)
    one = megabytes()
    report("one plan of 100,000 lanes", one, "MB")
    began = time.perf_counter()
    for row in random.choice(OPEN_DEPOTS * CUSTOMERS, REPLANS, replace=False):
        tables["lanes"][int(row), "unit_cost"] = 0.5
        run = plan(tables, previous=run.run_id, direct=True)
    report("each re-plan, solved and stored", (time.perf_counter() - began) / REPLANS, "s")
    stored = sql("SELECT count(*), count(DISTINCT instance_hash) FROM input_lanes").row(0)
    if stored != ((REPLANS + 1) * DEPOTS * CUSTOMERS, REPLANS + 1) or sql("FROM runs WHERE status <> 'optimal'").height:
        raise SystemExit(f"Not every re-plan was solved and stored: {stored}.")
    report(f"after {REPLANS} re-plans", megabytes(), "MB")
    report("  as a multiple of one plan", megabytes() / one, "times", most=3)
    query = f"SELECT sum(unit_cost) FROM runs JOIN input_lanes USING (instance_hash) WHERE run_id = '{run.run_id}'"
    report("the last run's lanes from SQL, whole command", median(lambda: timed("sql", query)[0]), "s")
    report("backup, whole command", timed("backup", "copy/backup.duckdb")[0], "s")
    Path("copy/backup.duckdb").unlink()
    report("prune --keep 1, whole command", timed("prune", "--keep", 1, "--yes")[0], "s")
    report("  size afterwards", megabytes(), "MB")


if __name__ == "__main__":
    run_parts({"replans": replans})
