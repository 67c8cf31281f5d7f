"""Restating an instance in other units changes neither its status nor its cost."""

import random

import polars as pl
import pytest
from network.random_networks import random_network
from parametrising import sampled
from restating import Restatement, restatements
from routing.oracle import frames, random_case
from sourcing.oracle import random_tables
from uncertainty.test_properties import mixed

from support import seeds, solved

GAP = {"solver.gap": 1e-7}


def network(seed):
    return mixed(seed, scenarios=3)


def routing(seed):
    tables, settings = random_case(seed)
    return frames(tables), settings


def sourcing(seed):
    draw = random.Random(seed).choice
    settings = {
        "model": "sourcing",
        "robust.spread_weight": draw([0, 0.3, 1]),
        "robust.unmet_weight": draw([None, 14]),
        "carbon.policy": draw(["tax", "cap", "offset", "trade"]),
        "carbon.price": 2,
        "carbon.sell_price": 0.5,
        "carbon.cap": draw([60, 130]),
    }
    return random_tables(seed, vehicles=1), settings


EXACT_METHODS = [
    (random_network, "milp"),
    (network, "milp"),
    (network, "benders"),
    (routing, "milp"),
    (routing, "branch-and-price"),
    (sourcing, "milp"),
    (sourcing, "auto"),
]


def assert_same(run, plain, money=1.0):
    assert run.status == plain.status, run.reason
    if plain.has_plan:
        assert run.objective / money == pytest.approx(plain.objective, rel=1e-6)


@pytest.mark.parametrize("seed", seeds(2, fast=0))
@pytest.mark.parametrize(("make", "method"), EXACT_METHODS)
def test_units_change_neither_status_nor_cost(make, method, seed):
    tables, settings = make(seed)
    plain = solved(tables, settings | GAP | {"solver.method": "milp"})
    assert plain.status in ("optimal", "infeasible")
    for units in restatements(seed):
        assert_same(solved(*units(tables, settings | GAP | {"solver.method": method})), plain, units.money)


@pytest.mark.slow
@pytest.mark.parametrize("units", [Restatement(1e6, 1e-3, 1e3), Restatement(1e-6, 1e-6, 1e-6)], ids=str)
@pytest.mark.parametrize(("make", "method"), [(routing, "search"), (sourcing, "relax-and-fix")])
def test_a_heuristic_does_as_well_in_any_units(make, method, units):
    tables, settings = make(1)
    settings |= {"solver.method": method}
    assert solved(*units(tables, settings)).objective / units.money == pytest.approx(solved(tables, settings).objective)


@pytest.mark.slow
@pytest.mark.parametrize("units", [Restatement(1e6, 1e6, 1e-6), Restatement(1e-6, 1e-6, 1e3)], ids=str)
def test_goals_reach_the_same_score_in_any_units(units):
    tables, settings = sourcing(1)
    settings |= GAP | {"goals.enabled": True}
    assert_same(solved(*units(tables, settings)), solved(tables, settings), units.money)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 20, 35])
def test_a_huge_penalty_that_is_not_paid_leaves_a_plan_with_risk_as_it_is(seed):
    tables, settings = mixed(seed)
    settings |= GAP | {"solver.method": "milp"}
    assert settings["uncertainty.cvar_weight"]
    moderate = solved(tables, settings | {"demand.shortage_cost": 1e5})
    assert_same(solved(tables, settings | {"demand.shortage_cost": 1e9}), moderate)


@pytest.mark.parametrize("method", sampled(["milp", "auto"]))
@pytest.mark.parametrize("seed", seeds(2))
def test_sourcing_takes_a_huge_penalty_and_huge_capacities(seed, method):
    def with_figures(penalty, capacity):
        tables = random_tables(seed)
        tables["products"] = tables["products"].with_columns(shortage_cost=penalty)
        return tables | {name: tables[name].with_columns(capacity=capacity) for name in ("offers", "carriers")}

    settings = GAP | {"model": "sourcing", "robust.spread_weight": 0.3, "solver.method": method}
    assert_same(solved(with_figures(1e9, 1e12), settings), solved(with_figures(1e4, 1e3), settings))


@pytest.mark.parametrize("method", sampled(["milp", "auto"]))
def test_each_product_may_have_a_unit_of_its_own(method):
    tables = random_tables(3)
    tables["carriers"] = tables["carriers"].with_columns(count=None, cost_rate=0.0)
    settings = GAP | {"model": "sourcing", "solver.method": method}
    restated = dict(tables)
    for name in ("demand", "offers", "products"):
        parts = [
            Restatement(quantity)({name: tables[name].filter(product=product).cast({pl.Int32: pl.Float64})}, {})[0][
                name
            ]
            for product, quantity in (("P0", 1e6), ("P1", 1e-3))
        ]
        restated[name] = pl.concat(parts)
    assert_same(solved(restated, settings), solved(tables, settings))
