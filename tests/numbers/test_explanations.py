"""Reasons, mends, shadow prices and the audit's tolerances, in any units."""

import time

import polars as pl
import pytest
from parametrising import sampled
from restating import Restatement
from routing.cases import ROUTING, corner
from sourcing.cases import SOURCING, two_periods

from greenlane.models import catalogue
from greenlane.models.routing import solve as routing_solve
from greenlane.schemas.plan import Control, Plan, relative_gap
from greenlane.schemas.run import for_models

from support import CASES, audit_of, mended, prepared, solved, tiny

UNITS = [Restatement(1e-6, 1e-6, 1e-9), Restatement(1e9, 1e6, 1e9), Restatement(1e9, 1e-3, 1e-6)]
STOCKED = "product,holding_emissions,initial_stock\nsalt,0.5,50"


def test_a_reason_leads_with_the_largest_change():
    assert "capacity of Fir from 1,000 to 7,000 and" in solved(CASES / "faults" / "largest-change").reason


@pytest.mark.parametrize("units", sampled(UNITS), ids=str)
@pytest.mark.parametrize(
    ("tables", "model", "lowest"),
    sampled([(tiny(), {}, 20), (corner(), ROUTING, 24), (two_periods(products=STOCKED), SOURCING, 30)]),
    ids=["network", "routing", "sourcing"],
)
def test_the_least_cap_is_found_and_is_enough(tables, model, lowest, units):
    tables, settings = units(tables, model | {"carbon.policy": "cap", "carbon.cap": 5})
    run = solved(tables, settings)
    assert run.status == "infeasible"
    mend = run.tables["mends"].filter(mend=1)
    assert float(mend["new_value"].item()) / units.emissions == pytest.approx(lowest, rel=1e-5)
    assert solved(*mended(tables, settings, mend)).status == "optimal"


@pytest.mark.parametrize("units", sampled(UNITS), ids=str)
def test_a_joint_mend_is_the_same_in_any_units(units):
    sites = "site,role,capacity\nA,depot,7\nX,customer,\nY,customer,"
    tables = tiny(sites=sites, lanes="origin,destination,unit_emissions\nA,X,3\nA,Y,3")
    mend = solved(*units(tables, {"carbon.policy": "cap", "carbon.cap": 0})).tables["mends"].filter(mend=1)
    levels = dict(mend.select("name", pl.col("new_value").cast(pl.Float64)).rows())
    assert levels["carbon.cap"] / units.emissions == pytest.approx(60, rel=1e-5)
    assert levels["capacity"] / units.quantity == pytest.approx(20, rel=1e-5)


def test_a_claim_that_needs_no_mend_is_withdrawn(monkeypatch):
    monkeypatch.setattr(routing_solve, "solve", lambda *given: Plan("milp", infeasible=True))
    run = solved(corner(), ROUTING)
    assert run.status == "no_solution"
    assert "a second model shows that one exists" in run.reason


@pytest.mark.parametrize("units", sampled([Restatement(), *UNITS]), ids=str)
def test_a_limit_is_worth_the_same_in_any_units(units):
    # One more unit from Far saves 6 − 4 in period 2, and 1 less than that in period 1, for holding it.
    tables, settings = units(two_periods(), SOURCING)
    results = for_models(solved(tables, settings).tables)
    limits = catalogue.binding_limits(prepared(tables, settings), results, Control(time.monotonic() + 60))
    assert (limits["worth"] * units.quantity / units.money).to_list() == pytest.approx([2, 1], rel=1e-4)


@pytest.mark.parametrize("units", sampled(UNITS), ids=str)
def test_the_audit_sees_a_fault_of_one_in_ten_thousand_in_any_units(units):
    tables, settings = units(two_periods(), SOURCING)
    audit = audit_of(tables, settings, orders=lambda orders: orders.with_columns(pl.col("quantity") * 1.0001))
    assert {violation.split(":")[0] for violation in audit.violations} == {"offer_capacity", "balance", "carbon"}


def test_a_gap_is_relative_however_small_the_cost():
    assert relative_gap(2e-10, 1e-10) == pytest.approx(0.5)
    assert relative_gap(1e-13, -1e-13, size=100) == 0
