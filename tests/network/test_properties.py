from itertools import pairwise, product

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

from greenlane.instances.arrays import lane_rows, names, site_rows

from support import opened, seeds, solved

PLANTS = 2
DEPOTS = 3
CUSTOMERS = 4


class Random:
    """A two-echelon network, as arrays and as tables."""

    def __init__(self, seed):
        draw = np.random.default_rng(seed).uniform
        sites = PLANTS + DEPOTS
        self.capacity = draw(40, 90, sites)
        self.fixed = draw(20, 200, sites)
        self.fixed_emissions = draw(0, 60, sites)
        self.demand = draw(5, 25, CUSTOMERS)
        self.cost = [draw(1, 9, (PLANTS, DEPOTS)), draw(1, 9, (DEPOTS, CUSTOMERS))]
        self.emissions = [draw(0, 5, cost.shape) for cost in self.cost]
        self.cap = draw(150, 450)
        layers = [names("P", PLANTS), names("D", DEPOTS), names("C", CUSTOMERS)]
        facilities = site_rows(
            "plant",
            layers[0] + layers[1],
            capacity=self.capacity,
            fixed_cost=self.fixed,
            fixed_emissions=self.fixed_emissions,
        ).with_columns(role=pl.Series(["plant"] * PLANTS + ["depot"] * DEPOTS))
        lanes = [
            lane_rows(*ends, unit_cost=cost, unit_emissions=emissions)
            for ends, cost, emissions in zip(pairwise(layers), self.cost, self.emissions, strict=True)
        ]
        self.tables = {
            "sites": pl.concat([facilities, site_rows("customer", layers[2])], how="diagonal"),
            "lanes": pl.concat(lanes),
            "demand": pl.DataFrame({"customer": layers[2], "quantity": self.demand}),
        }

    def brute_force(self, tax=0.0, cap=1e9):
        """The best of one transport LP for every set of open sites; None if there is no plan."""
        cost, emissions = (np.concatenate([part.ravel() for part in parts]) for parts in (self.cost, self.emissions))
        first = PLANTS * DEPOTS
        second = DEPOTS * CUSTOMERS
        from_plant = np.hstack([np.kron(np.eye(PLANTS), np.ones(DEPOTS)), np.zeros((PLANTS, second))])
        into_depot = np.hstack([np.kron(np.ones(PLANTS), np.eye(DEPOTS)), np.zeros((DEPOTS, second))])
        from_depot = np.hstack([np.zeros((DEPOTS, first)), np.kron(np.eye(DEPOTS), np.ones(CUSTOMERS))])
        into_customer = np.hstack([np.zeros((CUSTOMERS, first)), np.kron(np.ones(DEPOTS), np.eye(CUSTOMERS))])
        totals = []
        for is_open in map(np.array, product([0, 1], repeat=PLANTS + DEPOTS)):
            result = linprog(
                cost + tax * emissions,
                np.vstack([from_plant, from_depot, emissions]),
                [*(self.capacity * is_open), cap - self.fixed_emissions @ is_open],
                np.vstack([into_depot - from_depot, into_customer]),
                [*np.zeros(DEPOTS), *self.demand],
            )
            if result.success:
                totals.append(result.fun + (self.fixed + tax * self.fixed_emissions) @ is_open)
        return min(totals, default=None)


@pytest.mark.parametrize("seed", seeds(12))
def test_equals_brute_force(seed):
    network = Random(seed)
    assert solved(network.tables).objective == pytest.approx(network.brute_force())
    capped = solved(network.tables, {"carbon.policy": "tax-and-cap", "carbon.price": 0.7, "carbon.cap": network.cap})
    best = network.brute_force(0.7, network.cap)
    assert (capped.status, capped.objective) == ("infeasible" if best is None else "optimal", pytest.approx(best))


@pytest.mark.parametrize("seed", seeds(6))
def test_a_higher_price_never_raises_emissions(seed):
    tables = Random(seed).tables
    emissions = [solved(tables, {"carbon.policy": "tax", "carbon.price": price}).emissions for price in (0, 0.5, 2, 50)]
    assert all(later <= earlier + 1e-6 for earlier, later in pairwise(emissions))


@pytest.mark.parametrize("seed", seeds(6))
def test_under_trade_the_cap_shifts_the_cost_and_not_the_design(seed):
    tables = Random(seed).tables
    tight, loose = (
        solved(tables, {"carbon.policy": "trade", "carbon.price": 2, "carbon.cap": cap}) for cap in (50, 900)
    )
    assert tight.objective - loose.objective == pytest.approx(2 * 850)
    assert (opened(tight), tight.emissions) == (opened(loose), pytest.approx(loose.emissions))
