"""Seeded networks that mix every block. The methods share no search, so they check each other."""

import time
from itertools import pairwise, product

import numpy as np
import polars as pl
import pytest

from greenlane.instances.generators import kumar, wu
from greenlane.models import catalogue
from greenlane.models.network.data import Network
from greenlane.models.network.decomposition.benders import benders
from greenlane.models.network.decomposition.stages import Solution
from greenlane.models.network.decomposition.template import Template
from greenlane.schemas.plan import Control
from greenlane.schemas.run import for_models

from support import prepared, seeds, solved


def mixed(seed, scenarios=None):
    """Tables and settings with a random choice of products, lane kinds, limits, policy, recourse and risk."""
    rng = np.random.default_rng(seed)
    draw = rng.uniform

    def maybe(chance=0.3):
        return rng.random() < chance

    plants = ["P1", "P2"]
    depots = ["D1", "D2", "D3"]
    customers = ["C1", "C2", "C3"]
    goods = ["a", "b"][: 1 + maybe()]
    futures = [f"S{n}" for n in range(scenarios or rng.integers(2, 14))]
    size = 30 * len(goods)
    sites = [
        {
            "site": site,
            "role": role,
            "quota": draw(2, 9) * size,
            "buy_limit": draw(0, 3) * size,
            "complaint_rate": draw(),
        }
        for role, names in (("plant", plants), ("depot", depots))
        for site in names
    ]
    options = [
        {
            "site": site,
            "option": str(step),
            "capacity": None if maybe(0.1) else draw(0.6, 1.3) * size * step,
            "min_throughput": draw(0, 12) * maybe(0.15),
            "fixed_cost": draw(30, 90) * step,
            "unit_cost": draw(0, 3),
            "fixed_emissions": draw(0, 40),
            "unit_emissions": draw(0, 1),
        }
        for site in plants + depots
        for step in range(1, rng.integers(2, 5))
    ]
    ends = [*product(plants, depots), *product(depots, customers), *[("P1", "C1"), ("D1", "D2")][: 2 * maybe()]]
    charged = maybe()
    lanes = [
        {
            "origin": origin,
            "destination": destination,
            "unit_cost": draw(1, 9),
            "unit_emissions": draw(0, 4),
            "fixed_cost": draw(0, 40) * charged * maybe(0.5),
            "capacity": draw(0.3, 1) * size if maybe(0.15) else None,
        }
        for origin, destination in ends
    ]
    demand = [
        {"customer": customer, "product": good, "scenario": future, "quantity": draw(3, 20) * maybe(0.9)}
        for customer, good, future in product(customers, goods, [None, *futures])
    ]
    tables = {
        "sites": sites + [{"site": name, "role": "customer"} for name in customers],
        "options": options,
        "lanes": lanes,
        "demand": demand,
        "scenarios": {"scenario": futures, "probability": rng.dirichlet(np.ones(len(futures)))},
    }
    settings = {
        "carbon.policy": str(rng.choice(["none", "tax", "cap", "tax-and-cap", "offset", "trade"])),
        "carbon.scope": "site" if maybe(0.5) else "network",
        "carbon.price": 2,
        "carbon.sell_price": 1 + maybe(0.5),
        "carbon.cap": draw(7, 16) * size,
        "demand.single_source": bool(maybe(0.2)),
        "demand.shortage_cost": draw(10, 60) if (priced := maybe(0.6)) else None,
        "demand.service_level": draw(0.3, 1) if maybe() else None,
        "uncertainty.recourse": "committed" if priced and maybe(0.6) else "demand",
        "uncertainty.cvar_weight": draw(0.1, 0.9) * maybe(),
        "uncertainty.cvar_level": draw(0.5, 0.95),
        "limits.max_depots": 2 if maybe() else None,
        "limits.min_plants": 2 if maybe(0.15) else None,
        "limits.complaint_rate": draw(0.4, 0.8) if maybe(0.2) else None,
    }
    return {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items()}, settings


@pytest.mark.parametrize("seed", seeds(14, fast=2))
def test_the_methods_agree_and_no_bound_exceeds_a_plan(seed):
    tables, settings = mixed(seed)
    milp, cuts, greedy = (solved(tables, settings | {"solver.method": name}) for name in ("milp", "benders", "greedy"))
    assert milp.status in ("optimal", "infeasible"), milp.reason
    assert (cuts.status, cuts.objective) == (milp.status, pytest.approx(milp.objective, rel=1e-7)), cuts.reason
    heuristics = [greedy]
    if seed % 4 == 0:
        heuristics.append(
            solved(
                tables, settings | {"solver.method": "primal-decomposition", "solver.gap": 1e-2, "solver.time_limit": 1}
            )
        )
    for run in heuristics:
        assert run.status != "failed", run.reason
        if milp.has_plan:
            slack = 1e-7 * abs(milp.objective)
            assert run.status != "infeasible"
            assert not run.has_plan or run.objective >= milp.bound - slack
            assert run.bound is None or run.bound <= milp.objective + slack
        else:
            assert not run.has_plan


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_loose_gap_still_gives_a_valid_bound(seed):
    draft = wu.generate(seed=seed, scenarios=8)
    best = solved(draft.tables, draft.settings | {"solver.method": "benders"})
    loose = solved(draft.tables, draft.settings | {"solver.method": "benders", "solver.gap": 0.02})
    assert (best.status, loose.status) == ("optimal", "optimal")
    assert loose.bound <= best.objective * (1 + 1e-9) <= loose.objective * (1 + 2e-9)


