import polars as pl
import pytest
from parametrising import sampled
from sourcing.cases import SOURCING, two_periods

from support import audit_of

CARRIERS = "vehicle,capacity,count,lead_time,cost_rate,emission_factor\nvan,10,3,2,0.1,0.5\nbarge,99,1,9,0,0"
PRODUCTS = "product,holding_cost,shortage_cost,max_lead_time\nsalt,1,50,5"


def changing(**cells):
    return lambda frame: frame.with_columns(**cells)


@pytest.mark.parametrize(
    ("corruption", "rule"),
    sampled(
        [
            ({"orders": changing(quantity=pl.col("quantity") + 1)}, "offer_capacity"),
            ({"orders": changing(quantity=pl.col("quantity") * 6)}, "carrier_capacity"),
            ({"orders": changing(quantity=-pl.col("quantity"))}, "order_link"),
            ({"orders": changing(vehicle=pl.lit("barge"))}, "lead_time"),
            ({"orders": changing(supplier=pl.lit("Nobody"))}, "order_link"),
            ({"orders": lambda frame: pl.concat([frame, frame.head(1)])}, "order_link"),
            ({"orders": lambda frame: frame.head(1)}, "balance"),
            ({"stock": changing(stock=pl.col("stock") + 1)}, "balance"),
            ({"stock": changing(stock=pl.col("stock") - 5, backlog=pl.lit(-5.0))}, "balance"),
            ({"stock": changing(unmet=pl.lit(1.0))}, "unmet"),
            ({"carbon_accounts": changing(emitted=pl.lit(1.0))}, "carbon"),
        ],
        fast=2,
    ),
    ids=[
        "one unit more",
        "six times as much",
        "negative quantity",
        "slow vehicle",
        "unknown supplier",
        "order twice",
        "orders missing",
        "stock too high",
        "negative stock",
        "unmet demand",
        "emissions misstated",
    ],
)
def test_a_corrupted_plan_is_caught(corruption, rule):
    audit = audit_of(two_periods(carriers=CARRIERS, products=PRODUCTS), SOURCING, **corruption)
    assert rule in [violation.partition(":")[0] for violation in audit.violations]


@pytest.mark.parametrize(("column", "rule"), sampled([("alpha", "attainment"), ("value", "goals")]))
def test_a_corrupted_goal_is_caught(column, rule):
    audit = audit_of(two_periods(), SOURCING | {"goals.enabled": True}, goals=changing(**{column: pl.col(column) / 2}))
    assert {violation.partition(":")[0] for violation in audit.violations} == {rule}
