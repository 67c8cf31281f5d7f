"""Production, rate cards, revenue and the user's constraints, on networks whose answer is worked by hand."""

import time

import polars as pl
import pytest

from greenlane.models.network.data import Network
from greenlane.models.network.stock_ceiling import solve_within_margin
from greenlane.models.network.whole import milp
from greenlane.schemas.plan import Control, Progress

from support import opened, prepared, solved, tiny

# A plant that can make frames from steel, or buy them, for 10 bikes.
WORKS = {
    "sites": "site,role\nMill,supplier\nShop,supplier\nP,plant\nX,customer",
    "lanes": "origin,destination,unit_cost\nsupplier,plant,0\nP,X,0",
    "demand": "customer,product,quantity\nX,bike,10",
    "bom": "product,component,quantity\nbike,frame,1\nframe,steel,2",
}
# Making a frame costs 2 × 1 + 3 and buying one 8.
MAKE = "site,product,unit_cost,{}\nMill,steel,1,{}\nShop,frame,8,{}\nP,frame,3,{}\nP,bike,0,"
ONE_LANE = {"sites": "site,role\nA,depot\nX,customer", "demand": "customer,quantity\nX,10"}
TWINS = {
    "sites": "site,role\nP,plant\nA,depot\nA,customer\nX,customer",
    "demand": "customer,quantity\nA,10\nX,10",
}


def works(column="capacity", mill="", shop="", plant="", **tables):
    return tiny(**WORKS | {"production": MAKE.format(column, mill, shop, plant)} | tables)


def one_lane(cells, values, **tables):
    return tiny(**ONE_LANE | {"lanes": f"origin,destination,{cells}\nA,X,{values}"} | tables)


def ruled(header, *rows):
    """The two depots of `tiny` without their fixed costs. Unconstrained, A serves X for 10 and B serves Y for 20."""
    return tiny(
        sites="site,role\nA,depot\nB,depot\nX,customer\nY,customer",
        lanes="origin,destination,unit_cost,unit_emissions,distance\nA,X,1,3,90\nA,Y,5,3,10\nB,X,4,1,30\nB,Y,2,1,50",
        constraints="\n".join([f"constraint,measure,{header}", *(f"rule,{row}" for row in rows)]),
    )


