"""Two-stage networks with carbon trading by site, after Wu et al. (2025)."""

import numpy as np
import polars as pl
from scipy.spatial.distance import cdist

from greenlane.instances.arrays import Array, lane_rows, names, site_rows
from greenlane.instances.counts import check_counts
from greenlane.instances.draft import Draft

SIZES = {
    name: dict(zip(("plants", "depots", "customers", "scenarios"), counts, strict=True))
    for name, counts in {
        "isg1": (2, 3, 3, 5),
        "isg2": (5, 7, 7, 25),
        "isg3": (6, 8, 8, 50),
        "isg4": (6, 8, 8, 100),
    }.items()
}
_STEPS = np.array([1.0, 1.5, 2.0])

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
    counts = {"plants": plants, "depots": depots, "customers": customers, "scenarios": scenarios}
    check_counts(counts, rows=(plants + customers) * depots + scenarios * customers + 9 * (plants + depots))
    # Scenarios are drawn last, so that changing their number keeps the network.
    draw = np.random.default_rng(seed).uniform
    layers = {"plant": names("P", plants), "depot": names("D", depots), "customer": names("C", customers)}
    places = {role: draw(0, 1500, (len(sites), 2)).round(1) for role, sites in layers.items()}
    forecast = draw(1500, 3500, customers).round()
    whole = float(forecast.sum())
    price = round(draw(65, 120) / 1000, 4)
    options = [
        _options(
            layers["plant"], whole, draw(0.2, 0.5, plants), draw(250, 350, plants), draw(50, 3000, plants), 0.05, 300
        ),
        _options(
            layers["depot"], whole, draw(0.2, 0.4, depots), draw(80, 120, depots), draw(10, 30, depots), 0.01, 150
        ),
    ]
    quota = pl.when(pl.col("role") != "customer").then(max(130 * whole, 1e6))
    sites = pl.concat(site_rows(role, layers[role], x=place[:, 0], y=place[:, 1]) for role, place in places.items())
    lanes = []
    for origin, destination in (("plant", "depot"), ("depot", "customer")):
        length = cdist(places[origin], places[destination]).round(2)
        lanes.append(
            lane_rows(layers[origin], layers[destination], unit_cost=(1.5 * length).round(3), unit_emissions=length)
        )
    futures = names("S", scenarios)
    demand = {
        "customer": layers["customer"] * (scenarios + 1),
        "scenario": pl.Series([future for future in (None, *futures) for _ in range(customers)], dtype=pl.String),
        "quantity": np.r_[forecast, draw(30, 5000, scenarios * customers).round()],
    }
    tables = {
        "sites": sites.with_columns(quota=quota, buy_limit=(0.05 * quota).round()),
        "options": pl.concat(options),
        "lanes": pl.concat(lanes),
        "demand": pl.DataFrame(demand),
        "scenarios": pl.DataFrame({"scenario": futures, "probability": 1 / scenarios}),
    }
    settings = {
        "model": "network",
        "carbon": {"policy": "trade", "scope": "site", "price": float(price)},
        "demand": {"shortage_cost": 50_000},
        "uncertainty": {"method": "stochastic", "recourse": "committed"},
        "units": {"money": "RMB", "emissions": "kg CO2", "distance": "km"},
    }
    return Draft(tables, settings, ABOUT.format(seed=seed, **counts))


def _options(
    sites: list[str], whole: float, share: Array, fixed: Array, unit: Array, saving: float, tonnes: float
) -> pl.DataFrame:
    share = share * max(1, 1.1 / (share.sum() * _STEPS[-1]))
    site, size, control = (axis.ravel() for axis in np.indices((len(sites), 3, 3)))
    return pl.DataFrame(
        {
            "site": np.array(sites)[site],
            "option": [f"size{level + 1}-control{grade + 1}" for level, grade in zip(size, control, strict=True)],
            "capacity": (whole * share[site] * _STEPS[size]).round(),
            "fixed_cost": (whole * fixed[site] * _STEPS[size] ** 0.7 * (1 + 0.02 * control)).round(),
            "unit_cost": (unit[site] * (1 - saving * (size + 1))).round(2),
            "fixed_emissions": (1000 * tonnes * (1 - control / 6)).round(),
        }
    )
