from itertools import pairwise

import pytest
from sourcing.cases import metric, plan
from sourcing.oracle import Oracle, random_tables

from support import seeds

SLACK = 1e-6


@pytest.mark.parametrize("seed", seeds(8))
def test_every_method_agrees_with_a_second_statement_of_the_model(seed):
    tables = random_tables(seed, periods=3)
    spread = (0, 0.3, 0.5)[seed % 3]
    unmet = (None, 14)[seed % 2]
    sell_price = (2, 0.5)[seed // 4]
    oracle = Oracle(tables, spread, unmet, price=2, sell_price=sell_price, cap=130)
    optimum = oracle.least(oracle.cost)
    carbon = {"policy": "trade", "price": 2, "sell_price": sell_price, "cap": 130}
    settings = {"robust.spread_weight": spread, "robust.unmet_weight": unmet, "carbon": carbon}
    for method in ("auto", "milp"):
        run = plan(tables, settings | {"solver.method": method})
        assert (run.status, run.objective) == ("optimal", pytest.approx(optimum))
    quick = plan(tables, settings | {"solver.method": "relax-and-fix"})
    assert quick.bound - SLACK <= optimum <= quick.objective + SLACK


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_trade_never_costs_more_than_offset(seed):
    tables = random_tables(seed)
    carbon = {"carbon.price": 1 + seed, "carbon.cap": 50 + 30 * seed}
    trade, offset = (
        plan(tables, carbon | {"carbon.policy": policy, "robust.spread_weight": 0.3}) for policy in ("trade", "offset")
    )
    assert trade.objective <= offset.objective + SLACK


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_more_vehicle_types_never_cost_more(seed):
    tables = random_tables(seed, vehicles=3)
    runs = [plan(tables, {"fleet.vehicles": fleet}) for fleet in ("V0", "V0+V1", "V0+V1+V2")]
    assert set(runs[0].tables["orders"]["vehicle"]) == {"V0"}
    assert all(more.objective <= fewer.objective + SLACK for fewer, more in pairwise(runs))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_more_spread_weight_never_widens_the_spread(seed):
    tables = random_tables(seed)
    carbon = {"policy": "offset", "price": 2, "cap": 90}
    runs = [plan(tables, {"robust.spread_weight": weight, "carbon": carbon}) for weight in (0, 0.25, 0.5, 1, 3)]
    assert {run.status for run in runs} == {"optimal"}
    spreads = [metric(run, "cost_spread") for run in runs]
    assert all(later <= earlier + 1e-4 for earlier, later in pairwise(spreads))
    assert spreads[-1] < spreads[0]
