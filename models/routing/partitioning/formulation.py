"""The set-partitioning formulation without its routes: every row, and the columns for all else."""

import numpy as np
from scipy import sparse

from greenlane.models.routing.data.problem import FreightRisk, Problem, fewest_to_hold
from greenlane.models.routing.data.routes import END, Routes
from greenlane.models.routing.partitioning.linear import ABSENT, Axis, Entries, sparse_matrix
from greenlane.models.solver.arrays import Flags, Floats, Ints

DEPOTS, PLANTS = range(2)
"""The two roles, as they index `Formulation.open_in_role`."""


class Formulation:
    """Each method adds one constraint family, and keeps the indices of its rows and columns as attributes.

    An index array that differs by scenario has the scenario as its first axis. `link_depots` adds the rows of
    `open_depot`, which tighten the LP while the design is undecided.
    """

    def __init__(self, problem: Problem, *, link_depots: bool) -> None:
        self.problem = problem
        self.rows = Axis()
        self.columns = Axis()
        self.entries: list[Entries] = []
        self._weight = problem.probability[:, None]
        self._every_option = np.ones(len(problem.options.facility), bool)
        self._is_depot = np.arange(problem.facilities) < problem.depots
        self.can_open = np.bincount(problem.options.facility, minlength=problem.facilities) > 0
        self.one_option()
        self.open_count()
        self.capacity()
        self.supply_balance()
        self.visit_once()
        self.fleet_size()
        self.open_depot(link_depots)
        self.count_departures()
        self.carbon_account()
        self.worst_freight()
        self.add_artificials()

    def _each_scenario(self, present: Flags) -> Flags:
        return np.broadcast_to(present, (self.problem.scenarios, *present.shape))

    def one_option(self) -> None:
        """Σ chosen options = open, for each facility."""
        problem = self.problem
        every_facility = np.ones(problem.facilities, bool)
        self.chosen = self.columns.add(self._every_option, upper=1, cost=problem.opening_cost)
        self.open = self.columns.add(every_facility, lower=problem.must_open, upper=1)
        row = self.rows.add(every_facility, upper=0)
        self.entries += [
            (row[problem.options.facility], self.chosen, 1),
            (row, self.open, -1),
        ]

    def open_count(self) -> None:
        """least ≤ Σ open ≤ most and Σ capacity × chosen ≥ peak demand, for depots and for plants."""
        problem = self.problem
        role_of = np.where(self._is_depot, DEPOTS, PLANTS)
        demand = problem.peak_demand * np.array([1, problem.has_plants])
        least, most = np.array([problem.open_depots, problem.open_plants]).T
        for role in (DEPOTS, PLANTS):
            needed = fewest_to_hold(problem.largest_capacity[role_of == role], demand[role])
            least[role] = max(least[role], needed)
        both_roles = np.ones(2, bool)
        self.open_in_role = self.columns.add(both_roles, lower=least, upper=np.maximum(least, most))
        count_row = self.rows.add(both_roles, upper=0)
        cover_row = self.rows.add(both_roles, lower=demand)
        # A column's bounds may not cross, so a row states an upper limit that is below the lower one.
        conflict_row = self.rows.add(least > most, lower=-np.inf, upper=most)
        option_role = role_of[problem.options.facility]
        self.entries += [
            (count_row[role_of], self.open, 1),
            (count_row, self.open_in_role, -1),
            (conflict_row, self.open_in_role, 1),
            (cover_row[option_role], self.chosen, problem.effective_capacity),
        ]

    def capacity(self) -> None:
        """min_throughput × chosen ≤ throughput ≤ capacity × chosen, and Σ throughput = outflow."""
        problem = self.problem
        options = problem.options
        every_option = self._each_scenario(self._every_option)
        self.throughput = self.columns.add(every_option, cost=self._weight * problem.handling_cost)
        capacity_row = self.rows.add(every_option, lower=-np.inf, upper=0)
        minimum_row = self.rows.add(self._each_scenario(options.min_throughput > 0))
        self.outflow_row = self.rows.add(self._each_scenario(self.can_open), upper=0)
        capacity = np.minimum(problem.effective_capacity, problem.total_demand[:, None])
        self.entries += [
            (capacity_row, self.throughput, 1),
            (capacity_row, self.chosen, -capacity),
            (minimum_row, self.throughput, 1),
            (minimum_row, self.chosen, -options.min_throughput),
            (self.outflow_row[:, options.facility], self.throughput, -1),
        ]

    def supply_balance(self) -> None:
        """Σ supply into a depot = its throughput, when there are plants."""
        problem = self.problem
        lanes = problem.lanes
        is_usable = self.can_open[lanes.plant] & self.can_open[lanes.depot]
        cost = self._weight * problem.lane_cost
        self.supply = self.columns.add(self._each_scenario(is_usable), upper=lanes.capacity, cost=cost)
        is_supplied = self.can_open & self._is_depot & problem.has_plants
        row = self.rows.add(self._each_scenario(is_supplied), upper=0)
        self.entries += [
            (row[:, lanes.depot], self.supply, 1),
            (row[:, problem.options.facility], self.throughput, -1),
            (self.outflow_row[:, lanes.plant], self.supply, 1),
        ]

    def visit_once(self) -> None:
        """Σ routes through a customer = 1."""
        self.visit_row = self.rows.add(self.problem.demand > 0, lower=1, upper=1)

    def fleet_size(self) -> None:
        """Σ routes of a vehicle type ≤ count, and Σ routes ≥ the fewest that hold the demand."""
        problem = self.problem
        every_type = self._each_scenario(np.ones(len(problem.payload), bool))
        every_scenario = np.ones(problem.scenarios, bool)
        fewest = [problem.fewest_routes(scenario) for scenario in range(problem.scenarios)]
        self.vehicles = self.columns.add(every_type, upper=problem.fleet.count)
        self.all_vehicles = self.columns.add(every_scenario, lower=fewest)
        self.fleet_row = self.rows.add(every_type, upper=0)
        total_row = self.rows.add(every_scenario, upper=0)
        self.entries += [
            (self.fleet_row, self.vehicles, -1),
            (total_row[:, None], self.vehicles, 1),
            (total_row, self.all_vehicles, -1),
        ]

    def open_depot(self, link_depots: bool) -> None:
        """Σ routes of a depot through a customer ≤ open. Capacity implies it for whole routes."""
        problem = self.problem
        is_undecided = self.can_open & ~problem.must_open
        is_linked = is_undecided[: problem.depots] & link_depots
        is_visited = problem.demand > 0
        present = is_linked[:, None] & is_visited[:, None, :]
        self.link_row = self.rows.add(present, lower=-np.inf, upper=0)
        self.entries.append((self.link_row, self.open[: problem.depots, None], -1))

    def count_departures(self) -> None:
        """Σ routes of a depot = its departures. This only gives branching a whole number to work on."""
        problem = self.problem
        is_open = self._each_scenario(problem.must_open[: problem.depots])
        self.departures = self.columns.add(is_open)
        self.departure_row = self.rows.add(is_open, upper=0)
        self.entries.append((self.departure_row, self.departures, -1))

    def carbon_account(self) -> None:
        """emitted − bought ≤ allowance, with bought ≤ buy_limit."""
        carbon = self.problem.carbon
        options = self.problem.options
        lanes = self.problem.lanes
        accounts = self._each_scenario(carbon.is_nonlinear)
        bought = self.columns.add(accounts, upper=carbon.buy_limit, cost=self._weight * carbon.premium)
        row = self.rows.add(accounts, lower=-np.inf, upper=carbon.allowance)
        self.carbon_row = row[:, carbon.account]  # by facility
        option_row = self.carbon_row[:, options.facility]
        lane_row = self.carbon_row[:, lanes.plant]
        self.entries += [
            (row, bought, -1),
            (option_row, self.chosen, options.fixed_emissions),
            (option_row, self.throughput, options.unit_emissions),
            (lane_row, self.supply, lanes.unit_emissions),
        ]

    def worst_freight(self) -> None:
        """deviation × freight ≤ threshold + excess, at a cost of budget × threshold + Σ excess.

        Exactly one loaded leg enters each customer, so delivery needs only a row for each customer, and the threshold
        stays a variable of the LP.
        """
        problem = self.problem
        self.risk_row = self._protect(problem.delivery_risk, problem.demand > 0)
        lane_row = self._protect(problem.supply_risk, self.supply != ABSENT)
        self.entries.append((lane_row, self.supply, problem.lane_rise))

    def _protect(self, risk: FreightRisk, charges: Flags) -> Ints:
        """Add each scenario's threshold, and an excess and a row for each of its `charges`. Returns the rows."""
        charges = charges & risk.is_active
        has_charges = np.asarray(charges.any(axis=1, keepdims=True))
        threshold = self.columns.add(has_charges, cost=self._weight * risk.budget)
        excess = self.columns.add(charges, cost=self._weight)
        row = self.rows.add(charges, lower=-np.inf, upper=0)
        self.entries += [
            (row, threshold, -1),
            (row, excess, -1),
        ]
        return row

    def add_artificials(self) -> None:
        """Artificial columns keep the LP feasible until pricing has found the routes that it needs."""
        problem = self.problem
        families = [self.visit_row, self.fleet_row, self.departure_row]
        if problem.options.min_throughput.any():
            families.append(self.outflow_row[:, : problem.depots])
        rows = np.concatenate([family[family != ABSENT] for family in families])
        self.artificials = self.columns.add(np.ones(len(rows), bool))
        self.entries.append((rows, self.artificials, 1))

    def route_columns(self, routes: Routes) -> tuple[Floats, sparse.csc_array]:
        """The cost of each route, and its coefficients in these rows."""
        problem = self.problem
        scenario = routes.scenario
        depot = routes.depot
        load, usage, load_distance = routes.measure(problem)
        emitted = routes.charge(usage, problem.fleet.emissions)
        every_route = np.arange(len(routes))
        # These three have one element for each visit.
        route, position = np.nonzero(routes.stops != END)
        customer = routes.stops[route, position]
        entries: list[Entries] = [
            (self.visit_row[scenario[route], customer], route, 1.0),
            (self.link_row[scenario[route], depot[route], customer], route, 1.0),
            (self.outflow_row[scenario, depot], every_route, load),
            (self.fleet_row[scenario, routes.vehicle], every_route, 1.0),
            (self.departure_row[scenario, depot], every_route, 1.0),
            (self.carbon_row[scenario, depot], every_route, emitted),
        ]
        if problem.delivery_risk.is_active:
            rise = routes.rises(problem, load_distance)[route, position]
            entries.append((self.risk_row[scenario[route], customer], route, rise))
        cost = problem.probability[scenario] * routes.charge(usage, problem.route_rates)
        return cost, sparse_matrix(entries, (self.rows.count, len(routes)))