BULK = "tiers,from_quantity,unit_cost,fixed_cost,kind\nbulk,0,5,1,{0}\nbulk,{1},2,4,{0}"
BY_HAND = {
    "make": (works(), 50),
    "make to capacity and buy the rest": (works(mill=12), 6 * 5 + 4 * 8),
    "a fixed cost of making": (works("fixed_cost", plant=31), 80),
    "a least quantity that is too large": (works("min_quantity", plant=11), 80),
    "required supply": (works("required", shop=3), 3 * 8 + 7 * 5),
    "hours": (works(sites="site,role,hours\nMill,supplier,\nShop,supplier,\nP,plant,14\nX,customer,"), 4 * 5 + 6 * 8),
    "a recipe that needs an option": (
        works(
            options="site,option,fixed_cost\nP,old,0\nP,new,7",
            bom="product,component,quantity,recipe\nbike,frame,1,\nframe,steel,2,\nframe,steel,1,light",
            production="site,product,recipe,option,unit_cost\nsupplier,steel,,,1\nP,frame,,,3\nP,frame,light,new,3\nP,bike,,,",
        ),
        7 + 10 * 4,
    ),
    "a source supplies components free": (works(production="site,product,unit_cost\nP,frame,3\nP,bike,1"), 40),
    "weight": (
        one_lane("mode,distance", "road,3", modes="mode,cost_rate\nroad,2", products="product,weight\ntea,4"),
        10 * 4 * 2 * 3,
    ),
    "space": (
        tiny(
            sites="site,role,capacity,unit_cost\nA,depot,12,1\nB,depot,,\nX,customer,,",
            lanes="origin,destination,unit_cost\nA,X,0\nB,X,9",
            demand="customer,product,quantity\nX,tea,10",
            products="product,space\ntea,2",
        ),
        12 + 4 * 9,
    ),
    "expansions": (
        one_lane(
            "unit_cost",
            "0",
            sites="site,role,capacity\nA,depot,3\nX,customer,",
            expansions="site,expansion,capacity,fixed_cost,unit_cost\nA,tent,9,,3\nA,hall,5,4,",
        ),
        4 + 2 * 3,
    ),
    "all-units tiers": (one_lane("tiers", "bulk", tiers=BULK.format("", 8)), 4 + 2 * 10),
    "the cheaper tier at a boundary": (one_lane("tiers", "bulk", tiers=BULK.format("", 10)), 4 + 2 * 10),
    "below the boundary": (one_lane("tiers", "bulk", tiers=BULK.format("", 11)), 1 + 5 * 10),
    "incremental tiers": (one_lane("tiers", "bulk", tiers=BULK.format("incremental", 8)), 4 + 5 * 8 + 2 * 2),
    "part trips": (one_lane("mode", "van", modes="mode,vehicle_capacity,trip_cost\nvan,4,6"), 2.5 * 6),
    "whole trips at their least cost": (
        one_lane("mode", "van", modes="mode,vehicle_capacity,trip_cost,min_trip_cost,whole_trips\nvan,4,6,7,true"),
        3 * 7,
    ),
    "zones": (
        one_lane(
            "mode,distance",
            "van,50",
            modes="mode\nvan",
            zones="mode,from_distance,unit_cost,cost_rate\nvan,0,9,\nvan,50,1,0.1\nvan,51,7,",
        ),
        10 * (1 + 5),
    ),
    "duties add up": (
        one_lane(
            "unit_cost",
            "1",
            products="product,value\ntea,20",
            duties="origin,rate,carbon_price,embedded_emissions,free_emissions\nA,0.1,,,\ndepot,,4,3,1",
        ),
        10 * (1 + 2 + 4 * 2),
    ),
    "revenue with a least share": (
        tiny(demand="customer,quantity,price,service_level\nX,10,20,0\nY,10,3,0.5"),
        100 + 10 * (1 - 20) + 5 * (5 - 3),
    ),
    "a row's own shortage cost": (tiny(demand="customer,quantity,shortage_cost\nX,10,\nY,10,0"), 110),
    "opening against today": (
        tiny(
            sites="site,role,fixed_cost,open_cost,close_cost\nA,depot,100,15,\nB,depot,120,50,4\nX,customer,,,\nY,customer,,,",
            today_sites="site\nB",
        ),
        160 + 15 + 4,
    ),
    "a name wins over a group, and a group over a role": (
        tiny(
            lanes="origin,destination,unit_cost\ndepot,customer,9\nA,east,2\nA,X,1",
            groups="group,member\neast,X\neast,Y",
        ),
        100 + 10 + 20,
    ),
    "twins by echelon": (tiny(**TWINS, lanes="origin,destination,unit_cost\nP,A,1\nA,A,2\nA,X,3"), 20 + 20 + 30),
    "twins by destination_role": (
        tiny(**TWINS, lanes="origin,destination,destination_role,unit_cost\nP,A,,1\nP,A,customer,1\nA,A,,2\nA,X,,3"),
        10 + 10 + 30,
    ),
    # Moving a unit of X to B costs 3 more, and one of Y to A costs 3 more.
    "a least flow": (ruled("origin,min", "flow,A,14"), 30 + 4 * 3),
    "a share within a distance": (ruled("within,share_of,min", "flow,60,within,0.75"), 30 + 5 * 3),
    "a share for each origin": (ruled("destination,each,share_of,max", "flow,X,origin,origin,0.8"), 30 + 2 * 3),
    # From 70 to 55 on average takes 300 less in all, and each unit of X that moves saves 60.
    "an average distance": (ruled("max", "average_distance,55"), 30 + 5 * 3),
    "emissions for each site": (ruled("each,max", "emissions,site,21"), 30 + 3 * 3),
    "a count of sites": (ruled("max", "open,1"), 60),
    "nothing or a lot": (ruled("origin,min,zero_or_min", "flow,B,16,true"), 30 + 6 * 3),
    "a soft limit": (ruled("origin,min,penalty", "flow,A,14,2"), 30 + 4 * 2),
}


@pytest.mark.parametrize(("tables", "cost"), BY_HAND.values(), ids=BY_HAND)
def test_hand_worked(tables, cost):
    run = solved(tables)
    assert (run.status, run.objective) == ("optimal", pytest.approx(cost)), run.reason


def test_a_constraint_reports_its_value_and_what_it_costs():
    results = solved(ruled("origin,min", "flow,A,14")).tables["constraint_results"]
    assert results.select("value", "min", "shadow_price").row(0) == pytest.approx((14, 14, 3))


