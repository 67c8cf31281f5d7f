"""The second instance group of Zhou et al. (2020): random places, and demand in three seasons."""

import math

import numpy as np
import polars as pl

from greenlane.instances.arrays import names, site_rows
from greenlane.instances.draft import Draft
from greenlane.schemas.problems import refuse

SIZES: dict[str, dict[str, int]] = {str(count): {"customers": count} for count in (10, 15, 20, 25, 30)}

_SEASONS = {"low": (-1, 0.25), "normal": (0, 0.5), "peak": (1, 0.25)}
_PAYLOAD = 150
_OPTIONS = pl.DataFrame(
    {
        "option": ["small", "large"],
        "capacity": [200, 300],
        "fixed_cost": [80, 82],
        "fixed_emissions": [1084.95, 1840.05],
    }
)
_RATES = {"cost_rate": 0.02, "emission_rate": 0.3}


def generate(*, seed: int, customers: int = 10, depots: int = 15, plants: int = 2, swing: float = 0.2) -> Draft:
    """`swing` is how far the low and the peak season lie from the normal one; 0 leaves one certain demand."""
    if not customers or not depots or swing > 1:
        raise refuse("routing needs a customer, a depot and a swing of at most 1", "Change the parameters.")
    random = np.random.default_rng(seed)
    sites = []
    for role, prefix, count in (("plant", "F", plants), ("depot", "D", depots), ("customer", "C", customers)):
        x, y = random.integers(0, 101, (2, count)).astype(float)
        sites.append(site_rows(role, names(prefix, count), x=x, y=y))
    normal = random.integers(20, 36, customers)
    peak = float(normal.sum() * (1 + swing))
    # Beyond the paper's sizes its depots and fleet would be too small, so both grow with demand.
    growth = math.ceil(2 * peak / (300 * depots))
    options = _OPTIONS.with_columns((pl.col("capacity", "fixed_cost", "fixed_emissions") * growth).round(2))
    fleet = max(6, math.ceil(1.2 * peak / _PAYLOAD))
    demand = pl.DataFrame({"customer": names("C", customers), "quantity": normal})
    tables = {
        "sites": pl.concat(part for part in sites if part.height),
        "options": pl.DataFrame({"site": names("D", depots)}).join(options, how="cross", maintain_order="left_right"),
        "demand": demand,
        "vehicles": pl.DataFrame(
            {"vehicle": "semi-trailer", "count": fleet, "capacity": _PAYLOAD, "fixed_cost": 40}
            | _RATES
            | {"return_cost": 0.04, "return_emissions": 4}
        ),
    }
    if plants:
        tables["modes"] = pl.DataFrame({"mode": "trunk"} | _RATES)
    if swing:
        tables["scenarios"] = pl.DataFrame(
            {"scenario": list(_SEASONS), "probability": [p for _, p in _SEASONS.values()]}
        )
        tables["demand"] = pl.concat(
            demand.select(
                "customer", scenario=pl.lit(name), quantity=(pl.col("quantity") * (1 + sign * swing)).round(6)
            )
            for name, (sign, _) in _SEASONS.items()
        )
    settings = {"model": "routing", "carbon": {"policy": "trade", "price": 0.06, "cap": 3000 + 200 * customers}}
    about = (
        f"Location-routing with {customers} random customers{' in three seasons' * bool(swing)}, after the second group"
        " of Zhou et al. (2020).\n\n"
        f"Made by `greenlane generate routing` with seed {seed}. Rates and depot sizes are the paper's. It prints no\n"
        "places, demands or probabilities for this group, so those are ours."
    )
    return Draft(tables, settings, about)
