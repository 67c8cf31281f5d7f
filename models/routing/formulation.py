"""The route formulation without its routes: every row, and the columns for all else."""

import numpy as np
from scipy import sparse

from greenlane.models.routing.linear import ABSENT, Blocks, Entries, matrix
from greenlane.models.routing.problem import Budget, Problem, fewest
from greenlane.models.routing.routes import END, Routes
from greenlane.models.solver.arrays import Flags, Floats, Ints


class Formulation:
    """Each method adds one constraint family. Index arrays have the scenario as their first axis."""

    def __init__(self, problem: Problem, *, linked: bool) -> None:
        self.problem = problem
        self.rows = Blocks()
        self.columns = Blocks()
        self.entries: list[Entries] = []
        self._weight = problem.probability[:, None]
        self.usable = np.bincount(problem.options.facility, minlength=problem.facilities) > 0
        self.one_option()
        self.open_count()
        self.capacity()
        self.supply_balance()
        self.visit_once()
        self.fleet_size()
        self.open_depot(linked)
        self.count_departures()
        self.carbon_account()
        self.worst_freight()
        # Stand-ins keep the LP feasible until pricing has found the routes that it needs.
        needy = [self.visit_row, self.fleet_row, self.departure_row]
        if problem.options.min_throughput.any():
            needy.append(self.outflow_row[:, : problem.depots])
        rows = np.concatenate([block[block != ABSENT] for block in needy])
        self.stand_ins = self.columns.add(np.ones(len(rows), bool))
        self.entries.append((rows, self.stand_ins, 1))

    def _each_scenario(self, present: Flags) -> Flags:
        return np.broadcast_to(present, (self.problem.scenarios, *present.shape))

    def one_option(self) -> None:
        """Σ chosen options = open, for each facility."""
        problem = self.problem
        options = np.ones(len(problem.room), bool)
        everywhere = np.ones(problem.facilities, bool)
        self.chosen = self.columns.add(options, 0, 1, problem.opening_cost)
        self.open = self.columns.add(everywhere, problem.must_open, 1)
        row = self.rows.add(everywhere, 0, 0)
        self.entries += [(row[problem.options.facility], self.chosen, 1), (row, self.open, -1)]

    def open_count(self) -> None:
        """least ≤ Σ open ≤ most and Σ capacity × chosen ≥ peak demand, for depots and for plants."""
        problem = self.problem
        role = (np.arange(problem.facilities) >= problem.depots).astype(int)
        largest = np.zeros(problem.facilities)
        np.maximum.at(largest, problem.options.facility, problem.room)
        need = np.array([problem.peak, problem.peak * problem.has_plants])
        least, most = np.array([problem.open_depots, problem.open_plants]).T
        least = np.maximum(least, [fewest(largest[role == r], need[r]) for r in (0, 1)])
        both = np.ones(2, bool)
        self.opened = self.columns.add(both, least, np.maximum(least, most))
        count = self.rows.add(both, 0, 0)
        cover = self.rows.add(both, need)
        self.entries += [
            (count[role], self.open, 1),
            (count, self.opened, -1),
            (self.rows.add(least > most, -np.inf, most), self.opened, 1),
            (cover[role[problem.options.facility]], self.chosen, problem.room),
        ]

    def capacity(self) -> None:
        """min_throughput × chosen ≤ throughput ≤ capacity × chosen, and Σ throughput = outflow."""
        problem = self.problem
        options = self.problem.options
        every = self._each_scenario(np.ones(len(problem.room), bool))
        self.throughput = self.columns.add(every, cost=self._weight * problem.handling_cost)
        most = self.rows.add(every, -np.inf, 0)
        least = self.rows.add(self._each_scenario(options.min_throughput > 0))
        self.outflow_row = self.rows.add(self._each_scenario(self.usable), 0, 0)
        self.entries += [
            (most, self.throughput, 1),
            (most, self.chosen, -np.minimum(problem.room, problem.demand.sum(axis=1)[:, None])),
            (least, self.throughput, 1),
            (least, self.chosen, -options.min_throughput),
            (self.outflow_row[:, options.facility], self.throughput, -1),
        ]

    def supply_balance(self) -> None:
        """Σ supply into a depot = its throughput, when there are plants."""
        problem = self.problem
        lanes = self.problem.lanes
        live = self._each_scenario(self.usable[lanes.plant] & self.usable[lanes.depot])
        self.supply = self.columns.add(live, 0, lanes.capacity, self._weight * problem.lane_cost)
        fed = self.usable & (np.arange(problem.facilities) < problem.depots) & problem.has_plants
        row = self.rows.add(self._each_scenario(fed), 0, 0)
        self.entries += [
            (row[:, lanes.depot], self.supply, 1),
            (row[:, problem.options.facility], self.throughput, -1),
            (self.outflow_row[:, lanes.plant], self.supply, 1),
        ]

    def visit_once(self) -> None:
        """Σ routes through a customer = 1."""
        self.visit_row = self.rows.add(self.problem.demand > 0, 1, 1)

    def fleet_size(self) -> None:
        """Σ routes of a vehicle type ≤ count, and Σ routes ≥ the fewest that hold the demand."""
        problem = self.problem
        types = self._each_scenario(np.ones(len(problem.payload), bool))
        each = np.ones(problem.scenarios, bool)
        least = [problem.fewest_routes(scenario) for scenario in range(problem.scenarios)]
        self.vehicles = self.columns.add(types, 0, problem.fleet.count)
        self.all_vehicles = self.columns.add(each, least)
        self.fleet_row = self.rows.add(types, 0, 0)
        total = self.rows.add(each, 0, 0)
        self.entries += [
            (self.fleet_row, self.vehicles, -1),
            (total[:, None], self.vehicles, 1),
            (total, self.all_vehicles, -1),
        ]

    def open_depot(self, linked: bool) -> None:
        """Σ routes of a depot through a customer ≤ open. Capacity implies it for whole routes."""
        problem = self.problem
        undecided = (self.usable & ~problem.must_open)[: problem.depots] & linked
        present = undecided[:, None] & (problem.demand > 0)[:, None, :]
        self.link_row = self.rows.add(present, -np.inf, 0)
        self.entries.append((self.link_row, self.open[: problem.depots, None], -1))

    def count_departures(self) -> None:
        """Σ routes of a depot = its departures. This only gives branching a whole number to work on."""
        decided = self._each_scenario(self.problem.must_open[: self.problem.depots])
        self.departures = self.columns.add(decided)
        self.departure_row = self.rows.add(decided, 0, 0)
        self.entries.append((self.departure_row, self.departures, -1))

    def carbon_account(self) -> None:
        """emitted − bought ≤ allowance, with bought ≤ buy_limit."""
        problem = self.problem
        carbon = self.problem.carbon
        kinked = self._each_scenario(carbon.kinked)
        bought = self.columns.add(kinked, 0, carbon.buy_limit, self._weight * carbon.premium)
        row = self.rows.add(kinked, -np.inf, carbon.allowance)
        self.carbon_row = row[:, carbon.account]
        by_option = self.carbon_row[:, problem.options.facility]
        self.entries += [
            (row, bought, -1),
            (by_option, self.chosen, problem.options.fixed_emissions),
            (by_option, self.throughput, problem.options.unit_emissions),
            (self.carbon_row[:, problem.lanes.plant], self.supply, problem.lanes.unit_emissions),
        ]

    def worst_freight(self) -> None:
        """deviation × freight ≤ threshold + excess, at a cost of budget × threshold + Σ excess.

        Exactly one loaded leg enters each customer, so delivery needs only a row per customer, and
        the threshold stays a variable of the LP.
        """
        problem = self.problem
        self.risk_row, self.threshold = self._protect(problem.delivery_risk, problem.demand > 0)
        row, _ = self._protect(problem.supply_risk, self.supply != ABSENT)
        rise = problem.supply_risk.deviation * problem.lanes.unit_cost
        self.entries.append((row, self.supply, rise))

    def _protect(self, budget: Budget, legs: Flags) -> tuple[Ints, Ints]:
        legs = legs & bool(budget)
        threshold = self.columns.add(np.asarray(legs.any(axis=1, keepdims=True)), cost=self._weight * budget.legs)
        excess = self.columns.add(legs, cost=self._weight)
        row = self.rows.add(legs, -np.inf, 0)
        self.entries += [(row, threshold, -1), (row, excess, -1)]
        return row, threshold

    def route_columns(self, routes: Routes) -> tuple[Floats, sparse.csc_array]:
        """The cost of each route, and its coefficients in these rows."""
        problem = self.problem
        scenario = routes.scenario
        depot = routes.depot
        vehicle = routes.vehicle
        load, usage, work = routes.measure(problem)
        each = np.arange(len(routes))
        route, place = np.nonzero(routes.stops != END)
        within = scenario[route]
        stop = routes.stops[route, place]
        emitted = (usage * problem.fleet.emissions[vehicle]).sum(axis=1)
        rise = problem.risk_rates[vehicle[route]] * work[route, place]
        entries: list[Entries] = [
            (self.visit_row[within, stop], route, np.ones(len(route))),
            (self.link_row[within, depot[route], stop], route, np.ones(len(route))),
            (self.risk_row[within, stop], route, rise),
            (self.outflow_row[scenario, depot], each, load),
            (self.fleet_row[scenario, vehicle], each, np.ones(len(each))),
            (self.departure_row[scenario, depot], each, np.ones(len(each))),
            (self.carbon_row[scenario, depot], each, emitted),
        ]
        cost = problem.probability[scenario] * (usage * problem.route_rates[vehicle]).sum(axis=1)
        return cost, matrix(entries, (self.rows.count, len(routes)))
