"""The routing methods against their targets, through the real command.

python benchmarks/routing.py [PART]...    (proofs, uncertain, large, pyvrp)
"""

import math
import resource
import shutil
import sys
from pathlib import Path
from typing import Any

import polars as pl
import routing_pyvrp
from measure import median, report, run_parts, timed

from greenlane.instances.bundle import bundled_instances

# Seconds for the arc MILP. Where it does not finish, it shows its gap, and our speed-up is at least that reported.
MILP_LIMITS = {10: 20, 15: 20, 20: 3, 25: 3, 30: 3}
_REFERENCE = pl.read_csv(Path(__file__).resolve().parents[1] / "tests" / "cases" / "expected.csv")
EXPECTED = dict(_REFERENCE.filter(pl.col("settings").is_null()).select("case", "objective").rows())


def plan(instance: object, *settings: str) -> dict[str, Any]:
    # A sweep of one case, since `plan` exits with an error when the MILP finds nothing in time.
    command = ["sweep", instance, "--over", "solver.seed=0", "--fresh", "--direct", "--json"]
    run: dict[str, Any] = timed(*command, *(f"--set={pair}" for pair in settings))[1][0]
    return run


def describe(run: dict[str, Any]) -> str:
    if run["objective"] is None:
        return "no plan"
    gap = "no bound" if run["gap"] is None else f"gap {run['gap']:.2%}"
    return f"{run['status']} {run['objective']:.4f}, {gap}"


def proof_seconds(instance: str) -> float:
    run = plan(instance, "solver.gap=1e-7")
    if run["status"] != "optimal" or not math.isclose(run["objective"], EXPECTED[instance], rel_tol=1e-6):
        sys.exit(f"{instance} should be proven at {EXPECTED[instance]}: {describe(run)}")
    return float(run["seconds"])


def proofs() -> None:
    for customers, limit in MILP_LIMITS.items():
        name = f"routing-{customers}"
        seconds = median(lambda name=name: proof_seconds(name))
        report(f"{name}, auto: proven", seconds, "s", most=60)
        baseline = plan(name, "solver.method=milp", f"solver.time_limit={limit}")
        report(f"{name}, milp: {describe(baseline)}", baseline["seconds"], "s")
        if customers <= 15:
            report(f"{name}, auto against milp", baseline["seconds"] / seconds, "times", least=20)


def in_three_seasons(name: str) -> Path:
    """A bundled instance with its demand 20% lower, as it is, and 20% higher."""
    folder = Path(shutil.copytree(bundled_instances()[name], "seasons"))
    seasons = pl.DataFrame({"scenario": ["low", "normal", "peak"], "probability": [0.25, 0.5, 0.25]})
    seasons.write_csv(folder / "scenarios.csv")
    factors = seasons.with_columns(factor=pl.Series([0.8, 1, 1.2]))
    demand = pl.read_csv(folder / "demand.csv").join(factors, how="cross")
    quantity = pl.col("quantity") * pl.col("factor")
    demand.select("customer", "scenario", quantity).write_csv(folder / "demand.csv")
    return folder


def robust(budget: float, deviation: float) -> list[str]:
    pairs = (("budget", budget), ("deviation", deviation))
    return [f"robust.{kind}_{name}={value}" for kind in ("delivery", "supply") for name, value in pairs]


def uncertain() -> None:
    seasons = in_three_seasons("routing-30")
    for label, instance, settings in (
        ("Γ 1, ε 0.05", "routing-30", robust(1, 0.05)),
        ("Γ 5, ε 0.3", "routing-30", robust(5, 0.3)),
        ("3 seasons", seasons, []),
        ("3 seasons, Γ 1, ε 0.05", seasons, robust(1, 0.05)),
    ):
        run = plan(instance, "solver.time_limit=120", *settings)
        report(f"routing-30, {label}: {run['status']} {run['objective']:.4f}", run["seconds"], "s")
        report("  certified gap", 100 * run["gap"], "%", most=1)


def large() -> None:
    timed("generate", "routing", "large", "--with", "customers=1000", "--with", "depots=30", "--with", "swing=0")
    seconds, run = timed("plan", "large", "--direct", "--json", "--set", "solver.time_limit=60")
    report(f"1,000 customers, 30 depots: {describe(run)}", seconds, "s", most=120)
    # The command and its one worker each hold at most this much.
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    report("  twice the peak memory of the largest process", 2 * peak, "GB", most=2)


if __name__ == "__main__":
    run_parts({"proofs": proofs, "uncertain": uncertain, "large": large, "pyvrp": routing_pyvrp.compare})
