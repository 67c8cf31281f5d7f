"""The method for large networks, forced on small random ones and held against the MILP."""

import csv
import math
import time

import numpy as np
import polars as pl
import pytest
from network.random_networks import FEATURES, random_network

from greenlane.models import catalogue
from greenlane.models.network.data import Network
from greenlane.models.network.large import lane_tables
from greenlane.models.network.large.cutting import strengthened
from greenlane.models.network.large.incumbent import Incumbent
from greenlane.models.network.large.point import Accuracy, Box
from greenlane.models.network.large.propagation import Propagator
from greenlane.models.network.large.relaxation import Relaxation
from greenlane.models.network.large.split import Split
from greenlane.models.network.large.tree import Tree
from greenlane.schemas.plan import Control

from support import CASES, prepared

GAP = 1e-7
SLOW = ("everything", "uncertain-pathway", "retrofit", "one-period")
with (CASES / "planning" / "expected.csv").open() as file:
    # The others take long by any method.
    PLANNING = [row for row in csv.DictReader(file) if not row["settings"] and row["case"] not in SLOW]


def solve(tables, settings, method, report=lambda progress: None, **control):
    instance = prepared(tables, {"solver.gap": GAP, "solver.method": method} | settings)
    plan = catalogue.steps.solving("network").solve(instance, Control(time.monotonic() + 300, report=report, **control))
    return instance, plan


def assert_sound(instance, plan):
    audit = catalogue.audit(instance, plan.decisions)
    assert (audit.violations, audit.objective) == ((), pytest.approx(plan.objective, rel=1e-6))


def with_delivery_rules(tables, settings, seed):
    """The shared networks have plain deliveries. These get a rate card, a scope and duties, and draw complaints."""
    random = np.random.default_rng(seed)
    rows = {name: table.to_dicts() for name, table in tables.items()}
    van = next(mode for mode in rows["modes"] if mode["mode"] == "van")
    deliveries = next(lane for lane in rows["lanes"] if lane["mode"] == "van")
    kind = seed % 4
    if kind == 0:
        van |= {"vehicle_capacity": 30, "trip_cost": 12, "trip_emission_rate": 0.1, "whole_trips": True}
    elif kind == 1:
        deliveries["fixed_cost"] = float(random.uniform(5, 40))
    elif kind == 2:
        card = [{"from_quantity": 0, "unit_cost": 2}, {"from_quantity": 35, "unit_cost": 0.7}]
        rows["tiers"] = rows.get("tiers", []) + [{"tiers": "drops", **tier} for tier in card]
        deliveries["tiers"] = "drops"
    else:
        duty = {"origin": "D0", "destination": "customer", "product": "bike", "rate": 0.05}
        rows["duties"] = [*rows.get("duties", []), duty]
        for site in rows["sites"]:
            site["complaint_rate"] = float(random.uniform(0, 0.05)) if site["role"] in ("depot", "customer") else None
        settings = settings | {"limits.complaint_rate": 0.05}
    if settings.get("carbon.policy"):
        van["scope"] = int(random.choice([1, 3]))
    return {name: pl.DataFrame(table, infer_schema_length=None) for name, table in rows.items()}, settings


def assert_agrees_with_the_milp(tables, settings):
    _, exact = solve(tables, settings, "milp")
    reports = []
    instance, plan = solve(tables, settings, "large", reports.append)
    assert (plan.method, plan.infeasible) == ("large", exact.infeasible)
    if exact.infeasible:
        return
    assert_sound(instance, plan)
    slack = 1e-6 * abs(exact.objective)
    assert plan.objective == pytest.approx(exact.objective, rel=1e-6)
    assert plan.bound == pytest.approx(exact.objective, rel=1e-6)
    assert all(report.bound <= exact.objective + slack for report in reports if report.bound is not None)
    assert tree_bound(instance, exact.objective) <= exact.objective + slack


def tree_bound(instance, optimum):
    """What the relaxation, its cuts and the tree prove by themselves, pruning against a plan that is 2% too dear.

    With the optimum as their cutoff they could cut it off unseen.
    """
    split = Split(Network(instance))
    program = split.program
    propagator = Propagator(program)
    box = propagator.tightened(Box(program.lower, program.upper))
    incumbent = Incumbent(program, GAP)
    incumbent.offer_plan(optimum + 0.02 * abs(optimum))
    root = Relaxation(program, math.inf).solve(box, None, Accuracy())
    # Without a cutoff, every cut that raises the bound at all is kept.
    with_cuts, root = strengthened(program, split.inflows, box, root, math.inf, math.inf)
    relaxation = Relaxation(with_cuts, math.inf)
    tree = Tree(relaxation, propagator, incumbent, box, root)
    for _ in tree.steps():
        if relaxation.solves > 60:
            break
    return tree.bound


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature(feature):
    # Scenarios over several periods would make the MILP itself slow.
    never = ("periods",) if feature == "scenarios" else ("scenarios",)
    assert_agrees_with_the_milp(*random_network(FEATURES.index(feature), always=(feature,), never=never, chance=0.25))


def test_risk_over_scenarios_with_soft_constraints():
    tables, settings = random_network(21, always=("scenarios", "constraints", "carbon"), chance=0)
    assert_agrees_with_the_milp(tables, settings | {"uncertainty.cvar_weight": 0.4, "uncertainty.cvar_level": 0.7})


@pytest.mark.parametrize("row", PLANNING, ids=lambda row: f"{row['case']} {row['settings']}".strip())
@pytest.mark.slow
def test_an_optimum_worked_out_elsewhere(row):
    settings = dict(pair.split("=") for pair in row["settings"].split())
    instance, plan = solve(CASES / "planning" / row["case"], settings | {"solver.gap": 1e-6}, "large")
    assert_sound(instance, plan)
    assert (plan.objective, plan.bound) == pytest.approx([float(row["objective"])] * 2, rel=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8), ids="seed {}".format)
def test_deliveries_whose_own_rules_are_relaxed(seed, monkeypatch):
    monkeypatch.setattr(lane_tables, "FEW_RULED_FLOWS", 0 if seed < 6 else lane_tables.FEW_RULED_FLOWS)
    assert_agrees_with_the_milp(
        *with_delivery_rules(*random_network(50 + seed, never=("scenarios",), chance=0.3), seed)
    )
