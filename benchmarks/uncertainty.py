"""Networks under uncertainty, against their targets and the printed formulations.

    python benchmarks/uncertainty.py [PART ...] [--public FOLDER] [--long]

The parts are rows, wu, wu-seeds, scenarios, threads, kumar, kumar-seeds, primal and tscflp. Every solve has a fresh
process and, except in `threads`, one core. Every plan of ours is audited.

By default there is one seed, the printed models are stopped early, and `primal` and `tscflp` stop once they have met
their targets. `--long` takes three seeds, and lets all of them run on.
"""

import argparse
import csv
import math
import sys
from functools import cache, partial
from pathlib import Path

from measure import report, run_parts
from uncertainty_runs import CASES, Result, Source, solve_ours, solve_printed_model

from greenlane.instances.generators import generate
from greenlane.instances.readers import read_benchmark

WU_SIZES = ("isg2", "isg3", "isg4")
DEFAULT_GAP = 1e-4
# `milp` must be this many times as fast as Kumar's printed model.
KUMAR_SPEEDUP = 3
PRIMAL_EXCESS = 0.02


@cache
def known() -> dict[str, tuple[float, float]]:
    """For each reference case, the best known objective and a bound on its optimum."""
    references = {}
    for row in csv.DictReader((CASES / "expected.csv").read_text().splitlines()):
        if row["group"] == "uncertain" and not row["settings"]:
            references[row["case"]] = (float(row["objective"]), float(row["bound"] or row["objective"]))
    return references


def show(name: str, method: str, result: Result, remark: str = "") -> None:
    """Print a result. One that contradicts a reference is a fault, and ends the run."""
    print(f"{name:20} {method:9} {result}  {remark}", flush=True)
    if name in known():
        objective, bound = known()[name]
        if result.objective < bound * (1 - 1e-6) or result.bound > objective * (1 + 1e-9):
            sys.exit(f"{name}: the plan or the bound of {method} contradicts expected.csv.")


def beside_printed(name: str, source: Source, ours: Result, seconds: float) -> Result:
    """Show the printed model, whose plan and bound must enclose the same optimum as ours."""
    printed = solve_printed_model(source, seconds, DEFAULT_GAP)
    qualifier = "more than " if printed.gap > DEFAULT_GAP else ""
    show(name, "printed", printed, f"{qualifier}{printed.seconds / ours.seconds:.1f} times as long")
    highest_bound = max(printed.bound, ours.bound)
    lowest_objective = min(printed.objective, ours.objective)
    if highest_bound > lowest_objective * (1 + 1e-7):
        sys.exit(f"{name}: the printed model and ours disagree about the optimum.")
    return printed


def seeds(options: argparse.Namespace) -> list[int]:
    return [1, 2, 3] if options.long else [1]


def rows(options: argparse.Namespace) -> None:
    """The large rows of expected.csv, at a gap of 1e-7."""
    for name in ("chance-10", "chance-20"):
        result = solve_ours(name, 300, gap=1e-7)
        objective, _ = known()[name]
        show(name, "auto", result)
        report("  certified gap", 1e6 * result.gap, "ppm", most=0.1)
        report("  distance from the reference optimum", 1e6 * abs(result.above(objective)), "ppm", most=1)
    for size in WU_SIZES:
        name = f"stochastic-{size}"
        result = solve_ours(name, 60, gap=1e-7)
        objective, _ = known()[name]
        show(name, "auto", result, f"{result.above(objective):+.4%} on the best known")
        report("  certified gap", 100 * result.gap, "%", most=0.5)


def two_stage(name: str, source: Source, options: argparse.Namespace) -> None:
    """A certified gap of 0.5% in 60 s."""
    result = solve_ours(source, 60)
    show(name, "benders", result)
    report("  certified gap", 100 * result.gap, "%", most=0.5)
    beside_printed(name, source, result, 60 if options.long else 5)


def wu(options: argparse.Namespace) -> None:
    for size in WU_SIZES:
        name = f"stochastic-{size}"
        two_stage(name, name, options)


def wu_seeds(options: argparse.Namespace) -> None:
    for size in WU_SIZES:
        for seed in seeds(options):
            two_stage(f"{size} seed {seed}", generate("wu", size, seed, {}), options)


@cache
def with_scenarios(count: int, seed: int, cores: int) -> Result:
    """Benders on the isg4 size with this many scenarios. Two parts share a run."""
    draft = generate("wu", "isg4", seed, {"scenarios": str(count)})
    return solve_ours(draft, 300, threads=cores)


