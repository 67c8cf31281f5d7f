"""Analyses over periods, worked by hand. In each period A alone costs 160 and emits 60, and B alone 180 and 20."""

import pytest
from horizon.stepping import answered
from network.case_names import named_by_message

from greenlane.flows import InputError, analyse, plan, sql

from support import EXACT, greenlane, greenlane_json, tiny, write

TWO = "period,discount\n1,1\n2,0.5"
PATH = "period,discount,carbon_price\n1,1,0.1\n2,0.5,0.4"
# A costs nothing to open and 100 a period to run; B costs 60 to open and 60 to run.
INVESTING = "site,role,fixed_cost,open_cost\nA,depot,100,0\nB,depot,60,60\nX,customer,,\nY,customer,,"


def rows(table, *columns):
    return [pytest.approx(row) for row in table.select(columns).rows()]


def test_foresight_invests_where_one_period_would_not():
    tables = tiny(sites=INVESTING, periods="period\n1\n2\n3")
    table = analyse("foresight", tables, EXACT, direct=True, workers=1)
    assert rows(table, "cost", "foresight_cost", "extra_cost") == [
        (160, 180, -20),
        *[(160, 120, 40)] * 2,
        (480, 420, 60),
    ]
    total = sql("SELECT status, emissions, foresight_emissions, change FROM foresight WHERE period IS NULL").row(0)
    assert total == ("optimal", 180, 60, "adds B in 1 to 3; drops A in 1 to 3")


def test_a_step_can_spend_the_budget_that_a_later_one_needs():
    table, notes = answered("foresight", tiny(periods="period\n1\n2\n3"), {"carbon.budget": 70})
    assert table["period", "status", "cost"].rows() == [
        ("1", "optimal", 160),
        ("2", "infeasible", None),
        (None, "infeasible", None),
    ]
    assert table["foresight_cost"][-1] == pytest.approx(540)
    assert "no possible plan for 2" in notes[0]


@pytest.mark.parametrize(
    ("tables", "words"),
    named_by_message(
        [
            ({}, "several periods"),
            ({"periods": TWO, "constraints": "constraint,measure,max,over_horizon\nall,flow,99,true"}, "over_horizon"),
            ({"periods": TWO, "scenarios": "scenario,probability\na,0.5\nb,0.5", "inventory": "site\nA"}, "inventory"),
        ]
    ),
)
def test_foresight_refuses_what_steps_cannot_add_up(tables, words):
    with pytest.raises(InputError, match=words):
        answered("foresight", tiny(**tables))


def test_the_frontier_is_of_cumulative_emissions_whatever_the_periods_own_terms():
    # Cutting in the second period costs half as much. Revenue is 100 a period, and everything has to be served.
    tables = tiny(
        periods="period,discount,carbon_price,carbon_cap\n1,1,900,1\n2,0.5,0,1",
        demand="customer,quantity,price\nX,10,5\nY,10,5",
    )
    table, _ = answered("frontier", tables, points=3)
    assert rows(table, "cost", "emissions") == [(90, 120), (100, 80), (120, 40)]
    assert table["change"][1] == "adds B in 2; drops A in 2"


def test_the_frontier_counts_the_chosen_scopes():
    # Transport is scope 3, and in scope 1 only B emits.
    sites = "site,role,fixed_cost,fixed_emissions\nA,depot,200,\nB,depot,120,7\nX,customer,,\nY,customer,,"
    table, notes = answered("frontier", tiny(sites=sites, periods=TWO), {"carbon.scopes": "1"}, points=2)
    assert rows(table, "cost", "emissions") == [(270, 14), (390, 0)]
    assert "carbon.scopes" in notes[0]


@pytest.mark.parametrize(
    "policy",
    [
        pytest.param({"carbon.policy": "tax"}, id="tax"),
        pytest.param({"carbon.policy": "trade", "carbon.cap": 30}, id="trade"),
    ],
)
def test_the_ladder_moves_the_whole_price_path(policy):
    # B wins in a period whose price passes 0.5.
    table, _ = answered("price-ladder", tiny(periods=PATH), policy, max_price=1)
    assert rows(table, "price", "factor", "tolerance", "emissions") == [(0.125, 1.25, 0, 80), (0.5, 5, 0, 40)]


