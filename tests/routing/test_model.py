import math

import pytest
from routing.cases import METHODS, ONE_VAN, ROUTING, SUPPLIED, corner, paths

from greenlane.models import catalogue
from greenlane.models.routing.data.solution import Incumbent
from greenlane.models.routing.search.race import search
from greenlane.models.routing.translation import Translation
from greenlane.schemas.run import for_models
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here

from support import opened, prepared, solved


@pytest.fixture(params=METHODS)
def run(request):
    def run(tables, settings=None):
        result = solved(tables, ROUTING | {"solver.method": request.param} | (settings or {}))
        assert result.status == ("feasible" if request.param == "search" else "optimal"), result.reason
        return result

    return run


def test_short_routes_save_load_distance(run):
    result = run(corner())
    assert (result.objective, result.emissions, paths(result)) == (pytest.approx(134), 32, ["AX", "AY"])
    assert dict(result.tables["costs"].rows()) == pytest.approx({"fixed": 10, "vehicles": 14, "delivery": 110})


def test_the_heavy_drop_comes_first(run):
    result = run(corner(vehicles=ONE_VAN))
    assert result.objective == pytest.approx(147)
    stops = result.tables["routes"].select("stop", "customer", "load", "quantity", "distance", "cost", "emissions")
    assert stops.rows() == [(1, "X", 30, 20, 3, 97, 6), (2, "Y", 10, 10, 9, 40, 18)]


def test_listed_distances_are_one_way_and_overrule_coordinates(run):
    result = run(corner(vehicles=ONE_VAN, distances="origin,destination,distance\nA,X,50\nX,A,3"))
    assert (result.objective, paths(result)) == (pytest.approx(247), ["AYX"])


def test_latitude_and_longitude(run):
    sites = "site,role,latitude,longitude\nA,depot,0,0\nX,customer,0,1\nY,customer,0,-1"
    assert run(corner(sites=sites)).objective == pytest.approx(14 + 30 * 6371 * math.pi / 180)


def test_fractional_demands_may_fill_a_vehicle_exactly(run):
    result = run(corner(demand="customer,quantity\nX,0.1\nY,0.2", vehicles="vehicle,capacity,count\nvan,0.3,1"))
    assert result.tables["routes"]["load"].max() == pytest.approx(0.3)


def test_each_route_takes_the_cheapest_vehicle_that_holds_it(run):
    result = run(
        corner(vehicles="vehicle,capacity,count,fixed_cost,cost_rate\nvan,20,,7,1\nbike,10,1,1,1\ngone,99,0,0,0")
    )
    assert dict(result.tables["routes"].select("customer", "vehicle").rows()) == {"X": "van", "Y": "bike"}


def test_products_share_one_visit(run):
    result = run(corner(demand="customer,product,quantity\nX,tea,15\nX,rice,5\nY,tea,10"))
    assert result.objective == pytest.approx(134)
    # X's route costs 67, and X takes two thirds of the depot.
    shares = result.tables["service"]["cost_to_serve"].to_list()
    assert shares == pytest.approx([(67 + 20 / 3) * 0.75, (67 + 20 / 3) * 0.25, 57 + 10 / 3])


def test_every_unit_carries_an_equal_part_of_the_supply(run):
    result = run(corner(**SUPPLIED, demand="customer,product,quantity\nX,tea,15\nX,rice,5\nY,tea,10\nY,rice,0"))
    # The routes cost 67 and 57. The depot and its supply cost 10 + 65, which is 2.5 a unit.
    shares = result.tables["service"]["cost_to_serve"].to_list()
    assert shares == pytest.approx([67 * 0.75 + 37.5, 67 * 0.25 + 12.5, 57 + 25, 0])


def test_a_free_plant_that_sends_nothing_is_shown_closed(run):
    tables = corner(**SUPPLIED | {"lanes": "origin,destination,unit_cost\nP,A,4\nQ,A,3"})
    assert opened(run(tables)) == {"Q", "A"}
    assert opened(run(tables, {"limits.min_plants": 2})) == {"P", "Q", "A"}


def test_supply_respects_plant_capacity(run):
    result = run(corner(**SUPPLIED))
    assert result.objective == pytest.approx(134 + 65)
    assert dict(result.tables["flows"].select("origin", "quantity").rows()) == pytest.approx({"P": 25, "Q": 5})


def test_a_supply_budget_spreads_the_risk_over_lanes(run):
    # Doubling the dearer lane's bill makes equal bills best: 18×2 = 12×3 = 36, three times over.
    result = run(corner(**SUPPLIED), {"robust.supply_budget": 1, "robust.supply_deviation": 1})
    assert result.objective == pytest.approx(134 + 108)


