"""Networks under uncertainty, against their targets and the printed formulations.

    python benchmarks/uncertainty.py [PART ...] [--seeds 1 2] [--baseline-seconds 60] [--public FOLDER]

Every solve has a fresh process and, except in `threads`, one core. Every plan of ours is audited.
Exits with 1 if a target is missed.
"""

import argparse
import csv
import multiprocessing
import resource
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from uncertainty_baselines import solve_printed

from greenlane.instances.generators import generate
from greenlane.instances.readers import read_benchmark
from greenlane.models.network.decomposition.recourse import Recourse
from greenlane.schemas.instance import Instance
from greenlane.schemas.plan import relative_gap
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import load_solver, solve_here
from greenlane.tasks.summarise import summarise

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"
with (CASES / "expected.csv").open() as _file:
    KNOWN = {row["case"]: row for row in csv.DictReader(_file) if row["group"] == "uncertain" and not row["settings"]}


@dataclass
class Result:
    objective: float | None
    bound: float | None
    seconds: float
    megabytes: float = 0
    rounds: int = 0
    round_seconds: float = 0

    @property
    def gap(self):
        gap = None if self.objective is None else relative_gap(self.objective, self.bound)
        return float("inf") if gap is None else gap

    def above(self, reference):
        return float("inf") if self.objective is None else self.objective / float(reference) - 1

    def __str__(self):
        cost = "no plan" if self.objective is None else f"{self.objective:,.0f}"
        gap = "no bound" if self.gap == float("inf") else f"gap {self.gap:.4%}"
        return f"{cost:>13}  {gap:12}  {self.seconds:6.2f} s"


def _subject(source):
    """A case's name, or a draft."""
    if isinstance(source, str):
        return find_request(CASES / source if (CASES / source).is_dir() else source, Path("unused.duckdb")), {}
    return find_request(source.tables, Path("unused.duckdb")), dict(source.settings)


def _ours(source, settings):
    load_solver()
    rounds = []
    evaluate = Recourse.evaluate

    def timed(self, first):
        began = time.perf_counter()
        planes = evaluate(self, first)
        rounds.append(time.perf_counter() - began)
        return planes

    Recourse.evaluate = timed
    request, own = _subject(source)
    instance = request.instance(own | settings)
    run = summarise(request.draft(instance), instance, solve_here(instance, None, 1, lambda progress: None))
    if run.status == "failed":
        raise RuntimeError(run.reason)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Result(run.objective, run.bound, run.seconds, peak, len(rounds), sum(rounds) / max(len(rounds), 1))


def _printed(source, seconds):
    request, own = _subject(source)
    instance = Instance(request.instance(own).settings, request.source.snapshot.tables)
    began = time.monotonic()
    return Result(*solve_printed(instance, seconds, 1e-4), time.monotonic() - began)


