"""The route formulation over a changing set of routes, kept alive in HiGHS."""

import time
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from greenlane.models.routing.formulation import Formulation
from greenlane.models.routing.linear import ABSENT, matrix
from greenlane.models.routing.problem import CLOSED, Problem
from greenlane.models.routing.routes import Routes, Solution
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.highs import add_columns, add_rows, silent
from greenlane.models.solver.warm import solve_again

WHOLE = 1e-6
"""How far from an integer a value may lie and still count as one."""


@dataclass(frozen=True)
class Point:
    """An optimum of the LP. `values` and `duals` end in a zero, which `ABSENT` indexes."""

    objective: float
    values: Floats
    shares: Floats  # of the routes
    duals: Floats


def fractionality(values: Floats) -> Floats:
    return np.abs(values - np.round(values))


class Master:
    """Costs are divided by `Problem.cost_unit` inside, so that HiGHS's tolerances suit any currency."""

    def __init__(self, problem: Problem, *, linked: bool = False) -> None:
        self.problem = problem
        self.form = form = Formulation(problem, linked=linked)
        self.routes = Routes.none()
        self.highs = silent(presolve="off")
        self._first = form.columns.count
        lower, upper, _ = form.rows.arrays()
        add_rows(self.highs, sparse.csr_array((len(lower), 0)), lower, upper)
        self.lower, self.upper, cost = form.columns.arrays()
        self.upper[form.stand_ins] = 0
        columns = matrix(form.entries, (form.rows.count, self._first))
        add_columns(self.highs, columns, cost / problem.cost_unit, self.lower, self.upper)

    def add(self, routes: Routes, cuts: sparse.csc_array | None = None) -> None:
        """Add routes, with their coefficients in any rows that `cut` has added."""
        cost, columns = self.form.route_columns(routes)
        if cuts is not None:
            columns = sparse.vstack([columns, cuts], format="csc")
        zeros = np.zeros(len(routes))
        add_columns(self.highs, columns, cost / self.problem.cost_unit, zeros, zeros + np.inf)
        self.routes = Routes.join([self.routes, routes])

    def cut(self, rows: sparse.csr_array, upper: Floats) -> None:
        """Add rows over the routes."""
        shape = (len(upper), self._first + len(self.routes))
        shifted = sparse.csr_array((rows.data, rows.indices + self._first, rows.indptr), shape)
        add_rows(self.highs, shifted, np.full(len(upper), -np.inf), upper)

    def drop(self, unwanted: Flags) -> None:
        columns = self._first + np.flatnonzero(unwanted)
        self.highs.deleteCols(len(columns), columns)
        self.routes = self.routes[~unwanted]

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(columns), columns, lower, upper)

    def allow(self, allowed: Flags) -> None:
        columns = self._first + np.arange(len(allowed))
        self.bound(columns, np.zeros(len(allowed)), np.where(allowed, np.inf, 0.0))

    def charge_stand_ins(self, penalty: float) -> None:
        """Let stand-ins fill rows at `penalty` cost units each."""
        columns = self.form.stand_ins
        zeros = np.zeros(len(columns))
        self.highs.changeColsCost(len(columns), columns, zeros + penalty)
        self.highs.changeColsBounds(len(columns), columns, zeros, zeros + np.inf)

    def reduced_costs(self) -> Floats:
        return np.asarray(np.array(self.highs.getSolution().col_dual[self._first :]) * self.problem.cost_unit)

    def relax(self, deadline: float) -> Point | None:
        """Solve the LP; None if it is infeasible."""
        return self._point() if solve_again(self.highs, deadline) else None

    def _point(self) -> Point:
        found = self.highs.getSolution()
        unit = self.problem.cost_unit
        values = np.array(found.col_value)
        return Point(
            self.highs.getObjectiveValue() * unit + self.problem.constant,
            np.append(values[: self._first], 0.0),
            values[self._first :],
            np.append(found.row_dual, 0.0) * unit,
        )

    def needs_stand_ins(self, point: Point) -> bool:
        return bool(point.values[self.form.stand_ins].sum() > WHOLE / 10)

    def is_whole(self, point: Point) -> bool:
        decisions = np.concatenate([point.shares, point.values[self.form.chosen]])
        return not self.needs_stand_ins(point) and fractionality(decisions).max() <= WHOLE

    def design(self, point: Point) -> Ints:
        chosen = np.flatnonzero(point.values[self.form.chosen] > 0.5)
        design = np.full(self.problem.facilities, CLOSED)
        design[self.problem.options.facility[chosen]] = chosen
        return design

    def solution(self, point: Point) -> Solution:
        supply = np.maximum(point.values[self.form.supply], 0.0)
        return Solution(point.objective, self.design(point), self.routes[point.shares > 0.5], supply)

    def solve_whole(
        self, deadline: float, cutoff: float, start: Flags | None = None, nodes: int | None = None
    ) -> tuple[Solution | None, bool]:
        """The best plan from whole routes, and whether none is cheaper than both it and `cutoff`."""
        highs = self.highs
        problem = self.problem
        shares = self._first + np.arange(len(self.routes))
        whole = np.concatenate([self.form.chosen, self.form.all_vehicles, self.form.departures.ravel(), shares])
        whole = whole[whole != ABSENT]
        zeros = np.zeros(len(self.form.stand_ins))
        self.bound(self.form.stand_ins, zeros, zeros)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        highs.clearSolver()
        if start is not None:
            highs.setSolution(len(shares), shares, start.astype(float))
        options = {
            "time_limit": max(deadline - time.monotonic(), 0.0),
            "objective_bound": (cutoff - problem.constant) / problem.cost_unit,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": 1e-8,
            "mip_feasibility_tolerance": 1e-8,
            "mip_max_nodes": nodes or highspy.kHighsIInf,
            "mip_heuristic_run_feasibility_jump": False,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.run()
        status = highspy.HighsModelStatus
        done = highs.getModelStatus() in (status.kOptimal, status.kInfeasible, status.kObjectiveBound)
        found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return self.solution(self._point()) if found else None, done


def settle(problem: Problem, design: Ints, routes: Routes) -> Solution | None:
    """Complete a design and its routes with the best supply and trading; None if none fits."""
    load = routes.measure(problem)[0]
    if (load > problem.payload[routes.vehicle]).any() or (design[routes.depot] == CLOSED).any():
        return None
    master = Master(problem.keeping(design))
    master.add(routes)
    point = master.relax(np.inf)
    if point is None:
        return None
    return Solution(point.objective, design, routes, master.solution(point).supply)
