"""Runs every scenario under one first stage, giving its cost and how that changes with the first stage."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import methodcaller

import numpy as np
from scipy import sparse

from greenlane.models.network.decomposition.penalties import cost_unit
from greenlane.models.network.decomposition.stages import Block, Stages, selection
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.warm import WarmLp
from greenlane.schemas.plan import Control

# Small scenarios share one LP of about this many columns, which spreads the fixed cost of a solve.
_BATCH_COLUMNS = 2500


@dataclass(frozen=True)
class BendersCuts:
    """For each scenario, a plane constant + slope·x over the linked columns.

    Where the scenario was `feasible` it is an optimality cut, which lies below the scenario's cost. Elsewhere it is a
    feasibility cut, which lies below the scenario's infeasibility, so no feasible first stage makes it positive.
    """

    constant: Floats
    slope: Floats
    feasible: Flags

    def heights(self, linked: Floats) -> Floats:
        """Each cut's value where the linked columns have these values."""
        return self.constant + self.slope @ linked


class Recourse:
    """The scenarios' LPs, which stay warm from one first stage to the next."""

    def __init__(self, stages: Stages, control: Control, pool: ThreadPoolExecutor) -> None:
        self._map = pool.map if control.threads > 1 else map
        # The first-stage columns that any scenario depends on.
        self.linked = _linked_columns(stages)
        unit = cost_unit(stages)
        self._batches_by_block: list[list[_Batch]] = []
        for block in stages.blocks:
            shared = _Shared(block, self.linked, unit, control)
            batch_size = max(1, _BATCH_COLUMNS // len(block.cost))
            demands = np.array_split(block.demand, math.ceil(len(block.demand) / batch_size))
            self._batches_by_block.append([_Batch(shared, demand) for demand in demands])

    def evaluate(self, first: Floats) -> BendersCuts:
        """Solve every scenario under this first stage. Raises `OutOfTime`."""
        batches = chain.from_iterable(self._batches_by_block)
        parts: list[BendersCuts] = list(self._map(methodcaller("evaluate", first), batches))
        return BendersCuts(
            constant=np.concatenate([part.constant for part in parts]),
            slope=np.concatenate([part.slope for part in parts]),
            feasible=np.concatenate([part.feasible for part in parts]),
        )

    def values(self) -> list[Floats]:
        """For each block, its scenarios' solutions, after an evaluation that found them all feasible."""
        return [np.concatenate([batch.values() for batch in batches]) for batches in self._batches_by_block]


def _linked_columns(stages: Stages) -> Ints:
    used = []
    for block in stages.blocks:
        used.append(block.by_design.indices)
        used.append(block.variable_bounds.switch)
        used.append(np.flatnonzero(block.design_cost))
    return np.unique(np.concatenate(used)).astype(np.int64)


class _Shared:
    """What the batches of one block have in common."""

    def __init__(self, block: Block, linked: Ints, unit: float, control: Control) -> None:
        self.block = block
        self.unit = unit
        self.control = control
        self.design_cost = block.design_cost[linked]

        # The columns that have variable upper bounds, where each one's bounds begin, and whose each bound is.
        bounds = block.variable_bounds
        self.bounded, self.first_bound, self.place_of_bound = np.unique(
            bounds.column, return_index=True, return_inverse=True
        )

        # These carry duals over to the scenario's columns, and to the linked columns.
        self.rows_to_columns = block.rows.T.tocsr()
        self.rows_to_design = block.by_design[:, linked].T.tocsr()
        switches = np.searchsorted(linked, bounds.switch)
        self.bounds_to_design = selection(switches, len(linked)).T.tocsr()


class _ScenarioLp(WarmLp):
    """Passes on only the bounds and sides that have changed, since HiGHS sorts and checks all that it is given."""

    def __init__(self, cost: Floats, rows: sparse.sparray, row_lower: Floats, row_upper: Floats) -> None:
        self._upper = np.full(len(cost), np.inf)
        self._row_lower = row_lower
        self._row_upper = row_upper
        super().__init__(cost, np.zeros(len(cost)), self._upper, rows, (row_lower, row_upper))

    def update(self, upper: Floats, row_lower: Floats, row_upper: Floats) -> None:
        """Give the first few columns these upper bounds, and all rows these sides."""
        columns = np.flatnonzero(upper != self._upper[: len(upper)])
        self.set_bounds(np.zeros(len(columns)), upper[columns], columns)
        rows = np.flatnonzero((row_lower != self._row_lower) | (row_upper != self._row_upper))
        self.set_sides(row_lower[rows], row_upper[rows], rows)
        self._upper = upper
        self._row_lower = row_lower
        self._row_upper = row_upper


class _Batch:
    """Some scenarios of one block side by side in one LP. Arrays have a row for each scenario."""

    def __init__(self, shared: _Shared, demand: Floats) -> None:
        self.shared = shared
        self.block = shared.block
        self.count = len(demand)
        self.row_lower, self.row_upper, self.upper = self.block.bounds(demand)
        self.offsets = self.block.offsets(demand)
        self.factor = self.block.variable_bounds.factors_within(self.upper)

    @cached_property
    def lp(self) -> _ScenarioLp:
        """Minimises the scenarios' costs."""
        cost = np.tile(self.block.cost / self.shared.unit, self.count)
        return self._load(cost, [])

    @cached_property
    def elastic(self) -> _ScenarioLp:
        """Minimises the violation of the rows."""
        height = self.row_lower.size
        slack = sparse.eye_array(height, format="csr")
        cost = np.concatenate([np.zeros(self.upper.size), np.ones(2 * height)])
        return self._load(cost, [slack, -slack])

    def _load(self, cost: Floats, slacks: list[sparse.csr_array]) -> _ScenarioLp:
        scenarios = sparse.block_diag([self.block.rows] * self.count)
        rows = sparse.hstack([scenarios, *slacks])
        return _ScenarioLp(cost, rows, self.row_lower.ravel(), self.row_upper.ravel())

    def values(self) -> Floats:
        return self.lp.values().reshape(self.count, -1)

    def evaluate(self, first: Floats) -> BendersCuts:
        """A cut for each scenario. If one of them is infeasible, all get feasibility cuts."""
        shared = self.shared
        shift = self.block.by_design @ first
        switches = np.clip(first[self.block.variable_bounds.switch], 0, 1)
        allowed = self.factor * switches
        upper = self.upper.copy()
        upper[:, shared.bounded] = np.minimum.reduceat(allowed, shared.first_bound, axis=1)

        feasible = self._solve(self.lp, shift, upper)
        if feasible:
            duals = self.lp.duals() * shared.unit
            constant, slope = self._planes(duals, self.block.cost, allowed, upper)
            constant += self.offsets
            slope += shared.design_cost
        elif self._solve(self.elastic, shift, upper):
            no_cost = np.zeros(len(self.block.cost))
            constant, slope = self._planes(self.elastic.duals(), no_cost, allowed, upper)
        else:
            raise RuntimeError("HiGHS could not measure how infeasible a scenario is")
        return BendersCuts(constant, slope, np.full(self.count, feasible))

    def _planes(self, duals: Floats, cost: Floats, allowed: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The dual objective as a constant and a slope in the linked columns.

        It comes from weak duality, so it is valid however loosely the LP was solved. `allowed` is the value of each
        variable upper bound, and `upper` the tightest bound of each column.
        """
        shared = self.shared
        duals = duals.reshape(self.count, -1)
        sides = np.where(duals > 0, self.row_lower, self.row_upper)
        duals[np.isinf(sides)] = 0
        reduced_costs = cost - (shared.rows_to_columns @ duals.T).T
        savings = np.minimum(reduced_costs, 0)

        # A column's saving is shared equally among its variable upper bounds that bind.
        binds = allowed <= upper[:, self.block.variable_bounds.column]
        ties = np.add.reduceat(binds.astype(float), shared.first_bound, axis=1)
        shares = savings[:, shared.bounded] / ties
        by_bound = shares[:, shared.place_of_bound] * binds * self.factor
        slope = shared.bounds_to_design @ by_bound.T - shared.rows_to_design @ duals.T

        savings[:, shared.bounded] = 0
        from_rows = (duals * _finite(sides)).sum(axis=1)
        from_bounds = (savings * _finite(upper)).sum(axis=1)
        return from_rows + from_bounds, slope.T

    def _solve(self, lp: _ScenarioLp, shift: Floats, upper: Floats) -> bool:
        row_lower = self.row_lower - shift
        row_upper = self.row_upper - shift
        lp.update(upper.ravel(), row_lower.ravel(), row_upper.ravel())
        return lp.solve(self.shared.control)


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), 0.0, values)
