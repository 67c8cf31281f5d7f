"""Benders against the whole model, on every feature whose second stage is continuous."""

import polars as pl
import pytest
from network.random_networks import WHOLE, random_network
from uncertainty.test_properties import mixed

from support import solved, tiny


def both(tables, settings):
    return [solved(tables, settings | {"solver.gap": 1e-7, "solver.method": name}) for name in ("benders", "milp")]


def assert_agree(tables, settings):
    ours, whole = both(tables, settings)
    assert ours.status == whole.status != "failed", (ours.reason, whole.reason)
    assert ours.objective == (whole.objective and pytest.approx(whole.objective, rel=1e-6))
    return ours


def with_shared_terms(tables):
    """The first two scenarios get the same prices, so that one block stands for both."""
    demand = tables["demand"]
    terms = [name for name in ("price", "service_level", "shortage_cost") if name in demand.columns]
    shared = pl.col(terms).first().over("customer", "product", "period", pl.col("scenario") == "bust")
    return tables | {"demand": demand.with_columns(shared)} if terms else tables


@pytest.mark.parametrize("seed", range(1, 9))
@pytest.mark.slow
def test_the_optimum_is_that_of_the_whole_model(seed):
    always = ["scenarios", ("prices", "carbon", "constraints")[seed % 3]]
    tables, settings = random_network(seed, always, never=[*WHOLE, "periods", "single source"])
    assert_agree(with_shared_terms(tables) if seed % 2 else tables, settings)


@pytest.mark.parametrize("seed", [21, 23])
@pytest.mark.slow
def test_the_optimum_over_time_is_that_of_the_whole_model(seed):
    tables, settings = random_network(seed, ["scenarios", "periods", "carbon"], never=[*WHOLE, "single source"])
    assert_agree(with_shared_terms(tables), settings)


@pytest.mark.parametrize("seed", range(30, 34))
@pytest.mark.slow
def test_a_huge_shortage_cost_under_cvar(seed):
    tables, settings = random_network(seed, ["scenarios"], never=[*WHOLE, "periods", "single source"], chance=0.3)
    settings |= {"demand.shortage_cost": 1e9, "uncertainty.cvar_weight": 0.5, "uncertainty.cvar_level": 0.7}
    # Every other network is too small for its demand, so that the penalty is paid.
    assert_agree(tables, settings | ({"scale.demand.quantity": 12} if seed % 2 else {}))


@pytest.mark.parametrize("seed", [2, 3, 5])
@pytest.mark.slow
def test_a_huge_shortage_cost_leaves_no_gap(seed):
    tables, settings = mixed(seed)
    assert_agree(tables, settings | {"demand.shortage_cost": 1e9})


def test_a_bank_that_gains_in_value_and_a_carbon_factor():
    # B alone costs 180 and emits 20 in each period. Both allowances of 50 are worth most in the second period, so
    # 20 are bought at 1 and 80 sold at 3. The mean carbon factor is 1.5.
    tables = tiny(
        periods="period,carbon_price\n1,1\n2,3", scenarios="scenario,probability,carbon_factor\na,0.5,1\nb,0.5,2"
    )
    settings = {"carbon.policy": "trade", "carbon.cap": 50, "carbon.banking": True}
    assert assert_agree(tables, settings).objective == pytest.approx(360 + 1.5 * (20 - 240))


def test_a_scenario_that_never_occurs_is_run_at_least_cost():
    tables = tiny(
        scenarios="scenario,probability\nsure,1\nnever,0",
        lanes="origin,destination,scenario,unit_cost\nA,X,,1\nA,Y,,5\nA,Y,never,2",
    )
    for run in both(tables, {"demand.shortage_cost": 50}):
        assert dict(run.tables["scenario_costs"]["scenario", "cost"].rows()) == pytest.approx(
            {"sure": 160, "never": 130}
        )


@pytest.mark.parametrize(("weight", "prices"), [(0, (0, 45)), (0.5, (0, 45 * 1.5))], ids=["expected cost", "cvar"])
def test_a_constraint_has_its_shadow_price(weight, prices):
    # A may send 25. In the boom, one more unit to Y would cost 5 and save a shortage of 50. That scenario is the tail.
    tables = tiny(
        sites="site,role\nA,depot\nX,customer\nY,customer",
        lanes="origin,destination,unit_cost\nA,X,1\nA,Y,5",
        scenarios="scenario,probability\ncalm,0.5\nboom,0.5",
        demand="customer,scenario,quantity\nX,,10\nY,calm,10\nY,boom,30",
        constraints="constraint,measure,origin,max\ndock,flow,A,25",
    )
    settings = {"demand.shortage_cost": 50, "uncertainty.cvar_weight": weight, "uncertainty.cvar_level": 0.5}
    for run in both(tables, settings):
        found = dict(run.tables["constraint_results"]["scenario", "shadow_price"].rows())
        assert (found["calm"], found["boom"]) == pytest.approx(prices)


@pytest.mark.parametrize(("samples", "method"), [(3, "milp"), (12, "benders")])
def test_auto_takes_benders_over_periods_only_for_many_scenarios(samples, method):
    tables = tiny(periods="period\n1\n2", demand="customer,quantity,sd\nX,10,2\nY,10,2")
    assert solved(tables, {"uncertainty.method": "stochastic", "uncertainty.samples": samples}).method == method
