"""The `benders` method."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from greenlane.models.network.decomposition.interim import PlanToSend, send_nothing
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
_ROUGH_PHASE = "designing for the mean"


@dataclass(frozen=True)
class Found:
    """How a decomposition ended."""

    solution: Solution | None = None
    bound: float | None = None
    infeasible: bool = False
    reason: str | None = None


def benders(
    stages: Stages,
    solver: Solver,
    control: Control,
    start: Floats,
    *,
    thorough: bool,
    to_send: PlanToSend = send_nothing,
) -> Found:
    """Minimise the stages' objective. `start` suggests a first stage, NaN where it has no value.

    `thorough` spends a share of the time on the mean scenario's MILP first. With many binaries that is worth it,
    since diving on cuts alone then finds poor plans.
    """
    best: Solution | None = None
    bounds: list[float] = []
    for eased in (*easings(stages), stages):
        hint = start if best is None else best.first
        found = _branch_and_cut(eased, solver, control, hint, thorough, to_send)
        if found.infeasible and best is None:
            return found
        if found.bound is not None:
            bounds.append(found.bound)
        solutions = [solution for solution in (found.solution, best) if solution is not None]
        best = min(solutions, key=stages.objective, default=None)
        objective = None if best is None else stages.objective(best)
        if within_gap(objective, max(bounds, default=None), solver.gap) or not control.remaining():
            break
    return Found(best, max(bounds, default=None))


def _branch_and_cut(
    stages: Stages, solver: Solver, control: Control, start: Floats, thorough: bool, to_send: PlanToSend
) -> Found:
    """Start from the mean scenario's relaxation and designs, then search the tree."""
    mean = stages.averaged().extensive()
    width = len(stages.first.cost)
    rows, _ = tighten(mean, control)
    relaxation = highs.load(mean, rows, relaxed=True)
    relaxed = highs.run_lp(relaxation, control.remaining())
    if relaxed.values is None or relaxed.objective is None:
        return Found(infeasible=relaxed.infeasible)

    loose = solver.model_copy(update={"gap": max(solver.gap, _ROUGH_GAP)})
    # First incumbents: the suggested design, and one that agrees with the relaxation wherever that is whole.
    suggested = np.full(len(mean.cost), np.nan)
    suggested[:width] = start
    partial_designs = (suggested, whole_part(relaxed.values))
    with thread_pool(control) as pool, suppress(OutOfTime):
        recourse = Recourse(stages, control, pool)
        size = abs(relaxed.objective - stages.first.offset)
        master = Master(stages, recourse.linked, size, control)
        tree = Tree(master, recourse, solver.gap, relaxed.objective, relaxed.values[:width], to_send)
        for design in partial_designs:
            if np.isnan(design).all():
                continue
            completed = complete(mean, rows, design, loose, control)
            if completed.values is not None:
                tree.offer(completed.values[:width])
        if thorough or tree.solution is None:
            aim = solver if stages.equal_their_mean else loose
            _design_for_the_mean(tree, aim, control.part(_ROUGH_SHARE, _ROUGH_PHASE))
        tree.search()
    if np.isinf(tree.bound):
        return Found(infeasible=True)
    return Found(tree.solution, float(tree.bound))


def _design_for_the_mean(tree: Tree, solver: Solver, control: Control) -> None:
    """Solve for the mean scenario's cost, adding as constraints the scenarios that its design fails in.

    Each of these problems is a relaxation, so it bounds the whole as well.
    """
    stages = tree.stages
    reduced = stages.averaged()
    while control.remaining():
        brief = control.part(0.5, _ROUGH_PHASE)
        brief = replace(brief, report=lambda _: tree.report(_ROUGH_PHASE))
        rough = solve_matrix(reduced.extensive(), solver, brief)
        if rough.infeasible:
            tree.raise_bound(np.inf)
        elif rough.bound is not None:
            tree.raise_bound(rough.bound)
        if rough.values is None:
            return
        first = rough.values[: len(stages.first.cost)]
        cuts = tree.offer(first)
        if cuts.feasible.all():
            return

        infeasibility = cuts.heights(first[tree.recourse.linked])
        worst = int(np.argmax(np.where(cuts.feasible, -np.inf, infeasibility)))
        number = stages.block_of[worst]
        block = reduced.blocks[number]
        demand = stages.demand_of(worst)
        # Failing in a scenario that it was designed for is rounding, which another round would only repeat.
        if (block.demand == demand).all(axis=1).any():
            return
        demands = np.vstack([block.demand, demand])
        probabilities = np.append(block.probability, 0.0)
        reduced = reduced.with_demand(number, demands, probabilities)
