"""Prodhon's location-routing files, through `import` and `plan`, against their best known values.

python benchmarks/routing_prodhon.py FOLDER [CUSTOMERS]...    (FOLDER holds prodhon/, with its optima.csv)
"""

import csv
import sys
from pathlib import Path

from measure import finish, report, scratch, timed

# The most that a plan may cost above the best known, in per cent.
TARGETS = {"20": 1e-6, "50": 0.5, "100": 1.5, "200": 3.0}


def main(folder: Path, sizes: list[str]) -> None:
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        name = row["instance"]
        size = name.removeprefix("coord").split("-")[0]
        if size in sizes:
            timed("import", "prodhon", folder / f"{name}.dat", name)
            _, run = timed("plan", name, "--direct", "--json", "--set", "solver.time_limit=60")
            gap = "no bound" if run["gap"] is None else f"gap {run['gap']:.2%}"
            what = f"{name}: {run['status']} {run['objective']:.0f}, {gap}, {run['seconds']:.1f} s"
            report(what, 100 * (run["objective"] / float(row["value"]) - 1), "%", most=TARGETS[size])


if __name__ == "__main__":
    public = Path(sys.argv[1]).resolve()
    with scratch():
        main(public / "prodhon", sys.argv[2:] or list(TARGETS))
    finish()
