"""A linear program that stays in HiGHS and is solved again from its last basis."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.highs import Unsettled as Unsettled
from greenlane.models.solver.matrix import Matrix
from greenlane.schemas.plan import Control

_STATUS = highspy.HighsModelStatus
_SOLVED = (_STATUS.kOptimal, _STATUS.kModelEmpty)
_DEVEX = 1


class OutOfTime(Exception):
    """The deadline passed, or a step grew beyond its memory limit."""


def solve_again(lp: highspy.Highs, deadline: float) -> bool:
    """Solve from the last basis, and failing that in other ways. Whether it is feasible.

    Raises `OutOfTime` or `Unsettled`.
    """
    if (seconds := deadline - time.monotonic()) <= 0:
        raise OutOfTime
    lp.setOptionValue("presolve", "off")
    status = highs.run_for(lp, seconds)
    if status not in (*_SOLVED, *highs.INFEASIBLE, _STATUS.kTimeLimit):
        # An old basis can be too ill-conditioned to go on from.
        status = highs.run_other_ways(lp, deadline, proofs_needed=2)
    if status not in (*_SOLVED, *highs.INFEASIBLE):
        raise OutOfTime
    return status in _SOLVED


class WarmLp:
    def __init__(self, cost: Floats, lower: Floats, upper: Floats, rows: Any, sides: tuple[Floats, Floats]) -> None:
        no_integers = np.zeros(len(cost), bool)
        every_row = np.ones(rows.shape[0], bool)
        matrix = Matrix(cost, 0.0, lower, upper, no_integers, sparse.csr_array(rows), *sides, ~every_row, [], [])
        # Presolve and steepest-edge weights cost more to set up than a few warm pivots do.
        self.highs = highs.load(matrix, every_row, presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)

    def solve(self, control: Control) -> bool:
        """Whether it is feasible. Raises `OutOfTime`."""
        return solve_again(self.highs, control.deadline)

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)

    def reduced_costs(self) -> Floats:
        return np.array(self.highs.getSolution().col_dual)

    def set_bounds(self, lower: Floats, upper: Floats, columns: Any = None) -> None:
        """Of these columns, or of the first few."""
        self.highs.changeColsBounds(len(lower), _numbers(len(lower), columns), lower, upper)

    def set_costs(self, cost: Floats) -> None:
        self.highs.changeColsCost(len(cost), _numbers(len(cost)), cost)

    def set_sides(self, lower: Floats, upper: Floats) -> None:
        self.highs.changeRowsBounds(len(lower), _numbers(len(lower)), lower, upper)  # type: ignore[attr-defined]

    def add_rows(self, rows: Any, lower: Floats, upper: Floats) -> None:
        highs.add_rows(self.highs, sparse.csr_array(rows), lower, upper)

    def add_columns(self, columns: Any, cost: Floats) -> None:
        """Columns from 0 up, given in compressed-column form."""
        highs.add_columns(self.highs, columns, cost, np.zeros(len(cost)), np.full(len(cost), np.inf))


def thread_pool(control: Control) -> ThreadPoolExecutor:
    """Threads for separate LPs. HiGHS lets go of the interpreter lock while it solves."""
    return ThreadPoolExecutor(control.threads, "scenarios", _keep_to_one_core)


def _keep_to_one_core() -> None:
    # The first solve in a thread sizes its scheduler, by default to half the machine.
    highs.silent(threads=1).run()


def _numbers(count: int, chosen: Any = None) -> Any:
    return np.arange(count, dtype=np.int32) if chosen is None else np.asarray(chosen, dtype=np.int32)


def unit_of(costs: Floats) -> float:
    """A power of two near the typical cost. Dividing by it suits the costs to the solver's absolute tolerances."""
    sizes = np.abs(costs[costs != 0])
    return float(2 ** np.round(np.log2(np.median(sizes)))) / 64 if sizes.size else 1.0
