"""The `primal-decomposition` method of Wu et al.: column generation by depot in both stages."""

import heapq
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from greenlane.models.network.decomposition.benders import Found, benders
from greenlane.models.network.decomposition.columns import ColumnGeneration
from greenlane.models.network.decomposition.depots import Depots
from greenlane.models.network.decomposition.stages import Block, Solution, Stages
from greenlane.models.network.decomposition.template import Template
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.warm import OutOfTime, Unsettled, thread_pool
from greenlane.schemas.plan import Control, Progress
from greenlane.schemas.settings import Solver

# The first stage's master needs about as many plans as it has rows, so it sees only this many scenarios.
_REPRESENTATIVES = 6
# Nodes in a row that may fail to improve the design.
_PATIENCE = 150
_ROUND_UP = 0.3
_BOUND_SHARE = 0.2
_ROUGH = 1e-3
_EXACT = 1e-9


def primal_decomposition(template: Template, control: Control) -> Found:
    solver = template.network.settings.solver
    relaxed = relaxation_bound(template, control.part(_BOUND_SHARE, "bounding"))
    if relaxed.infeasible:
        return relaxed
    with thread_pool(control) as pool:
        search = _Search(template.stages, Depots(template), solver, control, pool, relaxed.bound)
        with suppress(OutOfTime):
            search.run()
    reason = "column generation found no design that suits every scenario; benders finds one or proves there is none"
    return Found(search.solution, relaxed.bound, reason=reason if control.remaining() else None)


def relaxation_bound(template: Template, control: Control) -> Found:
    """The bound of Wu et al.: the whole problem, with depots allowed to open in part."""
    stages = template.stages
    first = template.stages.first
    integer = first.integer.copy()
    integer[Depots(template).integers] = False
    relaxed = replace(stages, first=replace(first, integer=integer))
    found = benders(relaxed, template.network.settings.solver, control, np.full(len(integer), np.nan), thorough=False)
    return Found(bound=found.bound, infeasible=found.infeasible)


