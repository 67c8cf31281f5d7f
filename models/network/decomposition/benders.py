"""The `benders` method."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from greenlane.models.network.decomposition.master import Master
from greenlane.models.network.decomposition.recourse import Recourse
from greenlane.models.network.decomposition.stages import Stages
from greenlane.models.network.decomposition.tree import Tree
from greenlane.models.network.decomposition.warm import OutOfTime
from greenlane.models.solver import highs
from greenlane.models.solver.matrix import Vector
from greenlane.models.solver.milp import part_of, solve_matrix
from greenlane.schemas.plan import Control
from greenlane.schemas.settings import Solver

# The design for the mean scenario is only a first incumbent, so it gets a loose gap and a part of the time.
_MEAN_GAP = 0.005
_MEAN_SHARE = 0.3


@dataclass(frozen=True)
class Found:
    """How a decomposition ended. `solution` holds the first stage and a row for each scenario."""

    solution: tuple[Vector, Vector] | None = None
    bound: float | None = None
    infeasible: bool = False
    reason: str | None = None


def benders(stages: Stages, solver: Solver, control: Control, start: Vector) -> Found:
    """`start` suggests a first stage, NaN where it has no value."""
    mean, width = stages.averaged().extensive(), len(stages.first.cost)
    hint = np.r_[start, np.full(len(stages.cost), np.nan)]
    if len(stages.demand) == 1:
        # The mean scenario is the whole problem, so nothing is left to cut.
        whole = solve_matrix(mean, solver, control, hint)
        solution = None if whole.values is None else (whole.values[:width], whole.values[None, width:])
        return Found(solution, whole.bound, whole.infeasible)
    relaxed = highs.run_lp(highs.load(mean, ~mean.optional, relaxed=True), control.remaining())
    if relaxed.values is None or relaxed.objective is None:
        return Found(infeasible=relaxed.infeasible)
    loose = solver.model_copy(update={"gap": max(solver.gap, _MEAN_GAP)})
    rough = solve_matrix(mean, loose, part_of(control, _MEAN_SHARE, "designing for the mean"), hint)
    if rough.infeasible:
        return Found(infeasible=True)

    with ThreadPoolExecutor(control.threads, "scenarios") as pool:
        recourse = Recourse(stages, control, pool)
        size = (relaxed.objective if rough.objective is None else rough.objective) - mean.offset
        master = Master(stages, recourse.linked, abs(size), control)
        bound = relaxed.objective if rough.bound is None else max(relaxed.objective, rough.bound)
        tree = Tree(master, recourse, solver.gap, bound, relaxed.values[:width])
        with suppress(OutOfTime):
            if rough.values is not None:
                tree.offer(rough.values[:width])
            tree.search()
    return Found(infeasible=True) if np.isinf(tree.bound) else Found(tree.solution, float(tree.bound))
