"""Runs every scenario under one first stage, giving its cost and how that changes with the first stage."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from greenlane.models.network.decomposition.stages import Stages, selection
from greenlane.models.solver.arrays import Flags, Floats
from greenlane.models.solver.warm import WarmLp, unit_of
from greenlane.schemas.plan import Control

# Small scenarios share one LP of about this many columns, which spreads the fixed cost of a solve.
_BATCH_COLUMNS = 2500


@dataclass(frozen=True)
class Planes:
    """For each scenario, a plane constant + slope·x over the linked columns.

    It lies below the scenario's cost where `priced`. Elsewhere it lies below the scenario's infeasibility, so no
    feasible first stage makes it positive.
    """

    constant: Floats
    slope: Floats
    priced: Flags


class Recourse:
    def __init__(self, stages: Stages, control: Control, pool: ThreadPoolExecutor) -> None:
        self.stages, self.control = stages, control
        self._map: Any = pool.map if control.threads > 1 else map
        gates = stages.gates
        # The first-stage columns that any scenario depends on.
        self.linked = np.union1d(stages.by_design.indices, gates.switch).astype(np.int64)
        self.unit = unit_of(stages.cost)
        self.gated, self.first_gate, self.gate_of = np.unique(gates.column, return_index=True, return_inverse=True)
        self.to_columns = stages.rows.T.tocsr()
        self.rows_to_design = stages.by_design[:, self.linked].T.tocsr()
        self.gates_to_design = selection(np.searchsorted(self.linked, gates.switch), len(self.linked)).T.tocsr()
        count = len(stages.demand)
        size = max(1, _BATCH_COLUMNS // len(stages.cost))
        self._batches = [_Batch(self, demand) for demand in np.array_split(stages.demand, -(-count // size))]

    def evaluate(self, first: Floats) -> Planes:
        shift = self.stages.by_design @ first
        switches = np.clip(first[self.stages.gates.switch], 0, 1)
        parts = list(self._map(lambda batch: batch.evaluate(shift, switches), self._batches))
        return Planes(*(np.concatenate(part) for part in zip(*parts, strict=True)))

    def values(self) -> Floats:
        """Each scenario's solution, after an evaluation that priced them all."""
        return np.concatenate([batch.lp.values() for batch in self._batches]).reshape(len(self.stages.demand), -1)


class _Batch:
    """Some scenarios side by side in one LP."""

    def __init__(self, owner: Recourse, demand: Floats) -> None:
        self.owner, self.stages, self.count = owner, owner.stages, len(demand)
        self.row_lower, self.row_upper, self.upper = self.stages.bounds(demand)
        self.factor = np.minimum(self.stages.gates.factor, self.upper[:, self.stages.gates.column])

    @cached_property
    def lp(self) -> WarmLp:
        return self._load(np.tile(self.stages.cost / self.owner.unit, self.count), [])

    @cached_property
    def elastic(self) -> WarmLp:
        """Minimises the violation of the rows."""
        slack = sparse.eye_array(self.row_lower.size)
        return self._load(np.r_[np.zeros(self.upper.size), np.ones(2 * self.row_lower.size)], [slack, -slack])

    def _load(self, cost: Floats, extra: list[Any]) -> WarmLp:
        rows = sparse.hstack([sparse.block_diag([self.stages.rows] * self.count), *extra])
        sides = self.row_lower.ravel(), self.row_upper.ravel()
        return WarmLp(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), rows, sides)

    def evaluate(self, shift: Floats, switches: Floats) -> tuple[Floats, Floats, Flags]:
        owner = self.owner
        openings, upper = self.factor * switches, self.upper.copy()
        upper[:, owner.gated] = np.minimum.reduceat(openings, owner.first_gate, axis=1)
        priced = self._solve(self.lp, shift, upper)
        if not priced and not self._solve(self.elastic, shift, upper):
            raise RuntimeError("HiGHS could not measure how infeasible a scenario is")
        duals = (self.lp.duals() * owner.unit if priced else self.elastic.duals()).reshape(self.count, -1)

        # The plane comes from weak duality, so it is valid however loosely the LP was solved.
        sides = np.where(duals > 0, self.row_lower, self.row_upper)
        duals[np.isinf(sides)] = 0
        savings = np.minimum(self.stages.cost * priced - (owner.to_columns @ duals.T).T, 0)
        binding = openings <= upper[:, self.stages.gates.column]
        ties = np.add.reduceat(binding.astype(float), owner.first_gate, axis=1)
        by_gate = (savings[:, owner.gated] / ties)[:, owner.gate_of] * binding * self.factor
        slope = (owner.gates_to_design @ by_gate.T - owner.rows_to_design @ duals.T).T
        savings[:, owner.gated] = 0
        constant = (duals * _finite(sides)).sum(axis=1) + (savings * _finite(upper)).sum(axis=1)
        return constant, slope, np.full(self.count, priced)

    def _solve(self, lp: WarmLp, shift: Floats, upper: Floats) -> bool:
        lp.set_bounds(np.zeros(upper.size), upper.ravel())
        lp.set_sides((self.row_lower - shift).ravel(), (self.row_upper - shift).ravel())
        return lp.solve(self.owner.control)


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), 0.0, values)
