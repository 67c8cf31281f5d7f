"""Large networks on one thread, each by `auto` and then as the plain MILP in HiGHS and in SCIP.

python benchmarks/large.py --public FOLDER            everything, which takes many hours
python benchmarks/large.py --public FOLDER --short    one seed, no baselines, and each run ends at its target gap

FOLDER holds orlib-large/, pmed/ and avella/, each with optima.csv. Times are those of `solver.time_limit`: they
include building the model, but not reading the files. Memory is the peak of the whole process. Every plan is audited.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
from large_rows import GENERATED, PUBLISHED, Case
from measure import scratch

from greenlane.models import catalogue
from greenlane.schemas.plan import Progress
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise
from greenlane.tasks.writing.instance import write_draft

BASELINES = {
    "HiGHS": {"solver.method": "milp"},
    "SCIP": {"solver.method": "milp", "solver.name": "scip_direct"},
}
OVERRUN = 5.0
# A run is stopped this long after its limit, reading and compiling included, or when it takes this much memory.
PATIENCE = 90.0
MOST_GIGABYTES = 12.0


@dataclass
class Result:
    status: str
    seconds: float = 0.0
    gigabytes: float = 0.0
    objective: float | None = None
    gap: float | None = None
    emissions: float | None = None
    plans: list[tuple[float, float]] = field(default_factory=list)  # when each better plan was in hand, and its cost


def solve_in_child(folder: Path, settings: Mapping[str, object], pipe: Connection) -> None:
    request = find_request(folder, Path("unused.duckdb"), settings)
    instance = request.instance(settings)
    catalogue.load(instance)
    plans: list[tuple[float, float]] = []
    began = time.monotonic()

    def note(progress: Progress) -> None:
        if progress.incumbent is not None and (not plans or progress.incumbent < plans[-1][1]):
            plans.append((time.monotonic() - began, progress.incumbent))

    run = summarise(request.draft(instance), instance, solve_here(instance, None, 1, note))
    if run.has_plan:
        plans.append((run.seconds, run.objective))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1e-9 if sys.platform == "darwin" else 1.024e-6)
    pipe.send(Result(run.status, run.seconds, peak, run.objective, run.gap, run.emissions, plans))


def measure(folder: Path, settings: Mapping[str, object], seconds: float) -> Result:
    """Solve in a process of its own, which is stopped if it overruns or outgrows the machine."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    limits = {"solver.time_limit": seconds, "solver.threads": 1}
    child = context.Process(target=solve_in_child, args=(folder, {**settings, **limits}, theirs))
    began = time.monotonic()
    child.start()
    try:
        while not ours.poll(0.5):
            elapsed = time.monotonic() - began
            if not child.is_alive():
                return ours.recv() if ours.poll() else Result("refused or crashed", elapsed)
            gigabytes = psutil.Process(child.pid).memory_info().rss / 1e9
            if elapsed > seconds + PATIENCE or gigabytes > MOST_GIGABYTES:
                return Result("stopped", elapsed, gigabytes)
        result = ours.recv()
        child.join(5)
        return result
    finally:
        child.kill()
        child.join()


def misses(case: Case, result: Result) -> Iterator[str]:
    """The parts of its target that a result misses."""
    target = case.target
    if result.objective is None:
        yield "a plan"
        return
    if result.gap is None or 100 * result.gap > target.gap:
        yield f"a gap of {target.gap:g}%"
    if target.excess is not None and excess(case, result) > target.excess:
        yield f"{target.excess:g}% from the published value"
    if target.first_plan is not None and result.plans[0][0] > target.first_plan:
        yield f"a plan in {target.first_plan:g} s"
    if target.gigabytes is not None and result.gigabytes > target.gigabytes:
        yield f"{target.gigabytes:g} GB"
    if target.cost_by is not None:
        most, seconds = target.cost_by
        if not any(when <= seconds and cost <= most for when, cost in result.plans):
            yield f"{most:,} in {seconds:g} s"
    if result.seconds > target.seconds + OVERRUN:
        yield "the time limit"


def excess(case: Case, result: Result) -> float:
    return 100 * (result.objective / case.published - 1)


def show(case: Case, method: str, result: Result, verdict: str = "") -> None:
    has_plan = result.objective is not None
    cells = (
        f"{case.name:<22}{method:<6}{result.status:<12}",
        f"{result.objective:>17,.2f}" if has_plan else " " * 17,
        f"{excess(case, result):>8.3f}%" if has_plan and case.published else " " * 9,
        f"{100 * result.gap:>8.3f}%" if result.gap is not None else " " * 9,
        f"{result.plans[0][0]:>8.1f} s" if has_plan else " " * 10,
        f"{result.seconds:>7.1f} s{result.gigabytes:>6.2f} GB  {verdict}",
    )
    print("".join(cells).rstrip(), flush=True)


def run_case(case: Case, options: argparse.Namespace) -> bool:
    """Print the case's rows. Returns whether it met its target."""
    with scratch() as folder:
        instance = folder / "instance"
        write_draft(case.make(), instance)
        settings = dict(case.settings)
        seconds = min(case.target.seconds, options.seconds or case.target.seconds)
        if options.short and case.published is None:
            settings["solver.gap"] = case.target.gap / 100
        result = measure(instance, settings, seconds)
        uncapped = result.emissions
        name = case.name
        for share in case.cap_shares if uncapped else ():
            case = replace(case, name=f"{name} at {share:.0%}")
            settings |= {"carbon.policy": "tax-and-cap", "carbon.cap": share * uncapped}
            result = measure(instance, settings, seconds)
            if result.status != "infeasible":
                break
            show(case, "auto", result, "no plan can meet this cap")
        missed = list(misses(case, result))
        show(case, "auto", result, f"MISSED {', '.join(missed)}" if missed else "met")
        baseline_seconds = options.baseline_seconds
        if baseline_seconds is None:
            baseline_seconds = 0 if options.short else seconds
        for solver, method in BASELINES.items() if baseline_seconds else ():
            show(case, solver, measure(instance, settings | method, baseline_seconds))
    return not missed


def chosen_cases(options: argparse.Namespace) -> Iterator[Case]:
    seeds = options.seeds or ([1] if options.short else [1, 2, 3])
    for row in options.rows or [*(PUBLISHED if options.public else ()), *GENERATED]:
        if row in GENERATED:
            yield from map(GENERATED[row], seeds)
        else:
            cases = PUBLISHED[row](options.public.resolve())
            yield from (case for case in cases if not options.files or case.name in options.files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--public", type=Path, help="the folder of published files; without it their rows are left out")
    parser.add_argument("--rows", nargs="+", choices=[*PUBLISHED, *GENERATED], help="by default all")
    parser.add_argument("--files", nargs="+", help="only these published cases, such as capa-8000 pmed38 i300_1")
    parser.add_argument("--seeds", nargs="+", type=int, help="by default 1 2 3")
    parser.add_argument("--seconds", type=float, help="a shorter time limit than the targets'")
    parser.add_argument("--baseline-seconds", type=float, help="the baselines' time limit; 0 leaves them out")
    parser.add_argument("--short", action="store_true", help="a quick pass")
    options = parser.parse_args()
    if options.public is None and set(options.rows or ()) & set(PUBLISHED):
        parser.error("those rows need --public")
    print(f"{'':<40}{'cost':>17}{'above':>9}{'gap':>9}{'1st plan':>10}{'time':>9}{'memory':>9}")
    missed = [case.name for case in list(chosen_cases(options)) if not run_case(case, options)]
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
