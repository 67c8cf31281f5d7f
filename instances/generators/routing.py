"""The second instance group of Zhou et al. (2020): random places, and demand in three seasons."""

import math

import numpy as np
import polars as pl

from greenlane.instances.arrays import names, site_rows
from greenlane.instances.draft import Draft
from greenlane.schemas.problems import refuse

SIZES: dict[str, dict[str, int]] = {str(count): {"customers": count} for count in (10, 15, 20, 25, 30)}

# For each season: on which side of the normal demand it lies, and its probability.
_SEASON_SIDES = {"low": -1, "normal": 0, "peak": 1}
_PROBABILITIES = (0.25, 0.5, 0.25)
_PAYLOAD = 150
_LARGE_DEPOT = 300
_OPTIONS = pl.DataFrame(
    {
        "option": ["small", "large"],
        "capacity": [200, _LARGE_DEPOT],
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
    sites = [
        _random_sites(random, "plant", names("F", plants)),
        _random_sites(random, "depot", names("D", depots)),
        _random_sites(random, "customer", names("C", customers)),
    ]
    quantities = random.integers(20, 36, customers)
    demand = pl.DataFrame({"customer": names("C", customers), "quantity": quantities})
    peak_demand = float(quantities.sum() * (1 + swing))
    # Beyond the paper's sizes its depots and fleet would be too small, so both grow with demand.
    tables = {
        "sites": pl.concat(part for part in sites if part.height),
        "options": _options(depots, peak_demand),
        "demand": demand,
        "vehicles": _vehicles(peak_demand),
    }
    if plants:
        tables["modes"] = pl.DataFrame({"mode": "trunk"} | _RATES)
    if swing:
        tables["scenarios"] = pl.DataFrame({"scenario": list(_SEASON_SIDES), "probability": _PROBABILITIES})
        tables["demand"] = _by_season(demand, swing)
    carbon = {"policy": "trade", "price": 0.06, "cap": 3000 + 200 * customers}
    in_seasons = " in three seasons" if swing else ""
    about = (
        f"Location-routing with {customers} random customers{in_seasons}, after the second group"
        " of Zhou et al. (2020).\n\n"
        f"Made by `greenlane generate routing` with seed {seed}. Rates and depot sizes are the paper's. It prints no\n"
        "places, demands or probabilities for this group, so those are ours."
    )
    return Draft(tables, {"model": "routing", "carbon": carbon}, about)


def _random_sites(random: np.random.Generator, role: str, sites: list[str]) -> pl.DataFrame:
    x, y = random.integers(0, 101, (2, len(sites))).astype(float)
    return site_rows(role, sites, x=x, y=y)


def _options(depots: int, peak_demand: float) -> pl.DataFrame:
    """The paper's two sizes for every depot, multiplied so that half of the depots can hold the demand."""
    growth = math.ceil(2 * peak_demand / (_LARGE_DEPOT * depots))
    grown = pl.col("capacity", "fixed_cost", "fixed_emissions") * growth
    sizes = _OPTIONS.with_columns(grown.round(2))
    sites = pl.DataFrame({"site": names("D", depots)})
    return sites.join(sizes, how="cross", maintain_order="left_right")


def _vehicles(peak_demand: float) -> pl.DataFrame:
    vehicle = {
        "vehicle": "semi-trailer",
        "count": max(6, math.ceil(1.2 * peak_demand / _PAYLOAD)),
        "capacity": _PAYLOAD,
        "fixed_cost": 40,
        **_RATES,
        "return_cost": 0.04,
        "return_emissions": 4,
    }
    return pl.DataFrame(vehicle)


def _by_season(demand: pl.DataFrame, swing: float) -> pl.DataFrame:
    seasons = []
    for season, side in _SEASON_SIDES.items():
        quantity = pl.col("quantity") * (1 + side * swing)
        seasons.append(demand.select("customer", scenario=pl.lit(season), quantity=quantity.round(6)))
    return pl.concat(seasons)
