import pytest
from routing.cases import ROUTING, SUPPLIED, corner

from greenlane.flows import InputError
from greenlane.instances.generators import generate
from greenlane.instances.readers import read_benchmark
from greenlane.tasks.studies import find_study
from greenlane.tasks.writing.instance import write_draft

from support import ROOT, greenlane, greenlane_json, prepared, problems, solved, write

UNPLACED = "site,role,x,y\nA,depot,0,0\nX,customer,3,0\nY,customer,,"
SEASONS = {"scenarios": "scenario,probability\nlow,0.5\npeak,0.5"}


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        ({"demand": "customer,quantity\nX,31\nY,1"}, {}, "row 1, column quantity: customer 'X' needs 31, more than"),
        ({"demand": "customer,product,quantity\nX,tea,16\nX,rice,16"}, {}, "'X' needs 32"),
        (SEASONS | {"demand": "customer,scenario,quantity\nX,low,1\nX,peak,31"}, {}, "needs 31 in scenario peak"),
        ({"vehicles": "vehicle,capacity,count\nvan,25,1\ngone,99,0"}, {}, "fleet carries 25, but demand is 30"),
        ({"vehicles": "vehicle,capacity,count\nvan,25,0"}, {}, "fleet carries 0"),
        ({"vehicles": None}, {}, "needs vehicles.csv"),
        ({"sites": UNPLACED}, {}, "'Y' has no coordinates, and its distance to 'X' is not listed"),
        ({"sites": UNPLACED, "distances": "origin,destination,distance\nX,Y,4"}, {}, "its distance to 'A' is not"),
        ({"sites": "site,role,x,y\nA,plant,0,0\nX,customer,3,0\nY,customer,3,4"}, {}, "no depot"),
        ({"sites": UNPLACED.replace(",,", ",3,4\nS,supplier,1,1")}, {}, "'S' is a supplier"),
        ({"demand": "customer,quantity\nX,0"}, {}, "nothing to deliver"),
        ({"lanes": "origin,destination\nA,X"}, {}, "does not lead from a plant to a depot"),
        (SUPPLIED | {"lanes": "origin,destination,fixed_cost\nP,A,5"}, {}, "have no fixed_cost"),
        (SUPPLIED | {"lanes": "origin,destination,product\nP,A,tea"}, {}, "have no product"),
        (SUPPLIED | {"lanes": None}, {}, "no lanes and no modes"),
        ({}, {"demand.shortage_cost": 5}, "cannot honour"),
        ({}, {"robust.spread_weight": 1}, "cannot honour"),
        ({}, {"uncertainty.method": "chance"}, "no chance constraints"),
        ({}, {"uncertainty.method": "stochastic"}, "needs scenarios"),
    ],
    ids=[
        "large drop",
        "large drop of two products",
        "large drop in a scenario",
        "small fleet",
        "no fleet",
        "no vehicles table",
        "no position",
        "no distance to the depot",
        "no depot",
        "supplier",
        "no demand",
        "lane to a customer",
        "lane with a fixed cost",
        "lane with a product",
        "no lanes",
        "shortage cost",
        "spread weight",
        "chance constraints",
        "no scenarios",
    ],
)
def test_a_fault_is_named_before_solving(tables, settings, message):
    assert message in "\n".join(map(str, problems(corner(**tables), ROUTING | settings)))


def test_all_faults_come_at_once():
    tables = corner(sites=UNPLACED, demand="customer,quantity\nX,40\nY,30")
    assert len(problems(tables, ROUTING)) == 3


def test_listed_distances_stand_in_for_coordinates():
    tables = corner(sites=UNPLACED, distances="origin,destination,distance\nX,Y,4\nY,A,5")
    assert solved(tables, ROUTING).objective == pytest.approx(124)


