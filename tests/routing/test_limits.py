"""For each family, an instance that only it makes infeasible. The least changes are worked by hand."""

import polars as pl
import pytest
from routing.cases import ROUTING, SUPPLIED, corner

from greenlane.flows import analyse

from support import mended, solved

SITES = "site,role,x,y,{}\nA,depot,0,0,{}\nB,depot,43,4,{}\nX,customer,3,0,\nY,customer,3,4,"
THREE = {
    "sites": "site,role,x,y\nA,depot,0,0\nX,customer,3,0\nY,customer,3,4\nZ,customer,0,4",
    "demand": "customer,quantity\nX,20\nY,20\nZ,20",
}
BOOM = {
    "scenarios": "scenario,probability\ncalm,0.9\nboom,0.1",
    "demand": "customer,scenario,quantity\nX,,20\nY,boom,20",
}
CAP = {"carbon.policy": "cap", "carbon.cap": 20}
TRADE = CAP | {"carbon.policy": "trade", "carbon.price": 1, "carbon.buy_limit": 1}


def applied(tables, settings, mend):
    of_fleet = pl.col("family").is_in(["fleet_size", "vehicle_capacity"])
    tables, settings = mended(tables, settings, mend.filter(~of_fleet))
    for name, value in mend.filter(of_fleet).select("name", "new_value").iter_rows():
        tables["vehicles"] = tables["vehicles"].with_columns(pl.lit(value).alias(name))
    return tables, settings


@pytest.mark.parametrize(
    ("tables", "settings", "change"),
    [
        ({}, CAP, ("carbon_limit", None, "carbon.cap", "24")),
        (BOOM, CAP, ("carbon_limit", None, "carbon.cap", "32")),
        ({}, TRADE, ("carbon_limit", None, "carbon.buy_limit", "4")),
        ({"sites": SITES.format("quota", 5, 9)}, CAP | {"carbon.scope": "site"}, ("carbon_limit", "A", "quota", "24")),
        ({}, {"limits.max_depots": 0}, ("facility_count", None, "limits.max_depots", "1")),
        ({}, {"limits.min_depots": 3}, ("facility_count", None, "limits.min_depots", "2")),
        (THREE, {}, ("fleet_size", "van", "count", "3")),
        (THREE, {}, ("vehicle_capacity", "van", "capacity", "40")),
        (SUPPLIED | {"lanes": "origin,destination,capacity\nQ,A,22"}, {}, ("lane_capacity", "Q → A", "capacity", "30")),
        (SUPPLIED | {"lanes": "origin,destination\nP,A"}, {}, ("capacity", "P", "capacity", "30")),
        (
            {"sites": SITES.format("status", "closed", ""), "options": "site,option,capacity\nB,tiny,5"},
            {},
            ("status", "A", "status", "open"),
        ),
        ({"sites": SITES.format("capacity", 19, 11)}, {}, ("capacity", "A", "capacity", "20")),
        ({"sites": SITES.format("min_throughput", 35, 99)}, {}, ("min_throughput", "A", "min_throughput", "30")),
    ],
    ids=[
        "cap",
        "cap in a boom",
        "buy limit",
        "quota",
        "max depots",
        "min depots",
        "vehicle count",
        "vehicle capacity",
        "lane capacity",
        "plant capacity",
        "status",
        "depot capacity",
        "min throughput",
    ],
)
@pytest.mark.slow
def test_the_least_change_is_found_and_every_mend_works(tables, settings, change):
    tables = corner(**tables)
    settings = ROUTING | settings
    run = solved(tables, settings)
    assert run.status == "infeasible"
    mends = run.tables["mends"]
    assert (*change, True) in mends.select("family", "item", "name", "new_value", "is_least").rows()
    assert change[2] in run.reason
    for mend in mends.partition_by("mend"):
        assert solved(*applied(tables, settings, mend)).status == "optimal"


def test_a_change_found_under_a_carbon_cap_is_enough_but_not_called_least():
    tables = corner(vehicles="vehicle,capacity,count,distance_emissions\nvan,25,2,2")
    settings = ROUTING | CAP
    mends = solved(tables, settings | {"carbon.cap": 25}).tables["mends"]
    assert mends.select("name", "new_value", "is_least").rows() == [
        ("carbon.cap", "32", True),
        ("capacity", "30", False),
    ]


@pytest.mark.slow
def test_the_shadow_carbon_price_and_the_worth_of_a_plant():
    def worths(tables, settings):
        table = analyse("limits", corner(**tables), ROUTING | settings, direct=True)
        return {(item, name): worth for item, name, worth in table.select("item", "name", "worth").iter_rows()}

    # Q costs 1 more than P and emits 4 less. The two routes emit 32, which leaves P 20 of the 30 units.
    lanes = "origin,destination,unit_cost,unit_emissions\nP,A,2,4\nQ,A,3,0"
    capped = worths(SUPPLIED | {"lanes": lanes}, CAP | {"carbon.cap": 112})
    assert capped == pytest.approx({(None, "shadow carbon price"): 0.25})
    assert worths(SUPPLIED, {}) == pytest.approx({("P", "capacity"): 1})