def apart(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def ours(source, seconds, **solver):
    return apart(_ours, source, {f"solver.{key}": value for key, value in (solver | {"time_limit": seconds}).items()})


def show(name, what, result, note="", met=True):
    print(f"{name:20} {what:9} {result}  {note}{'' if met else '  MISSED'}", flush=True)
    return met


def fits_known(name, result):
    """The plan is not below the known bound, and its bound not above the known plan."""
    row = KNOWN.get(name)
    if row is None or result.objective is None:
        return result.objective is not None
    plan = float(row["objective"])
    bound = float(row["bound"] or row["objective"])
    return result.objective >= bound * (1 - 1e-6) and (result.bound or 0) <= plan * (1 + 1e-9)


def beside_printed(name, source, result, seconds):
    """Shows the printed model, whose plan and bound must enclose the same optimum as ours."""
    printed = apart(_printed, source, seconds)
    agree = (printed.bound or 0) <= result.objective * (1 + 1e-7) and result.bound <= (printed.objective or 1e30) * (
        1 + 1e-7
    )
    slower = f"{'more than ' * (printed.gap > 1e-4)}{printed.seconds / result.seconds:.1f} times as long"
    return printed, show(name, "printed", printed, slower, agree)


def rows(options):
    """The large rows of expected.csv, at a gap of 1e-7."""
    for name in ("chance-10", "chance-20"):
        result = ours(name, 300, gap=1e-7)
        yield show(name, "auto", result, met=result.gap <= 1e-7 and abs(result.above(KNOWN[name]["objective"])) <= 1e-6)
    for size in (2, 3, 4):
        result = ours(name := f"stochastic-isg{size}", 60, gap=1e-7)
        note = f"{result.above(KNOWN[name]['objective']):+.4%} on the best known"
        yield show(name, "auto", result, note, result.gap <= 0.005 and fits_known(name, result))


def _two_stage(cases, options):
    for name, source in cases:
        result = ours(source, 60)
        yield show(name, "benders", result, met=result.gap <= 0.005 and fits_known(name, result))
        yield beside_printed(name, source, result, options.baseline_seconds or 60)[1]


def wu(options):
    """A certified gap of 0.5% in 60 s."""
    yield from _two_stage([(f"stochastic-isg{size}",) * 2 for size in (2, 3, 4)], options)


def wu_seeds(options):
    sizes = [(size, seed) for size in ("isg2", "isg3", "isg4") for seed in options.seeds]
    yield from _two_stage([(f"{size} seed {seed}", generate("wu", size, seed, {})) for size, seed in sizes], options)


def scenarios(options):
    """1% in 300 s and under 2 GB with 1,000 scenarios; a round of scenario LPs takes time in proportion."""
    for seed in options.seeds:
        each = []
        for count in (100, 300, 1000):
            result = ours(generate("wu", "isg4", seed, {"scenarios": str(count)}), 300)
            each.append(1000 * result.round_seconds / count)
            note = f"{result.megabytes:.0f} MB, {result.rounds} rounds of {each[-1]:.2f} ms a scenario"
            met = result.gap <= 0.01 and result.megabytes < 2000 and each[-1] < 1.5 * each[0]
            yield show(f"isg4 seed {seed} × {count}", "benders", result, note, met)


def threads(options):
    """The scenario LPs on one core and on two."""
    for count in (1, 2):
        result = ours(generate("wu", "isg4", options.seeds[0], {"scenarios": "1000"}), 300, threads=count)
        yield show(
            f"isg4 × 1000, {count} core", "benders", result, f"{result.round_seconds:.3f} s a round", result.gap <= 0.01
        )


def _chance(cases, options):
    for name, source in cases:
        result = ours(source, 300)
        yield show(name, "milp", result, met=result.gap <= 1e-4 and fits_known(name, result))
        quick = ours(source, 300, method="greedy")
        above = quick.above(result.objective)
        yield show(name, "greedy", quick, f"{above:.2%} above", quick.seconds < 1 and above < 0.17)
        printed, agree = beside_printed(name, source, result, options.baseline_seconds or 200)
        # On the seeds the printed model may be stopped early, and its time then says nothing.
        yield agree and (printed.seconds >= 3 * result.seconds or (name not in KNOWN and printed.gap > 1e-4))


def kumar(options):
    """Proven to 0.01% three times as fast as the printed model; greedy under 1 s and within 17%."""
    yield from _chance([("chance-20", "chance-20")], options)


def kumar_seeds(options):
    yield from _chance(
        [(f"chance-20 seed {seed}", generate("kumar", "chance-20", seed, {})) for seed in options.seeds], options
    )


def primal(options):
    """The optimum of isg1, and within 2% of the best known on the others in 300 s."""
    for size in (1, 2, 3, 4):
        result = ours(name := f"stochastic-isg{size}", options.primal_seconds, method="primal-decomposition")
        above = result.above(KNOWN[name]["objective"])
        met = above <= (1e-6 if size == 1 else 0.02) and fits_known(name, result)
        yield show(name, "primal", result, f"{above:+.3%} on the best known", met)


def tscflp(options):
    """Within 0.5% of the best known in 60 s."""
    if options.public is None:
        print("tscflp is skipped: give --public, the folder that holds tscflp/.")
        return
    with (options.public / "tscflp" / "optima.csv").open() as file:
        for row in csv.DictReader(file):
            result = ours(read_benchmark("tscflp", options.public / "tscflp" / f"{row['instance']}.txt")[0], 60)
            above = result.above(row["value"])
            yield show(row["instance"], "milp", result, f"{above:+.3%} on the best known", above <= 0.005)


def main():
    parts = {
        part.__name__.replace("_", "-"): part
        for part in (rows, wu, wu_seeds, scenarios, threads, kumar, kumar_seeds, primal, tscflp)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; all by default")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--baseline-seconds", type=float, help="60 for Wu's model and 200 for Kumar's by default")
    parser.add_argument("--primal-seconds", type=float, default=300)
    parser.add_argument("--public", type=Path, help="the folder of published benchmark files")
    options = parser.parse_args()
    for name in set(options.parts) - set(parts):
        parser.error(f"there is no part '{name}'")
    met = [outcome for name in options.parts or parts for outcome in parts[name](options)]
    print("Every target was met." if all(met) else "A target was missed.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
