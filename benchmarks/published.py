"""Every OR-Library and Holmberg file, through `import` and `plan`, against its published optimum.

python benchmarks/published.py FOLDER    (FOLDER holds orlib-cap/ and holmberg/, each with optima.csv)
"""

import csv
import math
import sys
from pathlib import Path

from measure import scratch, timed


def meets_optimum(form: str, file: Path, published: float) -> bool:
    """Import and solve one file, and print how it compares."""
    name = file.stem
    timed("import", form, file, name)
    _, run = timed("plan", name, "--direct", "--json", "--set", "solver.gap=1e-9")
    # The optima are printed to three decimals.
    is_met = run["status"] == "optimal" and math.isclose(run["objective"], published, abs_tol=2e-3)
    figures = f"{run['objective']:>14.3f}{published:>14.3f}{run['seconds']:>7.2f} s"
    print(f"{name:<8}{figures}  {'met' if is_met else 'MISSED'}", flush=True)
    return is_met


def main(public: Path) -> bool:
    """Whether every optimum is met."""
    all_met = True
    for form in ("orlib-cap", "holmberg"):
        files = {file.stem: file for file in (public / form).iterdir()}
        optima = (public / form / "optima.csv").read_text()
        for row in csv.DictReader(optima.splitlines()):
            name = Path(row["instance"]).stem
            all_met &= meets_optimum(form, files[name], float(row["value"]))
    return all_met


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    with scratch():
        sys.exit(not main(folder))
