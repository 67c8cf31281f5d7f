"""An edit, or a forced site, gives exactly the result of making that change in the files."""

import pytest
from network.case_names import named_by_message
from polars.testing import assert_frame_equal

from greenlane.flows import analyse, check, load_run, plan, sql, sweep

from support import opened, problems, solved, tiny

HEADER = "edit,table,column,where,action,value\n"
GROUPS = "group,member\nsouth,Y\nwest,A"


def assert_same_result(run, other):
    assert (run.status, run.objective, run.emissions) == (other.status, other.objective, other.emissions)
    for name, table in other.tables.items():
        assert_frame_equal(run.tables[name], table)


@pytest.mark.parametrize(
    ("rows", "by_hand", "cost"),
    [
        pytest.param(
            "e,demand,quantity,customer=south,multiply,3",
            {"demand": "customer,quantity\nX,10\nY,30"},
            220,
            id="multiply a group",
        ),
        pytest.param("e,demand,quantity,,add,-5", {"demand": "customer,quantity\nX,5\nY,5"}, 130, id="add to all"),
        pytest.param(
            'e,demand,quantity,quantity=10;customer=X,multiply,"0,5"',
            {"demand": "customer,quantity\nX,5\nY,10"},
            155,
            id="two conditions",
        ),
        pytest.param(
            "e,sites,status,site=A,,Closed",
            {"sites": "site,role,fixed_cost,status\nA,depot,100,closed\nB,depot,120,\nX,customer,,\nY,customer,,"},
            180,
            id="set a status",
        ),
        pytest.param(
            "e,lanes,fixed_cost,origin=west; destination=customer,add,15",
            {
                "lanes": """origin,destination,unit_cost,unit_emissions,fixed_cost
                    A,X,1,3,15\nA,Y,5,3,15\nB,X,4,1,\nB,Y,2,1,"""
            },
            180,
            id="add to blanks",
        ),
    ],
)
def test_an_edit_equals_the_change_made_in_the_files(rows, by_hand, cost):
    edited = solved(tiny(edits=HEADER + rows, groups=GROUPS), {"edits.apply": "e"})
    assert edited.objective == pytest.approx(cost)
    assert_same_result(edited, solved(tiny(**by_hand)))


def test_edits_apply_only_when_named_and_in_that_order():
    tables = tiny(edits=HEADER + "double,demand,quantity,,multiply,2\nmore,demand,quantity,,add,1")
    costs = {
        names: solved(tables, {"edits.apply": names}).objective for names in ("none", "double+more", "more+double")
    }
    assert costs == pytest.approx({"none": 160, "double+more": 100 + 21 * 6, "more+double": 100 + 22 * 6})


def test_an_edit_can_choose_rows_by_a_column_of_the_users_own():
    demand = "customer,quantity,country\nX,10,France\nY,10,Spain"
    tables = tiny(demand=demand, edits=HEADER + "e,demand,quantity,country=Spain,multiply,1.2")
    assert solved(tables, {"edits.apply": "e"}).objective == pytest.approx(100 + 10 + 12 * 5)


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        ("e,demnd,quantity,,set,1", "table", "Did you mean 'demand'?"),
        ("e,edits,value,,set,1", "table", "no table 'edits' that an edit can change"),
        ("e,demand,quantty,,set,1", "column", "Did you mean 'quantity'?"),
        ("e,demand,quantity,customer=sooth,set,1", "where", "Did you mean 'south'?"),
        ("e,demand,quantity,custmer=X,set,1", "where", "Did you mean 'customer'?"),
        ("e,demand,quantity,X,set,1", "where", "is no condition"),
        ("e,lanes,unit_cost,origin=A;unit_cost=4,set,1", "where", "matches no row of lanes"),
        ("e,demand,quantity,,multiply,20%", "value", "not a number"),
        ("e,demand,quantity,,multiply,nan", "value", "not a number"),
        ('e,demand,quantity,,set,"1,200"', "value", "decimals or thousands"),
        ("e,sites,status,,add,1", "action", "not a number"),
        ("e,sites,capacity,,multiply,2", "column", "nothing to multiply"),
        ("e,sites,scope,site=A,set,1.5", "value", "whole number"),
        ("e,demand,quantity,customer=X,add,-11", "quantity", "after the edits e, '-1' is negative"),
        ("e,sites,status,site=A,set,shut", "status", "after the edits e, 'shut' is not allowed"),
        ("e,demand,customer,customer=X,set,Z", "customer", "unknown site 'Z'"),
    ],
)
def test_a_bad_edit_is_refused_with_its_cell(row, column, words):
    (problem,) = problems(tiny(edits=HEADER + row, groups=GROUPS), {"edits.apply": "e"})
    assert problem.column == column and problem.row and words in str(problem)


def test_an_unknown_edit_is_refused_with_the_nearest():
    tables = tiny(edits=HEADER + "spain-grows,demand,quantity,,multiply,2")
    assert "Did you mean 'spain-grows'?" in str(problems(tables, {"edits.apply": "spain-grow"})[0])


def test_blanks_that_arithmetic_leaves_are_noted():
    sites = "site,role,fixed_cost,capacity\nA,depot,100,50\nB,depot,120,\nX,customer,,\nY,customer,,"
    tables = tiny(sites=sites, edits=HEADER + "e,sites,capacity,role=depot,add,5")
    assert any("leaves capacity blank in 1 of the 2 rows" in note for note in check(tables, {"edits.apply": "e"}))


