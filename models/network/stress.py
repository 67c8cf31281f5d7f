"""Runs a kept design under each sample: it serves all that it must, or failing that all it can, at least cost."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC

from greenlane.models.network.builder import Tag
from greenlane.models.network.coefficients import Columns
from greenlane.models.network.data import Network, relaxing
from greenlane.models.network.families.cycles import tempted_products
from greenlane.models.network.formulation import Formulation, promises
from greenlane.models.network.operations import Case
from greenlane.models.network.rows import Expression, Variable, at_most, equal
from greenlane.models.network.samples import OPTION_KEY, OutOfSample, Samples
from greenlane.models.network.scenario import Scenario
from greenlane.models.network.scenario_sets import DEMAND_KEY
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.matrix import Matrix, compile_model, total, weighted
from greenlane.models.solver.milp import solve_matrix
from greenlane.models.solver.scaling import scale
from greenlane.models.solver.warm import OutOfTime, WarmLp, thread_pool
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.plan import Control
from greenlane.schemas.settings import Solver

# Samples that one LP takes in turn. It is fixed, so that the number of threads cannot change a tie.
_CHUNK = 100
_CAPACITY = Tag("sampled_capacity", "second", lazy=False, relaxable=False)
_EXCESS = Tag("allowed_shortage", "second", lazy=False, relaxable=False)


def try_out(instance: Instance, samples: Samples, control: Control) -> OutOfSample:
    """`cost` leaves out what the design and its committed flows cost, which is spent before the sample is known."""
    count = len(samples.demand)
    results = OutOfSample(
        cost=np.full(count, np.nan),
        emissions=np.full(count, np.nan),
        served=np.zeros_like(samples.demand),
        complies=np.zeros(count, bool),
    )
    is_done = np.zeros(count, dtype=bool)
    stages = {}
    for number in np.unique(samples.set_number).tolist():
        try:
            stages[number] = _SecondStage(instance, samples, number)
        except InfeasibleConstraintException:
            is_done[samples.set_number == number] = True
    one_thread = replace(control, threads=1, report=lambda _: None)

    def solve_chunk(first: int) -> None:
        chunk = np.arange(first, min(first + _CHUNK, count))
        to_solve = chunk[~is_done[chunk]]
        sets_in_chunk = np.unique(samples.set_number[to_solve]).tolist()
        with suppress(OutOfTime):
            solvers = {number: _SampleSolver(stages[number], one_thread) for number in sets_in_chunk}
            for sample in to_solve.tolist():
                solvers[samples.set_number[sample]].solve(sample, results)
                is_done[sample] = True

    with thread_pool(control) as pool:
        list(pool.map(solve_chunk, range(0, count, _CHUNK)))
    done = slice(count if is_done.all() else int(is_done.argmin()))
    return OutOfSample(results.cost[done], results.emissions[done], results.served[done], results.complies[done])


class _SecondStage:
    """The second stage of one set of scenarios under the kept design, as a scaled `program`.

    Demands and capacities are columns of it, which a sample fixes. So is the excess shortage: that beyond what the
    service levels allow.
    """

    def __init__(self, instance: Instance, samples: Samples, number: int) -> None:
        self.samples = samples
        self.solver = Solver(gap=instance.settings.solver.gap)
        with PauseGC():
            formulation = _formulate(instance, samples, number)
            (scenario,) = formulation.scenarios
            capacities = _add_capacities(scenario, samples)
            excess = _add_excess_shortage(scenario)
            matrix = compile_model(formulation.model, formulation.lazy)
        _hold_design(formulation, samples.sites)
        program, second_stage, design_values = _without_first_stage(formulation, matrix)
        columns = Columns(matrix)

        def columns_of(variables: Iterable[Variable]) -> Ints:
            return np.searchsorted(second_stage, columns.of(variables))

        demand_rows = [row for operations in scenario.periods for row in operations.wanted]
        self.demand_columns = columns_of(row.asked for row in demand_rows)
        self.shortage_columns = columns_of(row.shortage for row in demand_rows)
        self.capacity_columns = columns_of(capacities.values())
        (self.excess_column,) = columns_of([excess])
        # Where the demands and capacities stand in the samples.
        self.sampled_sites = list(capacities)
        demand = pl.concat(operations.demand for operations in scenario.periods)
        numbered = demand.join(samples.wants.with_row_index(), on=DEMAND_KEY, maintain_order="left")
        self.sampled_demands = numbered["index"].to_numpy()

        cost, constant = columns.coefficients(formulation.scenario_costs[0])
        emissions, _ = columns.coefficients(_total_emissions(scenario))
        self.cost = cost[second_stage]
        self.emissions = emissions[second_stage]
        self.fixed_cost = constant + float(cost @ design_values)
        self.fixed_emissions = float(emissions @ design_values)

        # Scaled for the peak demand, which tells how large everything else gets.
        is_demand = np.isin(np.arange(len(second_stage)), self.demand_columns)
        _, self.scaling = scale(program.fixing(is_demand, program.upper))
        self.program = replace(self.scaling.apply(program), offset=0.0)


def _without_first_stage(formulation: Formulation, matrix: Matrix) -> tuple[Matrix, Ints, Floats]:
    """The second stage's program, its columns in the whole model, and the values of all others (0 for its own)."""
    builder = formulation.builder
    is_second_stage = np.array([builder.stage_of(variable) == "second" for variable in matrix.variables])
    row_is_second_stage = np.array([builder.tag_of(row).stage == "second" for row in matrix.constraints])
    design_values = np.where(is_second_stage, 0.0, np.nan_to_num(matrix.held()))
    shift = matrix.rows @ design_values
    shifted = replace(matrix, row_lower=matrix.row_lower - shift, row_upper=matrix.row_upper - shift)
    rows = np.flatnonzero(row_is_second_stage & ~matrix.lazy)
    columns = np.flatnonzero(is_second_stage)
    return shifted.part(rows, columns), columns, design_values


