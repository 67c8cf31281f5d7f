"""The `milp` method: the compact model with arcs, solved whole."""

from functools import partial

import numpy as np
from pyomo.common.gc_manager import PauseGC

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.routing.data.problem import Problem
from greenlane.models.routing.data.routes import Routes
from greenlane.models.routing.data.solution import Incumbent, WarmStart
from greenlane.models.routing.milp.arcs import Arcs
from greenlane.models.routing.milp.compact import CompactModel
from greenlane.models.solver.milp import solve_milp
from greenlane.schemas.plan import Control
from greenlane.schemas.settings import Solver


def arc_model(problem: Problem, scheme: Scheme) -> CompactModel[Arcs]:
    """The whole problem as one MILP."""
    return CompactModel(problem, scheme, partial(Arcs, by_site=scheme.by_site))


def solve_arc_model(
    problem: Problem, scheme: Scheme, solver: Solver, control: Control, start: WarmStart | None
) -> Incumbent:
    """The best plan and bound that the solver finds in time."""
    with PauseGC():
        compact = arc_model(problem, scheme)
    if start is not None:
        compact.suggest(start.design)
    outcome = solve_milp(compact.model, solver, control)
    incumbent = Incumbent()
    if outcome.objective is not None:
        routes = Routes.concatenate([arcs.routes() for arcs in compact.deliveries])
        incumbent.solution = compact.solution(outcome.objective, routes)
    if outcome.infeasible:
        incumbent.bound = np.inf
    elif outcome.bound is not None:
        incumbent.bound = outcome.bound
    return incumbent
