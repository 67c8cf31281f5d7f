"""The stress test on the features beyond the papers' networks."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from network.random_networks import random_network

from greenlane.flows import InputError, analyse, plan
from greenlane.models.network.samples import draw_samples
from greenlane.models.network.stress import try_out
from greenlane.schemas.plan import Control
from greenlane.tasks.analyses.stress import _sunk_cost
from greenlane.tasks.locate import find_request

from support import EXACT, seeds, solved, tiny


def stress(instance, settings=None, **options):
    table = analyse("stress", instance, EXACT | (settings or {}), direct=True, workers=1, **options)
    return {(measure, site): value for measure, site, value in table["measure", "site", "value"].rows()}


@pytest.mark.parametrize("seed", seeds(8))
def test_a_sample_that_equals_a_scenario_costs_what_the_audit_says(seed):
    tables, settings = random_network(seed, always=["scenarios"], never=[] if seed % 4 == 0 else ["tiers", "trips"])
    run = solved(tables, settings)
    if not run.has_plan:
        assert run.status == "infeasible"
        return
    kept = replace(find_request(tables, None), kept=run).instance(EXACT | settings)
    # Without spread, each sample is one of the scenarios.
    world = kept.with_columns("demand", sd=1e-12)
    futures = draw_samples(world, kept, 12, seed)
    trials = try_out(kept, futures, Control(np.inf))
    demand = dict(kept["demand"].group_by("scenario").agg(pl.sum("quantity")).rows())
    expected = {round(demand[name], 4): cost for name, cost in run.tables["scenario_costs"]["scenario", "cost"].rows()}
    assert trials.complies.all()
    drawn = [expected[round(float(wanted), 4)] for wanted in futures.demand.sum(axis=1)]
    assert trials.cost + _sunk_cost(run, kept) == pytest.approx(drawn, rel=1e-6)


def test_an_outage_is_drawn_as_often_as_its_scenario():
    # Planned without the outage, A alone costs 160. When it is down, all 20 units are lost at 50 each.
    tables = tiny(
        scenarios="scenario,probability\ncalm,0.8\nflood,0.2", site_overrides="site,scenario,outage\nA,flood,true"
    )
    found = stress(tables, {"uncertainty.method": "none", "demand.shortage_cost": 50}, samples=1000)
    assert (found["cost_min", None], found["cost_max", None]) == pytest.approx((160, 1100))
    assert found["fill_rate", None] == pytest.approx(0.8, abs=0.04)


@pytest.mark.slow
def test_an_expansion_adds_to_the_sampled_room_and_the_worst_period_is_reported():
    # The room is N(60, 10²) + 50, against a demand of 20 and then 100.
    tables = tiny(
        sites="site,role,capacity,capacity_sd\nA,depot,60,10\nX,customer,,",
        lanes="origin,destination,unit_cost\nA,X,2",
        demand="customer,period,quantity\nX,1,20\nX,2,100",
        expansions="site,expansion,capacity,fixed_cost\nA,hall,50,7",
    )
    found = stress(tables, samples=2000)
    assert found["capacity_holds", "A"] == found["served_in_full", None] == pytest.approx(0.8413, abs=0.025)
    assert found["cost_max", None] == pytest.approx(247)
    with pytest.raises(InputError, match="no design for 2"):
        stress(tables, run=plan(tables, {"horizon.end": "1"}, direct=True).run_id)
