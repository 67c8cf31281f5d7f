"""A parcel shipper's depots and shops, at the sizes that planners bring."""

import numpy as np
import polars as pl
from scipy.spatial.distance import cdist

from greenlane.instances.arrays import lane_rows, site_rows
from greenlane.instances.counts import check_counts
from greenlane.instances.draft import Draft

SIZES = {
    "parcel": {"depots": 300, "customers": 1400},
    "parcel-wide": {"depots": 2000, "customers": 1400},
}
_SIDE = 2500
# A band's least and most throughput, and its fixed and unit cost as shares of the depot's rent.
_BANDS = ((0, 150e3, 1, 0), (150e3, 250e3, 0.25, 5e-6), (250e3, 350e3, 0.375, 4.5e-6), (350e3, 3e6, 0.375, 4.5e-6))

ABOUT = """
A random parcel network, from seed {seed}.

One mill supplies {depots} depots, which deliver to {customers} shops on a square of 2,500. A depot's cost depends on
which of four volume bands it is in. A parcel's rate depends on which of four distance zones it is in, so lanes tie.
"""


def generate(*, seed: int, depots: int = 30, customers: int = 140) -> Draft:
    counts = {"depots": depots, "customers": customers}
    check_counts(counts, rows=depots * (customers + len(_BANDS)))
    random = np.random.default_rng(seed)
    distance = cdist(random.uniform(0, _SIDE, (depots, 2)), random.uniform(0, _SIDE, (customers, 2)))
    quantity = random.integers(1000, 7000, customers)
    rents = random.integers(100, 200, depots) * 1000.0
    handling_costs = random.uniform(0, 8, depots).round(2)
    rate = np.select([distance <= 250, distance <= 750, distance <= 1500], [5.0, 15.0, 27.0], 35.0)

    sheds = [f"shed{number}" for number in range(depots)]
    shops = [f"shop{number}" for number in range(customers)]
    options = [
        {
            "site": shed,
            "option": f"tier{band}",
            "min_throughput": float(least),
            "capacity": most,
            "fixed_cost": rent * fixed_share,
            "unit_cost": handling + rent * unit_share,
        }
        for shed, rent, handling in zip(sheds, rents, handling_costs, strict=True)
        for band, (least, most, fixed_share, unit_share) in enumerate(_BANDS)
    ]
    supplies = lane_rows(["Mill"], sheds, unit_cost=np.full(depots, 0.5))
    tables = {
        "sites": pl.concat([site_rows("plant", ["Mill"]), site_rows("depot", sheds), site_rows("customer", shops)]),
        "options": pl.DataFrame(options),
        "demand": pl.DataFrame({"customer": shops, "quantity": quantity}),
        "lanes": pl.concat([supplies, lane_rows(sheds, shops, unit_cost=rate)]),
    }
    return Draft(tables, {}, ABOUT.format(seed=seed, **counts).strip())
