"""Small inputs in awkward units or with awkward ties, each of which once got a wrong answer."""

from pathlib import Path

import pytest
from parametrising import sampled
from routing.cases import ROUTING, corner

from greenlane.flows import analyse
from greenlane.schemas.run import for_models
from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here

from support import CASES, opened, solved

FAULTS = CASES / "faults"


@pytest.mark.parametrize("solver", ["highs", "scip_direct"])
@pytest.mark.parametrize(
    ("name", "cost"),
    sampled(
        [
            ("grams", 13_200_000),
            ("millions", 283.9888),
            ("huge-penalty", 7.09071),
            ("large-money", 6.6797e10),
            ("tiny-cap", 1500),
        ]
    ),
)
def test_the_milp_finds_the_optimum(name, cost, solver):
    if solver != "highs":
        pytest.importorskip("pyscipopt")
    run = solved(FAULTS / name, {"solver.method": "milp", "solver.name": solver, "solver.gap": 1e-6})
    assert run.status == "optimal", run.reason
    assert run.objective == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("method", sampled(["milp", "benders", "auto"]))
def test_goods_do_not_go_round_a_cycle_to_meet_a_minimum(method):
    run = solved(FAULTS / "loop", {"solver.method": method})
    assert (run.status, run.objective) == ("optimal", pytest.approx(620))


@pytest.mark.parametrize("method", ["milp", "benders"])
def test_a_scenario_of_probability_0_gets_its_least_cost(method):
    costs = solved(FAULTS / "zero-probability", {"solver.method": method}).tables["scenario_costs"]
    assert costs.filter(scenario="whatif")["cost"].item() == pytest.approx(30)


@pytest.mark.slow
def test_an_idle_free_supplier_is_not_held_closed():
    figures = analyse("uncertainty", FAULTS / "free-backup", direct=True)
    values = dict(figures.select("measure", "value").rows())
    assert (values["Z2"], values["VSS"]) == pytest.approx((190, 0))


def test_a_plant_that_nothing_feeds_gets_a_note():
    run = solved(FAULTS / "unfed-plant")
    assert run.objective == pytest.approx(90)
    assert any("Cheap" in note and "source" in note for note in run.notes)


@pytest.mark.slow
def test_an_idle_free_depot_is_not_held_closed_in_routing():
    sites = "site,role,x,y,fixed_cost,capacity\nA,depot,0,0,10,30\nB,depot,43,4,,\nX,customer,3,0,,\nY,customer,3,4,,"
    first = solved(corner(sites=sites), ROUTING)
    assert opened(first) == {"A"}
    busier = ROUTING | {"scale.demand.quantity": 1.2}
    plan_request = find_request(corner(sites=sites), Path("unused.duckdb"), busier)
    kept = plan_request.preparer.instance(busier, for_models(first.tables))
    plan = solve_here(kept, None, 1, lambda progress: None).plan
    assert plan.objective == pytest.approx(solved(corner(sites=sites), busier).objective)
