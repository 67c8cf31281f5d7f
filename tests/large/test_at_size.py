"""What surrounds the method for large networks: its choice, its progress, its guards, and explanations."""

import time

import polars as pl
import pytest
from large.networks import distribution, results_of

from greenlane.models import catalogue
from greenlane.models.network import memory, relaxable
from greenlane.models.network.data import Network
from greenlane.models.network.large import method, standing
from greenlane.models.network.large.split import Split
from greenlane.models.network.methods import uses_large
from greenlane.schemas.plan import Control

from support import mended, prepared, problems, solved, tiny

LARGE = {"solver.method": "large"}


@pytest.fixture(scope="module")
def optimum():
    tables, settings = distribution()
    return solved(tables, settings | {"solver.method": "milp", "solver.gap": 1e-7})


def plans_reported(instance, **control):
    reports = []
    plan = catalogue.solve(instance, Control(time.monotonic() + 300, report=reports.append, **control))
    return plan, [report.plan for report in reports if report.plan is not None]


def test_auto_chooses_it_for_many_deliveries_only():
    tables, settings = distribution(depots=40, customers=200, plants=6)
    assert uses_large(prepared(tables, settings))
    assert not uses_large(prepared(tables, settings | {"solver.name": "scip_direct"}))
    assert not uses_large(prepared(*distribution()))
    run = solved(tables, settings | {"solver.gap": 0.05})
    assert (run.method, run.status) == ("large", "optimal")


@pytest.mark.parametrize("threads", [1, 2], ids=["one thread", "two threads"])
def test_the_tree_alone_proves_the_optimum_and_each_plan_on_the_way_is_sound(threads, optimum, monkeypatch):
    # No model but that of a design may be built, so HiGHS cannot do the tree's work.
    monkeypatch.setattr(method, "SMALL_FLOWS", 0)
    monkeypatch.setattr(standing, "MOST_FLOWS", 0)
    tables, settings = distribution()
    instance = prepared(tables, settings | LARGE | {"solver.gap": 1e-5})
    plan, reported = plans_reported(instance, threads=threads)
    assert plan.objective == pytest.approx(optimum.objective, rel=1e-5)
    assert optimum.objective * (1 - 1e-5) <= plan.bound <= optimum.objective * (1 + 1e-7)
    costs = [each.objective for each in reported]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] == plan.objective
    for each in reported:
        audit = catalogue.audit(instance, each.decisions)
        assert (audit.violations, audit.objective) == ((), pytest.approx(each.objective))


def test_an_earlier_plan_is_the_first_plan(optimum):
    tables, settings = distribution()
    only_large = tables | {"options": tables["options"].filter(option="large")}
    earlier = solved(only_large, settings | {"limits.min_depots": 10})
    assert earlier.objective > 1.001 * optimum.objective
    _, reported = plans_reported(prepared(tables, settings | LARGE | {"solver.gap": 0.2}), start=results_of(earlier))
    assert reported[0].objective == pytest.approx(earlier.objective)


def test_where_the_greedy_sites_break_a_cap_the_first_plan_opens_all():
    """With both open, X takes five units from A at 1 and five from B at 4. B alone is cheaper."""
    plan, reported = plans_reported(prepared(tiny(), LARGE | {"carbon.policy": "cap", "carbon.cap": 30}))
    assert reported[0].objective == pytest.approx(220 + 5 + 20 + 20)
    assert plan.objective == pytest.approx(180)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_cap_that_can_barely_be_met(seed):
    tables, settings = distribution(depots=20, seed=seed)
    cleanest = solved(tables, settings | {"solver.method": "milp", "carbon.price": 1e6})
    settings |= {"carbon.policy": "tax-and-cap", "carbon.cap": 1.0005 * cleanest.emissions}
    exact = solved(tables, settings | {"solver.method": "milp", "solver.gap": 1e-7})
    run = solved(tables, settings | LARGE)
    assert run.status == "optimal"
    assert run.bound <= exact.objective * (1 + 1e-7)
    assert run.objective == pytest.approx(exact.objective, rel=1e-4)


