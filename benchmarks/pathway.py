"""Plans over time on one thread, each by `auto` and then as the plain MILP in HiGHS and in SCIP.

    python benchmarks/pathway.py [--rows pathway months] [--seeds 1] [--seconds S] [--plain-seconds S] [--no-plain]

The plain MILP is the same model without its lazy rows, its cuts and its first plan. Only our times include building.
By default it gets at most 60 s; with `--plain-seconds 120` it gets as long as ours on both rows.
Every plan of ours is audited. Exits with 1 if a target is missed.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl
from large_rows import Case, Target
from large_runs import HEADING, line, measure, misses, verdict
from measure import scratch
from plain import baselines, contradicts

from greenlane.instances.bundle import bundled_instances
from greenlane.instances.draft import Draft
from greenlane.instances.generators import generate
from greenlane.tasks.writing.instance import write_draft

MONTHS = [f"2027-{month:02}" for month in range(1, 13)]
# Demand swings by this share. The products peak a month apart, above what some plans can make.
SWING = 0.4
HOLDING_COST = 1.5


def seasonal_regional(seed: int) -> Draft:
    """`regional` in each of 12 months, with seasonal demand, and stock at plants and depots."""
    draft = generate("distribution", "regional", seed, {})
    demand = draft.tables["demand"]
    rows = []
    for lag, product in enumerate(demand["product"].unique().sort()):
        for month, period in enumerate(MONTHS):
            angle = (month - 8 - lag) * math.pi / 6
            rows.append({"product": product, "period": period, "season": 1 + SWING * math.cos(angle)})
    seasons = pl.DataFrame(rows)
    quantity = (pl.col("quantity") * pl.col("season")).round(1)
    tables = {
        "periods": pl.DataFrame({"period": MONTHS}),
        "demand": demand.join(seasons, on="product").with_columns(quantity).drop("season"),
        "inventory": pl.DataFrame({"site": ["plant", "depot"], "holding_cost": HOLDING_COST}),
    }
    return replace(draft, tables={**draft.tables, **tables})


def run_case(case: Case, folder: Path, options: argparse.Namespace) -> bool:
    """Print the case's rows. Returns whether it met its target."""
    seconds = options.seconds or case.target.seconds
    gap = case.target.gap / 100
    result = measure(folder, {"solver.gap": gap}, seconds)
    missed = list(misses(case, result))
    print(line(case, "auto", result, verdict(missed)), flush=True)
    plain = baselines(folder, {}, min(seconds, options.plain_seconds), gap)
    for solver, baseline in () if options.no_plain else plain:
        is_wrong = contradicts(result, baseline)
        missed += [solver] if is_wrong else []
        print(line(case, solver, baseline, "CONTRADICTS auto" if is_wrong else ""), flush=True)
    return not missed


def outcomes(options: argparse.Namespace) -> Iterator[bool]:
    """Run each row, and say whether it met its target."""
    if "pathway" in options.rows:
        yield run_case(Case("pathway", None, Target(30, 0.1)), bundled_instances()["pathway"], options)
    for seed in options.seeds if "months" in options.rows else ():
        with scratch() as folder:
            write_draft(seasonal_regional(seed), folder / "instance")
            yield run_case(Case(f"12 months seed {seed}", None, Target(120, 1)), folder / "instance", options)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", nargs="+", choices=["pathway", "months"], default=["pathway", "months"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1], help="of the 12 months")
    parser.add_argument("--seconds", type=float, help="a shorter time limit than the targets'")
    parser.add_argument("--plain-seconds", type=float, default=60, help="the most time for the plain MILP")
    parser.add_argument("--no-plain", action="store_true", help="leave out the plain MILP")
    options = parser.parse_args()
    print(HEADING)
    return 0 if all(list(outcomes(options))) else 1


if __name__ == "__main__":
    sys.exit(main())
