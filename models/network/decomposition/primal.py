"""The `primal-decomposition` method of Wu et al.: column generation by depot in both stages."""

import heapq
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from greenlane.models.network.decomposition.benders import Found, benders
from greenlane.models.network.decomposition.columns import ColumnGeneration
from greenlane.models.network.decomposition.depots import Depots
from greenlane.models.network.decomposition.interim import PlanToSend
from greenlane.models.network.decomposition.stages import Block, Solution, Stages
from greenlane.models.network.decomposition.template import Template
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.warm import OutOfTime, Unsettled, thread_pool
from greenlane.schemas.plan import Control, Progress

# The first stage's master needs about as many plans as it has rows, so it sees only this many scenarios.
_REPRESENTATIVES = 6
_MOST_CANDIDATES = 200
# Nodes in a row that may fail to improve the design.
_PATIENCE = 150
# A dive rounds a fraction up from here.
_ROUND_UP = 0.3
_BOUND_SHARE = 0.2
_ROUGH = 1e-3
_EXACT = 1e-9

# The lower and upper bounds of every column.
_Bounds = tuple[Floats, Floats]


def primal_decomposition(template: Template, control: Control, to_send: PlanToSend) -> Found:
    """The heuristic's best solution, with the bound of the relaxation."""
    relaxed = relaxation_bound(template, control.part(_BOUND_SHARE, "bounding"))
    if relaxed.infeasible:
        return relaxed
    with thread_pool(control) as pool:
        search = _Search(template, control, pool, relaxed.bound, to_send)
        with suppress(OutOfTime):
            search.run()
    reason = "column generation found no design that suits every scenario; benders finds one or proves there is none"
    return Found(search.solution, relaxed.bound, reason=reason if control.remaining() else None)


def relaxation_bound(template: Template, control: Control) -> Found:
    """The bound of Wu et al.: the whole problem, with depots allowed to open in part."""
    first = template.stages.first
    integer = first.integer.copy()
    integer[Depots(template).integers] = False
    relaxed = replace(template.stages, first=replace(first, integer=integer))
    no_start = np.full(len(integer), np.nan)
    found = benders(relaxed, template.network.settings.solver, control, no_start, thorough=False)
    return Found(bound=found.bound, infeasible=found.infeasible)


