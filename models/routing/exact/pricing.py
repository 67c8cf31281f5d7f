"""Column generation: turn the master's duals into routes until none would improve it."""

import time

import numpy as np

from greenlane.models.routing.data.problem import CAPACITY_TOLERANCE, PER_ROUTE
from greenlane.models.routing.data.routes import END, Routes
from greenlane.models.routing.exact import enumeration
from greenlane.models.routing.exact.branching import BranchingRules
from greenlane.models.routing.exact.graph import Graph, Prices
from greenlane.models.routing.exact.labelling import cheapest_routes
from greenlane.models.routing.partitioning.master import LpSolution, Master
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.warm import OutOfTime

_NEIGHBOURS = 8  # in the memory of an ng-route
_LOAD_LEVELS = 300
_MAX_LABELS = 3_000_000
_ARCS_AT_ONCE = 20_000  # priced between looks at the clock
_FEW_PATHS = 1 << 14  # most enumerations fit into this many, and a small hash table is quick to clear
_MAX_PATHS = 1 << 20
_TOLERANCE = 1e-6  # in cost units; above HiGHS's own, or routes that it has would be found again


class Pricer:
    """Prices routes for one master. `bound` is valid for the node last solved, even if that was cut short."""

    def __init__(self, master: Master) -> None:
        problem = master.problem
        self.master = master
        self.problem = problem
        self.bound = -np.inf
        largest_payload = float(problem.payload.max())
        self._load_steps = [_load_step(demand, largest_payload) for demand in problem.demand]
        customers = problem.customers
        self._neighbours = _nearest_neighbours(problem.distance[:customers, :customers])
        self._memory_bit = np.zeros((customers, customers), np.int64)
        bits = 1 << np.arange(self._neighbours.shape[1])
        np.put_along_axis(self._memory_bit, self._neighbours, bits, axis=1)

    def solve_lp(self, rules: BranchingRules, cutoff: float, deadline: float) -> LpSolution | None:
        """The LP optimum over all routes that the rules allow; None as soon as `bound` reaches `cutoff`."""
        master = self.master
        scenarios = self.problem.scenarios
        self.bound = -np.inf
        master.allow_routes(rules.allows(master.routes))
        depots, _ = self._subproblems(rules)
        promising = np.ones((scenarios, len(depots)), bool)
        penalty = 3.0
        master.allow_artificials(penalty)
        while (lp := master.solve_lp(deadline)) is not None:
            routes, _ = self._price(lp, rules, promising, deadline, exact=False)
            if len(routes) < 3 * scenarios:
                promising.fill(True)
                routes, saving = self._price(lp, rules, promising, deadline, exact=True)
                self.bound = max(self.bound, lp.objective - saving)
            if self.bound >= cutoff:
                return None
            if len(routes):
                self._drop_unpromising_routes(lp)
                master.add_routes(routes)
            elif master.uses_artificials(lp):
                # Any penalty gives a valid bound, and that of an infeasible node climbs to the cutoff.
                penalty *= 10
                master.allow_artificials(penalty)
            else:
                return lp
        self.bound = np.inf
        return None

    def enumerate_routes(
        self, lp: LpSolution, rules: BranchingRules, gap: float, max_routes: int, deadline: float
    ) -> Routes | None:
        """The routes of scenario 0 with a reduced cost of at most `gap`; None if there are too many to list."""
        problem = self.problem
        if problem.customers > enumeration.MAX_CUSTOMERS:
            return None
        graph = self._graph(0, rules)
        prices = self._prices(lp.duals, 0, rules)
        # Each route of a plan may lie a tolerance below zero, which the others can make up for.
        gap += _TOLERANCE * problem.cost_unit * problem.customers
        paths = np.empty(min(_MAX_PATHS, 16 * max_routes), enumeration.PATH)
        depots, vehicles = self._subproblems(rules)
        found: list[Routes] = []
        for subproblem, vehicle in enumerate(vehicles.tolist()):
            if time.monotonic() > deadline:
                raise OutOfTime
            stops = _enumerate_stops(graph, prices, subproblem, self._true_rates(vehicle), gap, paths)
            if stops is None:
                return None
            routes = Routes(
                scenario=np.zeros(len(stops), np.int64),
                depot=np.full(len(stops), depots[subproblem]),
                vehicle=np.full(len(stops), vehicle),
                stops=stops,
            )
            found.append(routes)
            if sum(map(len, found)) > max_routes:
                return None
        return Routes.concatenate(found)

    def _subproblems(self, rules: BranchingRules) -> tuple[Ints, Ints]:
        """The depot and the vehicle type of each pair that may still serve a customer."""
        can_open = self.master.formulation.can_open[: self.problem.depots]
        exists = can_open[:, None] & (self.problem.fleet.count > 0)
        depots, vehicles = np.nonzero(exists & rules.serves.any(axis=2))
        return depots, vehicles

    def _graph(self, scenario: int, rules: BranchingRules) -> Graph:
        demand = self.problem.demand[scenario]
        load_step = self._load_steps[scenario]
        return Graph(
            distance=self.problem.distance,
            deviation=self.problem.delivery_risk.deviation,
            demand=demand,
            load_step=load_step,
            demand_levels=np.floor(demand / load_step + 1e-11).astype(np.int64),
            allowed=rules.legs,
            neighbours=self._neighbours,
            memory_bit=self._memory_bit,
        )

    def _prices(self, duals: Floats, scenario: int, rules: BranchingRules) -> Prices:
        problem = self.problem
        rows = self.master.formulation
        depots, vehicles = self._subproblems(rules)
        demand = problem.demand[scenario]

        carbon_price = np.maximum(-duals[rows.carbon_row[scenario, depots]], 0.0)
        fleet_dual = duals[rows.fleet_row[scenario, vehicles]]
        departure_dual = duals[rows.departure_row[scenario, depots]]
        rates = problem.probability[scenario] * problem.route_rates[vehicles]
        rates += carbon_price[:, None] * problem.fleet.emissions[vehicles]
        rates[:, PER_ROUTE] -= fleet_dual + departure_dual

        visit_dual = duals[rows.visit_row[scenario]]
        link_dual = duals[rows.link_row[scenario, depots]]
        outflow_dual = duals[rows.outflow_row[scenario, depots]]
        prize = visit_dual + link_dual + outflow_dual[:, None] * demand
        may_visit = rules.serves[depots, vehicles] & (demand > 0)
        prize[~may_visit] = -np.inf

        risk_dual = np.maximum(-duals[rows.risk_row[scenario]], 0.0)
        depot_capacity = problem.largest_capacity[depots] * (1 + CAPACITY_TOLERANCE)
        return Prices(
            home=depots + problem.customers,
            payload=np.minimum(problem.payload[vehicles], depot_capacity),
            rates=rates,
            risk_rate=problem.rates_at_risk[vehicles, None] * risk_dual,
            prize=prize,
        )

    def _true_rates(self, vehicle: int) -> enumeration.TrueRates:
        problem = self.problem
        return enumeration.TrueRates(
            cost=problem.route_rates[vehicle],
            emissions=problem.fleet.emissions[vehicle],
            at_risk=float(problem.rates_at_risk[vehicle]),
            max_premium=float(problem.carbon.max_premium),
        )

    def _price(
        self, lp: LpSolution, rules: BranchingRules, promising: Flags, deadline: float, *, exact: bool
    ) -> tuple[Routes, float]:
        """Improving routes, and, if `exact`, by how much at most all routes can lower the LP.

        `promising` flags the subproblems to price in each scenario. Those that yield nothing lose their flag.
        """
        problem = self.problem
        max_vehicles = min(problem.fleet.count.sum(), problem.customers)
        found = []
        saving = 0.0
        for scenario in np.flatnonzero(promising.any(axis=1)).tolist():
            routes, costs = self._price_scenario(lp, rules, scenario, promising[scenario], deadline, exact=exact)
            cheapest = np.argsort(costs)[: 6 * problem.customers]
            found.append(routes[cheapest])
            saving -= costs.min(initial=0) * max_vehicles
        return Routes.concatenate(found), saving

    def _price_scenario(
        self, lp: LpSolution, rules: BranchingRules, scenario: int, promising: Flags, deadline: float, *, exact: bool
    ) -> tuple[Routes, Floats]:
        """One scenario's improving routes, and their reduced costs."""
        depots, vehicles = self._subproblems(rules)
        graph = self._graph(scenario, rules)
        prices = self._prices(lp.duals, scenario, rules)
        tolerance = _TOLERANCE * self.problem.cost_unit
        subproblems = np.flatnonzero(promising)
        promising.fill(False)
        arcs = len(subproblems) * self.problem.customers**2
        batches = min(len(subproblems), 1 + arcs // _ARCS_AT_ONCE)
        found = []
        all_costs = []
        for batch in np.array_split(subproblems, batches):
            batch_prices = Prices._make(column[batch] for column in prices)
            costs, rows, stops = cheapest_routes(graph, batch_prices, exact, tolerance, _MAX_LABELS)
            ran_out_of_labels = len(costs) > len(rows)
            if ran_out_of_labels or time.monotonic() > deadline:
                raise OutOfTime
            source = batch[rows]
            promising[source] = True
            scenarios = np.full(len(costs), scenario)
            found.append(Routes(scenarios, depots[source], vehicles[source], stops))
            all_costs.append(costs)
        return Routes.concatenate(found), np.concatenate(all_costs)

    def _drop_unpromising_routes(self, lp: LpSolution) -> None:
        """Keep the LP small by dropping the routes that are furthest from entering it."""
        keep = 15 * self.problem.demand.size + 200
        if len(self.master.routes) <= 2 * keep:
            return
        reduced = np.abs(self.master.reduced_costs())
        largest_kept = np.partition(reduced, keep)[keep]
        threshold = max(largest_kept, 1e-3 * self.problem.cost_unit)
        self.master.drop_routes((reduced > threshold) & (lp.route_values <= 0))


def _enumerate_stops(
    graph: Graph, prices: Prices, subproblem: int, rates: enumeration.TrueRates, gap: float, paths: enumeration.Paths
) -> Ints | None:
    """The stops of one subproblem's routes within the gap; None if they need more than the scratch space `paths`."""
    customers, neighbours = graph.neighbours.shape
    levels = int(prices.payload[subproblem] / graph.load_step + 1e-6) + 1
    bounds = np.empty((levels, customers, 1 << neighbours))
    enumeration.fill_completion_bounds(graph, prices, subproblem, bounds)
    for max_paths in (_FEW_PATHS, len(paths)):
        buckets = np.full(2 << (max_paths - 1).bit_length(), END)
        count = enumeration.enumerate_paths(graph, prices, subproblem, rates, bounds, gap, paths[:max_paths], buckets)
        if count >= 0:
            return enumeration.route_stops(paths[:count], depot=customers)
    return None


def _nearest_neighbours(distance: Floats) -> Ints:
    """The nearest other customers of each, by the distance there and back."""
    round_trip = distance + distance.T
    np.fill_diagonal(round_trip, np.inf)
    count = min(_NEIGHBOURS, len(distance) - 1)
    return np.argsort(round_trip, axis=1, kind="stable")[:, :count].copy()


def _load_step(demand: Floats, payload: float) -> float:
    """The demands' common divisor if it is coarse enough, so that rounding loses nothing."""
    finest = payload / _LOAD_LEVELS
    for scale in (1, 10, 100, 1000):
        rounded = np.round(demand * scale)
        if np.allclose(demand * scale, rounded, rtol=1e-12, atol=0):
            divisor = np.gcd.reduce(rounded.astype(np.int64))
            return max(float(divisor) / scale, finest)
    return finest
