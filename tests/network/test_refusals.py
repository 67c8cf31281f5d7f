"""Bad input for the tables beyond sites, lanes and demand is refused with its row and a remedy."""

import pytest
from network.case_names import named_by_message
from network.test_features import BULK, one_lane, ruled, works

from greenlane.flows import check

from support import problems, tiny

YEARS = "customer,period,quantity\nX,2027,10\nX,2028,10"
FUTURES = "scenario,probability\ncalm,0.5\nboom,0.5"
REFUSED = {
    "a cyclic bill": (
        works(bom="product,component,quantity\nbike,frame,1\nframe,steel,2\nsteel,bike,1"),
        ("bom", "component", "goes round in a cycle"),
    ),
    "a product that nobody makes": (
        works(production="site,product\nMill,steel\nShop,frame"),
        ("demand", "product", "nobody can make or buy 'bike'"),
    ),
    "a component that nobody supplies": (
        works(production="site,product\nMill,wood\nShop,wood\nP,frame\nP,bike"),
        ("demand", "product", "its component 'frame' cannot get to P"),
    ),
    "an option that the site lacks": (
        works(production="site,product,option\nShop,frame,\nP,bike,\nP,bike,new"),
        ("production", "option", "'P' has no option 'new'"),
    ),
    "production at a customer": (
        works(production="site,product\nShop,frame\nP,bike\nX,bike"),
        ("production", "site", "stands for no facility"),
    ),
    "a tie between lanes": (
        tiny(lanes="origin,destination,unit_cost\nA,customer,1\ndepot,X,2"),
        ("lanes", "origin/destination", "this row and row 1 both apply to 'A, X'"),
    ),
    "a group that joins nothing": (
        tiny(lanes="origin,destination\ndepot,customer\ncustomer,depot"),
        ("lanes", "destination", "no site of 'customer' can send"),
    ),
    "a misspelt member": (tiny(groups="group,member\neast,X\neast,y"), ("groups", "member", "Did you mean 'Y'?")),
    "a group named like a site": (tiny(groups="group,member\nA,X"), ("groups", "group", "already the name")),
    "tiers that start late": (
        one_lane("tiers", "bulk", tiers="tiers,from_quantity\nbulk,5"),
        ("tiers", "from_quantity", "starts at 5"),
    ),
    "tiers of two kinds": (
        one_lane("tiers", "bulk", tiers="tiers,from_quantity,kind\nbulk,0,all-units\nbulk,5,incremental"),
        ("tiers", "kind", "both all-units and incremental"),
    ),
    "trips without a vehicle": (
        one_lane("mode", "van", modes="mode,trip_cost\nvan,5"),
        ("modes", "vehicle_capacity", "charged by the trip"),
    ),
    "zones without a distance": (
        one_lane("mode", "van", modes="mode\nvan", zones="mode,from_distance,unit_cost\nvan,0,1"),
        ("lanes", "distance", "needs a distance"),
    ),
    "a duty on no value": (tiny(duties="origin,rate\nA,0.1"), ("duties", "rate", "share of a product's value")),
    "a constraint that matches nothing": (
        ruled("origin,max", "flow,X,5"),
        ("constraints", "constraint", "matches nothing"),
    ),
    "a constraint without limits": (ruled("origin", "flow,A"), ("constraints", "min", "neither a min nor a max")),
    "a filter of another measure": (
        ruled("site,max", "flow,A,5"),
        ("constraints", "site", "cannot be filtered by site"),
    ),
    "a share in per cent": (ruled("origin,share_of,max", "flow,A,origin,60"), ("constraints", "max", "cannot be 60")),
    "a soft zero_or_min": (
        ruled("min,zero_or_min,penalty", "flow,5,true,1"),
        ("constraints", "zero_or_min", "goes with neither"),
    ),
    "an unknown period": (
        tiny(demand=YEARS, site_overrides="site,period,fixed_cost\nA,2029,5"),
        ("site_overrides", "period", "unknown period '2029'"),
    ),
    "a fixed cost by scenario": (
        tiny(scenarios=FUTURES, site_overrides="site,scenario,fixed_cost\nA,boom,5"),
        ("site_overrides", "fixed_cost", "may not vary by scenario"),
    ),
    "a lane's fixed cost by scenario": (
        one_lane("scenario,fixed_cost", ",1\nA,X,boom,2", scenarios=FUTURES),
        ("lanes", "fixed_cost", "varies by scenario"),
    ),
    "a sale of what is not owned": (
        one_lane("unit_cost", "1", sites="site,role,close_cost\nA,depot,-5\nX,customer,"),
        ("sites", "close_cost", "not open today"),
    ),
    "today's option left open": (
        tiny(options="site,option,open_cost\nA,small,1\nA,large,2", today_sites="site\nA"),
        ("today_sites", "option", "several options and an open_cost"),
    ),
    "opening stock at a candidate": (
        tiny(inventory="site,opening_stock\nA,5"),
        ("inventory", "opening_stock", "neither in today_sites nor forced open"),
    ),
}


