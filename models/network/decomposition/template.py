"""Builds the model with one scenario of open demand for each set, and turns arrays back into decisions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from greenlane.models.network.coefficients import Columns
from greenlane.models.network.data import Network
from greenlane.models.network.decisions import Solved, read_decisions
from greenlane.models.network.decomposition.stages import Block, DemandBounds, Solution, Stages, VariableUpperBounds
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
    """The network as `stages`, which are in the units of `scaling`. Demand is a column until it is given a value.

    Raises Pyomo's `InfeasibleConstraintException` for a row that has no variables and does not hold.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        sets = scenario_sets(network.instance)
        cases = []
        for members in sets:
            peak = network.peak_demand(members.names)
            cases.append(Case(members.names[0], members.variant, peak, members.carbon_factor, any_demand=True))
        with PauseGC():
            self.formulation = Formulation(network, cases)
            matrix = compile_model(self.formulation.model, self.formulation.lazy)
        builder = self.formulation.builder
        self._columns = Columns(matrix)
        self.first = np.flatnonzero([builder.stage_of(variable) == "first" for variable in matrix.variables])

        # Scaled for the peak demand, which tells how large everything else gets.
        is_demand = np.zeros(len(matrix.cost), dtype=bool)
        for scenario in self.formulation.scenarios:
            is_demand[self._demand_columns(scenario)] = True
        _, self.scaling = scale(matrix.fixing(is_demand, matrix.upper))
        self.matrix = self.scaling.apply(matrix)

        tags = [builder.tag_of(row) for row in matrix.constraints]
        self._is_users = np.array([tag.family in USER_FAMILIES for tag in tags], dtype=bool)
        in_scenario = np.array([tag.stage == "second" for tag in tags], dtype=bool)
        self.placements: list[Placement] = []
        parts = zip(self.formulation.scenarios, sets, self.formulation.scenario_costs, strict=True)
        blocks = [self._block(scenario, members, cost, in_scenario) for scenario, members, cost in parts]
        first = self._first_stage(np.flatnonzero(~in_scenario))
        uncertainty = network.settings.uncertainty
        stages = Stages(first, blocks, uncertainty.risk_weight, uncertainty.cvar_level)
        self.stages = _with_common_costs_first(stages)

    def _demand_columns(self, scenario: Scenario) -> Ints:
        return self._columns.of(wanted.asked for operations in scenario.periods for wanted in operations.wanted)

    def _scaled_cost(self, cost: Expression) -> tuple[Floats, float]:
        """The factors of the first stage's columns in a cost, and its constant."""
        factors, constant = self._columns.coefficients(cost)
        factors = factors * self.scaling.column
        money = self.scaling.money
        return factors[self.first] / money, constant / money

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
        """The block of one set of scenarios, whose place is added to `placements`."""
        matrix = self.matrix
        instance = self.network.instance
        demand_columns = self._demand_columns(scenario)
        parts = (scenario, *scenario.periods)
        own = self._columns.present(variable for part in parts for variable in part.own_variables)
        second = np.setdiff1d(own, demand_columns)

        has_own = _entries_by_row(matrix.rows[:, own]) > 0
        is_own = has_own
        if not self.placements:
            # A scenario's row on the design alone must hold as well. Any block can carry it.
            on_design_alone = _entries_by_row(matrix.rows[:, self.first]) == _entries_by_row(matrix.rows)
            is_own = has_own | (in_scenario & on_design_alone)
        is_bound, variable_bounds = _variable_upper_bounds(matrix, has_own & ~self._is_users, self.first, second)
        kept = np.flatnonzero(is_own & ~is_bound & ~matrix.lazy)
        rows = matrix.rows[kept]
        self.placements.append(Placement(scenario, members, second, kept))

        design_cost, constant = self._scaled_cost(cost)
        demand_rows = pl.concat(operations.demand for operations in scenario.periods)
        demand = by_scenario(instance["demand"], members.names, demand_rows)
        probability = instance["scenarios"]["probability"].to_numpy()
        return Block(
            variables=[matrix.variables[column] for column in second],
            cost=matrix.cost[second],
            design_cost=design_cost,
            demand_cost=matrix.cost[demand_columns],
            constant=constant,
            upper=matrix.upper[second],
            rows=rows[:, second],
            by_design=rows[:, self.first],
            by_demand=rows[:, demand_columns],
            row_lower=matrix.row_lower[kept],
            row_upper=matrix.row_upper[kept],
            variable_bounds=variable_bounds,
            demand_bounds=self._demand_bounds(scenario, second, demand_columns),
            demand=demand / self.scaling.column[demand_columns],
            probability=probability[members.places],
        )

    def _demand_bounds(self, scenario: Scenario, second: Ints, demand_columns: Ints) -> DemandBounds:
        ceilings = list(scenario.ceilings())
        limited = self._columns.of(variable for variable, _, _ in ceilings)
        limiting = self._columns.of(quantity for _, quantity, _ in ceilings)
        shares = np.array([share for _, _, share in ceilings])
        row_of_column = {column: row for row, column in enumerate(demand_columns.tolist())}
        demand_rows = [row_of_column[column] for column in limiting.tolist()]
        unit = self.scaling.column
        return DemandBounds(
            column=np.searchsorted(second, limited),
            demand_row=np.array(demand_rows, dtype=np.int64),
            share=shares * unit[limiting] / unit[limited],
        )

    def suggestion(self, results: Frames | None) -> Floats:
        """The first stage of an earlier plan, NaN where that says nothing."""
        if results is not None:
            self.formulation.suggest(results)
        return self.stages.first.held() / self.scaling.column[self.first]

    def objective(self, solution: Solution) -> float:
        """What a solution costs, in the input's units."""
        return self.stages.objective(solution) * self.scaling.money

    def decisions(self, solution: Solution) -> dict[str, pl.DataFrame]:
        """A solution as the tables that the audit receives."""
        self.stages.first.load(self.scaling.values(solution.first, self.first))
        parts = zip(self.placements, self.stages.blocks, solution.second, strict=True)
        return read_decisions(self.formulation, [self._solved(*part) for part in parts])

    def _solved(self, placement: Placement, block: Block, second: Floats) -> Solved:
        """A block's solutions in the input's units, at the values that the first-stage variables hold."""
        second = np.maximum(self.scaling.values(second, placement.columns), 0)
        column_of = {id(variable): column for column, variable in enumerate(block.variables)}

        def values(variables: Sequence[Variable]) -> Floats:
            # A variable of the first stage has no column here, and the same value in every scenario.
            places = [column_of.get(id(variable), -1) for variable in variables]
            columns = np.array(places, dtype=np.int64)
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
    floor = min(_least_cost(block) for block in stages.blocks)
    first = stages.first
    first = replace(first, cost=first.cost + design_cost, offset=first.offset + floor)
    blocks = [
        replace(block, design_cost=block.design_cost - design_cost, constant=block.constant - floor)
        for block in stages.blocks
    ]
    return replace(stages, first=first, blocks=blocks)


