"""The `benders` method."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from greenlane.models.network.decomposition.master import Master
from greenlane.models.network.decomposition.penalties import easings
from greenlane.models.network.decomposition.recourse import Recourse
from greenlane.models.network.decomposition.stages import Solution, Stages
from greenlane.models.network.decomposition.tree import Tree
from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.milp import complete, solve_matrix, tighten, whole_part
from greenlane.models.solver.warm import OutOfTime, thread_pool
from greenlane.schemas.plan import Control, within_gap
from greenlane.schemas.settings import Solver

# The design for the mean scenario is only a first incumbent, so it gets a loose gap.
_ROUGH_GAP = 0.01
_ROUGH_SHARE = 0.5


@dataclass(frozen=True)
class Found:
    """How a decomposition ended."""

    solution: Solution | None = None
    bound: float | None = None
    infeasible: bool = False
    reason: str | None = None


def benders(stages: Stages, solver: Solver, control: Control, start: Floats, *, thorough: bool) -> Found:
    """`start` suggests a first stage, NaN where it has no value.

    `thorough` spends a share of the time on the mean scenario's MILP first. With many binaries that is worth it,
    since diving on cuts alone then finds poor plans.
    """
    solutions: list[Solution] = []
    bounds: list[float] = []
    for eased in (*easings(stages), stages):
        found = _branch_and_cut(eased, solver, control, solutions[0].first if solutions else start, thorough)
        if found.infeasible and not solutions:
            return found
        bounds += [found.bound] if found.bound is not None else []
        solutions = sorted(filter(None, [found.solution, *solutions]), key=stages.objective)
        objective = stages.objective(solutions[0]) if solutions else None
        if within_gap(objective, max(bounds, default=None), solver.gap) or not control.remaining():
            break
    return Found(solutions[0] if solutions else None, max(bounds, default=None))


def _branch_and_cut(stages: Stages, solver: Solver, control: Control, start: Floats, thorough: bool) -> Found:
    mean = stages.averaged().extensive()
    width = len(stages.first.cost)
    hint = np.r_[start, np.full(len(mean.cost) - width, np.nan)]
    rows, _ = tighten(mean, control)
    relaxed = highs.run_lp(highs.load(mean, rows, relaxed=True), control.remaining())
    if relaxed.values is None or relaxed.objective is None:
        return Found(infeasible=relaxed.infeasible)
    loose = solver.model_copy(update={"gap": max(solver.gap, _ROUGH_GAP)})
    with thread_pool(control) as pool, suppress(OutOfTime):
        recourse = Recourse(stages, control, pool)
        master = Master(stages, recourse.linked, abs(relaxed.objective - stages.first.offset), control)
        tree = Tree(master, recourse, solver.gap, relaxed.objective, relaxed.values[:width])
        # First incumbents: the suggested design, and one that agrees with the relaxation wherever that is whole.
        for partial in (hint, whole_part(relaxed.values)):
            if (
                not np.isnan(partial).all()
                and (values := complete(mean, rows, partial, loose, control).values) is not None
            ):
                tree.offer(values[:width])
        if thorough or tree.solution is None:
            # With one scenario in each block, and no risk, the mean is the whole problem.
            aim = solver if len(stages.probability) == len(stages.blocks) and not stages.cvar_weight else loose
            _design_for_the_mean(tree, aim, control.part(_ROUGH_SHARE, "designing for the mean"))
        tree.search()
    return Found(infeasible=True) if np.isinf(tree.bound) else Found(tree.solution, float(tree.bound))


def _design_for_the_mean(tree: Tree, solver: Solver, control: Control) -> None:
    """Solve for the mean scenario's cost, adding as constraints the scenarios that its design fails in.

    Each of these problems is a relaxation, so it bounds the whole as well.
    """
    stages = tree.stages
    few = stages.averaged()
    while control.remaining():
        rough = solve_matrix(few.extensive(), solver, control.part(0.5, "designing for the mean"))
        tree.raise_bound(np.inf if rough.infeasible else -np.inf if rough.bound is None else rough.bound)
        if rough.values is None:
            return
        first = rough.values[: len(stages.first.cost)]
        planes = tree.offer(first)
        if planes.priced.all():
            return
        heights = planes.constant + planes.slope @ first[tree.recourse.linked]
        worst = int(np.argmax(np.where(planes.priced, -np.inf, heights)))
        number = stages.block_of[worst]
        block = few.blocks[number]
        demand = stages.demand_of(worst)
        # Failing in a scenario that it was designed for is rounding, which another round would only repeat.
        if (block.demand == demand).all(axis=1).any():
            return
        few = few.with_demand(number, np.r_[block.demand, demand[None]], np.r_[block.probability, 0])
