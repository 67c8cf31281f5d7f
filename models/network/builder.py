"""Puts keyed variables and rows into one flat Pyomo model, and remembers what each is."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from scipy import sparse

from greenlane.models.explanation.family import Limit
from greenlane.models.network.data import Network
from greenlane.models.network.rows import Expression, Family, Gate, Key, Row, Stage, Term, Variable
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


class _AnyOf:
    """The binaries of one limit over several periods. It applies if any of them is on."""

    def __init__(self, switches: Iterable[Variable]) -> None:
        self.switches = list(switches)

    @property
    def value(self) -> float:
        return float(max(switch.value or 0.0 for switch in self.switches))


class Builder:
    """A key leaves out the dimensions that the instance does not have, so that a row reads `capacity[Venlo,large]`."""

    def __init__(self, network: Network, *, gates_apart: bool = False) -> None:
        self.network = network
        self.model = pyo.ConcreteModel()
        self.row_tags: dict[str, Tag] = {}
        self.variable_stages: dict[str, Stage] = {}
        # The rows of the families that the network has set aside, each with its period and variant.
        self.set_aside: defaultdict[str, list[tuple[Row, str, str]]] = defaultdict(list)
        # The lazy gates, if they are kept out of the Pyomo model, to join its matrix in `with_gates`.
        self.gates: list[Gate] | None = [] if gates_apart else None
        self._components: dict[str, Variable] = {}

    def variables(self, name: str, stage: Stage) -> Variable:
        """The indexed Pyomo variable of that name."""
        if name not in self._components:
            self._components[name] = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
            self.model.add_component(name, self._components[name])
            self.variable_stages[name] = stage
        return self._components[name]

    def rows(self, name: str, tag: Tag) -> Expression:
        """The indexed Pyomo constraint of that name."""
        if name not in self._components:
            self._components[name] = pyo.Constraint(pyo.Any)
            self.model.add_component(name, self._components[name])
            self.row_tags[name] = tag
        return self._components[name]

    def with_gates(self, matrix: Matrix) -> Matrix:
        """The compiled model with a lazy row for each gate that was kept apart. Those rows have no constraint."""
        if not self.gates:
            return matrix
        column = {id(variable): number for number, variable in enumerate(matrix.variables)}
        count = len(self.gates)
        columns = [column[id(variable)] for gate in self.gates for variable in (gate.quantity, gate.switch)]
        factors = np.c_[np.ones(count), [-gate.most for gate in self.gates]].ravel()
        rows = sparse.csr_array((factors, columns, np.arange(0, 2 * count + 1, 2)), (count, len(column)))
        return replace(
            matrix,
            rows=sparse.vstack([matrix.rows, rows], format="csr"),
            row_lower=np.r_[matrix.row_lower, np.full(count, -np.inf)],
            row_upper=np.r_[matrix.row_upper, np.zeros(count)],
            optional=np.r_[matrix.optional, np.ones(count, dtype=bool)],
            constraints=[*matrix.constraints, *[None] * count],
        )

    def tag_of(self, row: Expression) -> Tag:
        return self.row_tags[row.parent_component().local_name]

    def stage_of(self, variable: Variable) -> Stage:
        return self.variable_stages[variable.parent_component().local_name]

    def limits(self, family: str) -> list[Limit]:
        """The limits of a family that was set aside. One cell gives one limit, over all its periods and scenarios."""
        by_cell: defaultdict[tuple[str, str], list[tuple[Limit, Expression, str, str]]] = defaultdict(list)
        for row, period, variant in self.set_aside[family]:
            assert row.limit is not None
            by_cell[row.limit.name, row.limit.item].append((row.limit, row.excess, period, variant))
        limits = []
        for entries in by_cell.values():
            # Where overrides give the cell several values, each stands for itself.
            varies = len({limit.level for limit, *_ in entries}) > 1
            by_place = defaultdict(list)
            for limit, excess, period, variant in entries:
                by_place[", ".join(filter(None, (period, variant))) if varies else "", limit.level].append(
                    (limit, excess)
                )
            for (place, _), members in by_place.items():
                first = members[0][0]
                switches = [limit.switch for limit, _ in members if limit.switch is not None]
                limits.append(
                    replace(
                        first,
                        excesses=[excess for _, excess in members],
                        item=f"{first.item} in {place}" if place and first.item else first.item or place,
                        switch=_AnyOf(switches) if switches else None,
                    )
                )
        return limits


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
        self.tidiers: list[Callable[[], None]] = []
        self.own_variables: list[Variable] = []
        self.user_rows: list[UserRow] = []

    def index(self, key: Key, period: str) -> Key | str:
        """The Pyomo index of a key in this part."""
        parts = tuple(filter(None, (*key, period or self._period, self._scenario)))
        # Over `pyo.Any`, Pyomo tells ("A",) from "A", and users write model.open["A"].
        return parts[0] if len(parts) == 1 else parts or "all"

    def variable(
        self, name: str, key: Key, most: float = math.inf, *, whole: bool = False, period: str = ""
    ) -> Variable:
        """A new variable from 0 to `most`."""
        variable = self.builder.variables(self._prefix + name, self.stage)[self.index(key, period)]
        if whole:
            variable.domain = pyo.Binary if most == 1 else pyo.NonNegativeIntegers
        if most != math.inf:
            variable.setub(most)
        self.own_variables.append(variable)
        return variable

    def binary(self, name: str, key: Key, period: str = "") -> Variable:
        return self.variable(name, key, 1, whole=True, period=period)

    def charge(self, amount: float, variable: Variable = None) -> None:
        """Add amount × variable to this part's cost, or the amount itself."""
        if variable is None:
            self._constant += amount
        elif amount:
            self._costs.append((amount, variable))

    def own_cost(self) -> Expression:
        return weighted(self._costs) + self._constant

    def is_relaxed(self, family: str) -> bool:
        return family in self.network.relaxed

    def add(self, families: Iterable[Family[Self]]) -> None:
        for family in families:
            if family.implied and not self.network.is_tightened:
                continue
            tag = Tag(family.name, self.stage, family.lazy, family.relaxation is not None)
            is_relaxed = self.is_relaxed(family.name)
            apart = self.builder.gates if family.lazy else None
            for row in family.rows(self):
                if isinstance(row, Gate) and apart is not None:
                    apart.append(row)
                elif isinstance(row, Gate):
                    self.enforce(tag, Row(row.key, weighted(((1.0, row.quantity), (-row.most, row.switch)))))
                elif is_relaxed and row.limit is not None:
                    self.builder.set_aside[family.name].append((row, row.period or self._period, self.variant))
                else:
                    self.enforce(tag, row)

    def enforce(self, tag: Tag, row: Row) -> None:
        """Put a row into the model."""
        if row.bounds is not None:
            variable, least, most = row.bounds
            least = max(least, variable.lb)
            most = most if variable.ub is None else min(most, variable.ub)
            if least <= most:
                variable.bounds = least, (None if most == math.inf else most)
                return
        if isinstance(row.excess, int | float):
            if row.excess > 0 or (row.is_equation and row.excess):
                raise InfeasibleConstraintException(f"{tag.family}{list(row.key)} cannot hold")
            return
        rows = self.builder.rows(self._prefix + tag.family, tag)
        index = self.index(row.key, row.period)
        assert index not in rows, f"{tag.family} has two rows {index}"
        rows[index] = (0 if row.is_equation else None, row.excess, 0)
