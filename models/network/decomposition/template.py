"""Builds the model with one scenario whose demand is open, and turns arrays back into decisions."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from pyomo.common.gc_manager import PauseGC

from greenlane.models.network.data import Network
from greenlane.models.network.decisions import Solved, read_decisions
from greenlane.models.network.decomposition.stages import Ceilings, Gates, Stages
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.operations import Case
from greenlane.models.network.rows import Variable
from greenlane.models.network.scenario_sets import by_scenario
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.matrix import Matrix, compile_model
from greenlane.models.solver.scaling import scale
from greenlane.schemas.instance import Frames

# Stands for the scenario in the keys of the template's rows.
_ANY = "any"


class Template:
    """The stages are in the units of `scaling`.

    Raises Pyomo's `InfeasibleConstraintException` for a row that has no variables and does not hold.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        (variant,) = network.variants
        factor = network.instance["scenarios"]["carbon_factor"][0]
        case = Case(_ANY, variant, network.peak_demand(), factor, any_demand=True)
        with PauseGC():
            self.formulation = Formulation(network, [case])
            matrix = compile_model(self.formulation.model, self.formulation.optional)
        (self.scenario,) = self.formulation.scenarios
        self._place = {id(variable): column for column, variable in enumerate(matrix.variables)}
        asked = [wanted.asked for operations in self.scenario.periods for wanted in operations.wanted]
        self.asked = self._places(asked)
        adapts = np.array(
            [self.formulation.builder.stage_of(each) == "second" for each in matrix.variables], dtype=bool
        )
        # The columns of the compiled model that make up each stage.
        self.first = np.flatnonzero(~adapts)
        self.second = np.setdiff1d(np.flatnonzero(adapts), self.asked)
        # Scaled for the peak demand, which tells how large everything else gets.
        _, self.scaling = scale(matrix.fixing(np.isin(np.arange(len(adapts)), self.asked), matrix.upper))
        self.stages = self._split(self.scaling.apply(matrix))
        self._column = {id(variable): column for column, variable in enumerate(self.stages.variables)}

    def _places(self, variables: Iterable[Variable]) -> Ints:
        return np.array([self._place[id(variable)] for variable in variables], dtype=np.int64)

    def _split(self, matrix: Matrix) -> Stages:
        instance = self.network.instance
        first = self.first
        second = self.second
        unit = self.scaling.column
        in_scenario = np.array([self.formulation.builder.tag_of(row).stage == "second" for row in matrix.constraints])
        is_gate, gates = _gates(matrix, first, second)
        own = np.flatnonzero(~in_scenario)
        kept = np.flatnonzero(in_scenario & ~is_gate & ~matrix.optional)
        rows = matrix.rows[kept]

        ceilings = list(self.scenario.ceilings())
        limited = self._places(variable for variable, _, _ in ceilings)
        limiting = self._places(asked for _, asked, _ in ceilings)
        want = {column: number for number, column in enumerate(self.asked.tolist())}
        wants = np.array([want[column] for column in limiting.tolist()], dtype=np.int64)
        shares = np.array([share for _, _, share in ceilings]) * unit[limiting] / unit[limited]
        demand = by_scenario(
            instance["demand"],
            instance["scenarios"]["scenario"].to_list(),
            pl.concat(operations.demand for operations in self.scenario.periods),
        )
        return Stages(
            first=replace(
                matrix.part(own, first),
                variables=[matrix.variables[column] for column in first],
                constraints=[matrix.constraints[row] for row in own],
            ),
            variables=[matrix.variables[column] for column in second],
            cost=matrix.cost[second],
            upper=matrix.upper[second],
            rows=rows[:, second],
            by_design=rows[:, first],
            by_demand=rows[:, self.asked],
            row_lower=matrix.row_lower[kept],
            row_upper=matrix.row_upper[kept],
            gates=gates,
            ceilings=Ceilings(np.searchsorted(second, limited), wants, shares),
            demand=demand / unit[self.asked],
            probability=instance["scenarios"]["probability"].to_numpy(),
            cvar_weight=instance.settings.uncertainty.risk_weight,
            cvar_level=instance.settings.uncertainty.cvar_level,
        )

    def suggestion(self, results: Frames | None) -> Floats:
        """The first stage of an earlier plan, NaN where that says nothing."""
        if results is not None:
            self.formulation.suggest(results)
        return self.stages.first.held() / self.scaling.column[self.first]

    def columns(self, variables: Iterable[Variable]) -> Ints:
        """Where these scenario variables stand among the second stage's columns."""
        return np.array([self._column[id(variable)] for variable in variables], dtype=np.int64)

    def solved(self, second: Floats, names: Sequence[str]) -> Solved:
        """These scenarios' solutions in the input's units, at the values that the first-stage variables hold."""
        second = np.maximum(self.scaling.values(second, self.second), 0)

        def values(variables: Sequence[Variable]) -> Floats:
            columns = np.array([self._column.get(id(variable), -1) for variable in variables], dtype=np.int64)
            found = second[:, np.maximum(columns, 0)]
            for place in np.flatnonzero(columns < 0).tolist():
                found[:, place] = variables[place].value or 0.0
            return found

        return Solved(self.scenario, names, values)

    def decisions(self, first: Floats, second: Floats) -> dict[str, pl.DataFrame]:
        self.stages.first.load(self.scaling.values(first, self.first))
        names = self.network.instance["scenarios"]["scenario"].to_list()
        return read_decisions(self.formulation, [self.solved(second, names)])


def _gates(matrix: Matrix, first: Ints, second: Ints) -> tuple[Flags, Gates]:
    """Finds the rows that hold one scenario column below a multiple of one binary."""
    binaries = first[matrix.integer[first] & (matrix.lower[first] >= 0) & (matrix.upper[first] <= 1)]
    pairs = np.flatnonzero((np.diff(matrix.rows.indptr) == 2) & (matrix.row_upper == 0) & np.isinf(matrix.row_lower))
    own, switches = matrix.rows[pairs][:, second], matrix.rows[pairs][:, binaries]
    found = np.flatnonzero((own.sum(axis=1) > 0) & (switches.sum(axis=1) < 0))
    found = found[np.argsort(own[found].indices, kind="stable")]
    own, switches = own[found], switches[found]
    is_gate = np.zeros(len(matrix.row_upper), dtype=bool)
    is_gate[pairs[found]] = True
    switch = np.searchsorted(first, binaries[switches.indices])
    return is_gate, Gates(
        own.indices.astype(np.int64), switch, -switches.data / own.data, matrix.optional[pairs[found]]
    )
