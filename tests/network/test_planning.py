"""The full model against results worked out elsewhere, and against itself with no tightening."""

import csv
import time

import pytest
from network.random_networks import FEATURES, WHOLE, random_network

from greenlane.models import catalogue
from greenlane.models.network.data import Network
from greenlane.models.network.whole import milp
from greenlane.schemas.plan import Control

from support import CASES, prepared, seeds, solved

with (CASES / "planning" / "expected.csv").open() as file:
    EXPECTED = list(csv.DictReader(file))
# Far above any amount in the random networks, and small enough for the solver's tolerances.
PLAIN_BOUND = 20_000.0


def reference_rows():
    """The first row of each case is in the fast set, unless the case takes seconds."""
    slow_cases = {"everything", "uncertain-pathway", "retrofit"}
    for row in EXPECTED:
        marks = pytest.mark.slow if row["case"] in slow_cases else ()
        slow_cases.add(row["case"])
        yield pytest.param(row, id=f"{row['case']} {row['settings']}".strip(), marks=marks)


@pytest.mark.parametrize("row", list(reference_rows()))
def test_the_reference_optimum(row):
    settings = dict(pair.split("=") for pair in row["settings"].split())
    run = solved(CASES / "planning" / row["case"], settings | {"solver.gap": 1e-7})
    assert (run.status, run.objective) == ("optimal", pytest.approx(float(row["objective"]), rel=1e-6)), run.reason
    assert run.tables["period_costs"]["amount"].sum() == pytest.approx(run.objective)


def tightened_and_plain(tables, settings):
    """The optimum of both models, None where there is no plan. Each plan has passed its audit."""
    instance = prepared(tables, settings | {"solver.gap": 1e-8, "solver.method": "milp"})
    control = Control(time.monotonic() + 600)
    tightened = catalogue.steps.solving("network").solve(instance, control)
    plain = milp(Network(instance, plain_bound=PLAIN_BOUND), control)
    for plan in (tightened, plain):
        if not plan.infeasible:
            audit = catalogue.audit(instance, plan.decisions)
            assert (audit.violations, audit.objective) == ((), pytest.approx(plan.objective, rel=1e-6))
    return tightened.objective, plain.objective


@pytest.mark.parametrize("seed", seeds(12))
def test_tightening_keeps_the_optimum_of_one_period(seed):
    tightened, plain = tightened_and_plain(*random_network(seed, never=("periods", "scenarios"), chance=0.6))
    assert tightened == (plain and pytest.approx(plain, rel=1e-6))


@pytest.mark.parametrize("seed", seeds(8))
def test_tightening_keeps_the_optimum_over_time(seed):
    never = WHOLE if seed % 2 else ("scenarios",)
    tightened, plain = tightened_and_plain(*random_network(100 + seed, always=("periods", "inventory"), never=never))
    assert tightened == (plain and pytest.approx(plain, rel=1e-6))


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_a_plan_stopped_at_a_wide_gap_costs_what_the_audit_says(feature):
    tables, settings = random_network(FEATURES.index(feature), always=(feature, *WHOLE), never=("scenarios",))
    run = solved(tables, settings | {"solver.gap": 0.3, "demand.shortage_cost": 50})
    assert run.has_plan, run.reason
