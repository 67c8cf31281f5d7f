"""A parcel shipper's depots and shops, at the sizes that planners bring."""

import numpy as np
import polars as pl
from scipy.spatial.distance import cdist

from greenlane.instances.arrays import Array, lane_rows, site_rows
from greenlane.instances.counts import check_counts
from greenlane.instances.draft import Draft

SIZES = {
    "parcel": {"depots": 300, "customers": 1400},
    "parcel-wide": {"depots": 2000, "customers": 1400},
}
_SIDE = 2500
# A band's least and most throughput, and its fixed and unit cost as shares of the depot's rent.
_BANDS = (
    (0, 150e3, 1, 0),
    (150e3, 250e3, 0.25, 5e-6),
    (250e3, 350e3, 0.375, 4.5e-6),
    (350e3, 3e6, 0.375, 4.5e-6),
)
# Where each distance zone but the last ends, and the rate in each.
_ZONE_ENDS = (250, 750, 1500)
_ZONE_RATES = np.array([5.0, 15.0, 27.0, 35.0])

ABOUT = """
A random parcel network, from seed {seed}.

One mill supplies {depots} depots, which deliver to {customers} shops on a square of 2,500. A depot's cost depends on
which of four volume bands it is in. A parcel's rate depends on which of four distance zones it is in, so lanes tie.
"""


def generate(*, seed: int, depots: int = 30, customers: int = 140) -> Draft:
    """A network with these numbers of sites, as `ABOUT` describes it."""
    counts = {"depots": depots, "customers": customers}
    check_counts(counts, rows=depots * (customers + len(_BANDS)))
    random = np.random.default_rng(seed)
    depot_places = random.uniform(0, _SIDE, (depots, 2))
    shop_places = random.uniform(0, _SIDE, (customers, 2))
    quantity = random.integers(1000, 7000, customers)
    rents = 1000 * random.integers(100, 200, depots).astype(np.float64)
    handling_costs = random.uniform(0, 8, depots).round(2)
    zone = np.searchsorted(_ZONE_ENDS, cdist(depot_places, shop_places))

    sheds = [f"shed{number}" for number in range(depots)]
    shops = [f"shop{number}" for number in range(customers)]
    sites = [site_rows("plant", ["Mill"]), site_rows("depot", sheds), site_rows("customer", shops)]
    supplies = lane_rows(["Mill"], sheds, unit_cost=np.full(depots, 0.5))
    deliveries = lane_rows(sheds, shops, unit_cost=_ZONE_RATES[zone])
    tables = {
        "sites": pl.concat(sites),
        "options": _options(sheds, rents, handling_costs),
        "demand": pl.DataFrame({"customer": shops, "quantity": quantity}),
        "lanes": pl.concat([supplies, deliveries]),
    }
    return Draft(tables, {}, ABOUT.format(seed=seed, **counts).strip())


def _options(depots: list[str], rents: Array, handling_costs: Array) -> pl.DataFrame:
    """An option for each depot and volume band."""
    rows = []
    for depot, rent, handling_cost in zip(depots, rents, handling_costs, strict=True):
        for band, (least, most, fixed_share, unit_share) in enumerate(_BANDS):
            option = {
                "site": depot,
                "option": f"tier{band}",
                "min_throughput": float(least),
                "capacity": most,
                "fixed_cost": rent * fixed_share,
                "unit_cost": handling_cost + rent * unit_share,
            }
            rows.append(option)
    return pl.DataFrame(rows)
