"""A Pyomo model as sparse arrays, which go to HiGHS without Pyomo's slower, output-capturing interface."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import Block, Constraint
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from greenlane.models.solver.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Matrix:
    """Minimise cost·x + offset, with row_lower ≤ rows·x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Flags
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    # The lazy cuts: rows that every integer solution meets anyway. They are added only where a relaxation breaks them.
    lazy: Flags
    # The Pyomo variable of each column and constraint of each row. Both are empty for a derived program.
    variables: list[VarData]
    constraints: list[ConstraintData]

    def part(self, rows: Ints, columns: Ints) -> "Matrix":
        """The problem in these rows and columns, without its Pyomo variables and constraints."""
        return Matrix(
            cost=self.cost[columns],
            offset=self.offset,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            rows=self.rows[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lazy=self.lazy[rows],
            variables=[],
            constraints=[],
        )

    def fixing(self, columns: Flags, values: Floats) -> "Matrix":
        """The problem with these columns held at their `values`."""
        lower = np.where(columns, values, self.lower)
        upper = np.where(columns, values, self.upper)
        return replace(self, lower=lower, upper=upper)

    def violations(self, activity: Floats) -> Floats:
        """How far each row lies beyond its sides, given rows·x. It is negative where the row has slack."""
        return np.maximum(activity - self.row_upper, self.row_lower - activity)

    def held(self) -> Floats:
        """The values in the Pyomo variables, NaN where one has none."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def load(self, values: Floats) -> None:
        """Put a solution into the Pyomo variables."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def total(variables: Iterable[VarData]) -> LinearExpression:
    """Σ variable, built directly."""
    return LinearExpression(list(variables))


def weighted(terms: Iterable[tuple[float, VarData]]) -> LinearExpression:
    """Σ coefficient × variable, built directly: several times faster than Python's sum."""
    # A bare variable is quicker to build and to compile than 1 × variable.
    return LinearExpression([term[1] if term[0] == 1 else MonomialTermExpression(term) for term in terms if term[0]])


def compile_model(model: Block, lazy: Iterable[Constraint] = ()) -> Matrix:
    """The model's arrays. `lazy` lists the constraint components that are lazy cuts.

    Raises Pyomo's `InfeasibleConstraintException` for a row that has no variables and does not hold.
    """
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    variables = list(form.columns)
    constraints = [row.constraint for row in form.rows]

    # A missing bound is None, which becomes NaN.
    bounds = np.array([variable.bounds for variable in variables], dtype=float)
    lower, upper = bounds.reshape(-1, 2).T
    is_integer = [variable.is_integer() for variable in variables]

    side = np.asarray(form.rhs, dtype=float)
    # −1 for ≥, 0 for = and 1 for ≤.
    sense = np.array([row.bound_type for row in form.rows], dtype=np.int8)
    is_lazy = np.zeros(len(constraints), dtype=bool)
    lazy_components = {id(component) for component in lazy}
    if lazy_components:
        is_lazy[:] = [id(constraint.parent_component()) in lazy_components for constraint in constraints]
    return Matrix(
        cost=form.c.toarray().ravel(),
        offset=float(form.c_offset[0]),
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
        integer=np.array(is_integer, dtype=bool),
        rows=form.A.tocsr(),
        row_lower=np.where(sense <= 0, side, -np.inf),
        row_upper=np.where(sense >= 0, side, np.inf),
        lazy=is_lazy,
        variables=variables,
        constraints=constraints,
    )