@pytest.mark.parametrize(
    ("tables", "settings", "reason"),
    [
        ({"options": "site,option,capacity\nA,a,10\nB,b,15"}, {}, "room for 25, but 30 must pass"),
        ({"options": "site,option,capacity\nA,a,19\nB,b,19"}, {}, "whole demand of X"),
        ({"options": "site,option,capacity\nA,a,20\nB,b,20"}, {"limits.max_depots": 1}, "under limits.max_depots (1)"),
        ({}, {"limits.min_depots": 3}, "min_depots is 3, but only 2 may open"),
        (SUPPLIED, {"limits.max_plants": 0}, "usable plants have room for 0"),
    ],
    ids=["total capacity", "one large customer", "max depots", "min depots", "max plants"],
)
def test_an_impossible_case_says_why(tables, settings, reason):
    run = solved(corner(**tables), ROUTING | settings)
    assert run.status == "infeasible"
    assert reason in run.reason


# One depot at the origin, and customers at (1, 1) and (1, 0).
PRODHON = "2\r\n1\r\n\r\n0\t0\r\n\r\n1\t1\r\n1\t0\r\n\r\n70\r\n140\r\n5\r\n6\r\n900\r\n50\r\n{flag}\r\n"


@pytest.mark.parametrize(("flag", "tour"), [(0, 142 + 100 + 100), (1, 2**0.5 + 2)])
def test_a_prodhon_file(flag, tour, tmp_path):
    (tmp_path / "file").write_text(PRODHON.format(flag=flag))
    write_draft(read_benchmark("prodhon", tmp_path / "file")[0], tmp_path / "made")
    assert solved(tmp_path / "made").objective == pytest.approx(900 + 50 + tour)


@pytest.mark.parametrize(("flag", "message"), [("", "ends in the middle"), (7, "not 0 or 1")])
def test_a_damaged_prodhon_file(flag, message, tmp_path):
    (tmp_path / "file").write_text(PRODHON.format(flag=flag))
    with pytest.raises(InputError, match=message):
        read_benchmark("prodhon", tmp_path / "file")


def test_the_generator_made_the_bundled_seasons(tmp_path):
    write_draft(generate("routing", "10", 1, {}), tmp_path / "made")
    for file in (ROOT / "instances" / "bundled" / "routing-seasons-10").iterdir():
        assert (tmp_path / "made" / file.name).read_text() == file.read_text()


@pytest.mark.slow
def test_a_large_generated_instance_gets_an_audited_plan(tmp_path):
    write_draft(generate("routing", None, 0, {"customers": "400", "depots": "8", "plants": "0"}), tmp_path / "made")
    run = solved(tmp_path / "made", {"solver.time_limit": 1})
    assert (run.status, run.method, run.tables["routes"].height) == ("feasible", "search", 3 * 400)
    assert "arc MILP would have" in str(problems(tmp_path / "made", {"solver.method": "milp"})[0])


@pytest.mark.slow
def test_the_price_follows_the_cap_and_total_cost_turns_as_in_table_10():
    cases = find_study("zhou-price-by-cap").grid.rows
    for case in cases:
        carbon = prepared("routing-10", case).settings.carbon
        assert carbon.price == pytest.approx(0.203 - 2.168e-5 * carbon.cap)
    assert min(cases[5:8], key=lambda case: solved("routing-10", case).objective)["carbon.cap"] == 7000


def test_routes_reach_the_warehouse_and_the_terminal(tmp_path):
    folder = write(tmp_path / "corner", corner(), 'model = "routing"')
    run = greenlane_json("plan", folder, "--direct", "--set", "scale.vehicles.count=0.5")
    assert "A → X → Y → A" in greenlane("show", run["run_id"]).stdout
    query = "SELECT scenario, route, vehicle, depot, stop, customer, load FROM routes ORDER BY stop"
    assert greenlane("sql", query, "--format", "csv").stdout.split()[1:] == [",1,van,A,1,X,30.0", ",1,van,A,2,Y,10.0"]
