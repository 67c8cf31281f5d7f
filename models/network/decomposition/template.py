"""Builds the model with one scenario whose demand is open, and turns arrays back into decisions."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from pyomo.common.gc_manager import PauseGC
from pyomo.repn import generate_standard_repn

from greenlane.models.network.decomposition.stages import Ceilings, Gates, Stages
from greenlane.models.network.formulation import TRACE, Formulation
from greenlane.models.network.futures import by_scenario
from greenlane.models.network.layout import Layout
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.matrix import Matrix, compile_model
from greenlane.schemas.instance import Frames


class Template:
    """Raises Pyomo's `InfeasibleConstraintException` for a row that has no variables and does not hold."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        with PauseGC():
            self.formulation = Formulation(layout, any_demand=True)
            matrix = compile_model(self.formulation.model, self.formulation.optional)
        (self.operations,) = self.formulation.operations.values()
        self.stages = self._split(matrix)
        self._column = {id(variable): column for column, variable in enumerate(self.stages.variables)}

    def _split(self, matrix: Matrix) -> Stages:
        block, risk = self.operations.block, self.layout.settings.uncertainty
        place = {id(variable): column for column, variable in enumerate(matrix.variables)}
        asked = np.array([place[id(variable)] for variable in self.operations.asked], dtype=np.int64)
        adapts = np.array([variable.parent_block() is block for variable in matrix.variables], dtype=bool)
        first = np.flatnonzero(~adapts)
        second = np.setdiff1d(np.flatnonzero(adapts), asked)
        in_scenario = np.diff(matrix.rows[:, np.flatnonzero(adapts)].indptr) > 0
        is_gate, gates = _gates(matrix, first, second)
        own, kept = np.flatnonzero(~in_scenario), np.flatnonzero(in_scenario & ~is_gate & ~matrix.optional)
        rows = matrix.rows[kept]
        limited = [(place[id(variable)], want, share) for variable, want, share in self.operations.ceilings()]
        columns, wants, shares = np.array(limited, dtype=float).reshape(-1, 3).T
        return Stages(
            first=replace(
                matrix.part(own, first),
                variables=[matrix.variables[column] for column in first],
                constraints=[matrix.constraints[row] for row in own],
            ),
            variables=[matrix.variables[column] for column in second],
            cost=matrix.cost[second],
            upper=matrix.upper[second],
            rows=rows[:, second],
            by_design=rows[:, first],
            by_demand=rows[:, asked],
            row_lower=matrix.row_lower[kept],
            row_upper=matrix.row_upper[kept],
            gates=gates,
            ceilings=Ceilings(np.searchsorted(second, columns.astype(np.int64)), wants.astype(np.int64), shares),
            demand=by_scenario(self.layout.instance, self.operations.demand),
            probability=self.layout.instance["scenarios"]["probability"].to_numpy(),
            cvar_weight=risk.risk_weight,
            cvar_level=risk.cvar_level,
        )

    def suggestion(self, results: Frames | None) -> Floats:
        """The first stage of an earlier plan, NaN where that says nothing."""
        if results is not None:
            self.formulation.suggest(results)
        return self.stages.first.held()

    def columns(self, variables: Any) -> Ints:
        """Where these scenario variables stand among the second stage's columns."""
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.int64)

    def decisions(self, first: Floats, second: Floats) -> dict[str, pl.DataFrame]:
        self.stages.first.load(first)
        second = np.where(second > TRACE, second, 0.0)
        block, names = self.operations.block, self.layout.instance["scenarios"]["scenario"]
        amounts = {account: self.evaluate(amount, second) for account, amount in block.emitted.items()}
        accounts = {
            (name, account): float(amounts[account][row]) for row, name in enumerate(names) for account in amounts
        }
        return self.formulation.decisions((second[:, self.columns(block.flow.values())], accounts))

    def evaluate(self, expression: Any, second: Floats) -> Floats:
        """A linear expression for each row of `second`, at the values that the first-stage variables hold."""
        linear = generate_standard_repn(expression)
        values = np.full(len(second), float(linear.constant))
        for factor, variable in zip(linear.linear_coefs, linear.linear_vars, strict=True):
            column = self._column.get(id(variable))
            values += factor * (variable.value if column is None else second[:, column])
        return values


def _gates(matrix: Matrix, first: Ints, second: Ints) -> tuple[Flags, Gates]:
    """Finds the rows that hold one scenario column below a multiple of one binary."""
    binaries = first[matrix.integer[first] & (matrix.lower[first] >= 0) & (matrix.upper[first] <= 1)]
    pairs = np.flatnonzero((np.diff(matrix.rows.indptr) == 2) & (matrix.row_upper == 0) & np.isinf(matrix.row_lower))
    own, switches = matrix.rows[pairs][:, second], matrix.rows[pairs][:, binaries]
    found = np.flatnonzero((own.sum(axis=1) > 0) & (switches.sum(axis=1) < 0))
    found = found[np.argsort(own[found].indices, kind="stable")]
    own, switches = own[found], switches[found]
    is_gate = np.zeros(len(matrix.row_upper), dtype=bool)
    is_gate[pairs[found]] = True
    switch = np.searchsorted(first, binaries[switches.indices])
    return is_gate, Gates(
        own.indices.astype(np.int64), switch, -switches.data / own.data, matrix.optional[pairs[found]]
    )
