"""Every OR-Library and Holmberg file, through `import` and `plan`, against its published optimum.

python benchmarks/published.py FOLDER    (FOLDER holds orlib-cap/ and holmberg/, each with optima.csv)
"""

import csv
import math
import sys
from pathlib import Path

from measure import scratch, timed


def main(public: Path) -> bool:
    all_met = True
    for form in ("orlib-cap", "holmberg"):
        for row in csv.DictReader((public / form / "optima.csv").read_text().splitlines()):
            name = Path(row["instance"]).stem
            published = float(row["value"])
            (file,) = (file for file in (public / form).iterdir() if file.stem == name)
            timed("import", form, file, name)
            _, run = timed("plan", name, "--direct", "--json", "--set", "solver.gap=1e-9")
            # The optima are printed to three decimals.
            met = run["status"] == "optimal" and math.isclose(run["objective"], published, abs_tol=2e-3)
            all_met &= met
            figures = f"{run['objective']:>14.3f}{published:>14.3f}{run['seconds']:>7.2f} s"
            print(f"{name:<8}{figures}  {'met' if met else 'MISSED'}", flush=True)
    return all_met


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    with scratch():
        sys.exit(not main(folder))
