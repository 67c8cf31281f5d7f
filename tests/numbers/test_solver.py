"""Scaling, and what the solver layer does when HiGHS drops, fails or errs."""

import time

import highspy
import numpy as np
import pytest
from scipy import sparse

from greenlane.models.solver import highs
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.milp import solve_matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.models.solver.penalties import solve_with_eased_penalties
from greenlane.models.solver.scaling import scale
from greenlane.schemas.plan import Control
from greenlane.schemas.settings import Solver

STATUS = highspy.HighsModelStatus


def program(cost, rows, sides, upper, integer=()):
    """Minimise over columns from 0 to `upper`, with each row between its two `sides`."""
    count = len(cost)
    lower_sides, upper_sides = np.array(sides, float).T
    return Matrix(
        cost=np.array(cost, float),
        offset=0.0,
        lower=np.zeros(count),
        upper=np.array(upper, float),
        integer=np.isin(np.arange(count), integer),
        rows=sparse.csr_array(np.array(rows, float)),
        row_lower=lower_sides,
        row_upper=upper_sides,
        lazy=np.zeros(len(rows), bool),
        variables=[],
        constraints=[],
    )


def two_sources(quantity=1.0, money=1.0):
    """A demand of 100, met at 3 a unit, or at 1 from a site that costs 50 to open and holds 80: 190 in all."""
    return program(
        cost=[3 * money / quantity, money / quantity, 50 * money],
        rows=[[1, 1, 0], [0, 1, -80 * quantity]],
        sides=[(100 * quantity, 100 * quantity), (-np.inf, 0)],
        upper=[1e12 * quantity, np.inf, 1],
        integer=[2],
    )


def solve(matrix):
    return solve_matrix(matrix, Solver(), Control(time.monotonic() + 60))


def test_a_program_of_a_good_size_stays_as_it_is():
    _, scaling = scale(two_sources())
    assert {*scaling.column, *scaling.row, scaling.money} == {1.0}


@pytest.mark.parametrize("quantity", [1e-9, 1e12])
def test_scaling_keeps_the_ones_of_flow_rows_and_maps_back(quantity):
    matrix = two_sources(quantity, money=1e-9)
    scaled, scaling = scale(matrix)
    assert scaled.rows.toarray()[:, :2].tolist() == [[1, 1], [0, 1]]
    lp = highs.load(scaled, ~scaled.lazy, relaxed=True)
    solved = scaling.outcome(highs.run_lp(lp, 60), matrix)
    assert solved.objective * 1e9 == pytest.approx(190)
    assert solved.values / [quantity, quantity, 1] == pytest.approx([20, 80, 1])
    assert scaling.duals(np.array(lp.getSolution().row_dual))[0] * quantity * 1e9 == pytest.approx(3)


@pytest.mark.parametrize("penalty", [1e9, 1e25])
def test_small_costs_are_compared_even_if_nearly_all_costs_are_penalties(penalty):
    outcome = solve(program([2e-9, 1e-9, 3e-9, *[penalty] * 60], [[1] * 63], [(10, 10)], [np.inf] * 63))
    assert outcome.values[:3].tolist() == [0, 10, 0]
    assert outcome.bound == outcome.objective


def test_a_coefficient_that_highs_would_drop_is_kept_or_refused():
    def load(coefficient, most):
        matrix = program([-1], [[coefficient]], [(-np.inf, 1)], [most])
        return highs.load(matrix, ~matrix.lazy)

    assert load(1e-10, most=1e12).getNumNz() == 1
    assert load(1e-10, most=1).getNumNz() == 0
    with pytest.raises(ValueError, match="would drop a coefficient"):
        load(1e-13, most=1e15)


def test_one_false_verdict_of_the_search_does_not_make_a_program_infeasible(monkeypatch):
    search = highs.run_mip

    def faulty_presolve(solver, control):
        return search(solver, control) if solver.getOptionValue("presolve")[1] == "off" else Outcome(infeasible=True)

    monkeypatch.setattr(highs, "run_mip", faulty_presolve)
    assert solve(two_sources()).objective == pytest.approx(190)


@pytest.mark.parametrize(
    "verdicts",
    [[STATUS.kInfeasible], [STATUS.kUnknown, STATUS.kSolveError, STATUS.kInfeasible]],
    ids=["falsely infeasible", "two failures, then falsely infeasible"],
)
def test_an_lp_is_tried_other_ways(verdicts, monkeypatch):
    run = highs.run_for
    left = list(verdicts)
    monkeypatch.setattr(highs, "run_for", lambda *given: left.pop(0) if left else run(*given))
    assert solve(program([1], [[1]], [(4, np.inf)], [9])).objective == 4


def test_an_lp_that_no_way_settles_is_an_error(monkeypatch):
    monkeypatch.setattr(highs, "run_for", lambda *given: STATUS.kUnknown)
    with pytest.raises(highs.Unsettled):
        solve(program([1], [[1]], [(4, np.inf)], [9]))


def test_costs_that_reach_the_objective_through_totals_stay_clear_of_the_dual_tolerance():
    # Minimise cost ≥ spent ≥ 2x + 3y, where x + y ≥ 1000 and a penalty makes the totals huge.
    matrix = program(
        cost=[0, 0, 0, 0, 1],
        rows=[[1, 1, 1, 0, 0], [2, 3, 1e6, -1, 0], [0, 0, 0, 1, -1]],
        sides=[(1000, np.inf), (-np.inf, 0), (-np.inf, 0)],
        upper=[1000, 1000, 1000, np.inf, np.inf],
    )
    _, scaling = scale(matrix)
    assert 2 * scaling.column[0] / scaling.money > 1e-3


@pytest.mark.parametrize(("supply", "cost", "is_eased"), [(10, 10, True), (9, 9 + 1e9, False)], ids=["enough", "short"])
def test_a_penalty_is_eased_only_where_it_can_be_avoided(supply, cost, is_eased):
    """Ten units are wanted. The columns are the supply at 1, the shortage at 1e9, and their total cost."""
    matrix = program([0, 0, 1], [[1, 1e9, -1], [1, 1, 0]], [(-np.inf, 0), (10, np.inf)], [supply, 10, np.inf])
    solved = []

    def solve(each):
        solved.append(each)
        return Outcome(cost, values=np.array([supply, 10 - supply, cost]))

    solve_with_eased_penalties(matrix, solve, price=None)
    assert [each.rows[0, 1] < 1e9 for each in solved] == [is_eased]
