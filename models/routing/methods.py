"""How `search`, `branch-and-price` and `auto` spend the time limit."""

import math
import time
from functools import cache

import numpy as np

from greenlane.models.routing.branch_and_price import BranchAndPrice
from greenlane.models.routing.master import Master
from greenlane.models.routing.pricing import Pricer, Rules
from greenlane.models.routing.problem import Budget, Carbon, Fleet, Lanes, Options, Problem
from greenlane.models.routing.routes import Incumbent, Routes
from greenlane.models.routing.search import search
from greenlane.models.routing.units import Units
from greenlane.models.solver.arrays import Ints
from greenlane.schemas.plan import Control, Progress
from greenlane.schemas.settings import Solver

_PROVABLE = 60
"""Up to this many customers `auto` tries for a proof first."""

_BOUNDABLE = 250
"""Beyond this many, even the first LP is out of reach, and `auto` only searches."""

_GLANCE = 0.04
"""The effort of the short search that gives branch-and-price its first plan."""


def run_method(
    problem: Problem, solver: Solver, control: Control, start: tuple[Ints, Routes] | None
) -> tuple[str, Incumbent]:
    """The name of the method that had the last word, and what was found. The problem may be in any units."""
    units = Units.suiting(problem)
    method, found = _run(units.restated(problem), solver, control, start, units.money)
    return method, units.restored(found)


def _run(
    problem: Problem, solver: Solver, control: Control, start: tuple[Ints, Routes] | None, money: float
) -> tuple[str, Incumbent]:
    """`money` is what a unit of the problem's costs is worth in reports."""
    phase = "searching"

    def report(objective: float, bound: float) -> None:
        incumbent = objective * money if math.isfinite(objective) else None
        control.report(Progress(phase, incumbent, bound * money if math.isfinite(bound) else None))

    # A little time is left for writing the plan down.
    deadline = control.deadline - min(0.5, 0.02 * control.remaining())

    def until(share: float) -> float:
        return deadline - (1 - share) * max(deadline - time.monotonic(), 0.0)

    found, size = Incumbent(report), problem.customers
    if solver.method == "search" or (solver.method == "auto" and size > _BOUNDABLE):
        search(problem, found, solver.seed, deadline, start=start)
        return "search", found
    proof_first = solver.method == "branch-and-price" or size <= _PROVABLE
    search(problem, found, solver.seed, until(0.1 if proof_first else 0.85), _GLANCE if proof_first else 1.0, start)
    phase, tree = "proving", BranchAndPrice(problem, found, solver.gap, solver.seed)
    if solver.method == "auto" and proof_first and not tree.explore(until(0.25)):
        phase = "searching"
        search(problem, found, solver.seed, until(0.5))
        phase = "proving"
    tree.explore(deadline)
    return "branch-and-price" if solver.method != "auto" or found.bound > -math.inf else "search", found


@cache
def compile_kernels(*, exact: bool) -> None:
    """Run the kernels on two customers, so that Numba compiles them or loads them from its cache."""
    one, zero, none = np.ones(1), np.zeros(1), np.zeros(0)
    first, nowhere = np.zeros(1, np.int64), np.zeros(0, np.int64)
    problem = Problem(
        distance=1 - np.eye(3),
        demand=np.ones((1, 2)),
        probability=one,
        must_open=np.ones(1, bool),
        options=Options(first, 2 * one, zero, zero, zero, zero, zero),
        lanes=Lanes(nowhere, nowhere, none, none, none),
        fleet=Fleet(2 * one, first + 1, np.ones((1, 4)), np.zeros((1, 4))),
        carbon=Carbon(first, np.inf * one, np.inf * one),
        open_depots=(0, 1),
        open_plants=(0, 0),
        delivery_risk=Budget(),
        supply_risk=Budget(),
        constant=0.0,
    )
    search(problem, Incumbent(), 0, np.inf, _GLANCE)
    if exact:
        pricer, rules = Pricer(Master(problem)), Rules.none(problem)
        if point := pricer.solve(rules, np.inf, np.inf):
            pricer.within(point, rules, 1.0, 100, np.inf)
