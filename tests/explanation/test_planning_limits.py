"""Production, stock, time and the user's constraints explain an infeasibility and have their price."""

import time

import pytest
from network.test_features import one_lane, ruled, works
from parametrising import sampled

from greenlane.models import catalogue
from greenlane.schemas.plan import Control
from greenlane.schemas.run import for_models

from support import prepared, solved, tiny

ONLY_MADE = "site,product,{}\nMill,steel,{}\nShop,wood,\nP,frame,{}\nP,bike,"
HOURS = "site,role,hours\nMill,supplier,\nShop,supplier,\nP,plant,14\nX,customer,"


def seasons(inventory, sites="site,role\nA,depot\nX,customer"):
    """At most 10 can be made in each period, for 1 and then 4. Demand is 2 and then 16."""
    return one_lane(
        "unit_cost",
        "0",
        sites=sites,
        demand="customer,product,period,quantity\nX,tea,1,2\nX,tea,2,16",
        production="site,product,period,capacity,unit_cost\nA,tea,1,10,1\nA,tea,2,10,4",
        inventory=inventory,
    )


TWO_YEARS = tiny(demand="customer,period,quantity\nX,1,10\nX,2,10")
INFEASIBLE = {
    "production_capacity": (works(production=ONLY_MADE.format("capacity", 15, "")), {}, ("Mill (steel)", "20")),
    "min_quantity": (works(production=ONLY_MADE.format("min_quantity", "", 12)), {}, ("P (frame)", "10")),
    "required": (works("required", mill=25), {}, ("Mill (steel)", "20")),
    "hours": (works(production=ONLY_MADE.format("unit_cost", "", ""), sites=HOURS), {}, ("P", "20")),
    "max_stock": (seasons("site,max_stock\nA,5"), {}, ("A (tea)", "6")),
    "min_stock": (seasons("site,min_stock\nA,3", "site,role,status\nA,depot,open\nX,customer,"), {}, ("A (tea)", "2")),
    "storage": (seasons("site\nA", "site,role,storage\nA,depot,4\nX,customer,"), {}, ("A", "6")),
    "constraint": (ruled("origin,min", "flow,A,25"), {}, ("rule", "20")),
    "carbon_budget": (TWO_YEARS, {"carbon.budget": 5}, (None, "20")),
    # The second year's cap is half of the first's, and 10 must be emitted in each.
    "carbon_limit": (TWO_YEARS, {"carbon.policy": "cap", "carbon.cap": 12, "carbon.reduction": 0.5}, (None, "20")),
    "stay_closed": (
        one_lane(
            "unit_cost",
            "1",
            demand="customer,period,quantity\nX,1,10\nX,2,0\nX,3,10",
            site_overrides="site,period,status\nA,2,closed",
        ),
        {},
        (None, "true"),
    ),
}


@pytest.mark.parametrize("family", sampled(INFEASIBLE, fast=2))
def test_the_least_change_is_among_the_mends(family):
    tables, settings, change = INFEASIBLE[family]
    run = solved(tables, settings)
    assert run.status == "infeasible"
    assert run.tables["mends"].filter(family=family).select("item", "new_value").rows() == [change]


def test_a_share_that_cannot_hold_is_named():
    run = solved(ruled("within,share_of,min", "flow,20,within,0.9"))
    assert run.status == "infeasible" and "no plan meets the constraint rule" in run.reason


def worths(tables, settings=None):
    results = for_models(solved(tables, settings).tables)
    table = catalogue.binding_limits(prepared(tables, settings), results, Control(time.monotonic() + 300))
    return {(item, name): worth for item, name, worth in table.select("item", "name", "worth").iter_rows()}


@pytest.mark.parametrize(
    ("tables", "limit", "worth"),
    sampled(
        [
            # A unit of steel makes half a frame, which saves half of 8 − 5.
            (works(mill=12), ("Mill (steel)", "production capacity"), 1.5),
            (works("required", shop=3), ("Shop (frame)", "required"), 3),
            (works(sites=HOURS), ("P", "hours"), 3),
            (seasons("site,max_stock\nA,7"), ("A (tea)", "max_stock"), 3),
            (seasons("site\nA", "site,role,storage\nA,depot,7\nX,customer,"), ("A", "storage"), 3),
            (ruled("origin,min", "flow,A,14"), ("rule", "min"), 3),
        ]
    ),
    ids=["production capacity", "required", "hours", "max_stock", "storage", "constraint"],
)
def test_a_binding_limit_has_its_shadow_price(tables, limit, worth):
    assert worths(tables)[limit] == pytest.approx(worth)


def test_each_period_has_its_shadow_carbon_price_in_its_own_money():
    """Rail emits 2 less for 3 more, so a cap that binds is worth 1.5, however the period is discounted."""
    tables = tiny(
        sites="site,role\nA,depot\nX,customer",
        lanes="origin,destination,mode,unit_cost,unit_emissions\nA,X,road,1,3\nA,X,rail,4,1",
        demand="customer,quantity\nX,10",
        periods="period,carbon_cap\n1,40\n2,20",
    )
    found = worths(tables, {"carbon.policy": "cap", "horizon.discount_rate": 0.25})
    assert [found[period, "shadow carbon price"] for period in "12"] == pytest.approx([0, 1.5])