def test_the_ladder_weighs_discounts_and_carbon_factors():
    # The mean factor is 2, so B wins from 0.25, in both periods at once.
    tables = tiny(periods=TWO, scenarios="scenario,probability,carbon_factor\na,0.5,1\nb,0.5,3")
    table, _ = answered("price-ladder", tables, max_price=3)
    assert rows(table, "price", "tolerance", "abated") == [(0.25, 0, 80)]


def test_a_wrong_price_path_costs_the_switch_that_was_missed():
    # At 1.5 times, the second period's price is 0.6, where B is 4 cheaper, discounted to 2.
    table, _ = answered("wrong-price", tiny(periods=PATH), {"carbon.policy": "tax"}, error=0.5, steps=1)
    assert rows(table, "price", "regret") == [(0.05, 0), (0.15, 2)]


def test_policies_take_the_periods_prices_and_caps():
    table, _ = answered("policies", tiny(periods="period,carbon_price,carbon_cap\n1,0.1,60\n2,0.4,20"))
    expected = {"none": 320, "tax": 350, "cap": 340, "tax-and-cap": 354, "offset": 336, "trade": 336}
    assert dict(table["policy", "objective"].rows()) == pytest.approx(expected)


@pytest.mark.slow
def test_regret_and_limits_keep_the_roadmap():
    means = {"direct": True, "workers": 1}
    run = plan(tiny(periods=PATH), EXACT | {"carbon.policy": "tax"}, direct=True)
    table = analyse("regret", run.run_id, {"scale.periods.carbon_price": 1.5}, **means)
    assert (table["regret"].item(), table["change"].item()) == (pytest.approx(2), "adds B in 2; drops A in 2")
    assert sorted(analyse("limits", run.run_id, **means).filter(family="carbon_limit")["worth"]) == pytest.approx(
        [0.1, 0.4]
    )


def test_the_value_of_knowing_of_an_outage():
    # With A down in the second period, B has to be open then: 160 + 180. The plan for the mean loses 20 × 50.
    tables = tiny(
        periods="period\n1\n2",
        scenarios="scenario,probability\ncalm,0.5\nflood,0.5",
        site_overrides="site,period,scenario,outage\nA,2,flood,true",
    )
    table, _ = answered("uncertainty", tables, {"demand.shortage_cost": 50})
    assert table["value"][:3].to_list() == pytest.approx([340, (320 + 160 + 1100) / 2, 330])


def test_the_baseline_holds_todays_options_and_has_no_expansions():
    tables = tiny(
        periods=TWO,
        options="site,option,fixed_cost,capacity\nA,old,100,15\nA,new,90,",
        site_overrides="site,option,period,fixed_cost\nA,new,2,50",
        expansions="site,expansion,capacity\nA,hall,50",
        today_sites="site,option\nA,old",
    )
    table, _ = answered("baseline", tables, {"demand.shortage_cost": 30})
    assert rows(table.filter(measure="total cost"), "today", "planned") == [(1.5 * (100 + 35 + 150), 150 + 55)]


def reported(folder, kind, *options):
    """The report of an analysis that the command has run."""
    found = greenlane_json("analyse", kind, folder, *options, "--direct", "--workers", "1")
    greenlane("report", found[0]["sweep_id"], "--output", folder / "answer.html")
    return (folder / "answer.html").read_text()


@pytest.mark.slow
def test_the_commands_and_their_reports(tmp_path):
    investing = write(tmp_path / "investing", tiny(sites=INVESTING, periods="period\n1\n2\n3"))
    assert "Planning one period at a time costs 60" in reported(investing, "foresight")
    path = write(tmp_path / "path", tiny(periods=PATH))
    assert "The best design changes at 1 carbon price" in reported(path, "price-ladder")
