"""The compiled model, split into the first stage and one block for each set of scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from greenlane.models.network.rows import Variable
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.matrix import Matrix


@dataclass(frozen=True)
class Gates:
    """Rows of the form column ≤ factor × switch, sorted by column. Once the switch is known they are mere bounds."""

    column: Ints
    switch: Ints
    factor: Floats
    optional: Flags


@dataclass(frozen=True)
class Ceilings:
    """Bounds of the form column ≤ share × demand[want]."""

    column: Ints
    want: Ints
    share: Floats


class Solution(NamedTuple):
    first: Floats
    # For each block, a row for each of its scenarios.
    second: Sequence[Floats]


@dataclass(frozen=True)
class Block:
    """Scenarios that differ only in demand. Each has 0 ≤ x ≤ upper, the gates, the ceilings, and

    row_lower ≤ rows·x + by_design·(first stage) + by_demand·demand ≤ row_upper.

    It costs cost·x + design_cost·(first stage) + demand_cost·demand + constant, which is never negative.
    """

    variables: list[Variable]
    cost: Floats
    design_cost: Floats
    demand_cost: Floats
    constant: float
    upper: Floats
    rows: sparse.csr_array
    by_design: sparse.csr_array
    by_demand: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    gates: Gates
    ceilings: Ceilings
    demand: Floats  # one row for each scenario
    probability: Floats

    def bounds(self, demand: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of `demand`: the rows' lower and upper sides, and the columns' upper bounds."""
        shift = (self.by_demand @ demand.T).T
        ceilings = self.ceilings
        upper = np.tile(self.upper, (len(demand), 1))
        upper[:, ceilings.column] = np.minimum(upper[:, ceilings.column], ceilings.share * demand[:, ceilings.want])
        return self.row_lower - shift, self.row_upper - shift, upper

    def offsets(self, demand: Floats) -> Floats:
        """For each row of `demand`, the cost that no decision changes."""
        offsets: Floats = (demand * self.demand_cost).sum(axis=1) + self.constant
        return offsets

    def costs(self, first: Floats, second: Floats) -> Floats:
        """What each scenario costs."""
        costs: Floats = (second * self.cost).sum(axis=1) + self.design_cost @ first + self.offsets(self.demand)
        return costs

    def averaged(self) -> "Block":
        """One mean scenario, with the probability of all."""
        total = self.probability.sum()
        mean = np.average(self.demand, axis=0, weights=self.probability if total else None)
        return replace(self, demand=mean[None], probability=np.array([total]))

    def side_by_side(self) -> tuple[Matrix, sparse.csr_array]:
        """Each scenario in turn, with the gates as rows and its expected cost; and those rows' first-stage part."""
        gates = self.gates
        count = len(self.demand)
        row_lower, row_upper, upper = self.bounds(self.demand)
        each = sparse.eye_array(count)
        size = count * len(gates.column)
        factors = np.minimum(gates.factor, upper[:, gates.column]).ravel()
        places = np.arange(size), np.tile(gates.switch, count)
        switches = sparse.csr_array((-factors, places), (size, len(self.design_cost)))
        gated = selection(gates.column, len(self.cost))
        matrix = Matrix(
            cost=np.outer(self.probability, self.cost).ravel(),
            offset=float(self.probability @ self.offsets(self.demand)),
            lower=np.zeros(upper.size),
            upper=upper.ravel(),
            integer=np.zeros(upper.size, bool),
            rows=sparse.vstack([sparse.kron(each, self.rows, "csr"), sparse.kron(each, gated, "csr")], "csr"),
            row_lower=np.r_[row_lower.ravel(), np.full(size, -np.inf)],
            row_upper=np.r_[row_upper.ravel(), np.zeros(size)],
            optional=np.r_[np.zeros(row_lower.size, bool), np.tile(gates.optional, count)],
            variables=[],
            constraints=[],
        )
        return matrix, sparse.vstack([*[self.by_design] * count, switches], "csr")


