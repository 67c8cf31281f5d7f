"""Cases worked by hand; `two_periods` has the arithmetic of the first."""

import time
from dataclasses import replace
from pathlib import Path

import pytest
from parametrising import in_words, sampled
from sourcing.cases import SOURCING, metric, plan, two_periods

from greenlane.models import catalogue
from greenlane.schemas.plan import Control
from greenlane.schemas.run import for_models
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise

from support import EXACT, prepared

TWO_FUTURES = {
    "scenarios": "scenario,probability\nlow,0.5\nhigh,0.5",
    "demand": "product,scenario,quantity\nsalt,low,10\nsalt,high,30",
    "offers": "supplier,product,unit_cost,order_cost,unit_emissions\nNear,salt,5,15,1",
}


def costs(run):
    return dict(run.tables["costs"].iter_rows())


@pytest.mark.parametrize("method", ["auto", "milp", "relax-and-fix"])
def test_two_periods(method):
    run = plan(two_periods(), {"solver.method": method})
    assert (run.objective, run.emissions) == pytest.approx((179, 84))
    assert costs(run) == pytest.approx({"purchase": 78, "transport": 54, "ordering": 45, "holding": 2})
    orders = {
        (period, supplier): quantity
        for period, supplier, quantity in run.tables["orders"]["period", "supplier", "quantity"].rows()
    }
    assert orders == pytest.approx({("1", "Far"): 12, ("2", "Far"): 12, ("2", "Near"): 6})
    assert run.tables["stock"]["stock"].to_list() == pytest.approx([2, 0])
    assert metric(run, "vehicle_emissions") == pytest.approx(10 + 10 + 5)


@pytest.mark.parametrize(
    ("carbon", "objective"),
    sampled(
        [
            ({"policy": "tax", "price": 2}, 210 + 64),
            ({"policy": "cap", "cap": 32}, 210),
            ({"policy": "tax-and-cap", "price": 0.1, "cap": 32}, 213.2),
            ({"policy": "offset", "price": 2, "cap": 100}, 179),
            ({"policy": "offset", "price": 0.1, "cap": 22, "buy_limit": 10}, 211),
            ({"policy": "trade", "price": 2, "cap": 100}, 210 - 2 * 68),
            ({"policy": "trade", "price": 2, "sell_price": 0.1, "cap": 100}, 179 - 1.6),
        ]
    ),
    ids=in_words,
)
def test_every_carbon_policy(carbon, objective):
    assert plan(two_periods(), {"carbon": carbon}).objective == pytest.approx(objective)


def test_backlog_is_charged_in_every_period_including_the_last():
    # One van brings 10 a period from Near, against 15 and 20 wanted: 5 and then 15 are owed.
    tables = two_periods(
        carriers="vehicle,supplier,capacity,count\nvan,Near,10,1",
        demand="product,period,quantity\nsalt,1,15\nsalt,2,20",
    )
    assert costs(plan(tables)) == pytest.approx({"purchase": 100, "ordering": 30, "shortage": 50 * 20})
    assert costs(plan(tables, {"robust.unmet_weight": 40})) == pytest.approx(
        {"purchase": 100, "ordering": 30, "unmet": 600}
    )


def test_initial_stock_counts_once():
    tables = two_periods(products="product,holding_cost,shortage_cost,initial_stock\nsalt,1,50,18")
    assert plan(tables).objective == pytest.approx(8 + 12 * 4 + 15)


def test_the_window_shuts_out_a_carrier_at_either_end():
    carriers = "vehicle,capacity,lead_time,cost_rate\nplane,99,1,0\nvan,99,2,0.1\nbarge,99,9,0"
    products = "product,holding_cost,shortage_cost,min_lead_time,max_lead_time\nsalt,1,50,2,8"
    run = plan(two_periods(carriers=carriers, products=products))
    assert (run.objective, set(run.tables["orders"]["vehicle"])) == (pytest.approx(179), {"van"})


def test_mean_and_spread_against_the_deterministic_plan():
    # The scenarios cost 75 and 195.
    tables = two_periods(**TWO_FUTURES)
    robust = plan(tables, {"robust.spread_weight": 0.25})
    assert (robust.objective, metric(robust, "cost_spread")) == pytest.approx((135 + 15, 60))
    mean = plan(tables, {"robust.spread_weight": 0.25, "uncertainty.method": "none"})
    assert (mean.objective, mean.tables["orders"]["quantity"].item()) == pytest.approx((135, 20))


def test_a_supplier_that_one_scenario_lacks_brings_nothing_in_it():
    offers = "supplier,product,scenario,capacity,unit_cost\nNear,salt,,,5\nFar,salt,low,16,2"
    tables = two_periods(**TWO_FUTURES | {"offers": offers})
    assert plan(tables).objective == pytest.approx((10 * 4 + 30 * 6) / 2)
    assert plan(tables, {"uncertainty.method": "none"}).objective == pytest.approx(8 * 4 + 12 * 6)


@pytest.mark.parametrize("method", sampled(["auto", "milp"]))
def test_a_high_spread_weight_wastes_money_but_never_on_needless_credits(method):
    # Owing 10 units costs 500 and buying them 75, so `low` can be made to cost the 195 of `high`.
    carbon = {"policy": "trade", "price": 9, "sell_price": 0, "cap": 100}
    run = plan(two_periods(**TWO_FUTURES), {"robust.spread_weight": 2, "carbon": carbon, "solver.method": method})
    assert (run.status, run.objective) == ("optimal", pytest.approx(195))
    assert run.tables["carbon_accounts"]["bought"].sum() == 0
    assert any("waste money" in note for note in run.notes)


def test_a_cap_that_the_initial_stock_breaks_is_infeasible_with_the_reason():
    tables = two_periods(products="product,shortage_cost,holding_emissions,initial_stock\nsalt,50,1,40")
    run = plan(tables, {"carbon.policy": "cap", "carbon.cap": 39})
    assert run.status == "infeasible"
    assert "initial stock emits 40" in run.reason
    assert plan(tables, {"carbon.policy": "cap", "carbon.cap": 40}).status == "optimal"


def test_a_kept_plan_keeps_its_orders_and_pays_for_idle_ones():
    plan_request = replace(find_request(two_periods(), Path("unused.duckdb")), kept=plan(two_periods()))
    ready = plan_request.instance(SOURCING | EXACT | {"scale.demand.quantity": 0.5})
    run = summarise(plan_request.draft(ready), ready, solve_here(ready, None, 1, lambda progress: None))
    assert (run.status, run.objective, run.tables["orders"].height) == ("optimal", pytest.approx(15 * 4 + 45), 3)


@pytest.mark.parametrize("method", sampled(["auto", "milp"]))
def test_a_start_is_only_a_hint(method):
    other = plan(
        two_periods(offers="supplier,product\nNear,salt\nFar,salt"), {"carbon.policy": "tax", "carbon.price": 9}
    )
    ready = prepared(two_periods(), SOURCING | EXACT | {"solver.method": method})
    found = catalogue.solve(ready, Control(time.monotonic() + 600, start=for_models(other.tables)))
    assert found.objective == pytest.approx(179)
