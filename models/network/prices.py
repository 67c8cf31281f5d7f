"""The shadow prices of the user's constraints, with every whole decision of the plan held."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from greenlane.models.network.formulation import Formulation
from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Floats
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.scaling import scale
from greenlane.schemas.plan import Control

_KEY = ("constraint", "item", "period", "scenario")
_FAMILIES = ("constraint", "share")
# In scaled units: far above the solver's tolerance, and too small to reach the next limit.
STEP = 1e-4


def constraint_prices(
    formulation: Formulation, matrix: Matrix, values: Floats, control: Control
) -> dict[str, pl.DataFrame]:
    """The table `constraint_prices`, if there are constraints and time to price them.

    A count of open sites has no price, since relaxing it would change the design; nor has a scenario that never occurs.
    """
    if not any(scenario.user_rows for scenario in formulation.scenarios):
        return {}
    held = replace(matrix.fixing(matrix.integer, np.round(values)), integer=np.zeros_like(matrix.integer))
    scaled, scaling = scale(held)
    kept = np.flatnonzero(~matrix.optional)
    program = highs.load(scaled, ~matrix.optional, relaxed=True)
    if highs.run_lp(program, control.remaining()).values is None:
        return {}
    duals = np.array(program.getSolution().row_dual)
    place = {
        matrix.constraints[row].index(): number
        for number, row in enumerate(kept)
        if matrix.constraints[row].parent_component().local_name in _FAMILIES
    }

    def price(number: int | None) -> float | None:
        """The dual after relaxing the row a little, since before that it can include the worth of another limit."""
        if number is None or not duals[number]:
            return 0.0
        row = kept[number]
        program.changeRowBounds(number, scaled.row_lower[row], scaled.row_upper[row] + STEP)
        is_solved = highs.run_lp(program, control.remaining()).values is not None
        dual = program.getSolution().row_dual[number]
        program.changeRowBounds(number, scaled.row_lower[row], scaled.row_upper[row])
        return float(abs(dual) * scaling.money / scaling.row[row]) if is_solved else None

    rows = []
    probabilities = formulation.network.instance["scenarios"]["probability"]
    for scenario, probability in zip(formulation.scenarios, probabilities, strict=True):
        for row in scenario.user_rows if probability else ():
            index = scenario.index(row.key, row.period)
            worth = price(place.get(index))
            name = scenario.case.name
            rows.append((row.constraint, row.item, row.period, name, None if worth is None else worth / probability))
    return price_table(rows)


def price_table(rows: Sequence[tuple[str, str, str, str, float | None]]) -> dict[str, pl.DataFrame]:
    """The table `constraint_prices`, from a row for each side of a constraint."""
    schema = dict.fromkeys(_KEY, pl.String) | {"shadow_price": pl.Float64}
    sides = pl.DataFrame(rows, schema=schema, orient="row")
    return {"constraint_prices": sides.group_by(_KEY, maintain_order=True).agg(pl.max("shadow_price"))}
