"""How `search`, `branch-and-price` and `auto` spend the time limit."""

import math
import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from greenlane.models.routing.data.problem import Carbon, Fleet, FreightRisk, Lanes, Options, Problem
from greenlane.models.routing.data.solution import Incumbent, WarmStart
from greenlane.models.routing.data.units import Units
from greenlane.models.routing.exact.branch_and_price import BranchAndPrice
from greenlane.models.routing.exact.branching import BranchingRules
from greenlane.models.routing.exact.pricing import Pricer
from greenlane.models.routing.partitioning.master import Master
from greenlane.models.routing.search.race import search
from greenlane.models.solver.interim import InterimPlans
from greenlane.schemas.plan import Control, Plan, Progress
from greenlane.schemas.settings import Solver

_MAX_CUSTOMERS_TO_PROVE = 60
"""Up to this many customers `auto` tries for a proof first."""

_MAX_CUSTOMERS_TO_BOUND = 250
"""Beyond this many, even the first LP takes too long, and `auto` only searches."""

_SHORT_SEARCH = 0.04
"""The effort of the search that gives branch-and-price its first plan."""


def run_method(
    problem: Problem,
    solver: Solver,
    control: Control,
    start: WarmStart | None,
    make_plan: Callable[[str, Incumbent], Plan] | None = None,
) -> tuple[str, Incumbent]:
    """The name of the method that had the last word, and what was found. The problem may be in any units.

    With `make_plan`, which is given the same two things, the best plan so far is reported now and then.
    """
    if problem.shared_protection:
        raise ValueError("only the MILP can share the worst case among scenarios")
    units = Units.suiting(problem)
    interim = InterimPlans()

    def report(phase: str, incumbent: Incumbent) -> None:
        best = units.restored(incumbent)
        objective = best.objective if math.isfinite(best.objective) else None
        bound = best.bound if math.isfinite(best.bound) else None
        plan = None
        if make_plan is not None:
            method = "search" if bound is None else "branch-and-price"
            plan = interim.due(objective, partial(make_plan, method, best))
        control.report(Progress(phase, objective, bound, plan))

    method, incumbent = _run_phases(units.restated(problem), solver, control, start, report)
    return method, units.restored(incumbent)


def _run_phases(
    problem: Problem,
    solver: Solver,
    control: Control,
    start: WarmStart | None,
    report: Callable[[str, Incumbent], None],
) -> tuple[str, Incumbent]:
    phase = "searching"
    incumbent: Incumbent = Incumbent(lambda objective, bound: report(phase, incumbent))
    # A little time is left for writing the plan down.
    deadline = control.deadline - min(0.5, 0.02 * control.remaining())

    def after(share: float) -> float:
        """The time at which this share of what is left now will have passed."""
        seconds_left = max(deadline - time.monotonic(), 0.0)
        return deadline - (1 - share) * seconds_left

    is_auto = solver.method == "auto"
    if solver.method == "search" or (is_auto and problem.customers > _MAX_CUSTOMERS_TO_BOUND):
        search(problem, incumbent, solver.seed, deadline, start=start)
        return "search", incumbent

    proof_first = not is_auto or problem.customers <= _MAX_CUSTOMERS_TO_PROVE
    if proof_first:
        search(problem, incumbent, solver.seed, after(0.1), _SHORT_SEARCH, start)
    else:
        search(problem, incumbent, solver.seed, after(0.85), start=start)
    phase = "proving"
    tree = BranchAndPrice(problem, incumbent, solver.gap, solver.seed)
    if is_auto and proof_first and not tree.explore(after(0.25)):
        phase = "searching"
        search(problem, incumbent, solver.seed, after(0.5))
        phase = "proving"
    tree.explore(deadline)
    if is_auto and incumbent.bound == -math.inf:
        return "search", incumbent
    return "branch-and-price", incumbent


@cache
def compile_kernels(*, exact: bool) -> None:
    """Run the search's kernels, and if `exact` those of pricing, so that Numba compiles them or loads its cache."""
    problem = _two_customers()
    search(problem, Incumbent(), seed=0, deadline=np.inf, effort=_SHORT_SEARCH)
    if exact:
        pricer = Pricer(Master(problem))
        rules = BranchingRules.unrestricted(problem)
        if lp := pricer.solve_lp(rules, cutoff=np.inf, deadline=np.inf):
            pricer.enumerate_routes(lp, rules, gap=1.0, max_routes=100, deadline=np.inf)


def _two_customers() -> Problem:
    """The smallest problem that reaches every kernel. Its arrays have the types of a real one."""
    zero = np.zeros(1)
    two = np.full(1, 2.0)
    unlimited = np.full(1, np.inf)
    first = np.zeros(1, np.int64)
    no_figures = np.zeros(0)
    no_sites = np.zeros(0, np.int64)
    return Problem(
        distance=1 - np.eye(3),
        demand=np.ones((1, 2)),
        probability=np.ones(1),
        must_open=np.ones(1, bool),
        options=Options(first, two, zero, zero, zero, zero, zero),
        lanes=Lanes(no_sites, no_sites, no_figures, no_figures, no_figures),
        fleet=Fleet(
            capacity=two,
            count=np.ones(1, np.int64),
            cost=np.ones((1, 4)),
            emissions=np.zeros((1, 4)),
        ),
        carbon=Carbon(first, unlimited, unlimited),
        open_depots=(0, 1),
        open_plants=(0, 0),
        delivery_risk=FreightRisk(0.0, np.zeros(3)),
        supply_risk=FreightRisk(0.0, no_figures),
        constant=0.0,
    )
