"""Builds the model with one scenario of open demand for each set, and turns arrays back into decisions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from pyomo.common.gc_manager import PauseGC

from greenlane.models.network.coefficients import Columns
from greenlane.models.network.data import Network
from greenlane.models.network.decisions import Solved, read_decisions
from greenlane.models.network.decomposition.stages import Block, Ceilings, Gates, Solution, Stages
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.operations import Case
from greenlane.models.network.rows import Expression, Variable
from greenlane.models.network.scenario import Scenario
from greenlane.models.network.scenario_sets import ScenarioSet, by_scenario, scenario_sets
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.matrix import Matrix, compile_model
from greenlane.models.solver.scaling import scale
from greenlane.schemas.instance import Frames

# The families of the user's constraints. They stay rows even where they could be bounds, so that they have duals.
USER_FAMILIES = ("constraint", "share")


class Placement(NamedTuple):
    """Where a block stands in the compiled model."""

    scenario: Scenario
    members: ScenarioSet
    columns: Ints
    rows: Ints


class Template:
    """The stages are in the units of `scaling`.

    Raises Pyomo's `InfeasibleConstraintException` for a row that has no variables and does not hold.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        sets = scenario_sets(network.instance)
        cases = [
            Case(each.names[0], each.variant, network.peak_demand(each.names), each.carbon_factor, any_demand=True)
            for each in sets
        ]
        with PauseGC():
            self.formulation = Formulation(network, cases)
            matrix = compile_model(self.formulation.model, self.formulation.optional)
        builder = self.formulation.builder
        self._columns = Columns(matrix)
        self.first = np.flatnonzero([builder.stage_of(variable) == "first" for variable in matrix.variables])
        is_asked = np.zeros(len(matrix.cost), dtype=bool)
        for scenario in self.formulation.scenarios:
            is_asked[self._asked(scenario)] = True
        # Scaled for the peak demand, which tells how large everything else gets.
        _, self.scaling = scale(matrix.fixing(is_asked, matrix.upper))
        self.matrix = self.scaling.apply(matrix)

        tags = [builder.tag_of(row) for row in matrix.constraints]
        self._is_users = np.array([tag.family in USER_FAMILIES for tag in tags], dtype=bool)
        in_scenario = np.array([tag.stage == "second" for tag in tags], dtype=bool)
        self.placements: list[Placement] = []
        blocks = []
        for scenario, members, cost in zip(
            self.formulation.scenarios, sets, self.formulation.scenario_costs, strict=True
        ):
            blocks.append(self._block(scenario, members, cost, in_scenario))
        uncertainty = network.settings.uncertainty
        first = self._first_stage(np.flatnonzero(~in_scenario))
        self.stages = _with_common_costs_first(Stages(first, blocks, uncertainty.risk_weight, uncertainty.cvar_level))

    def _asked(self, scenario: Scenario) -> Ints:
        return self._columns.of(wanted.asked for operations in scenario.periods for wanted in operations.wanted)

    def _scaled_cost(self, cost: Expression) -> tuple[Floats, float]:
        """The factors of the first stage's columns in a cost, and its constant."""
        factors, constant = self._columns.coefficients(cost)
        return (factors * self.scaling.column)[self.first] / self.scaling.money, constant / self.scaling.money

    def _first_stage(self, rows: Ints) -> Matrix:
        cost, offset = self._scaled_cost(self.formulation.first_stage_cost)
        return replace(
            self.matrix.part(rows, self.first),
            cost=cost,
            offset=offset,
            variables=[self.matrix.variables[column] for column in self.first],
            constraints=[self.matrix.constraints[row] for row in rows],
        )

    def _block(self, scenario: Scenario, members: ScenarioSet, cost: Expression, in_scenario: Flags) -> Block:
        matrix = self.matrix
        instance = self.network.instance
        asked = self._asked(scenario)
        own = self._columns.present(each for part in (scenario, *scenario.periods) for each in part.own_variables)
        second = np.setdiff1d(own, asked)
        has_own = np.diff(matrix.rows[:, own].indptr) > 0
        # A scenario's row on the design alone must hold as well. Any block can carry it.
        on_design_alone = np.diff(matrix.rows[:, self.first].indptr) == np.diff(matrix.rows.indptr)
        is_own = has_own | (in_scenario & on_design_alone & (not self.placements))
        is_gate, gates = _gates(matrix, has_own & ~self._is_users, self.first, second)
        kept = np.flatnonzero(is_own & ~is_gate & ~matrix.optional)
        rows = matrix.rows[kept]
        self.placements.append(Placement(scenario, members, second, kept))

        design_cost, constant = self._scaled_cost(cost)
        wants = pl.concat(operations.demand for operations in scenario.periods)
        return Block(
            variables=[matrix.variables[column] for column in second],
            cost=matrix.cost[second],
            design_cost=design_cost,
            demand_cost=matrix.cost[asked],
            constant=constant,
            upper=matrix.upper[second],
            rows=rows[:, second],
            by_design=rows[:, self.first],
            by_demand=rows[:, asked],
            row_lower=matrix.row_lower[kept],
            row_upper=matrix.row_upper[kept],
            gates=gates,
            ceilings=self._ceilings(scenario, second, asked),
            demand=by_scenario(instance["demand"], members.names, wants) / self.scaling.column[asked],
            probability=instance["scenarios"]["probability"].to_numpy()[members.places],
        )

    def _ceilings(self, scenario: Scenario, second: Ints, asked: Ints) -> Ceilings:
        ceilings = list(scenario.ceilings())
        limited = self._columns.of(variable for variable, _, _ in ceilings)
        limiting = self._columns.of(quantity for _, quantity, _ in ceilings)
        want = {column: number for number, column in enumerate(asked.tolist())}
        wants = np.array([want[column] for column in limiting.tolist()], dtype=np.int64)
        unit = self.scaling.column
        shares = np.array([share for _, _, share in ceilings]) * unit[limiting] / unit[limited]
        return Ceilings(np.searchsorted(second, limited), wants, shares)

    def suggestion(self, results: Frames | None) -> Floats:
        """The first stage of an earlier plan, NaN where that says nothing."""
        if results is not None:
            self.formulation.suggest(results)
        return self.stages.first.held() / self.scaling.column[self.first]

    def decisions(self, solution: Solution) -> dict[str, pl.DataFrame]:
        self.stages.first.load(self.scaling.values(solution.first, self.first))
        parts = zip(self.placements, self.stages.blocks, solution.second, strict=True)
        return read_decisions(self.formulation, [self._solved(*part) for part in parts])

    def _solved(self, placement: Placement, block: Block, second: Floats) -> Solved:
        """A block's solutions in the input's units, at the values that the first-stage variables hold."""
        second = np.maximum(self.scaling.values(second, placement.columns), 0)
        column_of = {id(variable): column for column, variable in enumerate(block.variables)}

        def values(variables: Sequence[Variable]) -> Floats:
            columns = np.array([column_of.get(id(variable), -1) for variable in variables], dtype=np.int64)
            found = second[:, np.maximum(columns, 0)]
            for place in np.flatnonzero(columns < 0).tolist():
                found[:, place] = variables[place].value or 0.0
            return found

        return Solved(placement.scenario, placement.members.names, values)


