"""The traceability rows of expected.csv, and branch-and-efficiency: python benchmarks/traceability.py [PART]..."""

import csv
import sys
from pathlib import Path

from measure import report, run_parts

from greenlane.flows import plan

EXPECTED = Path(__file__).resolve().parents[1] / "tests" / "cases" / "expected.csv"
EXACT = {"solver.gap": 1e-9, "solver.threads": 1}


def reference() -> None:
    """Each row is proven optimal, to half a unit of cost, within 2 s."""
    with EXPECTED.open() as file:
        rows = [row for row in csv.DictReader(file) if row["group"] == "traceability"]
    for row in rows:
        settings = dict(pair.split("=") for pair in row["settings"].split())
        run = plan(row["case"], EXACT | settings, direct=True)
        error = abs((run.objective or 0) - float(row["objective"]))
        if run.status != "optimal" or error > 0.5:
            sys.exit(f"{row['settings']}: {run.status} at {run.objective}, not {row['objective']}")
        label = row["settings"].replace("traceability.", "")
        report(f"{label} ({error:.2f} off)", run.seconds, "s", most=2)


def efficiency() -> None:
    """The time of the paper's method, which has no target."""
    run = plan("traceability", EXACT | {"solver.method": "branch-and-efficiency"}, direct=True)
    iterations = run.tables["efficiency_iterations"].height
    report(f"branch-and-efficiency, {iterations} iterations", run.seconds, "s")


if __name__ == "__main__":
    run_parts({"reference": reference, "efficiency": efficiency})
