"""Two-stage networks with carbon trading by site, after Wu et al. (2025)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.spatial.distance import cdist

from greenlane.instances.arrays import Array, coordinates, lane_rows, names, site_rows
from greenlane.instances.counts import check_counts
from greenlane.instances.draft import Draft

SIZES = {
    "isg1": {"plants": 2, "depots": 3, "customers": 3, "scenarios": 5},
    "isg2": {"plants": 5, "depots": 7, "customers": 7, "scenarios": 25},
    "isg3": {"plants": 6, "depots": 8, "customers": 8, "scenarios": 50},
    "isg4": {"plants": 6, "depots": 8, "customers": 8, "scenarios": 100},
}
# The capacity at each level, as a multiple of the first.
_CAPACITY_LEVELS = np.array([1.0, 1.5, 2.0])
_CONTROL_LEVELS = 3


class _Ranges(NamedTuple):
    """The figures of a role's options. Capacity and fixed cost are for each unit of the total forecast."""

    capacity: tuple[float, float]
    fixed_cost: tuple[float, float]
    unit_cost: tuple[float, float]
    saving_by_level: float
    tonnes_emitted: float


_PLANTS = _Ranges((0.2, 0.5), (250, 350), (50, 3000), saving_by_level=0.05, tonnes_emitted=300)
_DEPOTS = _Ranges((0.2, 0.4), (80, 120), (10, 30), saving_by_level=0.01, tonnes_emitted=150)

ABOUT = """
A random network after Wu et al. (2025), from seed {seed}.

It has {plants} plants, {depots} depots, {customers} customers and {scenarios} scenarios.

From the paper (Table 1 and Appendix A):

- the named sizes, and three capacity levels times three levels of emission control at each site;
- scenario demand U(30, 5000); transport at 1.5 RMB and 1 kg of CO2 for each unit and km;
- capacity as a share of total demand, U(0.2, 0.5) for plants and U(0.2, 0.4) for depots;
- unit cost U(50, 3000) less 5% a capacity level for plants, and U(10, 30) less 1% a level for depots;
- fixed emissions of 300, 250, 200 (plants) and 150, 125, 100 (depots);
- a credit price U(65, 120) RMB a tonne, purchases up to 5% of the quota, a shortage cost of 50,000.

Ours, since the paper does not give them:

- sites uniform on a square of 1,500 km; a forecast U(1500, 3500); equally likely scenarios;
- capacity levels of 1, 1.5 and 2 times the base, raised together if they could not carry 1.1 times the forecast;
- fixed costs of U(250, 350) for plants and U(80, 120) for depots for each unit of total forecast, times the capacity
  level to the power 0.7, plus 2% a control level;
- a quota at each site of 130 kg for each unit of total forecast, and at least 1,000 t; fixed emissions read as tonnes.
"""


def generate(*, seed: int, plants: int = 2, depots: int = 3, customers: int = 3, scenarios: int = 5) -> Draft:
    """A network with these numbers of sites and scenarios. `ABOUT` gives the ranges of its figures."""
    counts = {"plants": plants, "depots": depots, "customers": customers, "scenarios": scenarios}
    lane_count = (plants + customers) * depots
    option_count = len(_CAPACITY_LEVELS) * _CONTROL_LEVELS * (plants + depots)
    check_counts(counts, rows=lane_count + option_count + scenarios * customers)
    random = np.random.default_rng(seed)
    sites = {"plant": names("P", plants), "depot": names("D", depots), "customer": names("C", customers)}
    places = {}
    for role, members in sites.items():
        places[role] = random.uniform(0, 1500, (len(members), 2)).round(1)
    forecast = random.uniform(1500, 3500, customers).round()
    total = float(forecast.sum())
    price_of_a_kg = round(random.uniform(65, 120) / 1000, 4)
    plant_options = _options(random, sites["plant"], total, _PLANTS)
    depot_options = _options(random, sites["depot"], total, _DEPOTS)
    # Scenarios are drawn last, so that changing their number keeps the network.
    scenario_names = names("S", scenarios)
    demand = _demand(random, sites["customer"], forecast, scenario_names)

    lanes = []
    for origin, destination in pairwise(sites):
        length = cdist(places[origin], places[destination]).round(2)
        cost = (1.5 * length).round(3)
        lanes.append(lane_rows(sites[origin], sites[destination], unit_cost=cost, unit_emissions=length))
    site_table = pl.concat(site_rows(role, sites[role], **coordinates(places[role])) for role in sites)
    quota = pl.when(pl.col("role") != "customer").then(max(130 * total, 1e6))
    tables = {
        "sites": site_table.with_columns(quota=quota, buy_limit=(0.05 * quota).round()),
        "options": pl.concat([plant_options, depot_options]),
        "lanes": pl.concat(lanes),
        "demand": demand,
        "scenarios": pl.DataFrame({"scenario": scenario_names, "probability": 1 / scenarios}),
    }
    settings = {
        "model": "network",
        "carbon": {"policy": "trade", "scope": "site", "price": float(price_of_a_kg)},
        "demand": {"shortage_cost": 50_000},
        "uncertainty": {"method": "stochastic", "recourse": "committed"},
        "units": {"money": "RMB", "emissions": "kg CO2", "distance": "km"},
    }
    return Draft(tables, settings, ABOUT.format(seed=seed, **counts))


def _options(random: np.random.Generator, sites: list[str], total_forecast: float, ranges: _Ranges) -> pl.DataFrame:
    """An option for each site, capacity level and level of emission control."""
    base_capacity = random.uniform(*ranges.capacity, len(sites))
    base_fixed_cost = random.uniform(*ranges.fixed_cost, len(sites))
    base_unit_cost = random.uniform(*ranges.unit_cost, len(sites))
    most_capacity = base_capacity.sum() * _CAPACITY_LEVELS[-1]
    base_capacity *= max(1, 1.1 / most_capacity)

    shape = len(sites), len(_CAPACITY_LEVELS), _CONTROL_LEVELS
    site, size, control = np.indices(shape).reshape(3, -1)
    multiple = _CAPACITY_LEVELS[size]
    capacity = total_forecast * base_capacity[site] * multiple
    fixed_cost = total_forecast * base_fixed_cost[site] * multiple**0.7 * (1 + 0.02 * control)
    unit_cost = base_unit_cost[site] * (1 - ranges.saving_by_level * (size + 1))
    fixed_emissions = 1000 * ranges.tonnes_emitted * (1 - control / 6)
    levels = zip(size + 1, control + 1, strict=True)
    return pl.DataFrame(
        {
            "site": np.array(sites)[site],
            "option": [f"size{size_level}-control{control_level}" for size_level, control_level in levels],
            "capacity": capacity.round(),
            "fixed_cost": fixed_cost.round(),
            "unit_cost": unit_cost.round(2),
            "fixed_emissions": fixed_emissions.round(),
        }
    )


def _demand(random: np.random.Generator, customers: list[str], forecast: Array, scenarios: list[str]) -> pl.DataFrame:
    """The forecast, which names no scenario, and then each scenario's demand."""
    drawn = random.uniform(30, 5000, len(scenarios) * len(customers)).round()
    scenario_of_row = [scenario for scenario in (None, *scenarios) for _ in customers]
    return pl.DataFrame(
        {
            "customer": customers * (len(scenarios) + 1),
            "scenario": pl.Series(scenario_of_row, dtype=pl.String),
            "quantity": np.concatenate([forecast, drawn]),
        }
    )
