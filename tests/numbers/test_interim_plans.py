"""The plans that a method reports on its way are sound, and in the units of the input."""

import pytest
from restating import Restatement
from routing.cases import ROUTING, SUPPLIED, corner
from sourcing.cases import SOURCING, two_periods

from greenlane.instances.generators import generate
from greenlane.models import catalogue
from greenlane.models.solver import interim
from greenlane.tasks.solve import solve_here

from support import CASES, prepared, tiny

TWO_SCENARIOS = {
    "demand": "customer,scenario,quantity\nX,,10\nY,low,4\nY,high,30",
    "scenarios": "scenario,probability\nlow,0.9\nhigh,0.1",
}


def reported_plans(instance, monkeypatch):
    monkeypatch.setattr(interim, "_EVERY_SECONDS", 0.0)
    reports = []
    final = solve_here(instance, None, 1, reports.append).plan
    return [progress.plan for progress in reports if progress.plan], final


@pytest.mark.parametrize(
    ("tables", "settings"),
    [
        pytest.param(corner(**SUPPLIED), ROUTING, id="routing", marks=pytest.mark.slow),
        pytest.param(two_periods(), SOURCING, id="sourcing"),
        pytest.param(tiny(**TWO_SCENARIOS), {"solver.method": "benders"}, id="benders"),
        pytest.param(
            tiny(**TWO_SCENARIOS), {"solver.method": "benders", "uncertainty.cvar_weight": 0.5}, id="benders with risk"
        ),
    ],
)
def test_each_reported_plan_passes_the_audit(tables, settings, monkeypatch):
    instance = prepared(*Restatement(quantity=1e6, money=1e6)(tables, settings))
    assert_sound(instance, *reported_plans(instance, monkeypatch))


@pytest.mark.slow
def test_the_primal_heuristic_reports_its_plans(monkeypatch):
    draft = generate("wu", "isg1", 2, {})
    instance = prepared(draft.tables, draft.settings | {"solver.method": "primal-decomposition", "solver.gap": 1e-9})
    assert_sound(instance, *reported_plans(instance, monkeypatch))


def test_a_reported_plan_pays_a_huge_penalty_in_full(monkeypatch):
    """Benders first solves with the penalty eased. Twenty units of capacity leave 20 short with probability 0.1."""
    sites = "site,role,fixed_cost,capacity\nA,depot,100,10\nB,depot,120,10\nX,customer,,\nY,customer,,"
    settings = {"solver.method": "benders", "demand.shortage_cost": 1e9}
    instance = prepared(tiny(sites=sites, **TWO_SCENARIOS), settings)
    plans, final = reported_plans(instance, monkeypatch)
    assert_sound(instance, plans, final)
    assert plans[0].objective >= 0.1 * 20 * 1e9


def test_a_plan_with_a_cycle_is_not_reported(monkeypatch):
    instance = prepared(CASES / "faults" / "loop", {"solver.method": "benders"})
    plans, _ = reported_plans(instance, monkeypatch)
    assert [catalogue.audit(instance, plan.decisions).violations for plan in plans] == [()] * len(plans)


def assert_sound(instance, plans, final):
    assert plans
    for plan in plans:
        audit = catalogue.audit(instance, plan.decisions)
        assert (audit.violations, audit.objective) == ((), pytest.approx(plan.objective))
        assert plan.bound is None or plan.bound <= final.objective * (1 + 1e-9)
