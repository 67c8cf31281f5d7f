"""Linear Pyomo expressions as arrays over the columns of a compiled model."""

from collections.abc import Iterable

import numpy as np
from pyomo.repn import generate_standard_repn

from greenlane.models.network.rows import Expression, Variable
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.matrix import Matrix


class Columns:
    """Finds the variables of a compiled model."""

    def __init__(self, matrix: Matrix) -> None:
        self._place = {id(variable): column for column, variable in enumerate(matrix.variables)}

    def of(self, variables: Iterable[Variable]) -> Ints:
        """The column of each variable."""
        columns = [self._place[id(variable)] for variable in variables]
        return np.array(columns, dtype=np.int64)

    def present(self, variables: Iterable[Variable]) -> Ints:
        """The same, leaving out the variables that the compiled model has no use for."""
        return self.of(variable for variable in variables if id(variable) in self._place)

    def coefficients(self, expression: Expression) -> tuple[Floats, float]:
        """The factor of each column in an expression, and its constant."""
        linear = generate_standard_repn(expression)
        factors = np.zeros(len(self._place))
        for factor, variable in zip(linear.linear_coefs, linear.linear_vars, strict=True):
            column = self._place.get(id(variable))
            if column is not None:
                factors[column] += factor
        return factors, float(linear.constant)
