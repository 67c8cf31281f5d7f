"""Kumar and Kumar's greedy, on networks small enough to follow by hand."""

import pytest

from greenlane.instances.generators import kumar

from support import opened, problems, seeds, solved, tiny

FORWARD = {"solver.method": "greedy-forward"}


def chain(capacity_of_a=""):
    """S sends 20 through A or B. A is the cheaper to reach, but far dearer to open and to deliver from."""
    sites = f"""site,role,fixed_cost,capacity
        S,plant,,
        A,depot,500,{capacity_of_a}
        B,depot,10,
        X,customer,,
        Y,customer,,"""
    lanes = "origin,destination,unit_cost,unit_emissions\nS,A,1,2\nS,B,2,0\nA,X,8,0\nA,Y,9,0\nB,X,1,0\nB,Y,2,0"
    return tiny(sites=sites, lanes=lanes)


def flows(run):
    rows = run.tables["flows"].select("origin", "destination", "quantity").rows()
    return {origin + destination: quantity for origin, destination, quantity in rows}


def test_it_takes_the_cheapest_next_lane_and_never_looks_ahead():
    run = solved(chain(), FORWARD)
    assert (run.status, run.bound, run.objective) == ("feasible", None, 500 + 20 + 80 + 90)
    assert solved(chain()).objective == 10 + 40 + 10 + 20


def test_the_carbon_price_counts_in_the_choice():
    run = solved(chain(), FORWARD | {"carbon.policy": "tax", "carbon.price": 1})
    assert flows(run) == {"SB": 20, "BX": 10, "BY": 10}


def test_what_does_not_fit_takes_the_next_lane_and_no_flow_is_revised():
    assert flows(solved(chain(15), FORWARD)) == {"SA": 15, "SB": 5, "BX": 5, "AX": 5, "AY": 10}


def test_a_site_is_passed_over_if_the_count_would_then_leave_too_little_capacity():
    assert opened(solved(chain(15), FORWARD | {"limits.max_depots": 1})) == {"S", "B"}


def test_a_least_count_is_filled_with_idle_sites():
    assert solved(chain(), FORWARD | {"limits.min_depots": 2}).objective == 690 + 10


def test_flows_that_break_the_cap_are_no_plan_and_no_proof():
    run = solved(chain(), FORWARD | {"carbon.policy": "cap", "carbon.cap": 10})
    assert run.status == "no_solution"
    assert "breaks a limit" in run.reason


def test_a_dead_end_is_named():
    lanes = "origin,destination,unit_cost\nS,A,1\nS,B,2\nA,X,1\nB,Y,1"
    run = solved(chain() | {"lanes": tiny(lanes=lanes)["lanes"]}, FORWARD)
    assert run.status == "no_solution"
    assert "the depots are left with 10" in run.reason


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    [
        ({"demand": "customer,product,quantity\nX,a,1\nY,b,1"}, {}, "several products"),
        ({"demand": "customer,quantity,sd\nX,9,1"}, {"uncertainty.samples": 2}, "several scenarios"),
        ({}, {"demand.single_source": True}, "single sourcing"),
    ],
    ids=["products", "scenarios", "single sourcing"],
)
def test_what_one_allocation_cannot_hold_is_refused(tables, settings, words):
    (problem,) = problems(tiny(**tables), FORWARD | settings)
    assert words in problem.message


@pytest.mark.parametrize("seed", seeds(4))
def test_on_the_papers_networks_it_passes_the_audit_and_never_beats_the_optimum(seed):
    draft = kumar.generate(seed=seed, suppliers=3, plants=5, depots=5, customers=6)
    settings = draft.settings | {"limits.training_hours": None, "carbon.policy": "tax"}
    run = solved(draft.tables, settings | FORWARD)
    assert run.status == "feasible", run.reason
    assert run.objective >= solved(draft.tables, settings).bound * (1 - 1e-9)