@pytest.mark.parametrize("seed", seeds(4))
def test_one_scenario_is_the_deterministic_model(seed):
    tables, settings = mixed(seed, scenarios=1)
    tables["demand"] = tables["demand"].drop_nulls("scenario")
    settings |= {"uncertainty.recourse": "demand"}
    alone = {name: tables[name] for name in ("sites", "options", "lanes")} | {
        "demand": tables["demand"].drop("scenario")
    }
    plain = solved(alone, settings | {"uncertainty.cvar_weight": 0})
    for method in ("milp", "benders"):
        run = solved(tables, settings | {"solver.method": method})
        assert (run.status, run.objective) == (plain.status, pytest.approx(plain.objective))


@pytest.mark.parametrize("name", ["supplier", "plant", "depot", "demand"])
@pytest.mark.slow
def test_cost_never_falls_as_confidence_rises(name):
    draft = kumar.generate(seed=len(name), suppliers=3, plants=4, depots=4, customers=5)
    runs = [
        solved(draft.tables, draft.settings | {f"uncertainty.{name}_confidence": level})
        for level in (0.3, 0.6, 0.9, 0.99)
    ]
    costs = [run.objective if run.has_plan else np.inf for run in runs]
    assert all(run.status in ("optimal", "infeasible") for run in runs)
    assert all(earlier <= later * (1 + 1e-9) for earlier, later in pairwise(costs))
    assert costs[0] < costs[-1]


@pytest.mark.parametrize("method", ["benders", "primal-decomposition"])
@pytest.mark.slow
def test_threads_do_not_change_the_answer(method):
    draft = wu.generate(seed=1, scenarios=70 if method == "benders" else 8)
    one, two = (
        solved(draft.tables, draft.settings | {"solver.method": method, "solver.threads": n, "solver.gap": 1e-3})
        for n in (1, 2)
    )
    assert one.has_plan
    assert one.objective == pytest.approx(two.objective, rel=1e-9)


@pytest.mark.parametrize("phase", ["cutting", "branching"])
@pytest.mark.slow
def test_benders_cut_short_keeps_an_audited_plan_and_a_valid_bound(phase, monkeypatch):
    monkeypatch.setattr("greenlane.models.network.decomposition.tree._REPORT_SECONDS", -1)

    def run_out(progress):
        if progress.phase == phase:
            object.__setattr__(control, "deadline", 0)

    instance = prepared("stochastic-isg2")
    control = Control(time.monotonic() + 300, report=run_out)
    plan = catalogue.solve(instance, control)
    audit = catalogue.audit(instance, plan.decisions)
    assert (audit.violations, audit.objective) == ((), pytest.approx(plan.objective))
    # The optimum lies between the best known bound and plan.
    assert plan.bound < 380_566_212 <= plan.objective


@pytest.mark.parametrize("method", ["benders", "primal-decomposition", "greedy"])
@pytest.mark.slow
def test_no_time_gives_no_solution(method):
    run = solved("stochastic-isg2", {"solver.method": method, "solver.time_limit": 1e-9})
    assert (run.status, "time_limit" in run.reason) == ("no_solution", True)


def test_rounding_in_the_flows_is_in_neither_the_shipments_nor_the_emissions():
    instance = prepared(wu.generate(seed=0).tables, wu.generate(seed=0).settings)
    template = Template(Network(instance))
    control = Control(time.monotonic() + 300)
    found = benders(template.stages, instance.settings.solver, control, template.suggestion(None), thorough=False)
    first, (second,) = found.solution
    noise = np.random.default_rng(0).uniform(-2e-8, 2e-8, second.shape) * (second == 0)
    clean, noisy = (template.decisions(Solution(first, [flows])) for flows in (second, second + noise))
    assert all(noisy[name].equals(clean[name]) for name in ("flows", "carbon_accounts"))


@pytest.mark.parametrize("method", ["milp", "benders"])
@pytest.mark.slow
def test_a_start_is_only_a_hint(method):
    draft = wu.generate(seed=2)
    other = wu.generate(seed=3, depots=5)
    cold = solved(draft.tables, draft.settings)
    hint = solved(other.tables, other.settings)
    instance = prepared(draft.tables, draft.settings | {"solver.method": method, "solver.gap": 1e-9})
    for start in (cold, hint):
        plan = catalogue.solve(instance, Control(time.monotonic() + 300, start=for_models(start.tables)))
        assert plan.objective == pytest.approx(cold.objective)
