"""The sourcing model beside its plain MILP, through the real command, on one thread.

python benchmarks/sourcing.py [sizes] [reference] [scaling] [goals] [--long]

Times are the run's own `seconds`: building the model and solving it. `--long` gives the plain MILP 15 s in place of
2, and goal programming 90 s in place of 25.
"""

import csv
import json
import math
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any

from measure import COMMAND, report, run_parts, timed

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"
LARGEST = CASES / "sourcing-4"
IS_LONG = "--long" in sys.argv
MILP_SECONDS = 15 if IS_LONG else 2
GOAL_SECONDS = 90 if IS_LONG else 25


def plan(label: str, instance: object, **settings: object) -> dict[str, Any]:
    """Run and print one plan. A double underscore in a setting's name stands for the dot."""
    command = [*COMMAND, "plan", str(instance), "--direct", "--json", "--set=solver.threads=1"]
    for key, value in settings.items():
        command.append(f"--set={key.replace('__', '.')}={value}")
    # A run without a plan exits with an error, and is a result here.
    done = subprocess.run(command, capture_output=True, text=True)
    if not done.stdout:
        sys.exit(done.stderr)
    run: dict[str, Any] = json.loads(done.stdout)
    cost = "" if run["objective"] is None else f"{run['objective']:,.2f}"
    gap = "" if run["gap"] is None else f"{run['gap']:.4%}"
    print(f"{label:<40}{run['status']:<12}{cost:>16}{gap:>11}{run['seconds']:>8.2f} s", flush=True)
    return run


def generated(name: str, size: int, *changes: str) -> str:
    """Write an instance of one of the paper's sizes to the folder `name`."""
    flags = [f"--with={change}" for change in changes]
    timed("generate", "sourcing", name, "--size", size, "--seed", 1, *flags)
    return name


def certified(run: dict[str, Any]) -> float:
    """The seconds that it took to prove the gap, which are infinite if it was not proven."""
    return float(run["seconds"]) if run["status"] == "optimal" else math.inf


def sizes() -> None:
    """The paper's four sizes. The largest goes first, so that the peak memory so far is its own."""
    instances = {4: LARGEST, 3: generated("three", 3), 2: generated("two", 2), 1: CASES / "sourcing-1"}
    for size, instance in instances.items():
        loose = plan(f"size {size}, auto to 0.05%", instance, solver__gap=5e-4, solver__time_limit=15)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
        tight = plan(f"size {size}, auto to 0.01%", instance, solver__time_limit=15)
        plain = {"solver__method": "milp", "solver__time_limit": MILP_SECONDS}
        plan(f"size {size}, milp to 0.05%", instance, solver__gap=5e-4, **plain)
        if size == 4:
            report("size 4 to a certified 0.05%", certified(loose), "s", most=15)
            report("  its largest process", peak, "GB", most=1.5)
            report("size 4 to a certified 0.01%", certified(tight), "s", most=10)


def reference() -> None:
    """The row of expected.csv that takes too long for a test."""
    rows = csv.DictReader((CASES / "expected.csv").read_text().splitlines())
    (row,) = (row for row in rows if row["case"] == "sourcing-1")
    run = plan("sourcing-1, auto to 1e-7", CASES / "sourcing-1", solver__gap=1e-7)
    error = math.inf
    if run["status"] == "optimal":
        error = abs(run["objective"] / float(row["objective"]) - 1)
    report("  distance from the reference optimum", 1e6 * error, "ppm", most=1)


def scaling() -> None:
    """With the fleet unchanged, ten times the products also fill every vehicle, which is a harder problem."""
    base = certified(plan("20 products", generated("base", 4), solver__gap=5e-4))
    for label, fleet in (("ten times the fleet", 10), ("the same fleet", 1)):
        instance = generated(f"fleet{fleet}", 4, "products=200", f"fleet={fleet}")
        run = plan(f"200 products, {label}", instance, solver__gap=5e-4, solver__time_limit=60)
        report("  against 20 products", certified(run) / base, "times", most=15)


def goals() -> None:
    """Goal programming uses all the time that it is given, so the gaps that it prints say how far it came."""
    run = plan("size 4, goal programming", LARGEST, goals__enabled="true", solver__time_limit=GOAL_SECONDS)
    report("  with its payoff table", run["seconds"], "s", most=120)
    for query in ("FROM goals", "FROM metrics WHERE name LIKE 'goal%'"):
        _, rows = timed("sql", f"SELECT * EXCLUDE (run_id) {query}", "--format", "json")
        for row in json.loads(rows):
            print(" ", row)


if __name__ == "__main__":
    if IS_LONG:
        sys.argv.remove("--long")
    run_parts({"sizes": sizes, "reference": reference, "scaling": scaling, "goals": goals})