def _total_emissions(scenario: Scenario) -> Expression:
    terms = []
    for operations in scenario.periods:
        for of_one_source in operations.emissions.values():
            terms += of_one_source
    return weighted(terms)


class _Program:
    """A program that is solved for one set of bounds after another: from the last basis, if it is linear."""

    def __init__(self, matrix: Matrix, solver: Solver, control: Control) -> None:
        self.matrix = matrix
        self.solver = solver
        self.control = control
        self.lp = None
        if not matrix.integer.any():
            row_bounds = matrix.row_lower, matrix.row_upper
            self.lp = WarmLp(matrix.cost, matrix.lower, matrix.upper, matrix.rows, row_bounds)

    def solve(self, lower: Floats, upper: Floats) -> Floats | None:
        """None if it is infeasible. Raises `OutOfTime`."""
        if self.lp is not None:
            self.lp.set_bounds(lower, upper)
            return self.lp.values() if self.lp.solve(self.control) else None
        outcome = solve_matrix(replace(self.matrix, lower=lower, upper=upper), self.solver, self.control)
        if not self.control.remaining():
            raise OutOfTime
        return outcome.values


class _SampleSolver:
    """Solves the samples of one second stage, on one thread."""

    def __init__(self, stage: _SecondStage, control: Control) -> None:
        self.stage = stage
        excess_only = np.zeros(len(stage.cost))
        excess_only[stage.excess_column] = 1.0
        self.least_cost = _Program(stage.program, stage.solver, control)
        self.least_excess = _Program(replace(stage.program, cost=excess_only), stage.solver, control)

    def solve(self, sample: int, results: OutOfSample) -> None:
        """Fill in the sample's row of `results`, unless the design cannot be run at all."""
        stage = self.stage
        demand = stage.samples.demand[sample, stage.sampled_demands]
        capacity = stage.samples.room[sample, stage.sampled_sites]
        lower, upper = self._bounds(demand, capacity)
        scaled = self.least_cost.solve(lower, upper)
        results.complies[sample] = scaled is not None
        if scaled is None:
            scaled = self._serve_as_much_as_possible(lower, upper)
        if scaled is None:
            return
        values = stage.scaling.values(scaled)
        results.cost[sample] = stage.fixed_cost + stage.cost @ values
        results.emissions[sample] = stage.fixed_emissions + stage.emissions @ values
        results.served[sample, stage.sampled_demands] = demand - values[stage.shortage_columns]

    def _bounds(self, demand: Floats, capacity: Floats) -> tuple[Floats, Floats]:
        """The scaled bounds of the columns, with no excess shortage."""
        stage = self.stage
        unit = stage.scaling.column
        lower = stage.program.lower.copy()
        upper = stage.program.upper.copy()
        scaled_demand = demand / unit[stage.demand_columns]
        lower[stage.demand_columns] = scaled_demand
        upper[stage.demand_columns] = scaled_demand
        upper[stage.capacity_columns] = capacity / unit[stage.capacity_columns]
        upper[stage.excess_column] = 0.0
        return lower, upper

    def _serve_as_much_as_possible(self, lower: Floats, upper: Floats) -> Floats | None:
        """The cheapest solution among those with the least excess shortage."""
        excess = self.stage.excess_column
        upper[excess] = np.inf
        fullest = self.least_excess.solve(lower, upper)
        if fullest is None:
            return None
        upper[excess] = fullest[excess] * (1 + 1e-9) + 1e-7
        return self.least_cost.solve(lower, upper)


