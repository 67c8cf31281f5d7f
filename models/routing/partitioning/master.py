"""The master problem: the set-partitioning formulation over a changing set of routes, kept alive in HiGHS."""

import time
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from greenlane.models.routing.data.problem import CLOSED, Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Solution
from greenlane.models.routing.partitioning.formulation import Formulation
from greenlane.models.routing.partitioning.linear import ABSENT, sparse_matrix
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.highs import add_columns, add_rows, silent
from greenlane.models.solver.warm import solve_again

INTEGER_TOLERANCE = 1e-6
"""How far from an integer a value may lie and still count as one."""

_FINISHED = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kObjectiveBound,
)


@dataclass(frozen=True)
class LpSolution:
    """An optimum of the master's LP. `values` and `duals` end in a zero, which `ABSENT` indexes."""

    objective: float
    values: Floats  # of the formulation's own columns
    route_values: Floats
    duals: Floats


def fractionality(values: Floats) -> Floats:
    """How far each value lies from the nearest integer."""
    return np.abs(values - np.round(values))


class Master:
    """The columns are the formulation's own, then one for each of `routes`.

    Costs are divided by `Problem.cost_unit` inside, so that HiGHS's tolerances suit any currency.
    """

    def __init__(self, problem: Problem, *, link_depots: bool = False) -> None:
        formulation = Formulation(problem, link_depots=link_depots)
        self.problem = problem
        self.formulation = formulation
        self.routes = Routes.empty()
        self.highs = silent(presolve="off")
        self._first_route = formulation.columns.count
        row_count = formulation.rows.count
        row_lower, row_upper, _ = formulation.rows.arrays()
        add_rows(self.highs, sparse.csr_array((row_count, 0)), row_lower, row_upper)
        self.lower, self.upper, cost = formulation.columns.arrays()
        self.upper[formulation.artificials] = 0
        columns = sparse_matrix(formulation.entries, (row_count, self._first_route))
        add_columns(self.highs, columns, cost / problem.cost_unit, self.lower, self.upper)

    def add_routes(self, routes: Routes, cuts: sparse.csc_array | None = None) -> None:
        """Add routes, with their coefficients in any rows that `add_cuts` has added."""
        cost, columns = self.formulation.route_columns(routes)
        if cuts is not None:
            columns = sparse.vstack([columns, cuts], format="csc")
        lower = np.zeros(len(routes))
        upper = np.full(len(routes), np.inf)
        add_columns(self.highs, columns, cost / self.problem.cost_unit, lower, upper)
        self.routes = Routes.concatenate([self.routes, routes])

    def add_cuts(self, rows: sparse.csr_array, upper: Floats) -> None:
        """Add rows that have one coefficient for each route."""
        shape = (len(upper), self._first_route + len(self.routes))
        columns = rows.indices + self._first_route
        shifted = sparse.csr_array((rows.data, columns, rows.indptr), shape)
        add_rows(self.highs, shifted, np.full(len(upper), -np.inf), upper)

    def drop_routes(self, unwanted: Flags) -> None:
        """Delete the routes that are flagged."""
        columns = self._first_route + np.flatnonzero(unwanted)
        self.highs.deleteCols(len(columns), columns)
        self.routes = self.routes[~unwanted]

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some columns in HiGHS. `self.lower` and `self.upper` keep the original ones."""
        self.highs.changeColsBounds(len(columns), columns, lower, upper)

    def allow_routes(self, allowed: Flags) -> None:
        """Fix the routes that are not flagged at 0, and free the others."""
        columns = self._first_route + np.arange(len(allowed))
        self.set_bounds(columns, np.zeros(len(allowed)), np.where(allowed, np.inf, 0.0))

    def allow_artificials(self, penalty: float) -> None:
        """Let the artificial columns fill rows, at `penalty` cost units each."""
        columns = self.formulation.artificials
        count = len(columns)
        self.highs.changeColsCost(count, columns, np.full(count, penalty))
        self.set_bounds(columns, np.zeros(count), np.full(count, np.inf))

    def reduced_costs(self) -> Floats:
        """The reduced cost of each route in the last LP, in money."""
        reduced = self.highs.getSolution().col_dual[self._first_route :]
        return np.asarray(np.array(reduced) * self.problem.cost_unit)

    def solve_lp(self, deadline: float) -> LpSolution | None:
        """The LP's optimum; None if it is infeasible. Raises `OutOfTime` at the deadline."""
        if solve_again(self.highs, deadline):
            return self._last_solution()
        return None

    def _last_solution(self) -> LpSolution:
        found = self.highs.getSolution()
        unit = self.problem.cost_unit
        values = np.array(found.col_value)
        return LpSolution(
            objective=self.highs.getObjectiveValue() * unit + self.problem.constant,
            values=np.append(values[: self._first_route], 0.0),
            route_values=values[self._first_route :],
            duals=np.append(found.row_dual, 0.0) * unit,
        )

    def uses_artificials(self, lp: LpSolution) -> bool:
        """Whether the routes alone leave some row unmet."""
        used = lp.values[self.formulation.artificials].sum()
        return bool(used > INTEGER_TOLERANCE / 10)

    def is_integral(self, lp: LpSolution) -> bool:
        """Whether an LP solution is a plan: whole routes and options, and no artificials."""
        if self.uses_artificials(lp):
            return False
        decisions = np.concatenate([lp.route_values, lp.values[self.formulation.chosen]])
        return bool(fractionality(decisions).max() <= INTEGER_TOLERANCE)

    def design(self, lp: LpSolution) -> Ints:
        """The design of an LP solution whose options are whole."""
        chosen = np.flatnonzero(lp.values[self.formulation.chosen] > 0.5)
        design = np.full(self.problem.facilities, CLOSED)
        design[self.problem.options.facility[chosen]] = chosen
        return design

    def solution(self, lp: LpSolution) -> Solution:
        """The plan of an integral LP solution."""
        supply = np.maximum(lp.values[self.formulation.supply], 0.0)
        routes = self.routes[lp.route_values > 0.5]
        return Solution(lp.objective, self.design(lp), routes, supply)

    def solve_milp(
        self, deadline: float, cutoff: float, start: Flags | None = None, max_nodes: int | None = None
    ) -> tuple[Solution | None, bool]:
        """The best plan from whole routes, and whether none is cheaper than both it and `cutoff`.

        `start` flags the routes of a known plan. The master cannot be solved as an LP afterwards.
        """
        highs = self.highs
        route_columns = self._first_route + np.arange(len(self.routes))
        self._require_integers(route_columns)
        highs.clearSolver()
        if start is not None:
            highs.setSolution(len(route_columns), route_columns, start.astype(float))
        options = {
            "time_limit": max(deadline - time.monotonic(), 0.0),
            "objective_bound": (cutoff - self.problem.constant) / self.problem.cost_unit,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": 1e-8,
            "mip_feasibility_tolerance": 1e-8,
            "mip_max_nodes": max_nodes or highspy.kHighsIInf,
            "mip_heuristic_run_feasibility_jump": False,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.run()
        is_proven = highs.getModelStatus() in _FINISHED
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None, is_proven
        return self.solution(self._last_solution()), is_proven

    def _require_integers(self, route_columns: Ints) -> None:
        formulation = self.formulation
        zeros = np.zeros(len(formulation.artificials))
        self.set_bounds(formulation.artificials, zeros, zeros)
        departures = formulation.departures.ravel()
        columns = np.concatenate([formulation.chosen, formulation.all_vehicles, departures, route_columns])
        columns = columns[columns != ABSENT]
        self.highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))


def complete_plan(problem: Problem, design: Ints, routes: Routes) -> Solution | None:
    """A design and its routes, with the best supply and trading for them; None if they break a limit."""
    is_overloaded = routes.measure(problem).load > problem.payload[routes.vehicle]
    starts_at_closed_depot = design[routes.depot] == CLOSED
    if is_overloaded.any() or starts_at_closed_depot.any():
        return None
    master = Master(problem.with_design(design))
    master.add_routes(routes)
    lp = master.solve_lp(np.inf)
    if lp is None:
        return None
    return Solution(lp.objective, design, routes, master.solution(lp).supply)
