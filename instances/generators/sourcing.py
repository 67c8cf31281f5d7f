"""Sourcing instances in the ranges of Homayouni et al. (2021), Tables 4–6, at the sizes of its Table 7."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from greenlane.instances.arrays import Array, names
from greenlane.instances.counts import check_counts
from greenlane.instances.draft import Draft

SIZES = {
    "1": {"products": 8, "suppliers": 8, "vehicles": 3, "periods": 3},
    "2": {"products": 10, "suppliers": 10, "vehicles": 5, "periods": 6},
    "3": {"products": 15, "suppliers": 15, "vehicles": 10, "periods": 5},
    "4": {"products": 20, "suppliers": 10, "vehicles": 15, "periods": 6},
}

_SCENARIOS = {"pessimistic": 0.25, "expected": 0.5, "optimistic": 0.25}
# A range for each scenario.
_DEMAND = ((2000, 3000), (3000, 4000), (4000, 5000))
_UNIT_COST = ((8, 10), (4, 8), (2, 4))
_ORDER_COST = ((8, 12), (6, 8), (3, 6))
_HOLDING_COST = ((8, 10), (5, 8), (2, 5))
_SHORTAGE_COST = ((100, 120), (80, 100), (60, 80))
# The same for each class of truck.
_CLASSES = ("light", "medium", "heavy")
_EMISSION_FACTOR = (
    ((0.048, 0.055), (0.040, 0.048), (0.035, 0.040)),
    ((0.0252, 0.0272), (0.0245, 0.0252), (0.0240, 0.0245)),
    ((0.297, 0.305), (0.290, 0.297), (0.280, 0.290)),
)
_COST_RATE = (
    ((0.110, 0.115), (0.105, 0.110), (0.100, 0.105)),
    ((0.118, 0.123), (0.113, 0.118), (0.108, 0.113)),
    ((0.125, 0.130), (0.120, 0.125), (0.115, 0.120)),
)
_CAP_FOR_EACH_NEED = 10_000

_ABOUT = """
Random sourcing data: {products} products, {suppliers} suppliers, {vehicles} vehicle types, {periods} periods.

Values are drawn with seed {seed} from the ranges in Tables 4–6 of Homayouni et al. (2021). The paper gives no
distances, mileage or probabilities, so those are Greenlane's, as are the cap and the lower lead-time limit.
"""


def generate(
    *, seed: int, products: int = 8, suppliers: int = 8, vehicles: int = 3, periods: int = 3, fleet: int = 1
) -> Draft:
    """`fleet` multiplies the number of vehicles of each type. The types cycle through light, medium and heavy."""
    counts = {"products": products, "suppliers": suppliers, "vehicles": vehicles, "periods": periods}
    rows_of_a_period = suppliers * (products + vehicles) * len(_SCENARIOS)
    check_counts(counts | {"fleet": fleet}, rows=rows_of_a_period * periods)
    random = np.random.default_rng(seed)

    def fixed(low: float, high: float, *shape: int) -> Array:
        """Draws that are the same in every scenario."""
        return random.uniform(low, high, (*shape, 1))

    def varying(ranges: ArrayLike, *shape: int) -> Array:
        """Draws from each scenario's own range."""
        low, high = np.moveaxis(np.array(ranges), -1, 0)
        return random.uniform(low, high, (*shape, len(_SCENARIOS)))

    goods = {"product": names("item", products)}
    sellers = {"supplier": names("S", suppliers)}
    when = {"period": names("", periods), "scenario": list(_SCENARIOS)}
    classes = np.arange(vehicles) % len(_CLASSES)
    cost_ranges = np.array(_COST_RATE)[classes, None]
    emission_ranges = np.array(_EMISSION_FACTOR)[classes, None]
    lead_time = fixed(10, 50, suppliers, vehicles, periods)
    tables = {
        "suppliers": _table(sellers, distance=random.integers(50, 401, suppliers)),
        "scenarios": pl.DataFrame({"scenario": list(_SCENARIOS), "probability": list(_SCENARIOS.values())}),
        "demand": _table(goods | when, quantity=varying(_DEMAND, products, periods).astype(int)),
        "offers": _table(
            sellers | goods | when,
            capacity=fixed(16_000, 36_000, suppliers, products, periods).astype(int),
            unit_cost=varying(_UNIT_COST, suppliers, products, periods),
            order_cost=varying(_ORDER_COST, suppliers, products, periods),
            unit_emissions=fixed(0.1, 15, suppliers, products, periods),
            order_emissions=fixed(0.08, 0.12, periods),
        ),
        "carriers": _table(
            sellers | {"vehicle": _vehicle_names(vehicles)} | when,
            count=fleet * fixed(15, 26, suppliers, vehicles, periods).astype(int),
            capacity=fixed(150, 350, suppliers, vehicles, 1),
            lead_time=lead_time,
            cost_rate=varying(cost_ranges, suppliers, vehicles, periods),
            emission_factor=varying(emission_ranges, vehicles, periods),
            mileage=fixed(2, 6, vehicles, 1),
        ),
        "products": _table(
            goods | when,
            holding_cost=varying(_HOLDING_COST, products, periods),
            shortage_cost=varying(_SHORTAGE_COST, products, periods),
            holding_emissions=fixed(0.06, 0.09, periods),
            # Some carrier must fit the window in each period, however few there are.
            min_lead_time=np.minimum(fixed(10, 25, products, periods), lead_time.max(axis=(0, 1))),
            max_lead_time=fixed(90, 180, products, periods),
        ),
    }
    price = round(float(random.uniform(0.6, 1.2)), 4)
    cap = _CAP_FOR_EACH_NEED * products * periods
    carbon = {"policy": "trade", "price": price, "cap": cap}
    settings = {"model": "sourcing", "carbon": carbon, "robust": {"spread_weight": 0.3}}
    return Draft(tables, settings, _ABOUT.format(seed=seed, **counts))


def _vehicle_names(count: int) -> list[str]:
    """light, medium and heavy; or light1, medium1, heavy1, light2 and so on if there are more types than classes."""
    if count <= len(_CLASSES):
        return list(_CLASSES[:count])
    rounds = range(1, count + 1)
    return [f"{kind}{number}" for number, kind in product(rounds, _CLASSES)][:count]


def _table(axes: Mapping[str, Sequence[str]], **figures: NDArray[np.number]) -> pl.DataFrame:
    """A row for each combination of the axes. Each figure is repeated along the axes that it lacks."""
    shape = [len(values) for values in axes.values()]
    keys = pl.DataFrame(list(product(*axes.values())), schema=list(axes), orient="row")
    columns = []
    for name, values in figures.items():
        repeated = np.broadcast_to(values.round(4), shape)
        columns.append(pl.Series(name, repeated.ravel()))
    return keys.with_columns(columns)
