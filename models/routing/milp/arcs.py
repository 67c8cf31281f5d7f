"""One scenario's routes as arcs that carry a load, in Pyomo."""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import Route, Routes
from greenlane.models.routing.milp.delivery import Leg
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.matrix import total, weighted


class Arc(NamedTuple):
    """A leg that one vehicle type could drive. `tail` and `head` are stops."""

    layer: int
    vehicle: int
    tail: int
    head: int


class Arcs:
    """`block.drive` says whether an arc is driven, and `block.aboard` with what load.

    All depots share one layer of arcs, unless each must answer for its own routes' emissions (`by_site`). A layer goes
    by the index of its first depot. A depot's index among the stops is called its home.
    """

    def __init__(
        self, problem: Problem, scenario: int, block: BlockData, is_open: list[NumericValue], by_site: bool
    ) -> None:
        self.problem = problem
        self.scenario = scenario
        self.block = block
        self.first_home = problem.customers
        self.homes = [self.first_home + depot for depot in range(problem.depots)]
        self.drop = problem.demand[scenario].tolist() + [0.0] * problem.depots  # at each stop
        self.customers = np.flatnonzero(problem.demand[scenario] > 0).tolist()
        self.arcs = self._possible_arcs(by_site)
        self.loaded_arcs = [arc for arc in self.arcs if self._is_customer(arc.head)]
        self.into: dict[int, list[Arc]] = defaultdict(list)
        self.out_of: dict[int, list[Arc]] = defaultdict(list)
        for arc in self.arcs:
            self.out_of[arc.tail].append(arc)
            self.into[arc.head].append(arc)
        block.drive = pyo.Var(self.arcs, within=pyo.Binary)
        block.aboard = pyo.Var(self.loaded_arcs, within=pyo.NonNegativeReals)
        self.visit_once()
        self.load_flow()
        self.fleet_size()
        self.open_depot(is_open, by_site)

    def _is_customer(self, stop: int) -> bool:
        return stop < self.first_home

    def _possible_arcs(self, by_site: bool) -> list[Arc]:
        """The arcs that touch a customer, and whose two ends fit into the vehicle together."""
        layers = [[home] for home in self.homes] if by_site else [self.homes]
        arcs = []
        for layer, homes in enumerate(layers):
            stops = self.customers + homes
            for vehicle, payload in enumerate(self.problem.payload.tolist()):
                for tail, head in product(stops, stops):
                    is_leg = tail != head and self._is_customer(min(tail, head))
                    if is_leg and self.drop[tail] + self.drop[head] <= payload:
                        arcs.append(Arc(layer, vehicle, tail, head))
        return arcs

    def visit_once(self) -> None:
        """Σ arcs into a customer = 1, and it is left in the same layer by the same vehicle type."""
        drive = self.block.drive
        rows = self.block.visit_once = pyo.ConstraintList()
        for customer in self.customers:
            rows.add(total(drive[arc] for arc in self.into[customer]) == 1)
            balances = defaultdict(list)
            for arc in self.into[customer]:
                balances[arc.layer, arc.vehicle].append((1, drive[arc]))
            for arc in self.out_of[customer]:
                balances[arc.layer, arc.vehicle].append((-1, drive[arc]))
            for terms in balances.values():
                rows.add(weighted(terms) == 0)

    def load_flow(self) -> None:
        """load in − load out = demand, and head's demand × drive ≤ load ≤ (capacity − tail's demand) × drive."""
        drive = self.block.drive
        aboard = self.block.aboard
        rows = self.block.load_flow = pyo.ConstraintList()
        for customer in self.customers:
            onward_arcs = [arc for arc in self.out_of[customer] if self._is_customer(arc.head)]
            load_in = total(aboard[arc] for arc in self.into[customer])
            load_out = total(aboard[arc] for arc in onward_arcs)
            rows.add(load_in - load_out == self.drop[customer])
        capacity = np.minimum(self.problem.fleet.capacity, self.problem.peak_demand).tolist()
        for arc in self.loaded_arcs:
            least = self.drop[arc.head]
            most = capacity[arc.vehicle] - self.drop[arc.tail]
            rows.add(aboard[arc] >= least * drive[arc])
            rows.add(aboard[arc] <= most * drive[arc])

    def fleet_size(self) -> None:
        """Σ departures of a vehicle type ≤ count, and Σ departures ≥ the fewest that hold the demand."""
        drive = self.block.drive
        rows = self.block.fleet_size = pyo.ConstraintList()
        departures = [arc for home in self.homes for arc in self.out_of[home]]
        for vehicle, count in enumerate(self.problem.fleet.count.tolist()):
            of_type = [drive[arc] for arc in departures if arc.vehicle == vehicle]
            if of_type:
                rows.add(total(of_type) <= count)
        if departures:
            fewest = self.problem.fewest_routes(self.scenario)
            rows.add(total(drive[arc] for arc in departures) >= fewest)

    def open_depot(self, is_open: list[NumericValue], by_site: bool) -> None:
        """A customer is served by one open depot, the same as the stops and depots next to it on its route."""
        block = self.block
        served = block.served = pyo.Var(self.customers, self.homes, bounds=(0, 1))
        rows = block.open_depot = pyo.ConstraintList()
        for customer in self.customers:
            rows.add(total(served[customer, home] for home in self.homes) == 1)
            for depot, home in enumerate(self.homes):
                rows.add(served[customer, home] <= is_open[depot])
        legs: dict[tuple[int, int], list[VarData]] = defaultdict(list)
        for arc in self.arcs:
            legs[arc.tail, arc.head].append(block.drive[arc])
        for (tail, head), drives in legs.items():
            if not self._is_customer(max(tail, head)):
                customer, home = sorted((tail, head))
                rows.add(total(drives) <= served[customer, home])
            elif not by_site:
                # With a layer for each depot, a route cannot change its depot anyway.
                either_way = drives + legs[head, tail]
                for home in self.homes:
                    changes_depot = served[tail, home] - served[head, home]
                    rows.add(total(either_way) + changes_depot <= 1)

    def outflow(self, depot: int) -> NumericValue:
        """The quantity that leaves a depot."""
        return total(self.block.aboard[arc] for arc in self.out_of[self.homes[depot]])

    def charges(self, rates: Floats) -> dict[int, NumericValue]:
        """Each layer's cost or emissions at these vehicle rates."""
        terms = defaultdict(list)
        rates_of = rates.tolist()
        distance = self.problem.distance.tolist()
        for arc in self.arcs:
            per_route, per_load_distance, per_distance, per_return = rates_of[arc.vehicle]
            length = distance[arc.tail][arc.head]
            departure = 0.0 if self._is_customer(arc.tail) else per_route
            is_loaded = self._is_customer(arc.head)
            rate = per_distance if is_loaded else per_distance + per_return
            terms[arc.layer].append((departure + rate * length, self.block.drive[arc]))
            if is_loaded:
                terms[arc.layer].append((per_load_distance * length, self.block.aboard[arc]))
        return {layer: weighted(layer_terms) for layer, layer_terms in terms.items()}

    def rises(self) -> dict[Leg, NumericValue]:
        """What the freight charge of each loaded leg can rise by."""
        rates = self.problem.rates_at_risk.tolist()
        deviation = self.problem.delivery_risk.deviation.tolist()
        distance = self.problem.distance.tolist()
        terms = defaultdict(list)
        for customer in self.customers:
            for arc in self.into[customer]:
                unit_freight = rates[arc.vehicle] * distance[arc.tail][customer]
                unit_rise = deviation[arc.tail] * unit_freight
                terms[arc.tail, customer].append((unit_rise, self.block.aboard[arc]))
        return {leg: weighted(leg_terms) for leg, leg_terms in terms.items()}

    def routes(self) -> Routes:
        """The routes of the solved model."""
        driven = [arc for arc in self.arcs if self.block.drive[arc].value > 0.5]
        next_stop = {arc.tail: arc.head for arc in driven}
        routes: list[Route] = []
        for arc in driven:
            if self._is_customer(arc.tail):
                continue
            stops = []
            stop = arc.head
            while self._is_customer(stop):
                stops.append(stop)
                stop = next_stop[stop]
            routes.append((self.scenario, arc.tail - self.first_home, arc.vehicle, stops))
        return Routes.from_list(routes)