def test_there_is_a_plan_even_with_no_time_to_search():
    tables, settings = distribution()
    instance = prepared(tables, settings | LARGE | {"demand.shortage_cost": 1000})
    plan = catalogue.solve(instance, Control(time.monotonic()))
    assert catalogue.audit(instance, plan.decisions).violations == ()


def test_a_limit_too_short_to_build_the_model_says_so():
    tables, settings = distribution()
    instance = prepared(tables, settings | LARGE)
    plan = catalogue.solve(instance, Control(time.monotonic() - 60))
    assert (plan.decisions, plan.infeasible) == (None, False)
    assert "solver.time_limit" in plan.reason


@pytest.mark.parametrize(
    ("goods", "money"), [(1e6, 1.0), (1.0, 1e-7), (1e-4, 1e6)], ids=["many goods", "little money", "dear goods"]
)
def test_units_do_not_matter(goods, money, optimum, monkeypatch):
    monkeypatch.setattr(method, "SMALL_FLOWS", 0)
    monkeypatch.setattr(standing, "MOST_FLOWS", 0)
    tables, settings = distribution()
    factors = dict.fromkeys(("quantity", "capacity"), goods) | {"fixed_cost": money}
    factors |= dict.fromkeys(("unit_cost", "cost_rate"), money / goods)
    factors |= dict.fromkeys(("unit_emissions", "emission_rate"), 1 / goods)
    tables = {
        name: table.with_columns(pl.col(column) * factors[column] for column in table.columns if column in factors)
        for name, table in tables.items()
    }
    run = solved(tables, settings | LARGE | {"carbon.price": 90 * money, "solver.gap": 1e-5})
    assert (run.status, run.objective) == ("optimal", pytest.approx(optimum.objective * money, rel=1e-5))


def test_lanes_are_not_copied_for_products_and_periods():
    tables, settings = distribution(products=4)
    tables["periods"] = pl.DataFrame({"period": ["spring", "summer", "autumn"]})
    deliveries = Split(Network(prepared(tables, settings))).program.deliveries
    assert len(deliveries.orders.quantity) == 3 * tables["demand"].height
    assert len(deliveries.lanes.origin) == 10 * 25


def test_a_network_with_nothing_to_deliver():
    run = solved(tiny(demand="customer,quantity\nX,0\nY,0"), LARGE)
    assert (run.status, run.objective) == ("optimal", 0)


def test_what_it_cannot_honour_is_refused():
    found = problems("traceability", LARGE)
    assert any("'large' cannot be combined with traceability" in problem.message for problem in found)


def test_a_model_that_would_not_fit_is_refused_with_what_it_needs(monkeypatch):
    tables, settings = distribution(depots=40, customers=200)
    monkeypatch.setattr(memory, "machine_memory", lambda: 2e7)
    (problem,) = problems(tables, settings | {"solver.method": "milp"})
    assert "would need at least" in problem.message
    assert "'large'" in problem.remedy
    assert uses_large(prepared(tables, settings))


def test_a_mend_found_on_near_lanes_works_and_is_not_called_least(optimum, monkeypatch):
    monkeypatch.setattr(relaxable, "ROOMY_FLOWS", 300)
    tables, settings = distribution()
    settings |= LARGE | {"carbon.policy": "tax-and-cap", "carbon.cap": optimum.emissions / 4, "solver.gap": 0.05}
    run = solved(tables, settings)
    assert run.status == "infeasible"
    mend = run.tables["mends"].filter(mend=1)
    assert mend.select("name", "is_least").rows() == [("carbon.cap", False)]
    assert solved(*mended(tables, settings, mend)).has_plan


def test_shadow_prices_on_near_lanes_are_those_of_the_whole_network(optimum, monkeypatch):
    instance = prepared(*distribution())
    control = Control(time.monotonic() + 300)
    whole = catalogue.binding_limits(instance, results_of(optimum), control)
    monkeypatch.setattr(relaxable, "ROOMY_FLOWS", 300)
    near = catalogue.binding_limits(instance, results_of(optimum), control)
    assert (whole.filter(family="capacity")["worth"] > 0).any()
    assert near["item"].to_list() == whole["item"].to_list()
    assert near["worth"].to_list() == pytest.approx(whole["worth"].to_list(), rel=1e-4)
