import pytest
from parametrising import in_words, sampled
from sourcing.cases import SOURCING, plan, two_periods

from support import prepared, problems


def demand_in(*periods):
    return two_periods(demand="product,period,quantity\n" + "\n".join(f"salt,{period},5" for period in periods))


@pytest.mark.parametrize(
    "periods",
    sampled(
        [
            ["9", "10", "11"],
            ["W9", "W10"],
            ["2025-12", "2026-01"],
            ["202512", "202601"],
            ["Q4 2025", "Q1 2026"],
            ["2026-W53", "2027-W01"],
            ["Jan", "Feb", "Mar", "Apr"],
            ["Dec-25", "Jan-26"],
            ["2026-01-31", "2026-02-28", "2026-03-31"],
            ["2026-01-26", "2026-02-02"],
            ["2026-01-01", "2026-01-02", "2026-01-05"],
            ["31/12/2025", "31/01/2026"],
            ["2020", "2025", "2030"],
            ["0.5", "1.25", "1.5"],
            ["9.0", "10.0"],
            ["202512.0", "202601.0"],
        ],
        fast=3,
    ),
    ids=" ".join,
)
def test_periods_run_in_order_of_time(periods):
    assert prepared(demand_in(*reversed(periods)), SOURCING)["periods"]["period"].to_list() == periods


@pytest.mark.parametrize(
    "periods",
    sampled(
        [
            ["1", "3"],
            ["1", "2", "4"],
            ["1.0", "2.0", "4.0"],
            ["W1", "W2", "W4"],
            ["2025-11", "2025-12", "2026-02"],
            ["2025-Q3", "2026-Q1"],
            ["Jan", "Feb", "Apr"],
            ["2026-01-01", "2026-02-01", "2026-04-01"],
            ["2026-01-01", "2026-04-01", "2026-10-01"],
            ["2026-01-05", "2026-01-12", "2026-01-26"],
            ["2026-01-05", "2026-01-06", "2026-01-08"],
        ],
        fast=2,
    ),
    ids=" ".join,
)
def test_a_gap_in_the_periods_is_named(periods):
    (problem,) = problems(demand_in(*periods), SOURCING)
    assert f"gap in the periods between '{periods[-2]}' and '{periods[-1]}'" in problem.message
    assert (problem.row, problem.column) == (len(periods), "period")


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    sampled(
        [
            (
                {"demand": "product,quantity\nsalt,1\nsallt,2"},
                {},
                "no supplier offers product 'sallt'. Did you mean 'salt'",
            ),
            (
                {"products": "product,max_lead_time\nsalt,1"},
                {},
                "window of product 'salt' (0 to 1); their lead times are 2",
            ),
            ({"products": "product,min_lead_time,max_lead_time\nsalt,3,1"}, {}, "window of 'salt' is empty"),
            (
                {"offers": "supplier,product\nFar,salt", "carriers": "vehicle,supplier,capacity\nvan,Near,9"},
                {},
                "offered by Far, but no carrier",
            ),
            (
                {"demand": "product,period,quantity\nsalt,1,1\nsalt,3,1", "products": "product,period\nsalt,2"},
                {},
                "no row is for period 2",
            ),
            ({"demand": "product,period,quantity\nsalt,1,1\nsalt,01,1"}, {}, "are the same period"),
            (
                {"demand": "product,period,quantity\nsalt,1,1\nsalt,2,1", "products": "product,period\nsalt,2.0"},
                {},
                "periods '2' and '2.0' are the same period",
            ),
            ({"demand": "product,period,quantity\nsalt,01/02/2026,1\nsalt,02/01/2026,1"}, {}, "day or with the month"),
            (
                {"carriers": "vehicle,supplier,period,capacity\nvan,Far,,9\nvan,,2,8"},
                {},
                "this row and row 1 both apply",
            ),
            ({"demand": "product,period,quantity\nsalt,,1\n,1,2"}, {}, "neither is more specific"),
            ({"products": "product,period,initial_stock\nsalt,1,\nsalt,2,5"}, {}, "initial stock in period 2"),
            ({"offers": "supplier,product\nNera,salt"}, {}, "unknown supplier 'Nera'"),
            ({"carriers": "vehicle,capacity\nvan,-1"}, {}, "is negative"),
            ({"suppliers": "supplier,distance\nNear,x\nFar,y"}, {"uncertainty.method": "none"}, "'x'"),
            ({}, {"fleet.vehicles": "vans"}, "Did you mean 'van'"),
            ({}, {"uncertainty.method": "chance"}, "no chance constraints"),
            ({}, {"uncertainty.method": "stochastic"}, "needs scenarios"),
            ({}, {"robust.delivery_budget": 1}, "cannot honour"),
            ({}, {"carbon.scope": "site"}, "no sites"),
        ],
        fast=3,
    ),
    ids=[
        "no offer",
        "no carrier on time",
        "empty window",
        "no carrier",
        "period without demand",
        "period spelt twice",
        "period spelt twice across tables",
        "ambiguous dates",
        "two carrier rows apply",
        "two demand rows apply",
        "late initial stock",
        "unknown supplier",
        "negative capacity",
        "distance not a number",
        "unknown vehicle",
        "chance method",
        "no scenarios",
        "routing setting",
        "accounts by site",
    ],
)
def test_bad_input_is_named(tables, settings, words):
    assert words in "\n".join(map(str, problems(two_periods(**tables), SOURCING | settings)))