class _Search:
    def __init__(
        self,
        stages: Stages,
        depots: Depots,
        solver: Solver,
        control: Control,
        pool: ThreadPoolExecutor,
        bound: float | None,
    ) -> None:
        self.stages = stages
        self.depots = depots
        self.solver = solver
        self.control = control
        self.pool = pool
        self.objective = np.inf
        self.bound = bound
        self.solution: Solution | None = None
        (self.block,) = stages.blocks
        self._width = len(stages.first.cost)

    def run(self) -> None:
        seen, weights = _representatives(self.block)
        while (missed := self._first_stage(seen, weights)) is not None and missed not in seen:
            seen = np.r_[seen, missed]
            weights = np.r_[weights, 0.0]

    def _first_stage(self, seen: Ints, weights: Floats) -> int | None:
        """Branch over the master of the scenarios `seen`, pricing at each node. Returns any that a design fails in."""
        matrix = self.stages.with_demand(0, self.block.demand[seen], weights).extensive()
        master = ColumnGeneration(matrix, self.depots.owners(matrix, len(seen)), self.depots.choices, self.control)
        order = count(1)
        cutoff = np.inf
        fruitless = 0
        waiting = [(-np.inf, 0, matrix.lower, matrix.upper)]
        while waiting and waiting[0][0] < cutoff and fruitless < _PATIENCE:
            _, _, lower, upper = heapq.heappop(waiting)
            while (bound := self._relax(master, lower, upper, cutoff)) < cutoff:
                values = master.solution()
                fruitless += self.solution is not None
                if (column := self._fractional(values)) is not None:
                    (lower, upper), other = _split(lower, upper, column, values[column])
                    heapq.heappush(waiting, (bound, next(order), *other))
                    continue
                cutoff = master.objective - max(self.solver.gap, _EXACT) * abs(master.objective)
                fruitless = 0
                first = np.where(matrix.integer, np.round(values), values)[: self._width]
                second = self._try(first)
                if isinstance(second, int):
                    return second
                master.adopt(np.r_[first, second[seen].ravel()])
                break
        return None

    def _relax(self, master: ColumnGeneration, lower: Floats, upper: Floats, cutoff: float) -> float:
        """A node's bound: rough, unless its design is whole."""
        self.control.report(Progress("pricing", self.objective if self.solution else None, self.bound))
        bound = _converge(master, lower, upper, _ROUGH, cutoff)
        if bound < cutoff and self._fractional(master.solution()) is None:
            return _converge(master, lower, upper, _EXACT, cutoff)
        return bound

    def _try(self, first: Floats) -> Floats | int:
        """Every scenario's flows under a first stage, or the number of a scenario that has none."""
        second = list(self.pool.map(lambda demand: self._second_stage(first, demand), self.block.demand))
        if missed := [scenario for scenario, flows in enumerate(second) if flows is None]:
            return missed[0]
        plans = np.array(second)
        solution = Solution(first, [plans])
        if (objective := self.stages.objective(solution)) < self.objective:
            self.objective = objective
            self.solution = solution
        return plans

    def _fractional(self, values: Floats) -> int | None:
        """The column to branch on: the most fractional of the coarsest decisions that are not whole."""
        distance = np.abs(values - np.round(values))[: self._width] * self.stages.first.integer
        if distance.max() < _EXACT:
            return None
        return int(np.argmax(np.where(distance < _EXACT, -np.inf, distance - self.depots.fineness)))

    def _second_stage(self, first: Floats, demand: Floats) -> Floats | None:
        """One scenario's flows under a first stage, or None if it has none."""
        matrix = replace(self.stages.with_demand(0, demand[None], np.ones(1)), cvar_weight=0.0).extensive()
        own = len(self.stages.first.row_lower)
        matrix = replace(
            matrix,
            lower=np.r_[first, matrix.lower[self._width :]],
            upper=np.r_[first, matrix.upper[self._width :]],
            rows=matrix.rows[own:],
            row_lower=matrix.row_lower[own:],
            row_upper=matrix.row_upper[own:],
            optional=matrix.optional[own:],
        )
        owner = self.depots.owners(matrix, 1)
        master = ColumnGeneration(matrix, owner, self.depots.choices, self.control)
        feasible = np.isfinite(_converge(master, matrix.lower, matrix.upper, _EXACT))
        return master.solution()[self._width :] if feasible else None


def _converge(master: ColumnGeneration, lower: Floats, upper: Floats, gap: float, cutoff: float = np.inf) -> float:
    try:
        return master.converge(lower, upper, gap, cutoff)
    except Unsettled:
        # The reported bound does not rest on this search, so an LP at the edge of feasibility may count as beyond it.
        return np.inf


def _split(lower: Floats, upper: Floats, column: int, value: float) -> list[tuple[Floats, Floats]]:
    """The bounds of both branches, the one to dive into first. Opening too much is safer than too little."""
    below = upper.copy()
    above = lower.copy()
    below[column] = np.floor(value)
    above[column] = np.ceil(value)
    return [(above, upper), (lower, below)] if value % 1 > _ROUND_UP else [(lower, below), (above, upper)]


def _representatives(block: Block) -> tuple[Ints, Floats]:
    """Forward selection: add the scenario that brings the set nearest to all, and let each stand for its nearest."""
    demand = block.demand
    probability = block.probability
    if len(demand) <= _REPRESENTATIVES:
        return np.arange(len(demand)), probability
    candidates = np.unique(np.linspace(0, len(demand) - 1, min(len(demand), 200)).astype(np.int64))
    distances = np.array([np.abs(demand - demand[candidate]).sum(axis=1) for candidate in candidates])
    picked = []
    nearest = np.full(len(demand), np.inf)
    for _ in range(_REPRESENTATIVES):
        picked.append(int(np.argmin(np.minimum(distances, nearest) @ probability)))
        nearest = np.minimum(nearest, distances[picked[-1]])
    weights = np.bincount(distances[picked].argmin(axis=0), probability, _REPRESENTATIVES)
    return candidates[picked], weights.astype(np.float64)
