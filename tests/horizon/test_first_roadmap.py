"""The cuts and the first plan for a plan over time change no optimum."""

import time

import polars as pl
import pytest
from network.random_networks import WHOLE, random_network

from greenlane.models import catalogue
from greenlane.models.network import whole
from greenlane.models.network.data import Network
from greenlane.models.network.first_roadmap import first_roadmap
from greenlane.models.solver import highs
from greenlane.models.solver.milp import price
from greenlane.schemas.plan import Control

from support import prepared, seeds, tiny

PLAIN_BOUND = 20_000.0


def an_hour(report=lambda progress: None):
    return Control(time.monotonic() + 3600, report=report)


def with_narrow_supply(tables):
    """Depots come in two sizes and only take from plants, and rail has a capacity, so that every new row applies."""
    options = [
        {"site": site, "option": size, "capacity": room, "fixed_cost": room}
        for site in ("D0", "D1")
        for size, room in (("small", 45.0), ("large", 110.0))
    ]
    rail = pl.col("mode") == "rail"
    lanes = tables["lanes"].with_columns(capacity=pl.when(rail).then(30.0), fixed_cost=None)
    return tables | {
        "options": pl.concat([tables["options"], pl.DataFrame(options)], how="diagonal_relaxed"),
        "lanes": lanes,
    }


@pytest.mark.parametrize("seed", seeds(8))
def test_the_optimum_is_that_of_the_plain_model(seed, monkeypatch):
    monkeypatch.setattr(whole, "_LONG_ROADMAP", 0)
    always = ("periods", ("expansions", "inventory", "production", "carbon")[seed % 4])
    tables, settings = random_network(seed, always, never=(*WHOLE, "scenarios", "single source"), chance=0.25)
    instance = prepared(with_narrow_supply(tables), settings | {"solver.gap": 1e-8, "demand.shortage_cost": 45})
    reports = []
    ours = whole.milp(Network(instance), an_hour(reports.append))
    plain = whole.milp(Network(instance, plain_bound=PLAIN_BOUND), an_hour())
    assert ours.objective == (plain.objective and pytest.approx(plain.objective, rel=1e-6))
    for plan in (progress.plan for progress in reports if progress.plan):
        audit = catalogue.audit(instance, plan.decisions)
        assert (audit.violations, audit.objective) == ((), pytest.approx(plan.objective, rel=1e-6))


def test_cuts_keep_half_of_each_plant_from_serving_one_depot_each():
    # Each plant is free for its own depot and dear for the other. One plant costs 100 + 10 × 3 in each period.
    tables = tiny(
        sites="site,role,fixed_cost\nP,plant,100\nQ,plant,100\nA,depot,\nB,depot,\nX,customer,\nY,customer,",
        lanes="origin,destination,unit_cost\nP,A,0\nP,B,3\nQ,A,3\nQ,B,0\nA,X,0\nB,Y,0\nA,Y,50\nB,X,50",
        periods="period\n1\n2",
    )
    formulation, matrix = whole.build(Network(prepared(tables)))
    tightened, bound, start = first_roadmap(formulation, matrix, an_hour())
    assert price(matrix, start).objective == pytest.approx(260)

    def relaxation(program):
        return highs.run_lp(highs.load(program, ~program.lazy, relaxed=True), 60).objective

    assert relaxation(matrix) < 250 < bound <= 260 + 1e-6
    assert relaxation(tightened) == pytest.approx(bound)