def _least_cost(block: Block) -> float:
    """What no scenario of the block can cost less than, leaving out what the design adds."""
    earns = block.cost < 0
    earnings = block.cost[earns] @ block.upper[earns]
    return float(block.offsets(block.demand).min() + earnings)


def _entries_by_row(rows: sparse.csr_array) -> Ints:
    entries: Ints = np.diff(rows.indptr)
    return entries


def _variable_upper_bounds(
    matrix: Matrix, among: Flags, first: Ints, second: Ints
) -> tuple[Flags, VariableUpperBounds]:
    """Finds those of the rows `among` that hold one scenario column below a multiple of one binary."""
    is_binary = matrix.integer & (matrix.lower >= 0) & (matrix.upper <= 1)
    binaries = first[is_binary[first]]
    is_at_most_zero = (matrix.row_upper == 0) & np.isinf(matrix.row_lower)
    pairs = np.flatnonzero(among & is_at_most_zero & (_entries_by_row(matrix.rows) == 2))
    own = matrix.rows[pairs][:, second]
    switches = matrix.rows[pairs][:, binaries]

    has_right_signs = (own.sum(axis=1) > 0) & (switches.sum(axis=1) < 0)
    found = np.flatnonzero(has_right_signs)
    found = found[np.argsort(own[found].indices, kind="stable")]
    own = own[found]
    switches = switches[found]
    is_bound = np.zeros(len(matrix.row_upper), dtype=bool)
    is_bound[pairs[found]] = True
    return is_bound, VariableUpperBounds(
        column=own.indices.astype(np.int64),
        switch=np.searchsorted(first, binaries[switches.indices]),
        factor=-switches.data / own.data,
        lazy=matrix.lazy[pairs[found]],
    )
