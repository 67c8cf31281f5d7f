"""The units in which the search and branch-and-price work, so that their tolerances suit any input."""

import math
from dataclasses import dataclass, replace

import numpy as np

from greenlane.models.routing.problem import Problem
from greenlane.models.routing.routes import Incumbent
from greenlane.models.solver.arrays import Floats

# What one customer takes, costs or emits. Between these ends the input's own unit is kept.
_GOOD = (1.0, 5000.0)
_BEST = 30.0


@dataclass(frozen=True)
class Units:
    """What one internal unit is in the input's units. Each is a power of ten, so that round demands stay round."""

    quantity: float
    money: float
    emissions: float

    @staticmethod
    def suiting(problem: Problem) -> "Units":
        drop = float(problem.demand[problem.demand > 0].mean())
        return Units(_unit(drop), _unit(problem.cost_unit), _unit(_emissions_per_customer(problem, drop)))

    def restated(self, problem: Problem) -> Problem:
        quantity = self.quantity
        money = self.money
        emissions = self.emissions
        # Of a vehicle's four rates, only the second is for each unit of load.
        per_load = np.array([1.0, quantity, 1.0, 1.0])
        return replace(
            problem,
            demand=problem.demand / quantity,
            options=replace(
                problem.options,
                capacity=problem.options.capacity / quantity,
                min_throughput=problem.options.min_throughput / quantity,
                fixed_cost=problem.options.fixed_cost / money,
                unit_cost=problem.options.unit_cost * quantity / money,
                fixed_emissions=problem.options.fixed_emissions / emissions,
                unit_emissions=problem.options.unit_emissions * quantity / emissions,
            ),
            lanes=replace(
                problem.lanes,
                unit_cost=problem.lanes.unit_cost * quantity / money,
                unit_emissions=problem.lanes.unit_emissions * quantity / emissions,
                capacity=problem.lanes.capacity / quantity,
            ),
            fleet=replace(
                problem.fleet,
                capacity=problem.fleet.capacity / quantity,
                cost=problem.fleet.cost * per_load / money,
                emissions=problem.fleet.emissions * per_load / emissions,
            ),
            carbon=replace(
                problem.carbon,
                allowance=problem.carbon.allowance / emissions,
                buy_limit=problem.carbon.buy_limit / emissions,
                price=problem.carbon.price * emissions / money,
                premium=problem.carbon.premium * emissions / money,
            ),
            constant=problem.constant / money,
        )

    def restored(self, found: Incumbent) -> Incumbent:
        """What was found for the restated problem, in the input's units."""
        solution = found.solution
        if solution is not None:
            supply = solution.supply * self.quantity
            solution = replace(solution, objective=solution.objective * self.money, supply=supply)
        return Incumbent(solution=solution, bound=found.bound * self.money)


def _emissions_per_customer(problem: Problem, drop: float) -> float:
    """What the cleanest way to serve a customer emits, or its share of the tightest allowance if that is less."""
    reach = float(problem.distance[problem.customers :, : problem.customers].mean()) / 2
    sources = (
        problem.fleet.emissions @ np.array([1.0, reach * drop, reach, reach / 2]),
        problem.lanes.unit_emissions * drop,
        problem.options.unit_emissions * drop,
        problem.options.fixed_emissions / problem.customers,
    )
    emitted = sum(_least_above_zero(amounts) for amounts in sources)
    allowed = _least_above_zero(problem.carbon.allowance) / problem.customers
    return min(emitted, allowed) or emitted


def _least_above_zero(amounts: Floats) -> float:
    return float(min(amounts[amounts > 0], default=0.0))


def _unit(typical: float) -> float:
    if not typical or _GOOD[0] <= typical <= _GOOD[1]:
        return 1.0
    return float(10.0 ** round(math.log10(typical / _BEST)))
