"""Solve one scenario exactly over a list of enumerated routes.

Subset-row cuts on triples of customers raise the LP bound, each rise removes more routes by their reduced cost, and
HiGHS branches on the few that remain. A set of customers is the bits of one integer.
"""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from scipy import sparse

from greenlane.models.routing.data.routes import END, Routes
from greenlane.models.routing.data.solution import Solution
from greenlane.models.routing.partitioning.master import INTEGER_TOLERANCE, LpSolution, Master
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.warm import OutOfTime

_MAX_ROUNDS = 30
_ROUTES_PER_ROUND = 200
_CUTS_PER_ROUND = 30
_CANDIDATE_CUTS = 500
_MAX_OVERLAPS = 8  # a cut is passed over if it shares a customer with this many others of its round
_MIN_VIOLATION = 0.02
_MIN_PROGRESS = 0.02  # the share of the gap that a round of cuts must close for another to follow


def solve_enumerated(master: Master, routes: Routes, cutoff: float, deadline: float) -> Solution | None:
    """The best plan from these routes if it costs at most `cutoff`; otherwise any plan or None.

    `master` has no routes yet, and is used up.
    """
    enumerated = _EnumeratedMaster(master, routes)
    previous_bound = -np.inf
    for _ in range(_MAX_ROUNDS):
        lp = enumerated.solve_lp(cutoff, deadline)
        if lp is None:
            return None
        if master.is_integral(lp):
            return master.solution(lp)
        has_stalled = lp.objective - previous_bound < _MIN_PROGRESS * (cutoff - lp.objective)
        previous_bound = lp.objective
        if has_stalled or not enumerated.add_violated_cuts(lp):
            break
    enumerated.activate(np.flatnonzero(enumerated.is_inactive()))
    solution, is_proven = master.solve_milp(deadline, cutoff)
    if not is_proven:
        raise OutOfTime
    return solution


class _EnumeratedMaster:
    """The LP holds only the `active` routes, which have priced out. The others wait in arrays."""

    def __init__(self, master: Master, routes: Routes) -> None:
        self.master = master
        self.routes = routes
        self.cost, columns = master.formulation.route_columns(routes)
        self.coefficients = columns.T  # route × row
        bits = 1 << np.maximum(routes.stops, 0)
        self.visited = np.where(routes.stops == END, 0, bits).sum(axis=1)
        self.active = np.zeros(0, np.int64)
        self.cuts = np.zeros(0, np.int64)  # each is a triple of customers

    def activate(self, rows: Ints) -> None:
        """Put some of the routes into the LP."""
        cuts = None
        if len(self.cuts):
            cuts = sparse.csc_array(_cut_coefficients(self.cuts, self.visited[rows]), dtype=float)
        self.master.add_routes(self.routes[rows], cuts)
        self.active = np.concatenate([self.active, rows])

    def is_inactive(self) -> Flags:
        """Whether each route is outside the LP."""
        inactive = np.ones(len(self.routes), bool)
        inactive[self.active] = False
        return inactive

    def reduced_costs(self, lp: LpSolution) -> Floats:
        """The reduced cost of every route, active or not."""
        first_cut = self.master.formulation.rows.count
        reduced = self.cost - self.coefficients @ lp.duals[:first_cut]
        for triple, dual in zip(self.cuts, lp.duals[first_cut:-1], strict=True):
            if dual:
                reduced -= dual * (np.bitwise_count(self.visited & triple) >= 2)
        return np.asarray(reduced)

    def solve_lp(self, cutoff: float, deadline: float) -> LpSolution | None:
        """The LP optimum over all the routes, or None if it exceeds `cutoff`. Routes that cannot beat that are cut."""
        master = self.master
        unit = master.problem.cost_unit
        penalty = 100.0
        master.allow_artificials(penalty)
        while (lp := master.solve_lp(deadline)) is not None:
            reduced = self.reduced_costs(lp)
            improving = np.flatnonzero((reduced < -1e-7 * unit) & self.is_inactive())
            if len(improving):
                best_first = improving[np.argsort(reduced[improving])]
                self.activate(best_first[:_ROUTES_PER_ROUND])
            elif lp.objective > cutoff:
                return None
            elif master.uses_artificials(lp):
                penalty *= 10
                master.allow_artificials(penalty)
            else:
                gap = cutoff - lp.objective
                return self._keep_only(lp, reduced <= gap + 1e-5 * unit)
        return None

    def _keep_only(self, lp: LpSolution, kept: Flags) -> LpSolution:
        """Forget the other routes, and return the LP solution without them."""
        stays_active = kept[self.active]
        self.master.drop_routes(~stays_active)
        new_index = kept.cumsum() - 1
        self.active = new_index[self.active[stays_active]]
        self.routes = self.routes[kept]
        self.cost = self.cost[kept]
        self.coefficients = self.coefficients[kept]
        self.visited = self.visited[kept]
        return replace(lp, route_values=lp.route_values[stays_active])

    def add_violated_cuts(self, lp: LpSolution) -> bool:
        """Add the most violated cuts, few on any one customer; false if there are none."""
        chosen: list[int] = []
        for triple in self._violated_triples(lp).tolist():
            overlaps = sum(bool(triple & other) for other in chosen)
            if overlaps < _MAX_OVERLAPS:
                chosen.append(triple)
            if len(chosen) == _CUTS_PER_ROUND:
                break
        if not chosen:
            return False
        rows = _cut_coefficients(np.array(chosen), self.visited[self.active])
        self.master.add_cuts(sparse.csr_array(rows, dtype=float), np.ones(len(chosen)))
        self.cuts = np.concatenate([self.cuts, chosen])
        return True

    def _violated_triples(self, lp: LpSolution) -> Ints:
        """The candidates for cuts, the most violated first."""
        is_used = lp.route_values > INTEGER_TOLERANCE
        triples = _all_triples(self.master.problem.customers)
        coefficients = _cut_coefficients(triples, self.visited[self.active[is_used]])
        violation = coefficients @ lp.route_values[is_used] - 1
        violated = np.flatnonzero(violation > _MIN_VIOLATION)
        worst_first = violated[np.argsort(-violation[violated])]
        return triples[worst_first[:_CANDIDATE_CUTS]]


@cache
def _all_triples(customers: int) -> Ints:
    members = np.array(list(combinations(range(customers), 3)), np.int64)
    bits = 1 << members.reshape(-1, 3)
    return np.asarray(bits.sum(axis=1))


def _cut_coefficients(triples: Ints, visited: Ints) -> Flags:
    """Which routes visit two or more customers of each triple, as triple × route. A plan has at most one that does."""
    return np.asarray(np.bitwise_count(triples[:, None] & visited) >= 2)
