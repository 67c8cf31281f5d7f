"""Greenfield siting: the published Weber instances, and 50,000 customers on the globe.

Usage: python benchmarks/greenfield.py [weber] [globe], with GREENLANE_PUBLIC naming the folder that holds `weber`.
"""

import os
import sys
from pathlib import Path

import numpy as np
import polars as pl
from measure import report, run_parts, timed

PUBLIC = Path(os.environ.get("GREENLANE_PUBLIC", "")).resolve()


def write_market(folder: str, coordinates: dict[str, np.ndarray], weights: np.ndarray) -> None:
    names = [f"C{number}" for number in range(len(weights))]
    Path(folder).mkdir(exist_ok=True)
    pl.DataFrame({"site": names, "role": "customer", **coordinates}).write_csv(f"{folder}/sites.csv")
    pl.DataFrame({"customer": names, "quantity": weights}).write_csv(f"{folder}/demand.csv")


def place(folder: str, sites: int) -> tuple[float, pl.DataFrame]:
    """The whole command's wall time, and its sites."""
    seconds, rows = timed("analyse", "greenfield", folder, "--sites", sites, "--direct", "--json")
    return seconds, pl.DataFrame(rows)


def weber() -> None:
    folder = PUBLIC / "weber"
    if not folder.is_dir():
        sys.exit("Set GREENLANE_PUBLIC to the folder that holds `weber`.")
    for name, sites, best in pl.read_csv(folder / "optima.csv").select("instance", "sites", "value").iter_rows():
        x, y, weights = np.loadtxt(folder / f"{name}.txt").T
        write_market(name, {"x": x, "y": y}, weights)
        seconds, found = place(name, sites)
        # Worked out again from the coordinates alone.
        east = x[:, None] - found["x"].to_numpy()
        north = y[:, None] - found["y"].to_numpy()
        distances = np.hypot(east, north).min(axis=1)
        excess = weights @ distances / best - 1
        report(f"{name}, {sites} sites: above the best known value", 100 * excess, "%", most=0.1)
        report("  time", seconds, "s", most=20)


def globe() -> None:
    """Customers in 300 clusters of uneven size, between Iberia and the Urals."""
    random = np.random.default_rng(0)
    centres = random.uniform((36, -9), (62, 55), (300, 2))
    sizes = random.pareto(1.5, len(centres)) + 1
    clusters = random.choice(len(centres), 50_000, p=sizes / sizes.sum())
    places = centres[clusters] + random.normal(0, 0.8, (50_000, 2))
    weights = random.lognormal(0, 1, len(places))
    write_market("globe", {"latitude": places[:, 0], "longitude": places[:, 1]}, weights)
    seconds, found = place("globe", 20)
    report("20 sites for 50,000 customers on the globe", seconds, "s", most=60)
    report("  average distance", found["weighted_distance"].sum() / weights.sum(), "km")


if __name__ == "__main__":
    run_parts({"weber": weber, "globe": globe})
