"""How `search`, `branch-and-price` and `auto` spend the time limit."""

import math
import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from greenlane.models.routing.branch_and_price import BranchAndPrice
from greenlane.models.routing.master import Master
from greenlane.models.routing.pricing import Pricer, Rules
from greenlane.models.routing.problem import Budget, Carbon, Fleet, Lanes, Options, Problem
from greenlane.models.routing.routes import Incumbent, Routes
from greenlane.models.routing.search import search
from greenlane.models.routing.units import Units
from greenlane.models.solver.arrays import Ints
from greenlane.models.solver.interim import InterimPlans
from greenlane.schemas.plan import Control, Plan, Progress
from greenlane.schemas.settings import Solver

_PROVABLE = 60
"""Up to this many customers `auto` tries for a proof first."""

_BOUNDABLE = 250
"""Beyond this many, even the first LP is out of reach, and `auto` only searches."""

_GLANCE = 0.04
"""The effort of the short search that gives branch-and-price its first plan."""


def run_method(
    problem: Problem,
    solver: Solver,
    control: Control,
    start: tuple[Ints, Routes] | None,
    write: Callable[[str, Incumbent], Plan] | None = None,
) -> tuple[str, Incumbent]:
    """The name of the method that had the last word, and what was found. The problem may be in any units.

    With `write`, which makes a plan of what a method has found, the best so far is reported now and then.
    """
    units = Units.suiting(problem)
    interim = InterimPlans()

    def report(phase: str, found: Incumbent) -> None:
        best = units.restored(found)
        objective = best.objective if math.isfinite(best.objective) else None
        bound = best.bound if math.isfinite(best.bound) else None
        method = "search" if bound is None else "branch-and-price"
        plan = None if write is None else interim.due(objective, partial(write, method, best))
        control.report(Progress(phase, objective, bound, plan))

    method, found = _run(units.restated(problem), solver, control, start, report)
    return method, units.restored(found)


def _run(
    problem: Problem,
    solver: Solver,
    control: Control,
    start: tuple[Ints, Routes] | None,
    report: Callable[[str, Incumbent], None],
) -> tuple[str, Incumbent]:
    phase = "searching"
    found: Incumbent = Incumbent(lambda objective, bound: report(phase, found))
    # A little time is left for writing the plan down.
    deadline = control.deadline - min(0.5, 0.02 * control.remaining())

    def until(share: float) -> float:
        return deadline - (1 - share) * max(deadline - time.monotonic(), 0.0)

    size = problem.customers
    if solver.method == "search" or (solver.method == "auto" and size > _BOUNDABLE):
        search(problem, found, solver.seed, deadline, start=start)
        return "search", found
    proof_first = solver.method == "branch-and-price" or size <= _PROVABLE
    search(problem, found, solver.seed, until(0.1 if proof_first else 0.85), _GLANCE if proof_first else 1.0, start)
    phase = "proving"
    tree = BranchAndPrice(problem, found, solver.gap, solver.seed)
    if solver.method == "auto" and proof_first and not tree.explore(until(0.25)):
        phase = "searching"
        search(problem, found, solver.seed, until(0.5))
        phase = "proving"
    tree.explore(deadline)
    return "branch-and-price" if solver.method != "auto" or found.bound > -math.inf else "search", found


@cache
def compile_kernels(*, exact: bool) -> None:
    """Run the kernels on two customers, so that Numba compiles them or loads them from its cache."""
    one = np.ones(1)
    zero = np.zeros(1)
    none = np.zeros(0)
    first = np.zeros(1, np.int64)
    nowhere = np.zeros(0, np.int64)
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
        pricer = Pricer(Master(problem))
        rules = Rules.none(problem)
        if point := pricer.solve(rules, np.inf, np.inf):
            pricer.within(point, rules, 1.0, 100, np.inf)
