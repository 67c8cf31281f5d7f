"""Summaries and reports of a network with production, revenue or several periods, worked by hand."""

import pytest
from network.test_features import TWINS, works

from greenlane.flows import plan
from greenlane.tasks.changes import differences

from support import greenlane, solved, tiny

MAP = "Sites and flows"
FALLING_CAP = {"carbon.policy": "cap", "carbon.cap": 40, "carbon.reduction": 0.5, "carbon.banking": True}


def kiln():
    """Ten units a year emit 30 on gas and nothing on electricity, which costs 5 to fit and 1 more for each unit.

    The caps are 40, 20 and 0. With a bank, gas lasts for two years; without, for one.
    """
    return tiny(
        sites="site,role,x,y\nKiln,plant,0,0\nX,customer,3,4",
        options="site,option,unit_cost,unit_emissions,open_cost\nKiln,gas,1,3,99\nKiln,electric,2,0,5",
        today_sites="site,option\nKiln,gas",
        lanes="origin,destination,unit_cost\nKiln,X,0",
        demand="customer,period,quantity\nX,2027,10\nX,2028,10\nX,2029,10",
    )


def test_a_roadmap_leads_with_what_happens_when(show):
    plan(kiln(), FALLING_CAP, direct=True)
    report = show()
    assert report.decision == "2027 to 2029: 1 retrofit"
    assert next(iter(report.charts)) == "What happens when"
    stretches = [report.traces("What happens when", option)[0] for option in ("gas", "electric")]
    assert [(bar["base"], bar["x"]) for bar in stretches] == [([-0.5], [2]), ([1.5], [1])]
    assert [bar["width"] for bar in stretches] == pytest.approx([0.65, 0.65])
    for name, values in {"Emitted": [30, 30, 0], "Cap": [40, 20, 0], "In the bank": [10, 0, 0]}.items():
        assert report.traces("Emissions against the cap", name)[0]["y"] == pytest.approx(values)
    assert report.traces("Cost by period", "Handling")[0]["y"] == pytest.approx([10, 10, 20])

    assert "gas" in report.traces(MAP, "Plant")[0]["hovertext"][0]
    report.page.locator("input[type=range]").fill("2")
    assert report.page.inner_text(".slider output") == "2029"
    assert "electric" in report.traces(MAP, "Plant")[0]["hovertext"][0]


def test_the_summary_has_the_timeline_and_each_period():
    plan(kiln(), FALLING_CAP, direct=True)
    rows = [line.split() for line in greenlane("show", "latest").stdout.splitlines()]
    assert ["2029", "Switches", "Kiln", "to", "electric."] in rows
    assert ["2027", "10", "30", "40", "10"] in rows


def test_a_change_of_timing_is_worded_as_one():
    banked, unbanked = (solved(kiln(), FALLING_CAP | {"carbon.banking": banking}) for banking in (True, False))
    sites = differences(banked, unbanked).filter(kind="site")
    assert sites.select("item", "change").rows() == [("switches Kiln to electric in 2028", "moved from 2029")]


def test_revenue_makes_it_a_profit_and_each_product_has_its_footprint(show):
    production = "site,product,unit_cost,unit_emissions\nsupplier,steel,1,2\nP,frame,3,1\nP,bike,0,"
    plan(works(production=production, demand="customer,product,quantity,price\nX,bike,10,12"), direct=True)
    report = show()
    assert report.figures["Profit"] == "70"
    assert report.table("Cost and footprint by product") == [
        {"Product": "bike", "Delivered": "10", "Cost a unit": "5", "Revenue a unit": "12", "Footprint a unit": "5"}
    ]
    assert {row["Product"] for row in report.table("What is made and bought")} == {"steel", "frame", "bike"}
    assert "Profit" in greenlane("show", "latest").stdout


def test_demand_by_distance_and_a_name_that_is_both_depot_and_customer(show):
    plan(tiny(**TWINS, lanes="origin,destination,distance\nP,A,5\nA,A,10\nA,X,70"), direct=True)
    report = show()
    bands = report.bars("Demand by delivery distance")
    assert {name: share for name, share in bands.items() if share} == pytest.approx({"0 to 10": 0.5, "60 to 70": 0.5})
    assert "The average unit travels 40 " in report.page.inner_text("main")
    assert {"A", "A (customer)"} <= set(report.charts[MAP]["text"])
