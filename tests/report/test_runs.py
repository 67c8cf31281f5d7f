"""Reports of single runs, in Chromium. The figures are those worked by hand in `tiny` and in conftest."""

import math

import numpy as np
import polars as pl
import pytest

from greenlane.flows import plan
from greenlane.tasks.report.outlines import eastings

from support import tiny

MAP = "Sites and flows"
TRAP = '</script><img src="http://127.0.0.1:9/x" onerror="console.log(1)">'


def mercator(latitude):
    return math.degrees(math.log(math.tan(math.radians(45 + latitude / 2))))


def is_on_land(countries, longitude, latitude):
    """A ray from a point on land crosses the outlines an odd number of times."""
    x, y = (np.array(countries[axis], dtype=float) for axis in "xy")
    level = mercator(latitude)
    at = np.flatnonzero((y[:-1] - level) * (y[1:] - level) < 0)
    crossings = x[at] + (level - y[at]) / (y[at + 1] - y[at]) * (x[at + 1] - x[at])
    return (crossings > longitude).sum() % 2 == 1


def test_a_network_on_the_globe(show, mapped):
    settings = {"carbon.policy": "trade", "carbon.price": 1, "carbon.cap": 30, "units.money": "EUR"}
    plan(mapped(), settings, direct=True)
    report = show()
    assert report.decision == "Open 1 depot"
    assert report.figures == {
        "Total cost": "170 EUR",
        "Emissions": "20",
        "Gap": "0.00% optimal",
        "Carbon policy": "Trade",
    }
    assert report.bars("Cost by component (EUR)") == pytest.approx({"Fixed": 120, "Transport": 60, "Carbon": -10})
    assert report.bars("Emissions by component") == pytest.approx({"Delivery transport": 20})
    assert report.bars("Utilisation") == pytest.approx({"B": 0.5})
    assert report.table("Carbon accounts") == [
        {"Account": "network", "Emitted": "20", "Cap": "30", "Sold": "10", "Carbon bill (EUR)": "-10"}
    ]
    (depot,), (lanes,), (countries,) = (report.traces(MAP, name) for name in ("Depot", "Delivery", "Countries"))
    assert [*depot["x"], *depot["y"]] == pytest.approx([13.4, mercator(52.5)])
    assert lanes["x"] == [13.4, 2.4, None, 13.4, 21.0, None]
    assert is_on_land(countries, 13.4, 52.5) and not is_on_land(countries, 3.0, 56.0)
    assert "B" in report.charts[MAP]["text"]


def test_a_pacific_network_stays_in_one_piece():
    assert eastings(np.array([139.7, -122.4, 174.8])).tolist() == pytest.approx([139.7, 237.6, 174.8])
    assert eastings(np.array([-9.1, 21.0])).tolist() == [-9.1, 21.0]


def test_names_stay_text_and_fit_a_phone(show, mapped):
    link = "<a href='x'>y</a>"
    plan(mapped(A=TRAP, X=link, Y="=1+1 {{ 7 * 7 }}"), {"units.money": "<b>€</b>"}, direct=True)
    report = show(width=375)
    assert report.table("Open sites")[0]["Site"] == TRAP
    assert report.figures["Total cost"] == "160 <b>€</b>"
    assert link in report.charts[MAP]["text"]
    assert report.page.locator("img, main a[*|href]").count() == 0
    depots = [trace.get("name") for trace in report.charts[MAP]["traces"]].index("Depot")
    point = {"curveNumber": depots, "pointNumber": 0}
    report.page.locator(".map").evaluate("(chart, point) => Plotly.Fx.hover(chart, [point])", point)
    assert TRAP in report.page.text_content(".map .hovertext")


