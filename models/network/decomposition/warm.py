"""A linear program that stays in HiGHS and is solved again from its last basis."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from greenlane.models.solver import highs
from greenlane.models.solver.matrix import Matrix, Vector
from greenlane.schemas.plan import Control

_STATUS = highspy.HighsModelStatus
_DEVEX = 1


class OutOfTime(Exception):
    """The deadline passed."""


class Unsettled(RuntimeError):
    """HiGHS could neither solve an LP nor show it infeasible."""


class WarmLp:
    def __init__(self, cost: Vector, lower: Vector, upper: Vector, rows: Any, sides: tuple[Vector, Vector]) -> None:
        no_integers, every_row = np.zeros(len(cost), bool), np.ones(rows.shape[0], bool)
        matrix = Matrix(cost, 0.0, lower, upper, no_integers, sparse.csr_array(rows), *sides, ~every_row, [], [])
        # Presolve and steepest-edge weights cost more to set up than a few warm pivots do.
        self.highs = highs.load(matrix, every_row, presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)

    def solve(self, control: Control) -> bool:
        """Whether it is feasible. Raises `OutOfTime`."""
        for presolve in ("off", "off", "on"):
            if not (seconds := control.remaining()):
                break
            self.highs.setOptionValue("presolve", presolve)
            self.highs.setOptionValue("time_limit", self.highs.getRunTime() + seconds)
            self.highs.run()
            status = self.highs.getModelStatus()
            if status in (_STATUS.kOptimal, _STATUS.kModelEmpty):
                return True
            if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
                return False
            if status == _STATUS.kTimeLimit:
                break
            # An old basis can be too ill-conditioned to go on from.
            self.highs.clearSolver()
        else:
            raise Unsettled(f"HiGHS stopped with '{self.highs.modelStatusToString(status)}'")
        raise OutOfTime

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    def values(self) -> Vector:
        return np.array(self.highs.getSolution().col_value)

    def duals(self) -> Vector:
        return np.array(self.highs.getSolution().row_dual)

    def reduced_costs(self) -> Vector:
        return np.array(self.highs.getSolution().col_dual)

    def set_bounds(self, lower: Vector, upper: Vector, columns: Any = None) -> None:
        """Of these columns, or of the first few."""
        self.highs.changeColsBounds(len(lower), _numbers(len(lower), columns), lower, upper)

    def set_costs(self, cost: Vector) -> None:
        self.highs.changeColsCost(len(cost), _numbers(len(cost)), cost)

    def set_sides(self, lower: Vector, upper: Vector) -> None:
        self.highs.changeRowsBounds(len(lower), _numbers(len(lower)), lower, upper)  # type: ignore[attr-defined]

    def add_rows(self, rows: Any, lower: Vector, upper: Vector) -> None:
        rows = sparse.csr_array(rows)
        status = self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused a cut: the costs span too many orders of magnitude. Use the milp method")

    def add_columns(self, columns: Any, cost: Vector) -> None:
        """Columns from 0 up, given in compressed-column form."""
        lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
        self.highs.addCols(len(cost), cost, lower, upper, columns.nnz, columns.indptr, columns.indices, columns.data)


def thread_pool(control: Control) -> ThreadPoolExecutor:
    """Threads for separate LPs. HiGHS lets go of the interpreter lock while it solves."""
    return ThreadPoolExecutor(control.threads, "scenarios", _keep_to_one_core)


def _keep_to_one_core() -> None:
    # The first solve in a thread sizes its scheduler, by default to half the machine.
    first = highspy.Highs()  # type: ignore[no-untyped-call]
    first.setOptionValue("output_flag", False)
    first.setOptionValue("threads", 1)
    first.run()


def _numbers(count: int, chosen: Any = None) -> Any:
    return np.arange(count, dtype=np.int32) if chosen is None else np.asarray(chosen, dtype=np.int32)


def unit_of(costs: Vector) -> float:
    """A power of two near the typical cost. Dividing by it suits the costs to the solver's absolute tolerances."""
    sizes = np.abs(costs[costs != 0])
    return float(2 ** np.round(np.log2(np.median(sizes)))) / 64 if sizes.size else 1.0