@pytest.mark.parametrize(("tables", "fault"), REFUSED.values(), ids=REFUSED)
def test_the_fault_has_its_row_and_a_remedy(tables, fault):
    table, column, words = fault
    problem = problems(tables)[0]
    assert (problem.file, problem.column) == (table, column)
    assert problem.row and problem.remedy and words in str(problem)


def test_a_share_that_free_unlimited_stock_could_dilute_is_refused():
    rule = "constraint,measure,origin,each,share_of,max\nspread,flow,supplier,origin,origin,0.6"
    production = "site,product\nsupplier,frame\nP,bike"
    (problem,) = problems(works(production=production, constraints=rule, inventory="site\nP"))
    assert "pile up" in problem.message and "max_stock" in problem.remedy


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    named_by_message(
        [
            (works(), {"solver.method": "greedy"}, "'greedy' cannot be combined with production"),
            (one_lane("tiers", "bulk", tiers=BULK.format("", 8)), {"solver.method": "benders"}, "with tiers"),
            (tiny(demand=YEARS), {"solver.method": "primal-decomposition"}, "with periods"),
            (tiny(demand=YEARS), {"traceability.case": "component-member"}, "with periods"),
            (tiny(demand=YEARS), {"horizon.start": 2026}, "no period '2026'"),
            (tiny(periods="period,carbon_price\n1,5\n2,"), {"carbon.policy": "tax"}, "period '2' has none"),
        ]
    ),
)
def test_what_cannot_be_combined_is_refused(tables, settings, words):
    assert words in "\n".join(map(str, problems(tables, settings)))


@pytest.mark.parametrize(
    ("change", "words"),
    named_by_message(
        [
            ({"bom": "product,component,quantity\na,b,1"}, "cannot honour this table"),
            ({"demand": "customer,quantity,price\nX,10,3"}, "cannot honour this column"),
            ({"sites": "site,role,x,y\nA,depot,0,0\nA,customer,0,0\nX,customer,1,1"}, "both a facility and a customer"),
        ]
    ),
)
def test_routing_refuses_what_only_a_network_honours(change, words):
    routed = {"sites": "site,role,x,y\nA,depot,0,0\nX,customer,1,1", "demand": "customer,quantity\nX,10", "lanes": None}
    tables = tiny(**routed | change, vehicles="vehicle,capacity\nvan,20")
    assert words in "\n".join(map(str, problems(tables, {"model": "routing"})))


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    named_by_message(
        [
            (tiny(tiers=BULK.format("", 8)), {}, "names the tiers bulk"),
            (tiny(duties="origin,destination,unit_cost\nA,B,1"), {}, "row 1 matches no lane"),
            (tiny(), {"horizon.discount_rate": 0.1}, "only one period"),
            (tiny(demand=YEARS), {"carbon.banking": True}, "carbon.banking has no effect"),
            (
                tiny(
                    sites="site,role\nA,depot\nB,depot\nA,customer",
                    lanes="origin,destination\ndepot,customer",
                    demand="customer,quantity\nA,1",
                ),
                {},
                "no lane leads from A to its own market",
            ),
        ]
    ),
)
def test_what_has_no_effect_is_noted(tables, settings, words):
    assert words in " ".join(check(tables, settings))