def test_a_discount_can_make_it_pay_to_buy_more_than_is_wanted():
    """Twelve at 2 beat ten at 5, if the two left over can be kept. No bound may stop at the demand."""
    tables = one_lane(
        "unit_cost",
        "0",
        production="site,product,tiers\nA,tea,bulk",
        tiers=BULK.format("", 12),
        inventory="site,holding_cost\nA,0.5",
    )
    assert solved(tables).objective == pytest.approx(4 + 12 * 2 + 2 * 0.5)


def test_required_components_can_end_inside_a_product_that_nobody_wants():
    tables = works("required", mill=30, inventory="site,product\nP,bike")
    run = solved(tables)
    assert run.objective == pytest.approx(15 * 5)
    assert run.tables["stock"].select("product", "stock").rows() == [("bike", pytest.approx(5))]


@pytest.mark.parametrize(("share", "bought"), [(0.8, 2.5), (0.001, 9990)])
def test_a_share_can_be_met_by_stocking_more_from_another_supplier(share, bought):
    """Only Mill has steel, and all ten units are wanted. Wood that nobody wants brings Mill's share down."""
    tables = works(
        demand="customer,product,quantity\nX,steel,10",
        bom=None,
        production="site,product,unit_cost\nMill,steel,100\nShop,wood,0.01",
        inventory="site,product\nP,wood",
        constraints=f"constraint,measure,origin,destination,share_of,max\nspread,flow,Mill,P,origin,{share}",
    )
    run = solved(tables)
    assert (run.status, run.objective) == ("optimal", pytest.approx(1000 + 0.01 * bought))


@pytest.fixture
def low_stock_ceiling(monkeypatch):
    """A network whose optimum of 20 buys ten units of wood for stock, which the first ceiling does not admit."""
    monkeypatch.setattr("greenlane.models.network.stock_ceiling._FIRST_MULTIPLE", 1e-6)
    return works(
        demand="customer,product,quantity\nX,steel,10",
        bom=None,
        production="site,product,unit_cost\nMill,steel,1\nShop,wood,1",
        inventory="site,product\nP,wood",
        constraints="constraint,measure,origin,destination,share_of,max,penalty\nspread,flow,Mill,P,origin,0.5,9",
    )


def test_a_first_ceiling_on_stock_that_is_too_low_is_raised(low_stock_ceiling):
    run = solved(low_stock_ceiling)
    assert (run.status, run.objective) == ("optimal", pytest.approx(10 + 10))


def test_no_bound_on_the_way_rests_on_a_ceiling_on_stock(low_stock_ceiling):
    def solve_and_report(instance, control):
        plan = milp(Network(instance), control)
        control.report(Progress("solving", plan.objective, plan.bound, plan))
        return plan

    reports = []
    control = Control(time.monotonic() + 60, report=reports.append)
    solve_within_margin(prepared(low_stock_ceiling), control, solve_and_report)
    bounds = [each.bound for report in reports for each in (report, report.plan) if each and each.bound is not None]
    assert bounds
    assert max(bounds) <= 20 + 1e-6


def test_a_share_of_the_periods_counts_those_that_another_row_takes_over():
    rules = """constraint,measure,period,each,share_of,max,penalty
        c,flow,,period,period,0.6,1
        c,flow,1,,,100,"""
    tables = one_lane("unit_cost", "1", demand="customer,period,quantity\nX,1,10\nX,2,10", constraints=rules)
    assert solved(tables).objective == pytest.approx(20)


def test_a_customer_can_be_single_sourced_alone():
    sites = "site,role,capacity,single_source\nA,depot,8,\nB,depot,,\nX,customer,,{}\nY,customer,,"
    assert solved(tiny(sites=sites.format(""))).objective == pytest.approx(8 + 2 * 4 + 20)
    run = solved(tiny(sites=sites.format("true")))
    assert (run.objective, opened(run)) == (pytest.approx(60), {"B"})


def test_lanes_that_are_alike_for_all_products_and_periods_are_kept_once():
    demand = "customer,product,period,quantity\n" + "\n".join(f"X,{p},{t},1" for p in "abc" for t in range(1, 5))
    lanes = prepared(tiny(demand=demand))["lanes"]
    assert lanes.height == 4 and lanes.select(pl.col("product", "period").null_count()).row(0) == (4, 4)
