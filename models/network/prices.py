"""The shadow prices of the user's constraints, with every whole decision of the plan held."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from greenlane.models.network.formulation import Formulation
from greenlane.models.network.rows import Key
from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.scaling import scale
from greenlane.schemas.plan import Control

_KEY = ("constraint", "item", "period", "scenario")
_FAMILIES = ("constraint", "share")
# In scaled units: far above the solver's tolerance, and too small to reach the next limit.
STEP = 1e-4


class _FixedDesign:
    """The linear program that is left when a plan's integer columns are fixed, kept in HiGHS without its lazy rows."""

    def __init__(self, matrix: Matrix, values: Floats, control: Control) -> None:
        self._control = control
        fixed = matrix.fixing(matrix.integer, np.round(values))
        linear = replace(fixed, integer=np.zeros_like(matrix.integer))
        self._scaled, self._scaling = scale(linear)
        self._program = highs.load(self._scaled, ~matrix.lazy, relaxed=True)
        # The row of the matrix for each row in HiGHS.
        self._rows = np.flatnonzero(~matrix.lazy)
        self._number_of = {}
        for number, row in enumerate(self._rows):
            constraint = matrix.constraints[row]
            if constraint.parent_component().local_name in _FAMILIES:
                self._number_of[constraint.index()] = number
        self.is_solved = self._solve()
        self._duals = np.array(self._program.getSolution().row_dual)

    def _solve(self) -> bool:
        return highs.run_lp(self._program, self._control.remaining()).values is not None

    def shadow_price(self, index: Key | str) -> float | None:
        """The dual of a user's row after relaxing it a little. Before that, it can include another limit's price."""
        number = self._number_of.get(index)
        if number is None or not self._duals[number]:
            return 0.0
        row = self._rows[number]
        lower = self._scaled.row_lower[row]
        upper = self._scaled.row_upper[row]
        self._program.changeRowBounds(number, lower, upper + STEP)
        is_solved = self._solve()
        dual = self._program.getSolution().row_dual[number]
        self._program.changeRowBounds(number, lower, upper)
        if not is_solved:
            return None
        return float(abs(dual) * self._scaling.money / self._scaling.row[row])


def constraint_prices(
    formulation: Formulation, matrix: Matrix, values: Floats, control: Control
) -> dict[str, pl.DataFrame]:
    """The table `constraint_prices`, if there are constraints and time to price them.

    A count of open sites has no price, since relaxing it would change the design; nor has a scenario that never occurs.
    """
    if not any(scenario.user_rows for scenario in formulation.scenarios):
        return {}
    program = _FixedDesign(matrix, values, control)
    if not program.is_solved:
        return {}
    rows = []
    probabilities = formulation.network.instance["scenarios"]["probability"]
    for scenario, probability in zip(formulation.scenarios, probabilities, strict=True):
        if not probability:
            continue
        for row in scenario.user_rows:
            price = program.shadow_price(scenario.index(row.key, row.period))
            if price is not None:
                price /= probability
            rows.append((row.constraint, row.item, row.period, scenario.case.name, price))
    return price_table(rows)


def price_table(rows: Sequence[tuple[str, str, str, str, float | None]]) -> dict[str, pl.DataFrame]:
    """The table `constraint_prices`, from a row for each side of a constraint."""
    schema = dict.fromkeys(_KEY, pl.String) | {"shadow_price": pl.Float64}
    sides = pl.DataFrame(rows, schema=schema, orient="row")
    prices = sides.group_by(_KEY, maintain_order=True).agg(pl.max("shadow_price"))
    return {"constraint_prices": prices}
