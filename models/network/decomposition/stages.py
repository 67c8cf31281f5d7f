"""The compiled model, split into the first stage and one scenario that stands for all of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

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


@dataclass(frozen=True)
class Stages:
    """Each scenario minimises cost·x, with 0 ≤ x ≤ upper, the gates, the ceilings, and

    row_lower ≤ rows·x + by_design·(first stage) + by_demand·demand ≤ row_upper.
    """

    first: Matrix
    variables: list[Any]
    cost: Floats
    upper: Floats
    rows: Any
    by_design: Any
    by_demand: Any
    row_lower: Floats
    row_upper: Floats
    gates: Gates
    ceilings: Ceilings
    demand: Floats  # one row for each scenario
    probability: Floats
    cvar_weight: float
    cvar_level: float

    def bounds(self, demand: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of `demand`: the rows' lower and upper sides, and the columns' upper bounds."""
        shift, ceilings = (self.by_demand @ demand.T).T, self.ceilings
        upper = np.tile(self.upper, (len(demand), 1))
        upper[:, ceilings.column] = np.minimum(upper[:, ceilings.column], ceilings.share * demand[:, ceilings.want])
        return self.row_lower - shift, self.row_upper - shift, upper

    def tail(self, costs: Floats) -> Floats:
        """The weights under which the mean of `costs` is their CVaR."""
        return tail_weights(costs, self.probability, self.cvar_level)

    def objective(self, first: Floats, second: Floats) -> float:
        """What a plan costs; `second` has one row for each scenario."""
        costs = (second * self.cost).sum(axis=1)
        weights = (1 - self.cvar_weight) * self.probability + self.cvar_weight * self.tail(costs)
        return float(self.first.offset + self.first.cost @ first + weights @ costs)

    def averaged(self) -> "Stages":
        """One mean scenario. Cost is convex in demand, so this is a relaxation."""
        mean = self.probability @ self.demand
        return replace(self, demand=mean[None], probability=np.ones(1), cvar_weight=0.0)

    def extensive(self) -> Matrix:
        """One matrix: the first stage, each scenario in turn, then the CVaR threshold and excesses if any."""
        first, gates, count = self.first, self.gates, len(self.demand)
        row_lower, row_upper, upper = self.bounds(self.demand)
        each, size = sparse.eye_array(count), count * len(gates.column)
        factors = np.minimum(gates.factor, upper[:, gates.column]).ravel()
        switches = sparse.csr_array(
            (-factors, (np.arange(size), np.tile(gates.switch, count))), (size, len(first.cost))
        )
        blocks = [
            [first.rows, None],
            [sparse.vstack([self.by_design] * count), sparse.kron(each, self.rows, "csr")],
            [switches, sparse.kron(each, selection(gates.column, len(self.cost)), "csr")],
        ]
        matrix = Matrix(
            cost=np.r_[first.cost, np.outer((1 - self.cvar_weight) * self.probability, self.cost).ravel()],
            offset=first.offset,
            lower=np.r_[first.lower, np.zeros(upper.size)],
            upper=np.r_[first.upper, upper.ravel()],
            integer=np.r_[first.integer, np.zeros(upper.size, bool)],
            rows=sparse.block_array(blocks, format="csr"),
            row_lower=np.r_[first.row_lower, row_lower.ravel(), np.full(size, -np.inf)],
            row_upper=np.r_[first.row_upper, row_upper.ravel(), np.zeros(size)],
            optional=np.r_[first.optional, np.zeros(row_lower.size, bool), np.tile(gates.optional, count)],
            variables=[],
            constraints=[],
        )
        return self._with_risk(matrix) if self.cvar_weight else matrix

    def _with_risk(self, matrix: Matrix) -> Matrix:
        count = len(self.demand)
        each = sparse.eye_array(count)
        costs = sparse.hstack([sparse.csr_array((count, len(self.first.cost))), sparse.kron(each, self.cost[None])])
        relief = sparse.hstack([np.ones((count, 1)), each])
        return replace(
            matrix,
            cost=np.r_[matrix.cost, self.cvar_weight * np.r_[1, self.probability / (1 - self.cvar_level)]],
            lower=np.r_[matrix.lower, np.zeros(count + 1)],
            upper=np.r_[matrix.upper, np.full(count + 1, np.inf)],
            integer=np.r_[matrix.integer, np.zeros(count + 1, bool)],
            rows=sparse.block_array([[matrix.rows, None], [costs, -relief]], format="csr"),
            row_lower=np.r_[matrix.row_lower, np.full(count, -np.inf)],
            row_upper=np.r_[matrix.row_upper, np.zeros(count)],
            optional=np.r_[matrix.optional, np.zeros(count, bool)],
        )


def tail_weights(costs: Floats, probabilities: Floats, level: float) -> Floats:
    """The weights under which the mean of `costs` is their CVaR at this level."""
    order = np.argsort(-costs, kind="stable")
    weights = np.zeros(len(costs))
    reached = np.minimum(np.cumsum(probabilities[order]) / (1 - level), 1)
    weights[order] = np.diff(reached, prepend=0)
    return weights


def selection(columns: Ints, width: int) -> Any:
    """The matrix whose rows pick these columns."""
    return sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)), (len(columns), width))