def test_an_edit_works_in_sourcing():
    tables = dict.fromkeys(("sites", "lanes")) | {
        "suppliers": "supplier,distance\nS,10",
        "offers": "supplier,product,unit_cost,order_cost\nS,sand,2,50",
        "carriers": "vehicle,capacity\ntruck,100",
        "products": "product,holding_cost,shortage_cost\nsand,1,100",
        "demand": "product,period,quantity\nsand,1,10",
        "edits": HEADER + "dearer,offers,unit_cost,supplier=S,add,1",
    }
    assert solved(tiny(**tables), {"model": "sourcing", "edits.apply": "dearer"}).objective == pytest.approx(80)
    assert "no sites to open" in str(problems(tiny(**tables), {"model": "sourcing", "force.open": "S"})[0])


def test_the_base_tables_are_stored_once_and_the_run_records_its_edits():
    tables = tiny(edits=HEADER + "double,demand,quantity,,multiply,2")
    cases = sweep(tables, {"edits.apply": "none,double"}, direct=True, workers=1)
    assert cases["objective"].to_list() == pytest.approx([160, 220])
    assert sql("SELECT count(DISTINCT instance_hash) FROM runs").item() == 1
    assert load_run(cases["run_id"][1]).settings["edits"]["apply"] == "double"
    assert plan(cases["run_id"][1], direct=True).objective == pytest.approx(220)


@pytest.mark.parametrize(
    ("settings", "statuses", "cost"),
    [
        pytest.param({"force.closed": "A"}, ("closed", ""), 180, id="one site"),
        pytest.param({"force.closed": "west"}, ("closed", ""), 180, id="a group"),
        pytest.param({"force.open": "A+B"}, ("open", "open"), 250, id="joined names"),
        pytest.param({"force.open": ["A", "B"]}, ("open", "open"), 250, id="a list"),
        pytest.param({"force.closed": "depot", "force.open": "B"}, ("closed", "open"), 180, id="name over role"),
    ],
)
def test_a_forced_site_equals_its_status_in_the_files(settings, statuses, cost):
    sites = "site,role,fixed_cost,status\nA,depot,100,{}\nB,depot,120,{}\nX,customer,,\nY,customer,,"
    forced = solved(tiny(sites=sites.format("open", ""), groups=GROUPS), settings)
    assert forced.objective == pytest.approx(cost)
    assert_same_result(forced, solved(tiny(sites=sites.format(*statuses))))


@pytest.mark.parametrize(
    ("settings", "words"),
    named_by_message(
        [
            ({"force.closed": "wes"}, "Did you mean 'west'?"),
            ({"force.closed": "X"}, "is a customer"),
            ({"force.open": "south"}, "holds no facility"),
            ({"force.open": "A", "force.closed": "B+A"}, "both open and closed"),
        ]
    ),
)
def test_a_site_that_cannot_be_forced_is_refused(settings, words):
    (problem,) = problems(tiny(groups=GROUPS), settings)
    assert words in str(problem)


def test_names_that_look_like_numbers_or_sums_stay_names():
    renamed = {"A": "007", "B": "B+Q"}
    tables = {
        name: table.with_columns(column.replace(renamed) for column in table if column.name in ("site", "origin"))
        for name, table in tiny().items()
    }
    cases = sweep(tables, {"force.closed": "007,B+Q"}, direct=True, workers=1)
    assert [opened(load_run(run_id)) for run_id in cases["run_id"]] == [{"B+Q"}, {"007"}]


def test_the_baseline_prices_today_with_the_edits_but_unforced():
    tables = tiny(today_sites="site\nA", edits=HEADER + "double,demand,quantity,,multiply,2")
    answer = analyse("baseline", tables, {"edits.apply": "double", "force.closed": "A"}, direct=True, workers=1)
    assert answer.filter(measure="total cost").select("today", "planned").row(0) == pytest.approx((220, 240))


@pytest.mark.parametrize("site", ["A", "west", "depot"])
def test_forcing_overrides_the_status_of_site_overrides_for_that_site_alone(site):
    tables = tiny(
        groups=GROUPS,
        periods="period\n1\n2",
        site_overrides=f"site,period,status,fixed_cost\n{site},1,closed,110",
    )
    by_hand = {
        "A": "A,1,,110",
        "west": "west,1,,110",
        "depot": "depot,1,,110\nB,1,closed,",
    }
    changed = tiny(
        sites="site,role,fixed_cost,status\nA,depot,100,open\nB,depot,120,\nX,customer,,\nY,customer,,",
        groups=GROUPS,
        periods="period\n1\n2",
        site_overrides=f"site,period,status,fixed_cost\n{by_hand[site]}",
    )
    forced = solved(tables, {"force.open": "A"})
    assert forced.objective == pytest.approx(170 + 160)
    assert_same_result(forced, solved(changed))


def test_the_rest_of_a_group_keeps_its_status():
    tables = tiny(site_overrides="site,status\ndepot,open")
    assert solved(tables, {"force.closed": "A"}).objective == pytest.approx(180)
    assert solved(tiny(site_overrides="site,status\ndepot,closed"), {"force.closed": "A"}).status == "infeasible"


def test_a_forced_outage_wins_over_the_table():
    run = solved(tiny(site_overrides="site,outage\nA,false"), {"force.outage": "A", "force.open": "A"})
    assert run.objective == pytest.approx(100 + 180)


def test_routing_takes_forced_sites_and_edits():
    tables = tiny(
        sites="site,role,fixed_cost,x,y\nD,depot,10,0,0\nE,depot,10,3,9\nX,customer,,3,4",
        lanes=None,
        vehicles="vehicle,capacity,distance_cost\nvan,10,1",
        demand="customer,quantity\nX,4",
        edits=HEADER + "nearer,sites,y,site=E,add,-3",
    )
    settings = {"model": "routing", "solver.method": "milp", "edits.apply": "nearer"}
    assert solved(tables, settings).objective == pytest.approx(14)
    assert solved(tables, settings | {"force.closed": "E"}).objective == pytest.approx(20)
