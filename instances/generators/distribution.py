"""A manufacturer's plants, depots and customers, at the sizes that planners bring."""

import numpy as np
import polars as pl

from greenlane.instances.arrays import Array, lane_rows, site_rows
from greenlane.instances.counts import check_counts
from greenlane.instances.draft import Draft

SIZES = {
    "regional": {"plants": 5, "depots": 40, "customers": 500, "products": 3},
    "national": {"plants": 8, "depots": 100, "customers": 1500, "products": 5},
    "continental": {"plants": 12, "depots": 200, "customers": 5000, "products": 10},
}
_CITIES = 60
_DETOUR = 1.2
_EARTH_DIAMETER = 12742
# A depot's capacity and fixed cost, for each unit of total demand.
_DEPOT_SIZES = (("small", 0.05, 0.55), ("large", 0.14, 1.1))
_MODES = {
    "mode": ["road", "rail", "delivery"],
    "cost_rate": [0.07, 0.045, 0.2],
    "emission_rate": [8e-5, 2.5e-5, 2e-4],
}

ABOUT = """
A random distribution network, from seed {seed}.

It has {plants} plants, {depots} depots, {customers} customers and {products} products. Sites cluster round 60 cities in
Europe. Each plant makes some of the products, depots come in two sizes, rail reaches every third depot, and every depot
can deliver to every customer. Carbon is taxed at 90.
"""


def generate(*, seed: int, plants: int = 5, depots: int = 40, customers: int = 500, products: int = 3) -> Draft:
    """A network with these numbers of sites and products, as `ABOUT` describes it."""
    counts = {"plants": plants, "depots": depots, "customers": customers, "products": products}
    most_lanes = depots * (customers + 2 * plants * products)
    check_counts(counts, rows=most_lanes + customers * products)
    random = np.random.default_rng(seed)
    latitudes = random.uniform(38, 56, _CITIES)
    longitudes = random.uniform(-6, 26, _CITIES)
    cities = np.column_stack([latitudes, longitudes])
    demand = _demand(random, customers, products)
    total = sum(demand["quantity"])

    plant_rows = pl.DataFrame([_plant(random, cities, number, total, plants) for number in range(plants)])
    depot_rows = pl.DataFrame([_depot(random, cities, number) for number in range(depots)])
    places = pl.DataFrame([_place(random, cities) for _ in range(customers)])
    customer_names = [f"C{number}" for number in range(customers)]
    customer_rows = site_rows("customer", customer_names).hstack(places)
    options = _depot_options(random, depot_rows["site"], total)
    supplies = _supplies(random, plant_rows, depot_rows, products)
    deliveries = _lanes(depot_rows, customer_rows).with_columns(mode=pl.lit("delivery"))
    tables = {
        "sites": pl.concat([plant_rows, depot_rows, customer_rows], how="diagonal"),
        "options": options,
        "demand": demand,
        "lanes": pl.concat([supplies, deliveries], how="diagonal"),
        "modes": pl.DataFrame(_MODES),
    }
    return Draft(tables, {"carbon.policy": "tax", "carbon.price": 90}, ABOUT.format(seed=seed, **counts).strip())


def _demand(random: np.random.Generator, customers: int, products: int) -> pl.DataFrame:
    """Each customer wants one product for certain, and each other with a chance of 70%."""
    rows = []
    for customer, size in enumerate(random.lognormal(4, 1, customers)):
        for product in range(products):
            if product == customer % products or random.random() < 0.7:
                quantity = round(size * random.uniform(0.2, 1.8), 1)
                rows.append({"customer": f"C{customer}", "product": f"P{product}", "quantity": quantity})
    return pl.DataFrame(rows)


def _depot_options(random: np.random.Generator, depots: pl.Series, total_demand: float) -> pl.DataFrame:
    rents = random.uniform(0.8, 1.25, len(depots))
    rows = []
    for site, rent in zip(depots, rents, strict=True):
        for name, capacity_share, cost_share in _DEPOT_SIZES:
            capacity = round(total_demand * capacity_share)
            fixed_cost = round(total_demand * cost_share * rent)
            rows.append({"site": site, "option": name, "capacity": capacity, "fixed_cost": fixed_cost})
    return pl.DataFrame(rows)


def _place(random: np.random.Generator, cities: Array) -> dict[str, float]:
    """Somewhere near one of the cities."""
    city = cities[random.integers(_CITIES)]
    latitude, longitude = np.round(city + random.normal(0, 0.8, 2), 3)
    return {"latitude": latitude, "longitude": longitude}


def _plant(random: np.random.Generator, cities: Array, number: int, total: float, plants: int) -> dict[str, object]:
    return {
        "site": f"F{number}",
        "role": "plant",
        **_place(random, cities),
        "capacity": round(total / plants * random.uniform(1.3, 2.2)),
        "fixed_cost": round(total * random.uniform(0.8, 1.6)),
        "unit_cost": round(random.uniform(90, 110), 1),
        "unit_emissions": round(random.uniform(0.15, 0.45), 3),
    }


def _depot(random: np.random.Generator, cities: Array, number: int) -> dict[str, object]:
    place = _place(random, cities)
    unit_cost = round(random.uniform(7, 12), 1)
    return {"site": f"D{number}", "role": "depot", **place, "unit_cost": unit_cost}


def _supplies(random: np.random.Generator, plants: pl.DataFrame, depots: pl.DataFrame, products: int) -> pl.DataFrame:
    """The lanes from each plant, for the products that it makes: every third, and each other with a chance of 40%."""
    made = []
    for number, site in enumerate(plants["site"]):
        for product in range(products):
            is_made = (number + product) % 3 == 0 or random.random() < 0.4
            if is_made:
                made.append({"origin": site, "product": f"P{product}"})
    road = _lanes(plants, depots).with_columns(mode=pl.lit("road"))
    rail = _lanes(plants, depots.gather_every(3)).with_columns(mode=pl.lit("rail"))
    lanes = pl.concat([road, rail])
    return pl.DataFrame(made).join(lanes, on="origin", maintain_order="left_right")


def _lanes(origins: pl.DataFrame, destinations: pl.DataFrame) -> pl.DataFrame:
    """A lane for each pair, as long as the great circle with a detour, in km."""
    start_latitude, start_longitude = _radians(origins)[:, :, None]
    end_latitude, end_longitude = _radians(destinations)[:, None, :]
    north_south = np.sin((end_latitude - start_latitude) / 2) ** 2
    east_west = np.sin((end_longitude - start_longitude) / 2) ** 2
    haversine = north_south + np.cos(start_latitude) * np.cos(end_latitude) * east_west
    distance = _DETOUR * _EARTH_DIAMETER * np.arcsin(np.sqrt(haversine))
    return lane_rows(origins["site"].to_list(), destinations["site"].to_list(), distance=distance.round(1))


def _radians(sites: pl.DataFrame) -> Array:
    """A row of latitudes and a row of longitudes."""
    degrees = sites.select("latitude", "longitude").to_numpy()
    radians: Array = np.radians(degrees.T)
    return radians
