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
class VariableUpperBounds:
    """Rows of the form column ≤ factor × switch, sorted by column. Once the switch is known they are mere bounds."""

    column: Ints
    switch: Ints  # a binary of the first stage
    factor: Floats
    lazy: Flags

    def factors_within(self, upper: Floats) -> Floats:
        """The factors in each scenario, given a row of the columns' upper bounds for each."""
        return np.minimum(self.factor, upper[:, self.column])


@dataclass(frozen=True)
class DemandBounds:
    """Bounds of the form column ≤ share × demand[demand_row]."""

    column: Ints
    demand_row: Ints
    share: Floats


class Solution(NamedTuple):
    """The values of both stages, in scaled units."""

    first: Floats
    # For each block, a row for each of its scenarios.
    second: Sequence[Floats]


@dataclass(frozen=True)
class Block:
    """Scenarios that differ only in demand. Each has 0 ≤ x ≤ upper, the variable and demand bounds, and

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
    variable_bounds: VariableUpperBounds
    demand_bounds: DemandBounds
    demand: Floats  # one row for each scenario
    probability: Floats

    def bounds(self, demand: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of `demand`: the rows' lower and upper sides, and the columns' upper bounds."""
        shift = (self.by_demand @ demand.T).T
        bounds = self.demand_bounds
        allowed = bounds.share * demand[:, bounds.demand_row]
        upper = np.tile(self.upper, (len(demand), 1))
        upper[:, bounds.column] = np.minimum(upper[:, bounds.column], allowed)
        return self.row_lower - shift, self.row_upper - shift, upper

    def offsets(self, demand: Floats) -> Floats:
        """For each row of `demand`, the cost that no decision changes."""
        offsets: Floats = (demand * self.demand_cost).sum(axis=1) + self.constant
        return offsets

    def costs(self, first: Floats, second: Floats) -> Floats:
        """What each scenario costs."""
        operating = (second * self.cost).sum(axis=1)
        costs: Floats = operating + self.design_cost @ first + self.offsets(self.demand)
        return costs

    def averaged(self) -> "Block":
        """One mean scenario, with the probability of all."""
        total = self.probability.sum()
        weights = self.probability if total else None
        mean = np.average(self.demand, axis=0, weights=weights)
        return replace(self, demand=mean[None], probability=np.array([total]))

    def side_by_side(self) -> tuple[Matrix, sparse.csr_array]:
        """Each scenario in turn, at its expected cost; and the first stage's part of those rows.

        The variable upper bounds come last, as rows.
        """
        bounds = self.variable_bounds
        count = len(self.demand)
        row_lower, row_upper, upper = self.bounds(self.demand)
        each_scenario = sparse.eye_array(count)
        own_rows = sparse.kron(each_scenario, self.rows, "csr")
        bound_rows = sparse.kron(each_scenario, selection(bounds.column, len(self.cost)), "csr")
        added = bound_rows.shape[0]
        matrix = Matrix(
            cost=np.outer(self.probability, self.cost).ravel(),
            offset=float(self.probability @ self.offsets(self.demand)),
            lower=np.zeros(upper.size),
            upper=upper.ravel(),
            integer=np.zeros(upper.size, bool),
            rows=sparse.vstack([own_rows, bound_rows], "csr"),
            row_lower=_extended(row_lower.ravel(), added, -np.inf),
            row_upper=_extended(row_upper.ravel(), added, 0.0),
            lazy=np.concatenate([np.zeros(row_lower.size, bool), np.tile(bounds.lazy, count)]),
            variables=[],
            constraints=[],
        )

        factors = bounds.factors_within(upper).ravel()
        places = (np.arange(added), np.tile(bounds.switch, count))
        switches = sparse.csr_array((-factors, places), shape=(added, len(self.design_cost)))
        by_design = [self.by_design] * count
        return matrix, sparse.vstack([*by_design, switches], "csr")


