"""Solve one scenario exactly over a pool of listed routes.

Cuts on triples of customers raise the LP bound, each rise removes more routes by their reduced
cost, and HiGHS branches on the few that remain.
"""

from functools import cache
from itertools import combinations

import numpy as np
from scipy import sparse

from greenlane.models.routing.master import WHOLE, Master, Point
from greenlane.models.routing.problem import Problem
from greenlane.models.routing.routes import END, Routes, Solution
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.warm import OutOfTime

_CUTS_PER_ROUND = 30
_ROUTES_PER_ROUND = 200
_ROUNDS = 30


@cache
def _triples(customers: int) -> Ints:
    members = np.array(list(combinations(range(customers), 3)), np.int64).reshape(-1, 3)
    return np.asarray((1 << members).sum(axis=1))


def _counts_in(triples: Ints, visited: Ints) -> Flags:
    """At most one route of a plan visits two or more customers of a triple: which routes do."""
    return np.asarray(np.bitwise_count(triples[:, None] & visited) >= 2)


class Pool:
    """The LP holds only the routes that have priced out; the others wait in arrays."""

    def __init__(self, master: Master, routes: Routes) -> None:
        self.master = master
        self.routes = routes
        self.cost, columns = master.form.route_columns(routes)
        self.columns = columns.T
        self.visited = np.where(routes.stops == END, 0, 1 << np.maximum(routes.stops, 0)).sum(axis=1)
        self.active = np.zeros(0, np.int64)
        self.cuts = np.zeros(0, np.int64)

    def activate(self, rows: Ints) -> None:
        cuts = sparse.csc_array(_counts_in(self.cuts, self.visited[rows]), dtype=float)
        self.master.add(self.routes[rows], cuts if len(self.cuts) else None)
        self.active = np.concatenate([self.active, rows])

    def waiting(self) -> Flags:
        waiting = np.ones(len(self.routes), bool)
        waiting[self.active] = False
        return waiting

    def reduced_costs(self, point: Point) -> Floats:
        rows = self.master.form.rows.count
        reduced = self.cost - self.columns @ point.duals[:rows]
        for cut, dual in zip(self.cuts, point.duals[rows:-1], strict=True):
            if dual:
                reduced -= dual * (np.bitwise_count(self.visited & cut) >= 2)
        return np.asarray(reduced)

    def relax(self, cutoff: float, deadline: float) -> Point | None:
        """The LP optimum over the pool, less the routes that it shows cannot beat `cutoff`."""
        master = self.master
        unit = self.master.problem.cost_unit
        penalty = 100.0
        master.charge_stand_ins(penalty)
        while (point := master.relax(deadline)) is not None:
            reduced = self.reduced_costs(point)
            better = np.flatnonzero((reduced < -1e-7 * unit) & self.waiting())
            if len(better):
                self.activate(better[np.argsort(reduced[better])[:_ROUTES_PER_ROUND]])
            elif point.objective > cutoff:
                break
            elif master.needs_stand_ins(point):
                penalty *= 10
                master.charge_stand_ins(penalty)
            else:
                return self._keep(point, reduced <= cutoff - point.objective + 1e-5 * unit)
        return None

    def _keep(self, point: Point, kept: Flags) -> Point:
        stay = kept[self.active]
        self.master.drop(~stay)
        self.active = (kept.cumsum() - 1)[self.active[stay]]
        self.routes = self.routes[kept]
        self.cost = self.cost[kept]
        self.columns = self.columns[kept]
        self.visited = self.visited[kept]
        return Point(point.objective, point.values, point.shares[stay], point.duals)

    def separate(self, point: Point) -> bool:
        """Add the most violated triples, few on any one customer; false if there are none."""
        used = point.shares > WHOLE
        triples = _triples(self.master.problem.customers)
        excess = _counts_in(triples, self.visited[self.active[used]]) @ point.shares[used] - 1
        violated = np.flatnonzero(excess > 0.02)
        chosen: list[int] = []
        for triple in triples[violated[np.argsort(-excess[violated])][:500]].tolist():
            if len(chosen) < _CUTS_PER_ROUND and sum(bool(triple & c) for c in chosen) < 8:
                chosen.append(triple)
        if chosen:
            rows = _counts_in(np.array(chosen), self.visited[self.active])
            self.master.cut(sparse.csr_array(rows, dtype=float), np.ones(len(chosen)))
            self.cuts = np.concatenate([self.cuts, chosen])
        return bool(chosen)


def best_of(
    problem: Problem, routes: Routes, limits: tuple[Ints, Floats, Floats], cutoff: float, deadline: float
) -> Solution | None:
    """The best plan from these routes if it costs at most `cutoff`; otherwise any plan or None."""
    master = Master(problem)
    master.bound(*limits)
    pool = Pool(master, routes)
    reached = -np.inf
    for _ in range(_ROUNDS):
        point = pool.relax(cutoff, deadline)
        if point is None:
            return None
        if master.is_whole(point):
            return master.solution(point)
        stalled = point.objective - reached < 0.02 * (cutoff - point.objective)
        reached = point.objective
        if stalled or not pool.separate(point):
            break
    pool.activate(np.flatnonzero(pool.waiting()))
    solution, done = master.solve_whole(deadline, cutoff)
    if not done:
        raise OutOfTime
    return solution
