"""A million-row lanes CSV is read and validated in under 5 s and 1.5 GB. Parts: clean, european, quoted."""

import os
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from measure import COMMAND, report, run_parts

DEPOTS = 200
CUSTOMERS = 5000
FORMS = {
    "clean": {},
    "european": {"separator": ";", "decimal_comma": True, "line_terminator": "\r\n", "include_bom": True},
    "quoted": {"quote_style": "always"},
}


def write_instance(folder: Path, form: str) -> None:
    """A lane from every depot to every customer, in one of the `FORMS` of CSV."""
    random = np.random.default_rng(0)
    depots = pl.DataFrame({"origin": [f"Depot {number:03}" for number in range(DEPOTS)]})
    customers = pl.DataFrame({"destination": [f"Customer {number:05}" for number in range(CUSTOMERS)]})
    lanes = depots.join(customers, how="cross")
    figures = {}
    for name in ("distance", "unit_cost", "unit_emissions"):
        figures[name] = random.uniform(1, 900, lanes.height).round(3)
    sites = [
        depots.select(site="origin", role=pl.lit("depot")),
        customers.select(site="destination", role=pl.lit("customer")),
    ]
    folder.mkdir()
    lanes.with_columns(mode=pl.lit("road"), **figures).write_csv(folder / "lanes.csv", **FORMS[form])
    pl.concat(sites).write_csv(folder / "sites.csv")
    customers.select(customer="destination", quantity=10).write_csv(folder / "demand.csv")


def check(folder: Path) -> tuple[float, float]:
    """The wall time and the peak memory in GB of the whole command, start-up included."""
    began = time.perf_counter()
    with subprocess.Popen([*COMMAND, "check", str(folder)], stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    if f"lanes {DEPOTS * CUSTOMERS:,}" not in output:
        sys.exit(f"The instance did not pass: {output}")
    seconds = time.perf_counter() - began
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return seconds, usage.ru_maxrss * bytes_per_unit / 1e9


def measure(form: str) -> None:
    folder = Path(form)
    write_instance(folder, form)
    seconds, memory = zip(*(check(folder) for _ in range(3)), strict=True)
    size = (folder / "lanes.csv").stat().st_size / 1e6
    report(f"check, a million lanes, {form} CSV of {size:.0f} MB", statistics.median(seconds), "s", most=5)
    report("  peak memory", max(memory), "GB", most=1.5)


if __name__ == "__main__":
    run_parts({form: partial(measure, form) for form in FORMS})
