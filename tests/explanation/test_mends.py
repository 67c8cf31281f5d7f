"""For each family, an instance that only it makes infeasible. The least changes are worked by hand."""

import pytest
from parametrising import sampled

from greenlane.flows import plan, sql

from support import case_path, mended, solved, tiny

SITES = "site,role,{}\nA,depot,{}\nB,depot,{}\nX,customer,\nY,customer,"
LANES = "origin,destination,{}\nA,X,{}\nA,Y,{}\nB,X,{}\nB,Y,{}"
THREE = {
    "sites": "site,role,capacity\nA,depot,10\nB,depot,10\nX,customer,\nY,customer,\nZ,customer,",
    "lanes": "origin,destination\n" + "\n".join(f"{depot},{customer}" for depot in "AB" for customer in "XYZ"),
    "demand": "customer,quantity\nX,6\nY,6\nZ,6",
}
SOCIAL = {
    "sites": "site,role,training_hours,complaint_rate\nA,supplier,2,\nB,supplier,3,\nX,customer,,0.1\nY,customer,,0.3",
}
BOOM = {
    "demand": "customer,scenario,quantity\nX,,10\nX,boom,35",
    "scenarios": "scenario,probability\ncalm,0.5\nboom,0.5",
}
CAP = {"carbon.policy": "cap", "carbon.cap": 5}
ONLY_A = "origin,destination,unit_emissions\nA,X,3\nA,Y,3"


@pytest.mark.parametrize(
    ("tables", "settings", "family", "change", "words"),
    sampled(
        [
            (
                {},
                CAP,
                "carbon_limit",
                (None, "carbon.cap", "20"),
                "the cap of 5 is below the lowest possible emissions, 20",
            ),
            (BOOM, CAP, "carbon_limit", (None, "carbon.cap", "35"), "in the worst scenario, 35"),
            (
                {},
                {"carbon.policy": "trade", "carbon.price": 1, "carbon.cap": 5, "carbon.buy_limit": 2},
                "carbon_limit",
                (None, "carbon.buy_limit", "15"),
                "plus a buy limit of 2",
            ),
            (
                {"sites": SITES.format("quota", 0, 4)},
                CAP | {"carbon.scope": "site"},
                "carbon_limit",
                ("B", "quota", "20"),
                "allowance of B",
            ),
            ({}, {"limits.max_depots": 0}, "facility_count", (None, "limits.max_depots", "1"), "limits.max_depots"),
            ({}, {"limits.min_depots": 5}, "facility_count", (None, "limits.min_depots", "2"), "limits.min_depots"),
            (
                SOCIAL,
                {"limits.training_hours": 9},
                "training_hours",
                (None, "limits.training_hours", "40"),
                "training hours",
            ),
            (
                SOCIAL,
                {"limits.complaint_rate": 0.1},
                "complaint_rate",
                (None, "limits.complaint_rate", "0.2"),
                "complaints",
            ),
            (
                THREE,
                {"demand.single_source": True},
                "single_source",
                (None, "demand.single_source", "false"),
                "2 depots of 10 cannot single-source 3 customers of 6",
            ),
            (
                {"lanes": LANES.format("distance", 1, 90, 9, 60)},
                {"demand.max_distance": 50},
                "max_distance",
                (None, "demand.max_distance", "60"),
                "Y",
            ),
            (
                {"lanes": "origin,destination,capacity\nA,X,4\nA,Y,"},
                {},
                "lane_capacity",
                ("A → X", "capacity", "10"),
                "lanes cannot",
            ),
            (
                {"sites": SITES.format("min_throughput", 25, 30)},
                {},
                "min_throughput",
                ("A", "min_throughput", "20"),
                "min_throughput",
            ),
            (
                {"sites": SITES.format("status", "closed", ""), "lanes": ONLY_A},
                {},
                "status",
                ("A", "status", "open"),
                "status",
            ),
            (
                {"sites": SITES.format("capacity", 7, ""), "lanes": ONLY_A},
                {},
                "capacity",
                ("A", "capacity", "20"),
                "sites cannot",
            ),
            (
                {"options": "site,option,capacity,space_per_unit\nA,big,9,3\nA,small,1,3", "lanes": ONLY_A},
                {},
                "capacity",
                ("A (big)", "capacity", "60"),
                "capacity of A (big) from 9 to 60",
            ),
        ]
    ),
    ids=[
        "cap",
        "cap in the worst scenario",
        "buy limit",
        "quota",
        "most depots",
        "fewest depots",
        "training hours",
        "complaint rate",
        "single source",
        "greatest distance",
        "lane capacity",
        "least throughput",
        "status",
        "site capacity",
        "option capacity",
    ],
)
def test_the_reason_names_the_family_and_every_mend_works(tables, settings, family, change, words):
    tables = tiny(**tables)
    run = solved(tables, settings)
    assert run.status == "infeasible" and words in run.reason
    mends = run.tables["mends"]
    assert mends.filter(mend=1).select("family", "item", "name", "new_value", "is_least").rows() == [
        (family, *change, True)
    ]
    for mend in mends.partition_by("mend"):
        assert solved(*mended(tables, settings, mend)).status == "optimal"


def test_serving_less_is_offered_last():
    run = solved(tiny(), CAP)
    assert run.tables["mends"].select("name", "new_value").rows()[-1] == ("demand.service_level", "0.25")


def test_two_faults_are_mended_together():
    tables = tiny(sites=SITES.format("capacity", 7, ""), lanes=ONLY_A)
    run = solved(tables, CAP)
    together = run.tables["mends"].filter(mend=1)
    assert together.select("name", "new_value").rows() == [("carbon.cap", "60"), ("capacity", "20")]
    assert solved(*mended(tables, CAP, together)).status == "optimal"


def test_a_lane_that_is_too_long_keeps_its_capacity_in_a_joint_mend():
    tables = tiny(lanes="origin,destination,distance,capacity\nA,X,1,50\nA,Y,60,4")
    run = solved(tables, {"demand.max_distance": 50})
    together = run.tables["mends"].filter(mend=1)
    assert together.select("name", "new_value").rows() == [("capacity", "10"), ("demand.max_distance", "60")]


@pytest.mark.parametrize("share", sampled([0.7, 0.8, 1]))
@pytest.mark.parametrize("quantity", sampled([3, 49, 7.35]))
def test_serving_nobody_is_never_advised(share, quantity):
    tables = tiny(sites=SITES.format("status", "closed", "closed"), demand=f"customer,quantity\nX,{quantity}")
    assert solved(tables, {"demand.service_level": share}).tables["mends"]["name"].to_list() == ["status"]


@pytest.mark.slow
def test_a_mend_is_enough_and_no_more():
    settings = {"uncertainty.method": "none", "carbon.policy": "cap", "carbon.cap": 1000}
    run = plan(case_path("chance-4"), settings, direct=True)
    lowest = float(sql("SELECT new_value FROM mends WHERE name = 'carbon.cap'").item())
    assert f"{lowest:,}" in run.reason
    statuses = [solved(case_path("chance-4"), settings | {"carbon.cap": cap}).status for cap in (lowest, lowest - 0.2)]
    assert statuses == ["optimal", "infeasible"]