def scenarios(options: argparse.Namespace) -> None:
    """1% in 300 s and under 2 GB with 1,000 scenarios; a round of scenario LPs takes time in proportion."""
    for seed in seeds(options):
        milliseconds = {}
        for count in (100, 300, 1000):
            result = with_scenarios(count, seed, 1)
            milliseconds[count] = 1000 * result.round_seconds / count
            remark = f"{result.rounds} rounds of {milliseconds[count]:.2f} ms a scenario"
            show(f"isg4 seed {seed} × {count}", "benders", result, remark)
            report("  certified gap", 100 * result.gap, "%", most=1)
            report("  peak memory", result.megabytes, "MB", most=2000)
            if count > 100:
                growth = milliseconds[count] / milliseconds[100]
                report("  a round for each scenario, against 100 scenarios", growth, "times", most=1.5)


def threads(options: argparse.Namespace) -> None:
    """The scenario LPs on one core and on two."""
    for cores in (1, 2):
        result = with_scenarios(1000, 1, cores)
        show(f"isg4 × 1000, {cores} core", "benders", result, f"{result.round_seconds:.3f} s a round")
        report("  certified gap", 100 * result.gap, "%", most=1)


def chance(name: str, source: Source) -> Result:
    """Proven to 0.01%, and greedy under 1 s and within 17%. Returns the proven result."""
    result = solve_ours(source, 300)
    show(name, "milp", result)
    report("  certified gap", 1e6 * result.gap, "ppm", most=1e6 * DEFAULT_GAP)
    quick = solve_ours(source, 300, method="greedy")
    show(name, "greedy", quick)
    report("  time", quick.seconds, "s", most=1)
    report("  above the optimum", 100 * quick.above(result.objective), "%", most=17)
    return result


def report_speedup(printed: Result, ours: Result) -> None:
    report("  the printed model's time against ours", printed.seconds / ours.seconds, "times", least=KUMAR_SPEEDUP)


def kumar(options: argparse.Namespace) -> None:
    """The printed model gets just long enough to show whether ours is three times as fast."""
    name = "chance-20"
    result = chance(name, name)
    seconds = 200 if options.long else KUMAR_SPEEDUP * result.seconds + 1
    report_speedup(beside_printed(name, name, result, seconds), result)


def kumar_seeds(options: argparse.Namespace) -> None:
    for seed in seeds(options):
        name = f"chance-20 seed {seed}"
        draft = generate("kumar", "chance-20", seed, {})
        result = chance(name, draft)
        printed = beside_printed(name, draft, result, 200 if options.long else 10)
        # The time of a model that was stopped early says nothing.
        if printed.gap <= DEFAULT_GAP:
            report_speedup(printed, result)


def primal(options: argparse.Namespace) -> None:
    """The optimum of isg1, and within 2% of the best known on the others in 300 s."""
    result = solve_ours("stochastic-isg1", 300, method="primal-decomposition")
    optimum, _ = known()["stochastic-isg1"]
    show("stochastic-isg1", "primal", result)
    report("  above the optimum", 1e6 * result.above(optimum), "ppm", most=1)
    for size in WU_SIZES:
        name = f"stochastic-{size}"
        objective, _ = known()[name]
        good_enough = -math.inf if options.long else objective * (1 + PRIMAL_EXCESS)
        result = solve_ours(name, 300, good_enough, method="primal-decomposition")
        show(name, "primal", result)
        report("  above the best known", 100 * result.above(objective), "%", most=100 * PRIMAL_EXCESS)


def tscflp(options: argparse.Namespace) -> None:
    """Within 0.5% of the best known in 60 s. A certified gap of 0.4% proves that."""
    if options.public is None:
        print("tscflp is skipped: give --public, the folder that holds tscflp/.")
        return
    folder = options.public / "tscflp"
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        draft = read_benchmark("tscflp", folder / f"{row['instance']}.txt")[0]
        result = solve_ours(draft, 60, gap=DEFAULT_GAP if options.long else 0.004)
        show(row["instance"], "milp", result)
        report("  above the best known", 100 * result.above(float(row["value"])), "%", most=0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--public", type=lambda text: Path(text).resolve(), help="the folder of published files")
    parser.add_argument("--long", action="store_true", help="three seeds, and no solve is stopped early")
    # What is left are the names of the parts.
    options, sys.argv[1:] = parser.parse_known_args()
    parts = (rows, wu, wu_seeds, scenarios, threads, kumar, kumar_seeds, primal, tscflp)
    run_parts({part.__name__.replace("_", "-"): partial(part, options) for part in parts})


if __name__ == "__main__":
    main()
