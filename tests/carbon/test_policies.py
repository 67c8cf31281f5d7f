"""On the tiny network, A alone costs 160 and emits 60; B alone costs 180 and emits 20."""

import pytest
from parametrising import in_words, sampled

from support import opened, solved, tiny

QUOTAS = "site,role,fixed_cost,quota,buy_limit\nA,depot,100,{},{}\nB,depot,120,{},{}\nX,customer,,,\nY,customer,,,"


def carbon(**values):
    return {f"carbon.{key}": value for key, value in values.items()}


@pytest.mark.parametrize(
    ("settings", "cost", "account"),
    sampled(
        [
            (carbon(policy="none", price=9, cap=1), 160, (60, None, 0, 0)),
            (carbon(policy="tax", price=0.25, cap=1), 175, (60, None, 0, 0)),
            (carbon(policy="tax", price=1), 200, (20, None, 0, 0)),
            (carbon(policy="cap", cap=59, price=9), 180, (20, 59, 0, 0)),
            (carbon(policy="tax-and-cap", price=0.25, cap=59), 185, (20, 59, 0, 0)),
            (carbon(policy="offset", price=1, cap=50), 170, (60, 50, 10, 0)),
            (carbon(policy="offset", price=0, cap=50), 160, (60, 50, 10, 0)),
            (carbon(policy="offset", price=1, cap=50, buy_limit=9), 180, (20, 50, 0, 0)),
            (carbon(policy="trade", price=1, cap=50), 150, (20, 50, 0, 30)),
            (carbon(policy="trade", price=1, sell_price=0.2, cap=50), 170, (60, 50, 10, 0)),
            (carbon(policy="trade", price=0.1, cap=50, buy_limit=9), 177, (20, 50, 0, 30)),
            (carbon(policy="trade", price=1, cap=500), -300, (20, 500, 0, 480)),
        ],
        fast=3,
    ),
    ids=in_words,
)
def test_one_account(settings, cost, account):
    run = solved(tiny(), settings)
    assert (run.status, run.objective) == ("optimal", pytest.approx(cost))
    assert run.tables["carbon_accounts"].select("emitted", "cap", "bought", "sold").rows() == [pytest.approx(account)]


@pytest.mark.parametrize(
    ("quotas", "settings", "cost", "sites"),
    sampled(
        [
            ((30, "", 10, ""), carbon(policy="cap"), 250, "AB"),
            ((30, "", "", ""), carbon(policy="cap"), 180, "B"),
            ((30, "", 10, ""), carbon(policy="tax-and-cap", price=1), 290, "AB"),
            ((30, "", 10, ""), carbon(policy="tax", price=1), 200, "B"),
            ((50, "", 0, ""), carbon(policy="offset", price=1), 170, "A"),
            ((50, 5, 0, ""), carbon(policy="offset", price=1), 200, "B"),
            # Closed, A still sells its 50.
            ((50, "", 0, ""), carbon(policy="trade", price=1), 150, "B"),
            ((50, "", 0, 0), carbon(policy="trade", price=1), 170, "A"),
        ]
    ),
    ids=in_words,
)
def test_an_account_for_each_site(quotas, settings, cost, sites):
    run = solved(tiny(sites=QUOTAS.format(*quotas)), settings | carbon(scope="site"))
    assert (run.objective, opened(run)) == (pytest.approx(cost), set(sites))
    assert run.tables["carbon_accounts"]["account"].to_list() == ["A", "B"]


def test_each_scenario_settles_apart():
    tables = tiny(
        sites="site,role\nA,depot\nX,customer",
        lanes="origin,destination,unit_cost,unit_emissions\nA,X,0,1",
        demand="customer,scenario,quantity\nX,low,10\nX,high,30",
        scenarios="scenario,probability\nlow,0.5\nhigh,0.5",
    )
    run = solved(tables, carbon(policy="trade", price=3, sell_price=1, cap=20))
    assert (run.objective, run.emissions) == pytest.approx((0.5 * 30 - 0.5 * 10, 20))
