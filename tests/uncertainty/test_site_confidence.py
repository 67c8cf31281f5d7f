"""A confidence for each facility and customer. See `support.tiny` for the network."""

from dataclasses import replace

import polars as pl
import pytest

from greenlane.flows import analyse, plan, sql
from greenlane.models import catalogue
from greenlane.tasks.solve import solve_here

from support import opened, prepared, problems, solved, tiny

Z_90 = 1.2815515655446004
Z_99 = 2.3263478740408408
CHANCE = {"uncertainty.method": "chance", "uncertainty.confidence": 0.9}


def network(depot="", customer=""):
    """X wants N(10, 2²) and Y N(10, 1). A's capacity is N(30, 3²): 26.2 at a confidence of 0.9, and 23.0 at 0.99."""
    sites = f"""site,role,fixed_cost,capacity,capacity_sd,confidence
        A,depot,100,30,3,{depot}
        B,depot,120,,,
        X,customer,,,,{customer}
        Y,customer,,,,"""
    return tiny(sites=sites, demand="customer,quantity,sd\nX,10,2\nY,10,1")


def violations(tables, solved_as):
    """What the audit of `tables` says of the plan that was prepared and solved for other tables."""
    other = prepared(solved_as, CHANCE)
    decisions = solve_here(other, None, 1, lambda progress: None).plan.decisions
    mixed = replace(other, inputs=prepared(tables, CHANCE).inputs)
    return " ".join(catalogue.audit(mixed, decisions).violations)


def test_a_customers_confidence_is_for_its_demand_alone():
    run = solved(network(customer=0.99), CHANCE)
    assert run.objective == pytest.approx(100 + (10 + 2 * Z_99) + 5 * (10 + Z_90))


def test_a_facilitys_confidence_overrides_that_of_its_role():
    # The demand is 20 + 3 × 1.28 = 23.8.
    assert opened(solved(network(), CHANCE)) == {"A"}
    assert opened(solved(network(depot=0.99), CHANCE)) == {"B"}
    assert opened(solved(network(depot=0.9), CHANCE | {"uncertainty.depot_confidence": 0.99})) == {"A"}


def test_the_audit_works_the_margins_out_from_the_input():
    assert violations(network(), solved_as=network()) == ""
    assert "capacity" in violations(network(depot=0.99), solved_as=network())
    assert "X needs 14.65" in violations(network(customer=0.99), solved_as=network())


@pytest.mark.parametrize(("cell", "words"), [("0", "not above 0"), ("1", "not below 1"), ("95", "not below 1")])
def test_a_confidence_is_a_probability(cell, words):
    (problem,) = problems(network(depot=cell), CHANCE)
    assert (problem.row, problem.column) == (1, "confidence")
    assert words in problem.message


def test_a_confidence_that_changes_nothing_is_noted():
    assert "no effect while uncertainty.method is none" in " ".join(prepared(network(depot=0.99)).notes)
    tables = network()
    tables["sites"] = tables["sites"].with_columns(confidence=pl.lit("0.8"))
    assert "The confidence of B has no effect" in " ".join(prepared(tables, CHANCE).notes)


def test_it_is_stored_and_is_the_target_of_the_stress_test():
    run = plan(network(depot=0.8, customer=0.99), CHANCE, direct=True)
    stored = sql("SELECT site, confidence FROM input_sites WHERE confidence IS NOT NULL ORDER BY site")
    assert stored.rows() == [("A", 0.8), ("X", 0.99)]
    stress = analyse("stress", run, samples=10, direct=True, workers=1)
    promises = stress.filter(pl.col("measure").is_in(["capacity_holds", "demand_holds"]))
    assert dict(promises.select("site", "target").rows()) == {"A": 0.8, "X": 0.99, "Y": 0.9}
