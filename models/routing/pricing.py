"""Column generation: turn the master's duals into routes until none would improve it."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from greenlane.models.routing import enumeration
from greenlane.models.routing.labelling import Graph, Prices, cheapest_routes
from greenlane.models.routing.master import Master, Point
from greenlane.models.routing.problem import Problem
from greenlane.models.routing.routes import END, Routes
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.warm import OutOfTime

_NEIGHBOURS = 8
_MOST_LABELS = 3_000_000
_ARCS_AT_ONCE = 20_000  # priced between looks at the clock
_MOST_PATHS = 1 << 20
_LOAD_LEVELS = 300
_TOLERANCE = 1e-6  # in cost units; above HiGHS's own, or routes it has would be found again


@dataclass(frozen=True)
class Rules:
    """What branching still allows, alike in every scenario."""

    arcs: Flags  # the last index stands for the depot
    serves: Flags  # depot × vehicle type × customer

    @staticmethod
    def none(problem: Problem) -> Rules:
        shape = (problem.depots, len(problem.payload), problem.customers)
        return Rules(~np.eye(problem.customers + 1, dtype=bool), np.ones(shape, bool))

    def admit(self, routes: Routes) -> Flags:
        tails, heads = routes.arcs(np.full(len(routes), len(self.arcs) - 1))
        served = self.serves[routes.depot[:, None], routes.vehicle[:, None], routes.stops]
        legs = (self.arcs[tails, heads] | (tails == heads)).all(axis=1)
        return np.asarray(legs & (served | (routes.stops == END)).all(axis=1))


class Pricer:
    """Prices routes for one master. `bound` is valid for the node last solved, even if cut short."""

    def __init__(self, master: Master) -> None:
        self.master = master
        self.problem = master.problem
        self.bound = -np.inf
        size = self.problem.customers
        self._steps = [_load_step(row, self.problem.payload.max()) for row in self.problem.demand]
        between = self.problem.distance[:size, :size]
        apart = between + between.T + np.diag(np.full(size, np.inf))
        self._near = np.argsort(apart, axis=1, kind="stable")[:, : min(_NEIGHBOURS, size - 1)].copy()
        self._bit = np.zeros((size, size), np.int64)
        np.put_along_axis(self._bit, self._near, 1 << np.arange(self._near.shape[1]), axis=1)

    def _graph(self, scenario: int, rules: Rules) -> Graph:
        demand = self.problem.demand[scenario]
        step = self._steps[scenario]
        steps = np.floor(demand / step + 1e-11).astype(np.int64)
        return Graph(self.problem.distance, demand, step, steps, rules.arcs, self._near, self._bit)

    def _pairings(self, rules: Rules) -> tuple[Ints, Ints]:
        live = self.master.form.usable[: self.problem.depots, None] & (self.problem.fleet.count > 0)
        depot, vehicle = np.nonzero(live & rules.serves.any(axis=2))
        return depot, vehicle

    def _prices(self, duals: Floats, scenario: int, rules: Rules) -> Prices:
        problem = self.problem
        form = self.master.form
        depot, vehicle = self._pairings(rules)
        demand = problem.demand[scenario]
        carbon = np.maximum(-duals[form.carbon_row[scenario, depot]], 0.0)
        rates = problem.probability[scenario] * problem.route_rates[vehicle]
        rates += carbon[:, None] * problem.fleet.emissions[vehicle]
        rates[:, 0] -= duals[form.fleet_row[scenario, vehicle]] + duals[form.departure_row[scenario, depot]]
        exposure = np.maximum(-duals[form.risk_row[scenario]], 0.0)
        haul = rates[:, 1:2] + problem.risk_rates[vehicle, None] * exposure
        prize = duals[form.visit_row[scenario]] + duals[form.link_row[scenario, depot]]
        prize += duals[form.outflow_row[scenario, depot], None] * demand
        prize[~(rules.serves[depot, vehicle] & (demand > 0))] = -np.inf
        largest = np.zeros(problem.facilities)
        np.maximum.at(largest, problem.options.facility, problem.room * (1 + 1e-9))
        payload = np.minimum(problem.payload[vehicle], largest[depot])
        return Prices(depot + problem.customers, payload, rates, haul, prize)

    def _price(self, point: Point, rules: Rules, fertile: Flags, exact: bool, deadline: float) -> tuple[Routes, float]:
        """Improving routes, and by how much at most they can lower the LP if `exact`.

        Only the `fertile` scenarios and pairings are priced, and those that yield nothing are struck off.
        """
        problem = self.problem
        depot, vehicle = self._pairings(rules)
        found = []
        saving = 0.0
        for scenario in np.flatnonzero(fertile.any(axis=1)).tolist():
            graph = self._graph(scenario, rules)
            prices = self._prices(point.duals, scenario, rules)
            pairings = np.flatnonzero(fertile[scenario])
            fertile[scenario] = False
            batches = min(len(pairings), 1 + len(pairings) * problem.customers**2 // _ARCS_AT_ONCE)
            costs = []
            parts = []
            for batch in np.array_split(pairings, batches):
                some = Prices._make(column[batch] for column in prices)
                cost, row, stops = cheapest_routes(graph, some, exact, _TOLERANCE * problem.cost_unit, _MOST_LABELS)
                if len(cost) > len(row) or time.monotonic() > deadline:
                    raise OutOfTime
                fertile[scenario, batch[row]] = True
                costs.append(cost)
                parts.append(Routes(np.full(len(cost), scenario), depot[batch[row]], vehicle[batch[row]], stops))
            cost = np.concatenate(costs)
            found.append(Routes.join(parts)[np.argsort(cost)[: 6 * problem.customers]])
            saving -= cost.min(initial=0) * min(problem.fleet.count.sum(), problem.customers)
        return Routes.join(found), saving

    def solve(self, rules: Rules, target: float, deadline: float) -> Point | None:
        """The LP optimum over all routes; None as soon as `bound` reaches `target`."""
        master = self.master
        self.bound = -np.inf
        master.allow(rules.admit(master.routes))
        fertile = np.ones((self.problem.scenarios, len(self._pairings(rules)[0])), bool)
        penalty = 3.0
        master.charge_stand_ins(penalty)
        while (point := master.relax(deadline)) is not None:
            routes, _ = self._price(point, rules, fertile, False, deadline)
            if len(routes) < self.problem.scenarios * 3:
                fertile.fill(True)
                routes, saving = self._price(point, rules, fertile, True, deadline)
                self.bound = max(self.bound, point.objective - saving)
            if self.bound >= target:
                return None
            if len(routes):
                self._prune(point)
                master.add(routes)
            elif master.needs_stand_ins(point):
                # Any penalty gives a valid bound; an infeasible node's climbs to the target.
                penalty *= 10
                master.charge_stand_ins(penalty)
            else:
                return point
        self.bound = np.inf
        return None

    def _prune(self, point: Point) -> None:
        """Keep the LP small by dropping the routes that are furthest from entering it."""
        keep = 15 * self.problem.customers * self.problem.scenarios + 200
        if len(self.master.routes) > 2 * keep:
            reduced = np.abs(self.master.reduced_costs())
            floor = max(np.partition(reduced, keep)[keep], 1e-3 * self.problem.cost_unit)
            self.master.drop((reduced > floor) & (point.shares <= 0))

    def within(self, point: Point, rules: Rules, reach: float, most: int, deadline: float) -> Routes | None:
        """Scenario 0's routes of reduced cost up to `reach`; None if there are more than `most`."""
        problem = self.problem
        size = problem.customers
        if size > enumeration.MOST_CUSTOMERS:
            return None
        graph = self._graph(0, rules)
        prices = self._prices(point.duals, 0, rules)
        # Each route of a plan may lie a tolerance below zero, which the others can make up for.
        reach += _TOLERANCE * problem.cost_unit * size
        paths = np.empty(min(_MOST_PATHS, 16 * most), enumeration.PATH)
        found: list[Routes] = []
        for pairing, (depot, vehicle) in enumerate(zip(*self._pairings(rules), strict=True)):
            if time.monotonic() > deadline:
                raise OutOfTime
            levels = int(prices.payload[pairing] / graph.step + 1e-6) + 1
            table = np.empty((levels, size, 1 << self._near.shape[1]))
            enumeration.completions(graph, prices, pairing, table)
            tariff = enumeration.Tariff(
                problem.route_rates[vehicle],
                problem.fleet.emissions[vehicle],
                float(problem.risk_rates[vehicle]),
                float(problem.carbon.steepest),
            )
            for room in (1 << 14, len(paths)):
                slots = np.full(2 << (room - 1).bit_length(), END)
                count = enumeration.routes_within(graph, prices, pairing, tariff, table, reach, paths[:room], slots)
                if count >= 0:
                    break
            else:
                return None
            stops = _unwind(paths["head"][:count], paths["rest"][:count], paths["beaten"], size)
            same = np.ones(len(stops), np.int64)
            found.append(Routes(0 * same, depot * same, vehicle * same, stops))
            if sum(map(len, found)) > most:
                return None
        return Routes.join(found)


def _load_step(demand: Floats, payload: float) -> float:
    """The demands' common divisor if it is coarse enough, so that rounding loses nothing."""
    for scale in (1, 10, 100, 1000):
        if np.allclose(demand * scale, np.round(demand * scale), rtol=1e-12, atol=0):
            divisor = np.gcd.reduce(np.round(demand * scale).astype(np.int64))
            return max(float(divisor) / scale, float(payload) / _LOAD_LEVELS)
    return float(payload) / _LOAD_LEVELS


def _unwind(head: Ints, rest: Ints, beaten: Ints, depot: int) -> Ints:
    """The stops of the unbeaten paths that begin at the depot."""
    path = rest[(head == depot) & (beaten[: len(head)] == 0)]
    columns = [head[path]]
    while ((path := np.where(path == END, END, rest[path])) != END).any():
        columns.append(np.where(path == END, END, head[path]))
    return np.column_stack(columns)