@dataclass(frozen=True)
class Stages:
    """The scenarios are numbered block by block."""

    first: Matrix
    blocks: Sequence[Block]
    cvar_weight: float
    cvar_level: float

    @cached_property
    def probability(self) -> Floats:
        return np.concatenate([block.probability for block in self.blocks])

    @cached_property
    def block_of(self) -> Ints:
        """The number of each scenario's block."""
        return np.repeat(np.arange(len(self.blocks)), [len(block.demand) for block in self.blocks])

    def demand_of(self, scenario: int) -> Floats:
        block = self.block_of[scenario]
        demand: Floats = self.blocks[block].demand[scenario - np.searchsorted(self.block_of, block)]
        return demand

    def with_demand(self, number: int, demand: Floats, probability: Floats) -> "Stages":
        """The same, with other scenarios in the block of that number."""
        blocks = list(self.blocks)
        blocks[number] = replace(blocks[number], demand=demand, probability=probability)
        return replace(self, blocks=blocks)

    def tail(self, costs: Floats) -> Floats:
        """The weights under which the mean of `costs` is their CVaR."""
        return tail_weights(costs, self.probability, self.cvar_level)

    def costs(self, solution: Solution) -> Floats:
        """What each scenario costs beyond the first stage."""
        parts = zip(self.blocks, solution.second, strict=True)
        return np.concatenate([block.costs(solution.first, second) for block, second in parts])

    def weights(self, costs: Floats) -> Floats:
        """What each of these scenario costs counts for in the objective."""
        return (1 - self.cvar_weight) * self.probability + self.cvar_weight * self.tail(costs)

    def objective(self, solution: Solution) -> float:
        costs = self.costs(solution)
        return float(self.first.offset + self.first.cost @ solution.first + self.weights(costs) @ costs)

    def averaged(self) -> "Stages":
        """One mean scenario for each block. Cost is convex in demand, so this is a relaxation."""
        return replace(self, blocks=[block.averaged() for block in self.blocks], cvar_weight=0.0)

    def extensive(self) -> Matrix:
        """One matrix: the first stage, each scenario in turn, then the CVaR threshold and excesses if any."""
        first = self.first
        parts, links = zip(*(block.side_by_side() for block in self.blocks), strict=True)
        mean_weight = 1 - self.cvar_weight
        design_cost = sum(block.probability.sum() * block.design_cost for block in self.blocks)

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(part, name) for part in (first, *parts)])

        rows = [[first.rows, None], [sparse.vstack(links), sparse.block_diag([part.rows for part in parts])]]
        matrix = Matrix(
            cost=np.concatenate([first.cost + mean_weight * design_cost, *(mean_weight * part.cost for part in parts)]),
            offset=first.offset + mean_weight * sum(part.offset for part in parts),
            lower=joined("lower"),
            upper=joined("upper"),
            integer=joined("integer").astype(bool),
            rows=sparse.block_array(rows, format="csr"),
            row_lower=joined("row_lower"),
            row_upper=joined("row_upper"),
            optional=joined("optional").astype(bool),
            variables=[],
            constraints=[],
        )
        return self._with_risk(matrix) if self.cvar_weight else matrix

    def _with_risk(self, matrix: Matrix) -> Matrix:
        count = len(self.probability)
        by_design = sparse.csr_array(np.array([block.design_cost for block in self.blocks]))[self.block_of]
        own = [sparse.kron(sparse.eye_array(len(block.demand)), block.cost[None], "csr") for block in self.blocks]
        costs = sparse.hstack([by_design, sparse.block_diag(own)])
        offsets = np.concatenate([block.offsets(block.demand) for block in self.blocks])
        relief = sparse.hstack([np.ones((count, 1)), sparse.eye_array(count)])
        return replace(
            matrix,
            cost=np.r_[matrix.cost, self.cvar_weight * np.r_[1, self.probability / (1 - self.cvar_level)]],
            lower=np.r_[matrix.lower, np.zeros(count + 1)],
            upper=np.r_[matrix.upper, np.full(count + 1, np.inf)],
            integer=np.r_[matrix.integer, np.zeros(count + 1, bool)],
            rows=sparse.block_array([[matrix.rows, None], [costs, -relief]], format="csr"),
            row_lower=np.r_[matrix.row_lower, np.full(count, -np.inf)],
            row_upper=np.r_[matrix.row_upper, -offsets],
            optional=np.r_[matrix.optional, np.zeros(count, bool)],
        )


def tail_weights(costs: Floats, probabilities: Floats, level: float) -> Floats:
    """The weights under which the mean of `costs` is their CVaR at this level."""
    order = np.argsort(-costs, kind="stable")
    weights = np.zeros(len(costs))
    reached = np.minimum(np.cumsum(probabilities[order]) / (1 - level), 1)
    weights[order] = np.diff(reached, prepend=0)
    return weights


def selection(columns: Ints, width: int) -> sparse.csr_array:
    """The matrix whose rows pick these columns."""
    return sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)), (len(columns), width))
