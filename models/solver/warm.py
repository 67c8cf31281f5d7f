"""A linear program that stays in HiGHS and is solved again from its last basis."""

import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.highs import Unsettled as Unsettled
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.scaling import nearest_power_of_two
from greenlane.schemas.plan import Control

_STATUS = highspy.HighsModelStatus
_SOLVED = (_STATUS.kOptimal, _STATUS.kModelEmpty)
_DEVEX = 1
# What the median cost comes to, roughly, in the unit that `unit_of` gives.
_TYPICAL_COST = 64


class OutOfTime(Exception):
    """The deadline passed, or a step grew beyond its memory limit."""


def solve_again(lp: highspy.Highs, deadline: float) -> bool:
    """Solve from the last basis, and failing that in other ways. Whether it is feasible.

    Raises `OutOfTime` or `Unsettled`.
    """
    seconds = deadline - time.monotonic()
    if seconds <= 0:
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
    """Minimises cost·x, with lower ≤ x ≤ upper, and rows·x between the two `sides`."""

    def __init__(
        self, cost: Floats, lower: Floats, upper: Floats, rows: sparse.sparray, sides: tuple[Floats, Floats]
    ) -> None:
        row_lower, row_upper = sides
        every_row = np.ones(rows.shape[0], dtype=bool)
        matrix = Matrix(
            cost=cost,
            offset=0.0,
            lower=lower,
            upper=upper,
            integer=np.zeros(len(cost), dtype=bool),
            rows=sparse.csr_array(rows),
            row_lower=row_lower,
            row_upper=row_upper,
            lazy=~every_row,
            variables=[],
            constraints=[],
        )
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

    def set_bounds(self, lower: Floats, upper: Floats, columns: Ints | None = None) -> None:
        """Change the bounds of these columns, or of the first few."""
        indices = _indices(len(lower), columns)
        self.highs.changeColsBounds(len(lower), indices, lower, upper)

    def set_costs(self, cost: Floats) -> None:
        """Change the costs of the first few columns."""
        self.highs.changeColsCost(len(cost), _indices(len(cost)), cost)

    def set_sides(self, lower: Floats, upper: Floats, rows: Ints | None = None) -> None:
        """Change the sides of these rows, or of the first few."""
        indices = _indices(len(lower), rows)
        self.highs.changeRowsBounds(len(lower), indices, lower, upper)  # type: ignore[attr-defined]

    def add_rows(self, rows: sparse.sparray | Floats, lower: Floats, upper: Floats) -> None:
        highs.add_rows(self.highs, sparse.csr_array(rows), lower, upper)

    def add_columns(self, columns: sparse.csc_array, cost: Floats) -> None:
        """Add columns that range from 0 up."""
        lower = np.zeros(len(cost))
        upper = np.full(len(cost), np.inf)
        highs.add_columns(self.highs, columns, cost, lower, upper)


def thread_pool(control: Control) -> ThreadPoolExecutor:
    """Threads for separate LPs. HiGHS lets go of the interpreter lock while it solves."""
    return ThreadPoolExecutor(control.threads, "scenarios", _keep_to_one_core)


def _keep_to_one_core() -> None:
    # The first solve in a thread sizes its scheduler, by default to half the machine.
    highs.silent(threads=1).run()


def _indices(count: int, chosen: Ints | None = None) -> NDArray[np.int32]:
    """The `chosen` indices, or the first few, as HiGHS takes them."""
    if chosen is None:
        return np.arange(count, dtype=np.int32)
    return np.asarray(chosen, dtype=np.int32)


def unit_of(costs: Floats) -> float:
    """A power of two near the typical cost. Dividing by it suits the costs to the solver's absolute tolerances."""
    sizes = np.abs(costs[costs != 0])
    if not sizes.size:
        return 1.0
    return nearest_power_of_two(float(np.median(sizes))) / _TYPICAL_COST
