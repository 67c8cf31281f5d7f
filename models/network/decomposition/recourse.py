"""Runs every scenario under one first stage, giving its cost and how that changes with the first stage."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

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
        self._pool = pool if control.threads > 1 else None
        used = [
            columns
            for block in stages.blocks
            for columns in (block.by_design.indices, block.gates.switch, np.flatnonzero(block.design_cost))
        ]
        # The first-stage columns that any scenario depends on.
        self.linked: Ints = np.unique(np.concatenate(used)).astype(np.int64)
        unit = cost_unit(stages)
        self._batches: list[list[_Batch]] = []
        for block in stages.blocks:
            shared = _Shared(block, self.linked, unit, control)
            size = max(1, _BATCH_COLUMNS // len(block.cost))
            shares = np.array_split(block.demand, -(-len(block.demand) // size))
            self._batches.append([_Batch(shared, demand) for demand in shares])

    def evaluate(self, first: Floats) -> Planes:
        batches = [batch for of_block in self._batches for batch in of_block]

        def run(batch: _Batch) -> tuple[Floats, Floats, Flags]:
            return batch.evaluate(first)

        parts = list(self._pool.map(run, batches) if self._pool else map(run, batches))
        return Planes(*(np.concatenate(part) for part in zip(*parts, strict=True)))

    def values(self) -> list[Floats]:
        """For each block, its scenarios' solutions, after an evaluation that priced them all."""
        return [
            np.concatenate([batch.lp.values().reshape(batch.count, -1) for batch in batches])
            for batches in self._batches
        ]


class _Shared:
    """What the batches of one block have in common."""

    def __init__(self, block: Block, linked: Ints, unit: float, control: Control) -> None:
        self.block = block
        self.unit = unit
        self.control = control
        gates = block.gates
        self.gated, self.first_gate, self.gate_of = np.unique(gates.column, return_index=True, return_inverse=True)
        self.design_cost = block.design_cost[linked]
        self.to_columns = block.rows.T.tocsr()
        self.rows_to_design = block.by_design[:, linked].T.tocsr()
        self.gates_to_design = selection(np.searchsorted(linked, gates.switch), len(linked)).T.tocsr()


class _Batch:
    """Some scenarios of one block side by side in one LP."""

    def __init__(self, shared: _Shared, demand: Floats) -> None:
        self.shared = shared
        self.block = shared.block
        self.count = len(demand)
        self.row_lower, self.row_upper, self.upper = self.block.bounds(demand)
        self.offsets = self.block.offsets(demand)
        self.factor = np.minimum(self.block.gates.factor, self.upper[:, self.block.gates.column])

    @cached_property
    def lp(self) -> WarmLp:
        return self._load(np.tile(self.block.cost / self.shared.unit, self.count), [])

    @cached_property
    def elastic(self) -> WarmLp:
        """Minimises the violation of the rows."""
        slack = sparse.eye_array(self.row_lower.size, format="csr")
        return self._load(np.r_[np.zeros(self.upper.size), np.ones(2 * self.row_lower.size)], [slack, -slack])

    def _load(self, cost: Floats, extra: list[sparse.csr_array]) -> WarmLp:
        rows = sparse.hstack([sparse.block_diag([self.block.rows] * self.count), *extra])
        sides = self.row_lower.ravel(), self.row_upper.ravel()
        return WarmLp(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), rows, sides)

    def evaluate(self, first: Floats) -> tuple[Floats, Floats, Flags]:
        shared = self.shared
        block = self.block
        shift = block.by_design @ first
        openings = self.factor * np.clip(first[block.gates.switch], 0, 1)
        upper = self.upper.copy()
        upper[:, shared.gated] = np.minimum.reduceat(openings, shared.first_gate, axis=1)
        priced = self._solve(self.lp, shift, upper)
        if not priced and not self._solve(self.elastic, shift, upper):
            raise RuntimeError("HiGHS could not measure how infeasible a scenario is")
        duals = (self.lp.duals() * shared.unit if priced else self.elastic.duals()).reshape(self.count, -1)

        # The plane comes from weak duality, so it is valid however loosely the LP was solved.
        sides = np.where(duals > 0, self.row_lower, self.row_upper)
        duals[np.isinf(sides)] = 0
        savings = np.minimum(block.cost * priced - (shared.to_columns @ duals.T).T, 0)
        binding = openings <= upper[:, block.gates.column]
        ties = np.add.reduceat(binding.astype(float), shared.first_gate, axis=1)
        by_gate = (savings[:, shared.gated] / ties)[:, shared.gate_of] * binding * self.factor
        slope = (shared.gates_to_design @ by_gate.T - shared.rows_to_design @ duals.T).T
        savings[:, shared.gated] = 0
        constant = (duals * _finite(sides)).sum(axis=1) + (savings * _finite(upper)).sum(axis=1)
        return constant + priced * self.offsets, slope + priced * shared.design_cost, np.full(self.count, priced)

    def _solve(self, lp: WarmLp, shift: Floats, upper: Floats) -> bool:
        lp.set_bounds(np.zeros(upper.size), upper.ravel())
        lp.set_sides((self.row_lower - shift).ravel(), (self.row_upper - shift).ravel())
        return lp.solve(self.shared.control)


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), 0.0, values)
