"""Branching on routes: on who serves a customer, and on legs. Pricing can obey both without new rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import END, Routes
from greenlane.models.routing.partitioning.master import INTEGER_TOLERANCE, fractionality
from greenlane.models.solver.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class BranchingRules:
    """What branching still allows, alike in every scenario."""

    legs: Flags  # tail × head; the last index stands for the depot
    serves: Flags  # depot × vehicle type × customer

    @staticmethod
    def unrestricted(problem: Problem) -> BranchingRules:
        """The rules at the root of a tree."""
        legs = ~np.eye(problem.customers + 1, dtype=bool)
        shape = (problem.depots, len(problem.payload), problem.customers)
        return BranchingRules(legs, np.ones(shape, bool))

    def allows(self, routes: Routes) -> Flags:
        """Whether each route keeps the rules."""
        tails, heads = self._legs_of(routes)
        may_drive = self.legs[tails, heads] | (tails == heads)
        depot = routes.depot[:, None]
        vehicle = routes.vehicle[:, None]
        may_serve = self.serves[depot, vehicle, routes.stops] | (routes.stops == END)
        return np.asarray(may_drive.all(axis=1) & may_serve.all(axis=1))

    def split(self, routes: Routes, values: Floats) -> list[BranchingRules]:
        """Two sets of rules that between them keep every plan, and that both forbid this mixture of routes."""
        route, position = np.nonzero(routes.stops != END)
        customer = routes.stops[route, position]
        visits = (routes.depot[route], routes.vehicle[route], customer)
        served = np.zeros(self.serves.shape)
        np.add.at(served, visits, values[route])
        driven = np.zeros(self.legs.shape)
        np.add.at(driven, self._legs_of(routes), values[:, None])
        by_service = fractionality(served)
        by_leg = fractionality(driven[:-1, :-1])
        if by_service.max() > max(by_leg.max() / 2, INTEGER_TOLERANCE / 100):
            return self._split_on_service(*_place_of_largest(by_service))
        return self._split_on_leg(*_place_of_largest(by_leg))

    def _legs_of(self, routes: Routes) -> tuple[Ints, Ints]:
        depot = len(self.legs) - 1
        return routes.legs(np.full(len(routes), depot))

    def _split_on_service(self, depot: int, vehicle: int, customer: int) -> list[BranchingRules]:
        forbidden = self.serves.copy()
        forbidden[depot, vehicle, customer] = False
        required = self.serves.copy()
        required[:, :, customer] = False
        required[depot, vehicle, customer] = True
        return [replace(self, serves=forbidden), replace(self, serves=required)]

    def _split_on_leg(self, tail: int, head: int) -> list[BranchingRules]:
        forbidden = self.legs.copy()
        forbidden[tail, head] = False
        required = self.legs.copy()
        required[tail, :] = False
        required[:, head] = False
        required[tail, head] = True
        return [replace(self, legs=forbidden), replace(self, legs=required)]


def _place_of_largest(values: Floats) -> list[int]:
    return [int(index) for index in np.unravel_index(values.argmax(), values.shape)]
