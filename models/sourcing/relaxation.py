"""The linear relaxation, holding only the orders that its prices ask for."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.outcome import Outcome
from greenlane.models.sourcing.program import Program
from greenlane.schemas.plan import Control, within_gap

# Orders taken in for each need in one round of pricing.
_ENTERING = 5


class Relaxation:
    """A warm LP. Solutions and bounds are in the program's columns."""

    def __init__(self, program: Program, orders: Flags) -> None:
        self.program = program
        self.orders = orders.copy()
        self._columns = program.columns_of(orders)
        part = program.part(self._columns)
        every_row = np.ones_like(part.lazy)
        self._highs = highs.load(part, every_row, relaxed=True, presolve="off")
        # Where each column of the program stands in the LP, and where each shared row does.
        self._position = np.full(len(program.matrix.cost), -1, dtype=np.int32)
        self._position[self._columns] = np.arange(len(self._columns))
        self._shared_rows = np.arange(len(program.shared_rows))
        self.order_costs: Floats = np.zeros(len(orders))

    def solve(self, control: Control, cutoff: float = np.inf) -> Outcome:
        """Solve with the orders in hand, giving up once the objective is sure to pass `cutoff`."""
        self._highs.setOptionValue("objective_bound", cutoff / self.program.scaling.money)
        solved = highs.run_lp(self._highs, control.remaining())
        # With orders left out, the LP's optimum is no bound.
        return self.program.whole(replace(solved, bound=None), self._columns)

    def solve_all(self, control: Control) -> Outcome:
        """Solve over every order, taking in those that would lower the objective.

        The bound counts what the orders left out could still save, so it is valid even if time runs out. With
        it, no solution that places an order is below bound + that order's entry in `order_costs`.
        """
        last = Outcome()
        while control.remaining():
            solved = self.solve(control)
            if solved.infeasible and not self.orders.all():
                self._add_orders(~self.orders)
                continue
            if solved.objective is None:
                return solved if solved.infeasible else last
            self.order_costs = self.program.order_costs(self.reduced_costs())
            savings = np.where(self.orders, 0.0, self.order_costs.clip(max=0))
            last = replace(solved, bound=solved.objective + float(savings.sum()))
            if is_priced_out(last):
                break
            best_for_need = lowest(savings, self.program.index.need_of, _ENTERING)
            self._add_orders(best_for_need & (savings < 0))
        return last

    def reduced_costs(self) -> Floats:
        """The cost of every column of the program, net of the prices of the shared rows."""
        duals = np.array(self._highs.getSolution().row_dual)[self._shared_rows]
        program = self.program
        scaled = program.scaled.cost - program.shared.T @ duals
        reduced: Floats = scaled * program.scaling.money / program.scaling.column
        return reduced

    def bound_columns(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
        """Change the bounds of integer columns, which have no unit."""
        count = len(columns)
        lowers = np.full(count, lower, dtype=float)
        uppers = np.full(count, upper, dtype=float)
        self._highs.changeColsBounds(count, self._position[columns], lowers, uppers)

    def take_cuts(self) -> None:
        """Add the shared rows that the program has gained."""
        rows = self.program.shared_rows[len(self._shared_rows) :]
        positions = self._highs.getNumRow() + np.arange(len(rows))
        self._shared_rows = np.append(self._shared_rows, positions)
        self._add_rows(rows)

    def add_columns(self, columns: Ints) -> None:
        """Add columns with their entries in the shared rows."""
        matrix = self.program.scaled
        entries = self.program.shared[:, columns]
        # The LP numbers the shared rows in its own way.
        rows = self._shared_rows[entries.indices]
        shape = (self._highs.getNumRow(), len(columns))
        renumbered = sparse.csc_array((entries.data, rows, entries.indptr), shape)
        cost = matrix.cost[columns]
        highs.add_columns(self._highs, renumbered, cost, matrix.lower[columns], matrix.upper[columns])
        self._position[columns] = len(self._columns) + np.arange(len(columns))
        self._columns = np.append(self._columns, columns)

    def _add_orders(self, orders: Flags) -> None:
        self.orders |= orders
        self.add_columns(self.program.own_columns[orders].ravel())
        self._add_rows(self.program.own_rows[orders].ravel())

    def _add_rows(self, rows: Ints) -> None:
        matrix = self.program.scaled
        entries = matrix.rows[rows][:, self._columns]
        highs.add_rows(self._highs, entries, matrix.row_lower[rows], matrix.row_upper[rows])


def is_priced_out(relaxed: Outcome) -> bool:
    """Whether the columns left out could save nothing but rounding."""
    return within_gap(relaxed.objective, relaxed.bound, 0)


def lowest(scores: Floats, group: Ints, count: int) -> Flags:
    """The `count` lowest scores of each group."""
    ranked = np.lexsort((scores, group))
    groups = group[ranked]
    group_starts = np.searchsorted(groups, groups)
    rank = np.arange(len(ranked)) - group_starts
    chosen = np.zeros(len(ranked), dtype=bool)
    chosen[ranked[rank < count]] = True
    return chosen