class _Search:
    """Designs for a few representative scenarios, and tries each design on all of them."""

    def __init__(
        self, template: Template, control: Control, pool: ThreadPoolExecutor, bound: float | None, to_send: PlanToSend
    ) -> None:
        self.stages: Stages = template.stages
        (self.block,) = self.stages.blocks
        self.depots = Depots(template)
        self.control = control
        self.pool = pool
        self.objective = np.inf
        self.bound = bound
        self.solution: Solution | None = None
        self._gap = max(template.network.settings.solver.gap, _EXACT)
        self._width = len(self.stages.first.cost)
        self._to_send = to_send

    def run(self) -> None:
        """Search, and search again with any scenario that a design failed in. Raises `OutOfTime`."""
        seen, weights = _representatives(self.block)
        while True:
            missed = self._first_stage(seen, weights)
            if missed is None or missed in seen:
                return
            seen = np.append(seen, missed)
            weights = np.append(weights, 0.0)

    def _first_stage(self, seen: Ints, weights: Floats) -> int | None:
        """Branch over the master of the scenarios `seen`, pricing at each node. Returns any that a design fails in."""
        matrix = self.stages.with_demand(0, self.block.demand[seen], weights).extensive()
        owners = self.depots.owners(matrix, len(seen))
        master = ColumnGeneration(matrix, owners, self.depots.choices, self.control)
        tie_breaker = count(1)
        cutoff = np.inf
        fruitless = 0
        waiting = [(-np.inf, 0, (matrix.lower, matrix.upper))]
        while waiting and fruitless < _PATIENCE:
            inherited, _, node = heapq.heappop(waiting)
            if inherited >= cutoff:
                break
            # Dive until the design is whole.
            while (bound := self._relax(master, node, cutoff)) < cutoff:
                values = master.solution()
                if self.solution is not None:
                    fruitless += 1
                column = self._fractional(values)
                if column is not None:
                    node, other = _split(node, column, values[column])
                    heapq.heappush(waiting, (bound, next(tie_breaker), other))
                    continue
                cutoff = master.objective - self._gap * abs(master.objective)
                fruitless = 0
                rounded = np.where(matrix.integer, np.round(values), values)
                first = rounded[: self._width]
                second = self._try(first)
                if isinstance(second, int):
                    return second
                master.adopt(np.concatenate([first, second[seen].ravel()]))
                break
        return None

    def _relax(self, master: ColumnGeneration, node: _Bounds, cutoff: float) -> float:
        """A node's bound: rough, unless its design is whole."""
        self._report()
        bound = _converge(master, node, _ROUGH, cutoff)
        if bound < cutoff and self._fractional(master.solution()) is None:
            return _converge(master, node, _EXACT, cutoff)
        return bound

    def _report(self) -> None:
        if self.solution is None:
            self.control.report(Progress("pricing", bound=self.bound))
        else:
            plan = self._to_send(self.solution, self.bound)
            self.control.report(Progress("pricing", self.objective, self.bound, plan))

    def _try(self, first: Floats) -> Floats | int:
        """Every scenario's flows under a first stage, or the number of a scenario that has none."""
        by_scenario = list(self.pool.map(partial(self._second_stage, first), self.block.demand))
        for scenario, flows in enumerate(by_scenario):
            if flows is None:
                return scenario
        second = np.array(by_scenario)
        solution = Solution(first, [second])
        objective = self.stages.objective(solution)
        if objective < self.objective:
            self.objective = objective
            self.solution = solution
        return second

    def _fractional(self, values: Floats) -> int | None:
        """The column to branch on: the most fractional of the coarsest decisions that are not whole."""
        first = values[: self._width]
        distance = np.abs(first - np.round(first)) * self.stages.first.integer
        if distance.max() < _EXACT:
            return None
        priority = np.where(distance < _EXACT, -np.inf, distance - self.depots.fineness)
        return int(np.argmax(priority))

    def _second_stage(self, first: Floats, demand: Floats) -> Floats | None:
        """One scenario's flows under a first stage, or None if it has none."""
        alone = self.stages.with_demand(0, demand[None], np.ones(1))
        matrix = replace(alone, cvar_weight=0.0).extensive()
        scenario_rows = slice(len(self.stages.first.row_lower), None)
        matrix = replace(
            matrix,
            lower=np.concatenate([first, matrix.lower[self._width :]]),
            upper=np.concatenate([first, matrix.upper[self._width :]]),
            rows=matrix.rows[scenario_rows],
            row_lower=matrix.row_lower[scenario_rows],
            row_upper=matrix.row_upper[scenario_rows],
            lazy=matrix.lazy[scenario_rows],
        )
        owners = self.depots.owners(matrix, 1)
        master = ColumnGeneration(matrix, owners, self.depots.choices, self.control)
        bound = _converge(master, (matrix.lower, matrix.upper), _EXACT)
        if not np.isfinite(bound):
            return None
        return master.solution()[self._width :]


def _converge(master: ColumnGeneration, node: _Bounds, gap: float, cutoff: float = np.inf) -> float:
    try:
        return master.converge(*node, gap, cutoff)
    except Unsettled:
        # The reported bound does not rest on this search, so an LP at the edge of feasibility may count as beyond it.
        return np.inf


def _split(node: _Bounds, column: int, value: float) -> tuple[_Bounds, _Bounds]:
    """Both branches, the one to dive into first. Opening too much is safer than too little."""
    lower, upper = node
    lowered = upper.copy()
    lowered[column] = np.floor(value)
    raised = lower.copy()
    raised[column] = np.ceil(value)
    down = (lower, lowered)
    up = (raised, upper)
    if value % 1 > _ROUND_UP:
        return up, down
    return down, up


def _representatives(block: Block) -> tuple[Ints, Floats]:
    """Forward selection: add the scenario that brings the set nearest to all, and let each stand for its nearest."""
    demand = block.demand
    scenarios = len(demand)
    if scenarios <= _REPRESENTATIVES:
        return np.arange(scenarios), block.probability
    evenly_spread = np.linspace(0, scenarios - 1, min(scenarios, _MOST_CANDIDATES))
    candidates = np.unique(evenly_spread.astype(np.int64))
    distances = np.empty((len(candidates), scenarios))
    for place, candidate in enumerate(candidates):
        distances[place] = np.abs(demand - demand[candidate]).sum(axis=1)

    picked = []
    nearest = np.full(scenarios, np.inf)
    for _ in range(_REPRESENTATIVES):
        mean_distances = np.minimum(distances, nearest) @ block.probability
        best = int(np.argmin(mean_distances))
        picked.append(best)
        nearest = np.minimum(nearest, distances[best])
    representative = distances[picked].argmin(axis=0)
    weights = np.bincount(representative, block.probability, _REPRESENTATIVES)
    return candidates[picked], weights.astype(np.float64)
