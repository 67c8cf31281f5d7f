"""The units in which the search and branch-and-price work, so that their tolerances suit any input."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from greenlane.models.routing.data.problem import PER_LOAD_DISTANCE, Carbon, Fleet, Lanes, Options, Problem
from greenlane.models.routing.data.solution import Incumbent
from greenlane.models.solver.arrays import Floats

# What one customer takes, costs or emits. Between the first two figures, the input's own unit is kept.
_SMALLEST_KEPT = 1.0
_LARGEST_KEPT = 5000.0
_PREFERRED = 30.0


@dataclass(frozen=True)
class Units:
    """What one internal unit is in the input's units. Each is a power of ten, so that round demands stay round."""

    quantity: float
    money: float
    emissions: float

    @staticmethod
    def suiting(problem: Problem) -> Units:
        """Units in which one customer takes, costs and emits a moderate number."""
        return Units(
            quantity=_unit_for(problem.mean_drop),
            money=_unit_for(problem.cost_unit),
            emissions=_unit_for(_emissions_per_customer(problem)),
        )

    def restated(self, problem: Problem) -> Problem:
        """The problem in these units."""
        return replace(
            problem,
            demand=problem.demand / self.quantity,
            options=self._options(problem.options),
            lanes=self._lanes(problem.lanes),
            fleet=self._fleet(problem.fleet),
            carbon=self._carbon(problem.carbon),
            constant=problem.constant / self.money,
        )

    def restored(self, incumbent: Incumbent) -> Incumbent:
        """What was found for the restated problem, in the input's units."""
        solution = incumbent.solution
        if solution is not None:
            solution = replace(
                solution,
                objective=solution.objective * self.money,
                supply=solution.supply * self.quantity,
            )
        return Incumbent(solution=solution, bound=incumbent.bound * self.money)

    def _options(self, options: Options) -> Options:
        return replace(
            options,
            capacity=options.capacity / self.quantity,
            min_throughput=options.min_throughput / self.quantity,
            fixed_cost=options.fixed_cost / self.money,
            unit_cost=options.unit_cost * self.quantity / self.money,
            fixed_emissions=options.fixed_emissions / self.emissions,
            unit_emissions=options.unit_emissions * self.quantity / self.emissions,
        )

    def _lanes(self, lanes: Lanes) -> Lanes:
        return replace(
            lanes,
            unit_cost=lanes.unit_cost * self.quantity / self.money,
            unit_emissions=lanes.unit_emissions * self.quantity / self.emissions,
            capacity=lanes.capacity / self.quantity,
        )

    def _fleet(self, fleet: Fleet) -> Fleet:
        per_load = np.ones(4)
        per_load[PER_LOAD_DISTANCE] = self.quantity
        return replace(
            fleet,
            capacity=fleet.capacity / self.quantity,
            cost=fleet.cost * per_load / self.money,
            emissions=fleet.emissions * per_load / self.emissions,
        )

    def _carbon(self, carbon: Carbon) -> Carbon:
        return replace(
            carbon,
            allowance=carbon.allowance / self.emissions,
            buy_limit=carbon.buy_limit / self.emissions,
            price=carbon.price * self.emissions / self.money,
            premium=carbon.premium * self.emissions / self.money,
        )


def _emissions_per_customer(problem: Problem) -> float:
    """What the cleanest way to serve a customer emits, or its share of the tightest allowance if that is less."""
    drop = problem.mean_drop
    sources = (
        problem.fleet.emissions @ problem.typical_trip(drop),
        problem.lanes.unit_emissions * drop,
        problem.options.unit_emissions * drop,
        problem.options.fixed_emissions / problem.customers,
    )
    emitted = sum(_least_above_zero(amounts) for amounts in sources)
    allowed = _least_above_zero(problem.carbon.allowance) / problem.customers
    return min(emitted, allowed) or emitted


def _least_above_zero(amounts: Floats) -> float:
    return float(min(amounts[amounts > 0], default=0.0))


def _unit_for(typical: float) -> float:
    if not typical or _SMALLEST_KEPT <= typical <= _LARGEST_KEPT:
        return 1.0
    exponent = round(math.log10(typical / _PREFERRED))
    return float(10.0**exponent)
