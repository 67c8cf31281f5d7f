"""Deviations by site, and the worst case that scenarios share. The figures are worked by hand."""

import polars as pl
import pytest
from routing.cases import METHODS, ROUTING, corner

from support import audit_of, prepared, problems, solved

SITES = "site,role,x,y,fixed_cost,delivery_deviation\nA,depot,0,0,10,0.5\nX,customer,3,0,,\nY,customer,3,4,,"
PROTECTED = ROUTING | {"robust.delivery_budget": 2, "robust.delivery_deviation": 0.1}
SHARED = PROTECTED | {"robust.protection": "shared"}
# The one route costs 7 + 60 in the first scenario, and 7 + 50 in the second.
EITHER = {
    "scenarios": "scenario,probability\nx,0.5\ny,0.5",
    "demand": "customer,scenario,quantity\nX,x,20\nY,y,10",
}


@pytest.mark.parametrize("method", METHODS)
def test_a_sites_deviation_applies_to_the_legs_that_leave_it(method):
    run = solved(corner(sites=SITES), PROTECTED | {"solver.method": method})
    assert run.objective == pytest.approx(134 + 0.5 * (60 + 50))


def test_a_shared_worst_case_takes_legs_from_every_scenario():
    assert solved(corner(**EITHER), PROTECTED).objective == pytest.approx(72 + 5.5)
    run = solved(corner(**EITHER), SHARED)
    assert (run.method, run.status, run.objective) == ("milp", "optimal", pytest.approx(72 + 11))
    assert run.tables["service"]["cost_to_serve"].sum() / 2 == pytest.approx(72 + 11)


@pytest.mark.parametrize("method", ["search", "branch-and-price"])
def test_a_method_that_cannot_share_refuses(method):
    (problem,) = problems(corner(**EITHER), SHARED | {"solver.method": method})
    assert "cannot honour robust.protection" in str(problem)


def test_what_has_no_effect_is_noted():
    notes = " ".join(prepared(corner(sites=SITES), ROUTING | {"robust.protection": "shared"}).notes)
    assert "robust.protection has no effect" in notes
    assert "has no effect while robust.delivery_budget is 0" in notes


def test_the_audit_prices_the_shared_worst_case_of_a_corrupted_plan():
    def from_far_depot(legs):
        return legs.with_columns(pl.col("origin", "destination").replace("A", "B"))

    audit = audit_of(corner(**EITHER), SHARED, legs=from_far_depot)
    assert "which is closed" in " ".join(audit.violations)
    freight = 20 * (40**2 + 4**2) ** 0.5 + 10 * 40
    assert dict(audit.tables["costs"].rows())["delivery_protection"] == pytest.approx(0.1 * freight)