def _with_common_costs_first(stages: Stages) -> Stages:
    """Move the least that any scenario can cost into the first stage, so that no scenario's cost is negative.

    Revenue, allowances that are sold and a bank that gains in value all lower a cost. The same amount off every
    scenario comes off their mean and their CVaR alike.
    """
    design_cost = np.min([block.design_cost for block in stages.blocks], axis=0)
    floor = min(
        float(block.offsets(block.demand).min() + block.cost[block.cost < 0] @ block.upper[block.cost < 0])
        for block in stages.blocks
    )
    first = replace(stages.first, cost=stages.first.cost + design_cost, offset=stages.first.offset + floor)
    blocks = [
        replace(block, design_cost=block.design_cost - design_cost, constant=block.constant - floor)
        for block in stages.blocks
    ]
    return replace(stages, first=first, blocks=blocks)


def _gates(matrix: Matrix, among: Flags, first: Ints, second: Ints) -> tuple[Flags, Gates]:
    """Finds those of the rows `among` that hold one scenario column below a multiple of one binary."""
    binaries = first[matrix.integer[first] & (matrix.lower[first] >= 0) & (matrix.upper[first] <= 1)]
    is_pair = (np.diff(matrix.rows.indptr) == 2) & (matrix.row_upper == 0) & np.isinf(matrix.row_lower)
    pairs = np.flatnonzero(among & is_pair)
    own = matrix.rows[pairs][:, second]
    switches = matrix.rows[pairs][:, binaries]
    found = np.flatnonzero((own.sum(axis=1) > 0) & (switches.sum(axis=1) < 0))
    found = found[np.argsort(own[found].indices, kind="stable")]
    own = own[found]
    switches = switches[found]
    is_gate = np.zeros(len(matrix.row_upper), dtype=bool)
    is_gate[pairs[found]] = True
    switch = np.searchsorted(first, binaries[switches.indices])
    factor = -switches.data / own.data
    return is_gate, Gates(own.indices.astype(np.int64), switch, factor, matrix.optional[pairs[found]])
