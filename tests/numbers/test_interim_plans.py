"""The plans that a method reports on its way are sound, and in the units of the input."""

import pytest
from restating import Restatement
from routing.cases import ROUTING, SUPPLIED, corner
from sourcing.cases import SOURCING, two_periods

from greenlane.models import catalogue
from greenlane.models.solver import interim
from greenlane.tasks.solve import solve_here

from support import prepared


@pytest.mark.parametrize(("tables", "model"), [(corner(**SUPPLIED), ROUTING), (two_periods(), SOURCING)])
def test_each_reported_plan_passes_the_audit(tables, model, monkeypatch):
    monkeypatch.setattr(interim, "_EVERY_SECONDS", 0.0)
    instance = prepared(*Restatement(quantity=1e6, money=1e6)(tables, model))
    reports = []
    solve_here(instance, None, 1, reports.append)
    plans = [progress.plan for progress in reports if progress.plan]
    assert plans
    for plan in plans:
        audit = catalogue.audit(instance, plan.decisions)
        assert (audit.violations, audit.objective) == ((), pytest.approx(plan.objective))