def test_a_fractional_delivery_budget(run):
    result = run(corner(), {"robust.delivery_budget": 1.5, "robust.delivery_deviation": 0.1})
    assert result.objective == pytest.approx(134 + 0.1 * (60 + 50 / 2))


@pytest.mark.parametrize(
    ("carbon", "cost"),
    [
        ({"policy": "tax", "price": 1}, 134 + 32),
        ({"policy": "tax", "price": 2}, 147 + 48),
        ({"policy": "cap", "cap": 30}, 147),
        ({"policy": "offset", "cap": 30, "price": 2}, 134 + 4),
        ({"policy": "offset", "cap": 30, "price": 2, "buy_limit": 1}, 147),
        ({"policy": "trade", "cap": 30, "price": 3, "sell_price": 2}, 147 - 12),
    ],
    ids=["low tax", "high tax", "cap", "offset", "offset with a buy limit", "trade"],
)
def test_carbon_policies_choose_between_cheap_and_clean(run, carbon, cost):
    assert run(corner(), {f"carbon.{key}": value for key, value in carbon.items()}).objective == pytest.approx(cost)


def test_scenarios_share_depots_and_skip_customers_without_demand(run):
    tables = corner(
        scenarios="scenario,probability\nboth,0.5\none,0.3\nnone,0.2",
        demand="customer,scenario,quantity\nX,both,20\nY,both,10\nX,one,20",
    )
    result = run(tables)
    assert (result.objective, paths(result)) == (pytest.approx(10 + 0.5 * 124 + 0.3 * 67), ["AX", "AX", "AY"])


def test_limits_force_a_second_depot(run):
    result = run(corner(), {"limits.min_depots": 2})
    assert (result.objective, opened(result)) == (pytest.approx(135), {"A", "B"})


def test_a_free_depot_that_nothing_uses_is_closed(run):
    assert opened(run(corner(), {"scale.sites.fixed_cost": 0})) == {"A"}


@pytest.mark.parametrize("method", METHODS)
def test_replanning_charges_for_changes(method, warehouse):
    sites = "site,role,x,y,status\nA,depot,0,0,closed\nB,depot,43,4,\nX,customer,3,0,\nY,customer,3,4,"
    before = for_models(solved(corner(sites=sites), ROUTING).tables)
    preparer = find_request(corner(), warehouse).preparer
    settings = ROUTING | {"solver.method": method, "replan.open_cost": 5, "replan.close_cost": 3}
    ready = preparer.instance(settings, current=before)
    plan = solve_here(ready, before, 1, lambda progress: None).plan
    # Keeping B idle costs 1, less than closing it.
    assert plan.objective == pytest.approx(134 + 5 + 1)
    assert catalogue.audit(ready, plan.decisions).objective == pytest.approx(plan.objective)
    kept = preparer.instance(ROUTING | {"solver.method": method}, kept=before)
    legs = solve_here(kept, None, 1, lambda progress: None).plan.decisions["legs"]
    assert set(legs.filter(leg=1)["origin"]) == {"B"}


@pytest.mark.parametrize("method", METHODS)
def test_a_start_from_other_data_is_only_a_hint(method):
    other = for_models(solved("routing-10").tables)
    heavier = for_models(solved(corner(vehicles=ONE_VAN), ROUTING).tables)
    ready = prepared(corner(), ROUTING | {"solver.method": method, "scale.vehicles.capacity": 0.7})
    for start in (other, heavier):
        assert solve_here(ready, start, 1, lambda progress: None).plan.objective == pytest.approx(134)


@pytest.mark.parametrize(("method", "status"), [*((m, "infeasible") for m in METHODS[:3]), ("search", "no_solution")])
def test_only_exact_methods_prove_that_loads_cannot_be_packed(method, status):
    tables = corner(
        sites="site,role,x,y\nA,depot,0,0\nX,customer,3,0\nY,customer,3,4\nZ,customer,0,4",
        demand="customer,quantity\nX,20\nY,20\nZ,20",
    )
    assert solved(tables, ROUTING | {"solver.method": method}).status == status


@pytest.mark.parametrize("method", ["auto", "branch-and-price", "search"])
def test_a_passed_deadline_still_gives_an_audited_plan(method):
    result = solved("routing-30", {"solver.method": method, "solver.time_limit": 1e-6})
    assert (result.status, result.bound) == ("feasible", None)


def test_the_search_repeats_with_its_seed():
    problem = Translation(prepared("routing-seasons-30")).problem()

    def objective(seed):
        found = Incumbent()
        search(problem, found, seed, math.inf, effort=0.005)
        return found.objective

    assert objective(3) == objective(3) != objective(4)
