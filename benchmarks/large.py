"""Large networks on one thread, each by `auto` and then as the plain MILP in HiGHS and in SCIP.

python benchmarks/large.py --public FOLDER [--rows ...] [--seeds ...] [--jobs 2]

Each run ends at the gap that its row aims for, or at its time limit. HiGHS and SCIP aim for the same gap, and get as
long as `auto` took, but at least 10 s. `--long` runs everything to a proof or to the time limit, which takes hours.

FOLDER holds orlib-large/, pmed/ and avella/, each with optima.csv. Our times are those of `solver.time_limit`:
they include building the model, but not reading the files. Memory is the peak of the whole process.
Every plan of ours is audited.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from large_rows import GENERATED, PUBLISHED, Case
from large_runs import HEADING, line, measure, misses, verdict
from plain import baselines, contradicts

from greenlane.schemas.settings import Solver
from greenlane.tasks.writing.instance import write_draft

LEAST_BASELINE_SECONDS = 10.0


def run_case(case: Case, options: argparse.Namespace) -> bool:
    """Print the case's rows. Returns whether it met its target."""
    settings = dict(case.settings)
    if case.target.aim is not None and not options.long:
        settings["solver.gap"] = case.target.aim / 100
    seconds = options.seconds or case.target.seconds
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        instance = Path(folder) / "instance"
        write_draft(case.make(), instance)
        result = measure(instance, settings, seconds)
        uncapped = result.emissions
        name = case.name
        for share in case.cap_shares if uncapped else ():
            case = replace(case, name=f"{name} at {share:.0%}")
            settings |= {"carbon.policy": "tax-and-cap", "carbon.cap": share * uncapped}
            result = measure(instance, settings, seconds)
            if result.status != "infeasible":
                break
            lines.append(line(case, "auto", result, "no plan can meet this cap"))
        missed = list(misses(case, result))
        lines.append(line(case, "auto", result, verdict(missed)))

        if not options.long:
            seconds = min(max(result.seconds, LEAST_BASELINE_SECONDS), seconds)
        gap = settings.get("solver.gap", Solver().gap)
        # The textbook model of the published sets ties each flow to its site.
        plain = baselines(instance, settings, seconds, gap, is_linked=case.published is not None)
        for solver, baseline in () if options.no_baselines else plain:
            is_wrong = contradicts(result, baseline)
            missed += [solver] if is_wrong else []
            lines.append(line(case, solver, baseline, "CONTRADICTS auto" if is_wrong else ""))
    print("\n".join(lines), flush=True)
    return not missed


def chosen_cases(options: argparse.Namespace) -> Iterator[Case]:
    for row in options.rows or [*(PUBLISHED if options.public else ()), *GENERATED]:
        if row in GENERATED:
            yield from map(GENERATED[row], options.seeds)
        else:
            cases = PUBLISHED[row](options.public.resolve())
            yield from (case for case in cases if not options.files or case.name in options.files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--public", type=Path, help="the folder of published files; without it their rows are left out")
    parser.add_argument("--rows", nargs="+", choices=[*PUBLISHED, *GENERATED], help="by default all")
    parser.add_argument("--files", nargs="+", help="only these published cases, such as capa-8000 pmed38 i300_1")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--seconds", type=float, help="another time limit than the targets'")
    parser.add_argument("--jobs", type=int, default=1, help="how many cases run at a time, each on a core of its own")
    parser.add_argument("--no-baselines", action="store_true", help="leave out HiGHS and SCIP")
    parser.add_argument("--long", action="store_true", help="stop nothing early")
    options = parser.parse_args()
    if options.public is None and set(options.rows or ()) & set(PUBLISHED):
        parser.error("those rows need --public")

    print(HEADING)
    cases = list(chosen_cases(options))
    with ThreadPoolExecutor(options.jobs) as pool:
        outcomes = list(pool.map(partial(run_case, options=options), cases))
    missed = [case.name for case, is_met in zip(cases, outcomes, strict=True) if not is_met]
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
