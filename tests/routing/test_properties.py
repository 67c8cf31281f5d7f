import math
import time

import pytest
from routing.oracle import brute_force, frames, random_case, with_own_deviations

from greenlane.models.routing import methods
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Incumbent
from greenlane.models.routing.exact import branch_and_price, scenario_tree
from greenlane.models.routing.translation import Translation

from support import prepared, seeds, solved


@pytest.fixture
def unaided(monkeypatch):
    """Branch-and-price without the search, so that a wrong bound cannot hide behind a right plan."""
    monkeypatch.setattr(methods, "search", lambda *arguments: None)
    monkeypatch.setattr(branch_and_price, "quick_routes", lambda *arguments: Routes.empty())


def optimum(tables, settings, method="branch-and-price"):
    run = solved(frames(tables), settings | {"solver.method": method})
    assert run.status in ("optimal", "infeasible"), run.reason
    return run.objective if run.has_plan else math.inf


@pytest.mark.parametrize("seed", seeds(18))
def test_exact_methods_equal_brute_force(seed, unaided, monkeypatch):
    tables, settings = random_case(seed)
    best = pytest.approx(brute_force(tables, settings), rel=1e-7)
    assert optimum(tables, settings) == best
    assert optimum(tables, settings, "milp") == best
    monkeypatch.setattr(scenario_tree, "MAX_ENUMERATED", 0)
    assert optimum(tables, settings) == best


@pytest.mark.parametrize("seed", seeds(6))
def test_deviations_by_site_equal_brute_force(seed, unaided):
    tables, settings = random_case(seed + 200, plants=1)
    settings |= with_own_deviations(tables, seed)
    best = pytest.approx(brute_force(tables, settings), rel=1e-7)
    assert optimum(tables, settings) == best
    assert optimum(tables, settings, "milp") == best


@pytest.mark.parametrize("seed", seeds(6))
@pytest.mark.slow
def test_a_shared_worst_case_equals_brute_force(seed):
    tables, settings = random_case(seed + 300, customers=3, plants=1)
    tables["scenarios"] = [{"scenario": "low", "probability": 0.3}, {"scenario": "high", "probability": 0.7}]
    quantities = {"low": (6, 1, 2), "high": (2, 4, 5)}
    tables["demand"] = [
        {"customer": f"C{customer}", "scenario": scenario, "quantity": float(quantity)}
        for scenario, some in quantities.items()
        for customer, quantity in enumerate(some)
    ]
    settings |= with_own_deviations(tables, seed) | {"robust.protection": "shared"}
    assert optimum(tables, settings, "auto") == pytest.approx(brute_force(tables, settings), rel=1e-7)


@pytest.mark.parametrize("seed", seeds(5))
def test_a_binding_cap_with_robust_budgets_equals_brute_force(seed, unaided):
    tables, _ = random_case(seed + 100)
    settings = {"model": "routing", "carbon.policy": "none", "carbon.price": 0, "carbon.cap": 0}
    settings |= {"robust.delivery_budget": 1.5, "robust.delivery_deviation": 0.5}
    free = solved(frames(tables), settings)
    settings |= {"carbon.policy": "cap", "carbon.cap": 0.995 * free.tables["carbon_accounts"]["emitted"].max()}
    best = brute_force(tables, settings)
    assert best > free.objective
    assert [optimum(tables, settings, m) for m in ("branch-and-price", "milp")] == pytest.approx([best, best], rel=1e-7)


@pytest.mark.parametrize("seed", seeds(6))
@pytest.mark.slow
def test_listing_routes_and_branching_agree_beyond_brute_force(seed, unaided, monkeypatch):
    tables, settings = random_case(seed, customers=11, depots=3, plants=2)
    listed = optimum(tables, settings)
    monkeypatch.setattr(scenario_tree, "MAX_ENUMERATED", 0)
    assert optimum(tables, settings) == pytest.approx(listed, rel=1e-7)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_search_comes_close_and_claims_no_bound(seed):
    tables, settings = random_case(seed)
    best = brute_force(tables, settings)
    run = solved(frames(tables), settings | {"solver.method": "search"})
    assert run.bound is None
    assert (run.objective if run.has_plan else math.inf) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.slow
def test_no_budget_is_the_nominal_model_and_a_full_one_raises_every_rate(seed):
    tables, settings = random_case(seed, customers=6, plants=2)
    settings = {key: value for key, value in settings.items() if not key.startswith("robust.")}
    deviations = settings | {"robust.delivery_deviation": 0.3, "robust.supply_deviation": 0.3}
    costs = [
        optimum(tables, deviations | {"robust.delivery_budget": budget, "robust.supply_budget": budget})
        for budget in (0, 1, 6)
    ]
    dearer = settings | {"scale.vehicles.cost_rate": 1.3, "scale.lanes.unit_cost": 1.3}
    assert costs == sorted(costs)
    assert [costs[0], costs[2]] == pytest.approx([optimum(tables, settings), optimum(tables, dearer)], rel=1e-7)


def test_every_bound_on_the_way_is_valid_however_often_the_tree_is_interrupted():
    problem = Translation(prepared("routing-15")).problem()
    bounds = []
    found = Incumbent(lambda objective, bound: bounds.append(bound))
    tree = branch_and_price.BranchAndPrice(problem, found, 0.0, 0)
    allowed = 0.002
    while not tree.explore(time.monotonic() + allowed):
        allowed *= 1.2
    assert found.objective == pytest.approx(535.6781, rel=1e-6)
    assert bounds == sorted(bounds)
    assert bounds[-1] == found.objective
