"""One scenario's routes as arcs that carry a load, in Pyomo."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo

from greenlane.models.routing.problem import Problem
from greenlane.models.routing.routes import Routes
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.matrix import total, weighted

Arc = tuple[int, int, int, int]
"""Layer, vehicle type, tail and head."""


class Arcs:
    """All depots share one layer of arcs, unless each must answer for its own routes' emissions.

    A layer goes by the index of its first depot.
    """

    def __init__(self, problem: Problem, scenario: int, block: Any, opened: list[Any], by_site: bool) -> None:
        self.problem = problem
        self.scenario = scenario
        self.block = block
        self.size = problem.customers
        self.demand = problem.demand[scenario].tolist()
        self.customers = [customer for customer, drop in enumerate(self.demand) if drop > 0]
        self.homes = [self.size + depot for depot in range(problem.depots)]
        layers = {home - self.size: [home] for home in self.homes} if by_site else {0: self.homes}
        drop = self.demand + [0.0] * problem.depots
        self.arcs: list[Arc] = [
            (layer, vehicle, tail, head)
            for layer, homes in layers.items()
            for vehicle, payload in enumerate(problem.payload.tolist())
            for tail in self.customers + homes
            for head in self.customers + homes
            if tail != head and min(tail, head) < self.size and drop[tail] + drop[head] <= payload
        ]
        block.drive = pyo.Var(self.arcs, within=pyo.Binary)
        block.aboard = pyo.Var([arc for arc in self.arcs if arc[3] < self.size], within=pyo.NonNegativeReals)
        self.into: dict[int, list[Arc]] = defaultdict(list)
        self.out_of: dict[int, list[Arc]] = defaultdict(list)
        for arc in self.arcs:
            self.out_of[arc[2]].append(arc)
            self.into[arc[3]].append(arc)
        self.visit_once()
        self.load_flow(drop)
        self.fleet_size()
        self.open_depot(opened, shared=not by_site)

    def visit_once(self) -> None:
        """Σ arcs into a customer = 1, and it is left in the same layer by the same vehicle type."""
        drive = self.block.drive
        rows = self.block.visit_once = pyo.ConstraintList()
        for customer in self.customers:
            rows.add(total(drive[arc] for arc in self.into[customer]) == 1)
            balance = defaultdict(list)
            for sign, arcs in ((1, self.into[customer]), (-1, self.out_of[customer])):
                for arc in arcs:
                    balance[arc[:2]].append((sign, drive[arc]))
            for terms in balance.values():
                rows.add(weighted(terms) == 0)

    def load_flow(self, drop: list[float]) -> None:
        """load in − load out = demand, and head's demand × drive ≤ load ≤ (capacity − tail's demand) × drive."""
        drive = self.block.drive
        aboard = self.block.aboard
        rows = self.block.load_flow = pyo.ConstraintList()
        for customer in self.customers:
            onward = total(aboard[arc] for arc in self.out_of[customer] if arc[3] < self.size)
            rows.add(total(aboard[arc] for arc in self.into[customer]) - onward == drop[customer])
        capacity = np.minimum(self.problem.fleet.capacity, self.problem.peak).tolist()
        for arc, load in aboard.items():
            rows.add(load >= drop[arc[3]] * drive[arc])
            rows.add(load <= (capacity[arc[1]] - drop[arc[2]]) * drive[arc])

    def fleet_size(self) -> None:
        """Σ departures of a vehicle type ≤ count, and Σ departures ≥ the fewest that hold the demand."""
        drive = self.block.drive
        rows = self.block.fleet_size = pyo.ConstraintList()
        departures = [arc for home in self.homes for arc in self.out_of[home]]
        for vehicle, count in enumerate(self.problem.fleet.count.tolist()):
            if own := [drive[arc] for arc in departures if arc[1] == vehicle]:
                rows.add(total(own) <= count)
        if departures:
            rows.add(total(drive[arc] for arc in departures) >= self.problem.fewest_routes(self.scenario))

    def open_depot(self, opened: list[Any], shared: bool) -> None:
        """A customer is served by one open depot, the same as the stops and depots next to it on its route."""
        block = self.block
        drive = self.block.drive
        block.served = served = pyo.Var(self.customers, self.homes, bounds=(0, 1))
        rows = block.open_depot = pyo.ConstraintList()
        for customer in self.customers:
            rows.add(total(served[customer, home] for home in self.homes) == 1)
            for home in self.homes:
                rows.add(served[customer, home] <= opened[home - self.size])
        legs = defaultdict(list)
        for arc in self.arcs:
            legs[arc[2:]].append(drive[arc])
        for (tail, head), driven in legs.items():
            if max(tail, head) >= self.size:
                rows.add(total(driven) <= served[min(tail, head), max(tail, head)])
            elif shared:
                for home in self.homes:
                    rows.add(total(driven + legs[head, tail]) + served[tail, home] - served[head, home] <= 1)

    def loaded(self, depot: int) -> Any:
        return total(self.block.aboard[arc] for arc in self.out_of[self.size + depot])

    def charge(self, rates: Floats) -> dict[int, Any]:
        """Each layer's cost or emissions at these vehicle rates."""
        terms = defaultdict(list)
        table = rates.tolist()
        distance = self.problem.distance.tolist()
        for arc in self.arcs:
            layer, vehicle, tail, head = arc
            fixed, haul, flat, empty = table[vehicle]
            length = distance[tail][head]
            each = fixed * (tail >= self.size) + (flat + empty * (head >= self.size)) * length
            terms[layer].append((each, self.block.drive[arc]))
            if head < self.size:
                terms[layer].append((haul * length, self.block.aboard[arc]))
        return {layer: weighted(parts) for layer, parts in terms.items()}

    def freight(self) -> list[Any]:
        """The load-dependent cost of the leg into each customer."""
        rates = self.problem.fleet.cost[:, 1]
        distance = self.problem.distance
        return [
            weighted((float(rates[arc[1]] * distance[arc[2:]]), self.block.aboard[arc]) for arc in self.into[customer])
            for customer in self.customers
        ]

    def routes(self) -> Routes:
        driven = [arc for arc, drive in self.block.drive.items() if drive.value > 0.5]
        following = {tail: head for _, _, tail, head in driven}
        routes = []
        for _, vehicle, tail, head in driven:
            if tail >= self.size:
                stops = [head]
                while following[stops[-1]] < self.size:
                    stops.append(following[stops[-1]])
                routes.append((self.scenario, tail - self.size, vehicle, stops))
        return Routes.listed(routes)