def test_the_most_specific_row_wins():
    tables = two_periods(
        scenarios="scenario,probability\na,0.5\nb,0.5",
        demand="product,period,scenario,quantity\n,,,1\nsalt,1,,2\nsalt,2,b,3",
    )
    assert prepared(tables, SOURCING)["needs"]["demand"].to_list() == [2, 2, 1, 3]


@pytest.mark.parametrize(
    ("tables", "words"),
    sampled(
        [
            ({"products": None}, "backlog of salt costs nothing"),
            ({"products": "product,shortage_cost\nsalt,9\nsaltt,9"}, "saltt, which nobody wants"),
            ({"offers": "supplier,product,period,unit_cost\nFar,salt,,2\nFar,salt,2,"}, "row 2: unit_cost is blank"),
            ({"offers": "supplier,product,period\nFar,salt,2"}, "No order is possible for salt in period 1"),
            ({"carriers": "vehicle,supplier,capacity\nvan,Near,9"}, "No carrier in use serves Far"),
            ({"demand": "product,period,quantity\nsalt,spring,1\nsalt,autumn,1"}, "order autumn, spring"),
            ({"demand": "product,quantity,sd\nsalt,1,1"}, "sd of demand has no effect"),
        ]
    ),
    ids=[
        "free backlog",
        "unwanted product",
        "blank not inherited",
        "period without offer",
        "supplier without carrier",
        "periods in no order",
        "sd of demand",
    ],
)
def test_what_may_surprise_is_mentioned(tables, words):
    assert words in " ".join(plan(two_periods(**tables)).notes)


def test_stock_that_covers_demand_needs_no_offer():
    products = "product,shortage_cost,holding_cost,initial_stock\nsalt,50,1,\nsand,50,0,7"
    run = plan(two_periods(demand="product,period,quantity\nsalt,1,10\nsalt,2,20\nsand,2,7", products=products))
    assert run.objective == pytest.approx(179)


@pytest.mark.parametrize(
    "settings", sampled([{}, {"goals.enabled": True}, {"carbon.policy": "cap", "carbon.cap": 0}]), ids=in_words
)
@pytest.mark.parametrize(("scale", "objective"), [("demand.quantity", 0), ("carriers.capacity", 2000)])
def test_nothing_to_order_is_still_a_plan(scale, objective, settings):
    run = plan(two_periods(), {f"scale.{scale}": 0} | settings)
    assert (run.status, run.objective, run.tables["orders"].height) == ("optimal", objective, 0)
