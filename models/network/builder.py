"""Puts keyed variables and rows into one flat Pyomo model, and remembers what each is."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base.constraint import ConstraintData
from scipy import sparse

from greenlane.models.explanation.family import Limit
from greenlane.models.network.coefficients import Columns
from greenlane.models.network.data import Network, grouped
from greenlane.models.network.rows import Expression, Family, Key, LinkingRow, Row, Stage, Term, Variable
from greenlane.models.solver.matrix import Matrix, weighted


@dataclass(frozen=True)
class Tag:
    """What the rows of one Pyomo component are. A row's key is its index there."""

    family: str
    stage: Stage
    lazy: bool
    relaxable: bool


class UserRow(NamedTuple):
    """A row that states one side of one of the user's constraints."""

    constraint: str
    item: str
    period: str
    key: Key


class _RelaxedRow(NamedTuple):
    """A row that is left out of the model, because its family is set aside."""

    limit: Limit
    excess: Expression
    # Its period and variant, in words.
    when: str


class _AnyOf:
    """The binaries of one limit over several periods. It applies if any of them is on."""

    def __init__(self, switches: Iterable[Variable]) -> None:
        self.switches = list(switches)

    @property
    def value(self) -> float:
        """The largest of their values."""
        return float(max(switch.value or 0.0 for switch in self.switches))


class Builder:
    """A key leaves out the dimensions that the instance does not have, so that a row reads `capacity[Venlo,large]`."""

    def __init__(self, network: Network, *, linking_apart: bool = False) -> None:
        self.network = network
        self.model = pyo.ConcreteModel()
        self.row_tags: dict[str, Tag] = {}
        self.variable_stages: dict[str, Stage] = {}
        # The rows of each family that the network has set aside.
        self.set_aside: defaultdict[str, list[_RelaxedRow]] = defaultdict(list)
        # The lazy linking rows, if they are kept out of the Pyomo model, to join its matrix in `with_linking_rows`.
        self.linking_rows: list[LinkingRow] | None = [] if linking_apart else None
        self._components: dict[str, pyo.Component] = {}

    def variables(self, name: str, stage: Stage) -> pyo.Var:
        """The indexed Pyomo variable of that name."""
        if name not in self._components:
            self._add(name, pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals))
            self.variable_stages[name] = stage
        return self._components[name]

    def rows(self, name: str, tag: Tag) -> pyo.Constraint:
        """The indexed Pyomo constraint of that name."""
        if name not in self._components:
            self._add(name, pyo.Constraint(pyo.Any))
            self.row_tags[name] = tag
        return self._components[name]

    def _add(self, name: str, component: pyo.Component) -> None:
        self._components[name] = component
        self.model.add_component(name, component)

    def with_linking_rows(self, matrix: Matrix) -> Matrix:
        """The compiled model with the linking rows that were kept apart, as lazy rows with no Pyomo constraint."""
        linking = self.linking_rows
        if not linking:
            return matrix
        count = len(linking)
        # Each row has two entries: quantity − most × switch ≤ 0.
        columns = Columns(matrix).of(variable for row in linking for variable in (row.quantity, row.switch))
        factors = np.ones(2 * count)
        factors[1::2] = [-row.most for row in linking]
        starts = np.arange(0, 2 * count + 1, 2)
        rows = sparse.csr_array((factors, columns, starts), (count, len(matrix.variables)))
        return replace(
            matrix,
            rows=sparse.vstack([matrix.rows, rows], format="csr"),
            row_lower=np.append(matrix.row_lower, np.full(count, -np.inf)),
            row_upper=np.append(matrix.row_upper, np.zeros(count)),
            lazy=np.append(matrix.lazy, np.ones(count, dtype=bool)),
            constraints=[*matrix.constraints, *[None] * count],
        )

    def tag_of(self, row: ConstraintData) -> Tag:
        """What a row of the model is."""
        return self.row_tags[row.parent_component().local_name]

    def stage_of(self, variable: Variable) -> Stage:
        """When a variable of the model is decided."""
        return self.variable_stages[variable.parent_component().local_name]

    def limits(self, family: str) -> list[Limit]:
        """The limits of a family that was set aside. One cell gives one limit, over all its periods and scenarios."""
        by_cell = grouped(self.set_aside[family], lambda row: (row.limit.name, row.limit.item))
        limits = []
        for rows in by_cell.values():
            levels = {row.limit.level for row in rows}
            if len(levels) == 1:
                limits.append(_merged(rows))
                continue
            # Where overrides give the cell several values, each stands for itself.
            by_override = grouped(rows, lambda row: (row.when, row.limit.level))
            for (when, _), members in by_override.items():
                limits.append(_merged(members, when))
        return limits