@dataclass(frozen=True)
class Stages:
    """A two-stage program. The scenarios are numbered block by block."""

    first: Matrix
    blocks: Sequence[Block]
    cvar_weight: float
    cvar_level: float

    @cached_property
    def probability(self) -> Floats:
        """The probability of each scenario."""
        return np.concatenate([block.probability for block in self.blocks])

    @cached_property
    def block_of(self) -> Ints:
        """The number of each scenario's block."""
        sizes = [len(block.demand) for block in self.blocks]
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def equal_their_mean(self) -> bool:
        """Whether `averaged` loses nothing: there is one scenario in each block, and no term for risk."""
        return len(self.probability) == len(self.blocks) and not self.cvar_weight

    def demand_of(self, scenario: int) -> Floats:
        """The demand of the scenario of that number."""
        number = self.block_of[scenario]
        first_of_block = np.searchsorted(self.block_of, number)
        demand: Floats = self.blocks[number].demand[scenario - first_of_block]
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
        """The first stage's cost, plus the weighted mean and CVaR of the scenarios' costs."""
        design_cost = self.first.offset + self.first.cost @ solution.first
        costs = self.costs(solution)
        return float(design_cost + self.weights(costs) @ costs)

    def averaged(self) -> "Stages":
        """One mean scenario for each block. Cost is convex in demand, so this is a relaxation."""
        blocks = [block.averaged() for block in self.blocks]
        return replace(self, blocks=blocks, cvar_weight=0.0)

    def extensive(self) -> Matrix:
        """One matrix: the first stage, each scenario in turn, then the CVaR threshold and excesses if any."""
        first = self.first
        scenarios, links = zip(*(block.side_by_side() for block in self.blocks), strict=True)
        parts = (first, *scenarios)
        mean_weight = 1 - self.cvar_weight
        design_cost = sum(block.probability.sum() * block.design_cost for block in self.blocks)
        costs = [first.cost + mean_weight * design_cost]
        costs += [mean_weight * part.cost for part in scenarios]
        scenario_rows = sparse.block_diag([part.rows for part in scenarios])
        rows = [[first.rows, None], [sparse.vstack(links), scenario_rows]]
        matrix = Matrix(
            cost=np.concatenate(costs),
            offset=first.offset + mean_weight * sum(part.offset for part in scenarios),
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
            integer=np.concatenate([part.integer for part in parts]),
            rows=sparse.block_array(rows, format="csr"),
            row_lower=np.concatenate([part.row_lower for part in parts]),
            row_upper=np.concatenate([part.row_upper for part in parts]),
            lazy=np.concatenate([part.lazy for part in parts]),
            variables=[],
            constraints=[],
        )
        return self._with_risk(matrix) if self.cvar_weight else matrix

    def _with_risk(self, matrix: Matrix) -> Matrix:
        """Add the CVaR of Rockafellar and Uryasev: each scenario's cost ≤ threshold + its excess."""
        count = len(self.probability)
        design_costs = np.array([block.design_cost for block in self.blocks])
        by_design = sparse.csr_array(design_costs)[self.block_of]
        by_operations = []
        for block in self.blocks:
            each_scenario = sparse.eye_array(len(block.demand))
            by_operations.append(sparse.kron(each_scenario, block.cost[None], "csr"))
        scenario_costs = sparse.hstack([by_design, sparse.block_diag(by_operations)])
        offsets = np.concatenate([block.offsets(block.demand) for block in self.blocks])

        threshold_and_excess = sparse.hstack([np.ones((count, 1)), sparse.eye_array(count)])
        rows = [[matrix.rows, None], [scenario_costs, -threshold_and_excess]]
        cvar = np.concatenate([[1.0], self.probability / (1 - self.cvar_level)])
        return replace(
            matrix,
            cost=np.concatenate([matrix.cost, self.cvar_weight * cvar]),
            lower=_extended(matrix.lower, count + 1, 0.0),
            upper=_extended(matrix.upper, count + 1, np.inf),
            integer=np.pad(matrix.integer, (0, count + 1)),
            rows=sparse.block_array(rows, format="csr"),
            row_lower=_extended(matrix.row_lower, count, -np.inf),
            row_upper=np.concatenate([matrix.row_upper, -offsets]),
            lazy=np.pad(matrix.lazy, (0, count)),
        )


def _extended(values: Floats, count: int, filler: float) -> Floats:
    return np.concatenate([values, np.full(count, filler)])


def tail_weights(costs: Floats, probabilities: Floats, level: float) -> Floats:
    """The weights under which the mean of `costs` is their CVaR at this level."""
    dearest_first = np.argsort(-costs, kind="stable")
    share_of_tail = np.cumsum(probabilities[dearest_first]) / (1 - level)
    weights = np.zeros(len(costs))
    weights[dearest_first] = np.diff(np.minimum(share_of_tail, 1), prepend=0)
    return weights


def selection(columns: Ints, width: int) -> sparse.csr_array:
    """The matrix whose rows pick these columns."""
    height = len(columns)
    places = (np.arange(height), columns)
    return sparse.csr_array((np.ones(height), places), shape=(height, width))
