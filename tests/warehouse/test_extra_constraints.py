"""A function of the user's adds constraints, and its run is never mistaken for one without them."""

import importlib
import sys
import threading

import pyomo.environ as pyo
import pytest
from sourcing.cases import two_periods

from greenlane.flows import InputError, analyse, export, plan, report, sweep

from support import greenlane, opened, tiny


def without_a(model):
    model.without_a = pyo.Constraint(expr=model.open["A"] == 0)


@pytest.mark.slow
def test_the_constraints_hold_and_the_run_is_neither_reused_nor_repeated_without_them():
    run = plan(tiny(), extra_constraints=without_a, direct=True)
    assert (run.status, run.objective, opened(run)) == ("optimal", 180, {"B"})
    assert "audit does not check" in " ".join(run.notes)
    cases = sweep(tiny(), {"solver.time_limit": [99]}, direct=True)
    assert cases.select("objective", "reused").row(0) == (160, False)
    for action in (
        lambda: plan(run, direct=True),
        lambda: sweep(run, {"carbon.price": [1]}, direct=True),
        lambda: analyse("limits", run, direct=True),
        lambda: analyse("limits", tiny(), run=run.run_id, direct=True),
        lambda: export(run, format="lp"),
    ):
        with pytest.raises(InputError, match="constraints from a function"):
            action()
    assert plan(run, extra_constraints=without_a, direct=True).objective == 180
    assert plan(tiny(), previous=run, direct=True).objective == 160
    assert report(run).exists()
    greenlane("ledger", "join", "buyer")
    greenlane("ledger", "adopt", run.run_id)


@pytest.mark.slow
def test_a_function_may_use_the_users_own_modules_as_they_are_now(tmp_path, monkeypatch):
    """Each depot alone is cheaper than both, so closing one leaves the other's plan."""
    (tmp_path / "my_rules.py").write_text(
        "import my_sites, pyomo.environ as pyo\n"
        "def rule(model): model.rule = pyo.Constraint(expr=model.open[my_sites.closed()] == 0)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for site, cost in (("A", 180), ("B", 160)):
        (tmp_path / "my_sites.py").write_text(f"def closed(): return {site!r}")
        importlib.invalidate_caches()
        importlib.reload(importlib.import_module("my_sites"))
        assert plan(tiny(), extra_constraints=importlib.import_module("my_rules").rule, direct=True).objective == cost


@pytest.mark.parametrize(
    ("rule", "status", "words"),
    [
        (lambda model: model.open["Venlo"] == 1, "failed", "Venlo"),
        (lambda model: 1 / 0, "failed", "division by zero"),
        (lambda model: model.flow["A", "X"] * model.flow["A", "Y"] <= 1, "failed", "linear"),
        (lambda model: model.open["A"] + model.open["B"] == 0, "infeasible", ""),
    ],
    ids=["unknown site", "raises", "not linear", "impossible"],
)
@pytest.mark.slow
def test_a_faulty_or_impossible_constraint_gives_no_plan(rule, status, words):
    def add(model):
        model.mine = pyo.Constraint(expr=rule(model))

    run = plan(tiny(), extra_constraints=add, direct=True)
    assert run.status == status and words in run.reason
    assert "audit does not check" in " ".join(run.notes)


def test_what_cannot_take_or_be_such_a_function_is_refused(warehouse):
    lock = threading.Lock()
    for tables, settings, function, words in (
        (two_periods(), {"model": "sourcing"}, without_a, "Only the network model"),
        (tiny(), {"solver.method": "greedy"}, without_a, "cannot be combined with extra_constraints"),
        (tiny(), {}, "open[A] = 0", "is not a function"),
        (tiny(), {}, lambda model: lock, "cannot be sent"),
    ):
        with pytest.raises(InputError, match=words):
            plan(tables, settings, extra_constraints=function, direct=True)
    assert not warehouse.exists()