def test_scenarios_without_coordinates(show):
    demand = "customer,scenario,quantity\nX,low,10\nY,low,10\nX,high,20\nY,high,10"
    plan(tiny(demand=demand, scenarios="scenario,probability\nlow,0.8\nhigh,0.2"), direct=True)
    report = show()
    assert report.bars("Cost over the scenarios") == pytest.approx({"low (80%)": 160, "high (20%)": 170})
    assert report.bars("Emissions over the scenarios") == pytest.approx({"low (80%)": 60, "high (20%)": 90})
    assert report.bars("Emissions by component") == pytest.approx({"Delivery transport": 66})
    assert [report.traces(MAP, role)[0]["x"] for role in ("Depot", "Customer")] == [[0], [1, 1]]
    assert {"Depots", "Customers", "A", "B", "X", "Y"} <= set(report.charts[MAP]["text"])


def test_many_samples_become_a_histogram(show):
    tables = tiny(demand="customer,quantity,sd\nX,10,2\nY,10,2")
    run = plan(tables, {"uncertainty.samples": 40, "solver.method": "milp"}, direct=True)
    (chances,) = show().charts["Cost over the scenarios"]["traces"]
    assert sum(chances["y"]) == pytest.approx(100)
    width = chances["x"][1] - chances["x"][0]
    assert np.dot(chances["x"], chances["y"]) / 100 == pytest.approx(run.objective, abs=width / 2)


def test_routes_of_each_scenario(show, tours):
    plan(tours, {"model": "routing", "solver.method": "milp"}, direct=True)
    report = show()
    title = "Sites and routes"
    assert report.decision == "Open 1 depot, and drive 1 to 2 routes"
    assert report.bars("Cost over the scenarios") == pytest.approx({"calm (75%)": 22, "busy (25%)": 26})
    assert report.bars("Emissions by component") == pytest.approx({"Routes": 26})
    assert [trace["x"] for trace in report.traces(title, "Routes")] == [[0, 3, 3, None]]
    report.page.select_option("select", "Scenario busy (25%)")
    assert sorted(trace["y"] for trace in report.traces(title, "Routes")) == [[0, 0, None], [0, 4, None]]


def test_routes_without_coordinates(show, tours):
    distances = pl.DataFrame({"origin": ["D", "D", "X"], "destination": ["X", "Y", "Y"], "distance": [5, 3, 4]})
    tables = tours | {"sites": tours["sites"].drop("x", "y"), "distances": distances}
    plan(tables, {"model": "routing", "solver.method": "milp"}, direct=True)
    (route,) = show(width=375).traces("Sites and routes", "Routes")
    assert route["x"][0] < route["x"][1] < route["x"][2]


def test_orders_and_stock_over_time(show, purchases):
    plan(purchases, {"model": "sourcing"}, direct=True)
    report = show(width=375)
    assert (report.decision, report.figures["Total cost"]) == ("Place 1 order with 1 supplier", "85")
    assert report.traces("Orders over time", "S")[0]["y"] == pytest.approx([15, 0])
    assert report.traces("Orders over time", "Demand")[0]["y"] == [10, 5]
    assert report.traces("Stock at the end of each period", "Stock")[0]["y"] == pytest.approx([5, 0])
    assert report.bars("Emissions by component") == pytest.approx({"From S": 15})


def test_the_chain(show):
    sites = "site,role,fixed_cost,transparency\nP,plant,,\nA,depot,100,3\nX,customer,,\nY,customer,,"
    tables = tiny(sites=sites, lanes="origin,destination,unit_cost\nP,A,1\nA,X,1\nA,Y,5")
    plan(tables, {"traceability.case": "product-member", "traceability.min_blocks": 1}, direct=True)
    report = show()
    assert report.traces(MAP, "Member of the chain")[0]["x"] == report.traces(MAP, "Depot")[0]["x"]
    assert report.traces(MAP, "Link on the chain")
    members = [row for row in report.table("Members and links on the chain") if row["Kind"] == "member"]
    assert [(row["Site"], row["Transparency"]) for row in members] == [("A", "3")]


def test_a_run_with_no_plan_says_what_would_give_one(show):
    plan(tiny(), {"carbon.policy": "cap", "carbon.cap": 10}, direct=True)
    report = show()
    assert (report.decision, report.figures) == ("No plan is possible", {})
    mend = report.table("What would give a plan")[0]
    assert (mend["Name"], float(mend["New value"])) == ("carbon.cap", pytest.approx(20, rel=1e-3))