def _merged(rows: Sequence[_RelaxedRow], when: str = "") -> Limit:
    """The one limit that these rows enforce."""
    first = rows[0].limit
    switches = [row.limit.switch for row in rows if row.limit.switch is not None]
    return replace(
        first,
        excesses=[row.excess for row in rows],
        item=" in ".join(filter(None, (first.item, when))),
        switch=_AnyOf(switches) if switches else None,
    )


class Part:
    """A part of the model that families add to: the design, a scenario, or one period of a scenario."""

    def __init__(
        self,
        builder: Builder,
        stage: Stage,
        *,
        period: str = "",
        scenario: str = "",
        variant: str = "",
        prefix: str = "",
    ) -> None:
        self.builder = builder
        self.network = builder.network
        self.settings = builder.network.settings
        self.stage = stage
        self.variant = variant
        self._period = period
        self._scenario = scenario
        self._prefix = prefix
        self._costs: list[Term] = []
        self._constant = 0.0
        # Each sets some integer variables to the least that the solution's quantities need.
        self.cleanups: list[Callable[[], None]] = []
        self.own_variables: list[Variable] = []
        self.user_rows: list[UserRow] = []

    def index(self, key: Key, period: str) -> Key | str:
        """The Pyomo index of a key in this part."""
        parts = tuple(filter(None, (*key, period or self._period, self._scenario)))
        # Over `pyo.Any`, Pyomo tells ("A",) from "A", and users write model.open["A"].
        if len(parts) == 1:
            return parts[0]
        return parts or "all"

    def variable(
        self, name: str, key: Key, most: float = math.inf, *, whole: bool = False, period: str = ""
    ) -> Variable:
        """A new variable from 0 to `most`. With `whole` it is an integer."""
        variables = self.builder.variables(self._prefix + name, self.stage)
        variable = variables[self.index(key, period)]
        if whole:
            variable.domain = pyo.Binary if most == 1 else pyo.NonNegativeIntegers
        if most != math.inf:
            variable.setub(most)
        self.own_variables.append(variable)
        return variable

    def binary(self, name: str, key: Key, period: str = "") -> Variable:
        """A new variable that is 0 or 1."""
        return self.variable(name, key, 1, whole=True, period=period)

    def charge(self, amount: float, variable: Variable = None) -> None:
        """Add amount × variable to this part's cost, or the amount itself."""
        if variable is None:
            self._constant += amount
        elif amount:
            self._costs.append((amount, variable))

    def own_cost(self) -> Expression:
        """All that has been charged to this part."""
        return weighted(self._costs) + self._constant

    def is_relaxed(self, family: str) -> bool:
        """Whether the network has set this family aside."""
        return family in self.network.relaxed

    def add(self, families: Iterable[Family[Self]]) -> None:
        """Build these families for this part. The plain model goes without the implied ones."""
        for family in families:
            if self.network.is_tightened or not family.implied:
                self._add_family(family)

    def _add_family(self, family: Family[Self]) -> None:
        tag = Tag(family.name, self.stage, family.lazy, relaxable=family.relaxation is not None)
        is_relaxed = self.is_relaxed(family.name)
        apart = self.builder.linking_rows if family.lazy else None
        for row in family.rows(self):
            if isinstance(row, LinkingRow):
                if apart is None:
                    excess = weighted([(1.0, row.quantity), (-row.most, row.switch)])
                    self.enforce(tag, Row(row.key, excess))
                else:
                    apart.append(row)
            elif is_relaxed and row.limit is not None:
                when = ", ".join(filter(None, (row.period or self._period, self.variant)))
                self.builder.set_aside[family.name].append(_RelaxedRow(row.limit, row.excess, when))
            else:
                self.enforce(tag, row)

    def enforce(self, tag: Tag, row: Row) -> None:
        """Put a row into the model. Raises `InfeasibleConstraintException` for a row of constants that cannot hold."""
        if row.bounds is not None and _narrow(*row.bounds):
            return
        if isinstance(row.excess, int | float):
            holds = row.excess == 0 if row.is_equation else row.excess <= 0
            if not holds:
                raise InfeasibleConstraintException(f"{tag.family}{list(row.key)} cannot hold")
            return
        rows = self.builder.rows(self._prefix + tag.family, tag)
        index = self.index(row.key, row.period)
        assert index not in rows, f"{tag.family} has two rows {index}"
        lower = 0 if row.is_equation else None
        rows[index] = (lower, row.excess, 0)


def _narrow(variable: Variable, least: float, most: float) -> bool:
    """Narrow a variable's bounds, unless that would leave it no value. Returns whether they were narrowed."""
    lower, upper = variable.bounds
    least = max(least, lower)
    if upper is not None:
        most = min(most, upper)
    if least > most:
        return False
    variable.bounds = least, (None if most == math.inf else most)
    return True