def _formulate(instance: Instance, samples: Samples, number: int) -> Formulation:
    """The model for any demand up to the samples' peak, without the rows for capacity and service levels."""
    scenario_set = samples.sets[number]
    variant = scenario_set.variant
    carbon_factor = scenario_set.carbon_factor
    terms = samples.terms[number]
    largest = samples.demand[samples.set_number == number].max(axis=0)
    peak = (
        terms.drop("quantity")
        .join(samples.wants.with_columns(quantity=largest), on=DEMAND_KEY, maintain_order="left")
        .with_columns(scenario=pl.lit(UNNAMED))
        .select(terms.columns)
    )
    scenarios = pl.DataFrame(
        {"scenario": UNNAMED, "probability": 1.0, "variant": variant, "carbon_factor": carbon_factor}
    )
    instance = instance.with_tables(scenarios=scenarios, demand=peak)
    for family in ("capacity", "delivery"):
        instance = relaxing(instance, family)
    network = Network(instance)
    case = Case(UNNAMED, variant, peak, carbon_factor, any_demand=True)
    return Formulation(network, [case], acyclic=tempted_products(network))


def _add_capacities(scenario: Scenario, samples: Samples) -> dict[int, Variable]:
    """throughput ≤ capacity + Σ overflow into expansions. Returns the variable `capacity` by row of `samples.sites`."""
    periods = {operations.period.name: operations for operations in scenario.periods}
    capacities = {}
    for number, (site, option, period) in enumerate(samples.sites.select(OPTION_KEY).iter_rows()):
        operations = periods[period]
        limited = [listed.option for listed in operations.period.options[site] if math.isfinite(listed.room)]
        if option not in limited:
            continue
        largest = float(samples.room[:, number].max())
        capacities[number] = operations.variable("room", (site,), largest)
        overflow = [variable for key, variable in operations.overflow.items() if key[:2] == (site, option)]
        available = total([capacities[number], *overflow])
        operations.enforce(_CAPACITY, at_most((site,), operations.throughput[site, option], available))
    return capacities


def _add_excess_shortage(scenario: Scenario) -> Variable:
    """shortage ≤ (1 − service_level) × demand + excess. Returns the variable that sums the excess."""
    excesses = []
    for operations in scenario.periods:
        for demand, quantity, shortage in operations.wanted:
            if not demand.service_level:
                continue
            key = demand.customer, demand.product
            excess = operations.variable("excess_shortage", key, demand.quantity)
            allowed = (1 - demand.service_level) * quantity
            operations.enforce(_EXCESS, at_most(key, shortage, allowed + excess))
            excesses.append(excess)
    total_excess = scenario.variable("total_excess_shortage", ())
    scenario.enforce(_EXCESS, equal(("in all",), total(excesses), total_excess))
    return total_excess


def _hold_design(formulation: Formulation, opened: pl.DataFrame) -> None:
    """Give the first stage's variables the values of the kept plan. What is free stands by."""
    design = formulation.design
    kept = formulation.network.instance.kept or {}
    formulation.suggest(kept)
    options = set(opened.select(OPTION_KEY).iter_rows())
    sites = {(site, period) for site, _, period in options}
    for key, chosen in design.chosen.items():
        chosen.set_value(int(key in options), skip_validation=True)
    for place, is_open in design.open.items():
        is_open.set_value(int(place in sites), skip_validation=True)
    for period in design.periods:
        for site, expansions in period.expansions.items():
            for expansion in expansions:
                is_taken = expansion.status != "closed" and (site, period.name) in sites
                taken = design.taken[site, expansion.expansion, period.name]
                taken.set_value(int(is_taken), skip_validation=True)
    if formulation.baseline:
        for variable, quantity in promises(formulation.baseline, kept["commitments"]):
            variable.set_value(quantity, skip_validation=True)
