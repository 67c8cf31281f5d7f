"""A Pyomo model as sparse arrays, which go to HiGHS without Pyomo's slower, output-capturing interface."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from greenlane.models.solver.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Matrix:
    """Minimise cost·x + offset, with row_lower ≤ rows·x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Flags
    rows: Any  # scipy.sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    # Rows that every integer solution meets anyway. They only tighten the relaxation, so few need be added.
    optional: Flags
    variables: list[Any]
    constraints: list[Any]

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
            optional=self.optional[rows],
            variables=[],
            constraints=[],
        )

    def fixing(self, columns: Flags, values: Floats) -> "Matrix":
        """The problem with these columns held at their `values`."""
        return replace(self, lower=np.where(columns, values, self.lower), upper=np.where(columns, values, self.upper))

    def held(self) -> Floats:
        """The values in the Pyomo variables, NaN where one has none."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def load(self, values: Floats) -> None:
        """Put a solution into the Pyomo variables."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def total(variables: Iterable[Any]) -> Any:
    return LinearExpression(list(variables))


def weighted(terms: Iterable[tuple[float, Any]]) -> Any:
    """Σ coefficient × variable, built directly: several times faster than Python's sum."""
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])


def compile_model(model: Any, optional: Iterable[Any] = ()) -> Matrix:
    """Raises Pyomo's `InfeasibleConstraintException` for a row that has no variables and does not hold."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    rhs = np.asarray(form.rhs, dtype=float)
    sense = np.fromiter((row.bound_type for row in form.rows), dtype=np.int8, count=len(form.rows))
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    pooled = {id(component) for component in optional}
    return Matrix(
        cost=form.c.toarray().ravel(),
        offset=float(form.c_offset[0]),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=np.array([variable.is_integer() for variable in form.columns], dtype=bool),
        rows=form.A.tocsr(),
        row_lower=np.where(sense <= 0, rhs, -np.inf),
        row_upper=np.where(sense >= 0, rhs, np.inf),
        optional=np.array([id(row.constraint.parent_component()) in pooled for row in form.rows], dtype=bool),
        variables=list(form.columns),
        constraints=[row.constraint for row in form.rows],
    )
