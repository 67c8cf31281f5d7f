from dataclasses import replace

import polars as pl
import pytest
from network.case_names import named_by_message

from greenlane.tasks.locate import find_request
from greenlane.tasks.solve import solve_here
from greenlane.tasks.summarise import summarise

from support import audit_of, frame, tiny

SITES = """site,role,fixed_cost,capacity,min_throughput,status,training_hours,complaint_rate
    S,supplier,,,,open,1,
    A,depot,100,15,5,,,0.1
    B,depot,120,15,,,,
    X,customer,,,,,,
    Y,customer,,,,,,"""
LANES = """origin,destination,unit_cost,unit_emissions,fixed_cost,capacity
    S,A,0,0,,
    S,B,0,0,,
    A,X,1,3,,
    A,Y,5,3,7,3
    B,X,4,1,,
    B,Y,2,1,,"""
# The plan sends 10 from A to X and 10 from B to Y, emits 40 and buys 10.
RULES = {
    "carbon.policy": "offset",
    "carbon.price": 0.1,
    "carbon.cap": 30,
    "carbon.buy_limit": 15,
    "demand.single_source": True,
    "limits.min_depots": 2,
    "limits.training_hours": 20,
    "limits.complaint_rate": 0.05,
}


def shipping(*rows):
    table = frame("origin,destination,quantity\n" + "\n".join(rows)).cast({"quantity": pl.Float64})
    unnamed = dict.fromkeys(("scenario", "period", "mode", "product"), pl.lit(""))
    return lambda _: table.with_columns(**unnamed, to_customer=pl.col("destination").is_in(["X", "Y"]))


def setting(**values):
    return lambda table: table.with_columns(**values)


def without(site):
    return lambda table: table.filter(pl.col("site") != site)


def test_a_true_plan_passes():
    audit = audit_of(tiny(sites=SITES, lanes=LANES), RULES)
    assert (audit.violations, audit.objective, audit.emissions) == ((), pytest.approx(251), pytest.approx(40))


@pytest.mark.parametrize(
    ("corruption", "caught"),
    named_by_message(
        [
            ({"flows": shipping("S,A,9", "S,B,10", "A,X,9", "B,Y,10")}, "delivery: X gets 9"),
            ({"flows": shipping("S,A,10", "S,B,11", "A,X,10", "B,Y,11")}, "delivery: Y gets 11"),
            ({"flows": shipping("S,A,9.999", "S,B,10", "A,X,10", "B,Y,10")}, "balance: A"),
            ({"flows": shipping("S,X,10", "S,B,10", "B,Y,10")}, "no usable lane from S to X"),
            ({"flows": shipping("S,A,10", "S,B,10", "A,X,11", "A,Y,-1", "B,X,-1", "B,Y,11")}, "is no quantity"),
            ({"flows": shipping("S,A,nan", "S,B,10", "A,X,10", "B,Y,10")}, "is no quantity"),
            ({"flows": shipping("S,B,20", "B,X,10", "B,Y,10")}, "capacity: B sends 20 with room for 15"),
            ({"flows": shipping("S,B,20", "B,X,10", "B,Y,10")}, "min_throughput: A"),
            ({"flows": shipping("S,A,14", "S,B,6", "A,X,10", "A,Y,4", "B,Y,6")}, "carries 4, over 3"),
            ({"flows": shipping("S,A,11", "S,B,9", "A,X,10", "A,Y,1", "B,Y,9")}, "used but not opened"),
            ({"flows": shipping("S,A,11", "S,B,9", "A,X,10", "A,Y,1", "B,Y,9")}, "complaint_rate"),
            ({"flows": shipping("S,A,9", "S,B,11", "A,X,9", "B,X,1", "B,Y,10")}, "single_source: X"),
            ({"flows": shipping("S,A,11", "S,B,10", "A,X,10", "B,Y,10")}, "training_hours"),
            ({"facilities": without("B")}, "capacity: B sends 10 with room for 0"),
            ({"facilities": without("B")}, "facility_count"),
            ({"facilities": without("B")}, "has a closed end"),
            ({"facilities": without("S")}, "status: S must be open"),
            ({"facilities": setting(option=pl.lit("huge"))}, "has no 'huge'"),
            ({"facilities": lambda table: pl.concat([table, table])}, "takes several options"),
            ({"carbon_accounts": setting(bought=9.0)}, "carbon_limit: network emits 40"),
            ({"carbon_accounts": setting(bought=16.0)}, "may not buy 16"),
            ({"carbon_accounts": setting(emitted=39.0)}, "not the 39 claimed"),
            ({"carbon_accounts": setting(bought=12.0, sold=2.0)}, "both buys and sells"),
            ({"carbon_accounts": setting(bought=12.0, sold=2.0)}, "may not sell"),
            ({"carbon_accounts": lambda table: table.clear()}, "carbon_limit"),
        ]
    ),
)
def test_a_corrupt_plan_is_caught(corruption, caught):
    violations = audit_of(tiny(sites=SITES, lanes=LANES), RULES, **corruption).violations
    assert any(caught in violation for violation in violations), violations


@pytest.mark.parametrize(
    ("claim", "status", "gap"),
    [
        pytest.param({}, "optimal", 0, id="as solved"),
        pytest.param({"bound": 120.0}, "feasible", 0.25, id="low bound"),
        pytest.param({"bound": None}, "feasible", None, id="no bound"),
        pytest.param({"bound": 161.0}, "failed", None, id="bound above the cost"),
        pytest.param({"objective": 159.0}, "failed", None, id="wrong cost"),
    ],
)
def test_the_status_follows_the_audit_not_the_solver(claim, status, gap, warehouse):
    plan_request = find_request(tiny(), warehouse)
    instance = plan_request.instance({})
    attempt = solve_here(instance, None, 1, lambda progress: None)
    run = summarise(plan_request.draft(instance), instance, replace(attempt, plan=replace(attempt.plan, **claim)))
    assert (run.status, run.gap, run.objective) == (status, gap, None if status == "failed" else 160)
