import time

import pytest
from parametrising import sampled
from sourcing.cases import SOURCING, plan, two_periods

from greenlane.models import catalogue
from greenlane.schemas.plan import Control
from greenlane.schemas.run import for_models

from support import prepared


def worths(tables, settings=None):
    results = for_models(plan(tables, settings).tables)
    ready = prepared(tables, SOURCING | (settings or {}))
    limits = catalogue.binding_limits(ready, results, Control(time.monotonic() + 600))
    return {(family, item): worth for family, item, worth in limits["family", "item", "worth"].rows()}


@pytest.mark.parametrize(
    ("carbon", "key", "level"),
    sampled(
        [
            ({"carbon.policy": "cap", "carbon.cap": 30}, "carbon.cap", 40),
            (
                {"carbon.policy": "trade", "carbon.price": 1, "carbon.cap": 30, "carbon.buy_limit": 2},
                "carbon.buy_limit",
                10,
            ),
        ]
    ),
    ids=["cap", "buy limit"],
)
def test_the_suggested_change_mends_a_carbon_limit(carbon, key, level):
    # 40 in stock leaves 30 and then 10 to hold, each emitting 1.
    tables = two_periods(products="product,shortage_cost,holding_emissions,initial_stock\nsalt,50,1,40")
    run = plan(tables, carbon)
    assert run.status == "infeasible"
    assert f"raise {key} from {carbon[key]} to {level}" in run.reason
    assert plan(tables, carbon | {key: level}).status == "optimal"


def test_the_worth_of_an_offer():
    # A unit from Far costs 4 against Near's 6, and 1 more if it is held for a period.
    expected = {("offer_capacity", "salt from Far in period 1"): 1, ("offer_capacity", "salt from Far in period 2"): 2}
    assert worths(two_periods()) == pytest.approx(expected)


def test_the_worth_of_a_carrier():
    # One more unit costs 5 and ends a backlog of 50 a period.
    demand = "product,period,quantity\nsalt,1,15\nsalt,2,20"
    found = worths(two_periods(carriers="vehicle,supplier,capacity,count\nvan,Near,5,2", demand=demand))
    assert found == pytest.approx({("carrier_capacity", f"van from Near in period {n}"): 145 - 50 * n for n in (1, 2)})


def test_the_shadow_carbon_price():
    # Under 83, the last unit moved back to Far saves 6 − 5 and emits 3.5 − 1 more.
    found = worths(two_periods(), {"carbon.policy": "cap", "carbon.cap": 83})
    assert found["carbon_limit", None] == pytest.approx(1 / 2.5)
