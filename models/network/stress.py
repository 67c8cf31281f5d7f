"""Runs a kept design under each sample: it serves all that it must, or failing that all it can, at least cost."""

import math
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
from greenlane.models.network.rows import Variable, at_most, equal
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
_ROOM = Tag("sampled_room", "second", lazy=False, relaxable=False)
_LACK = Tag("allowed_lack", "second", lazy=False, relaxable=False)


def try_out(instance: Instance, futures: Samples, control: Control) -> OutOfSample:
    """`cost` leaves out what the design and its baseline cost, which is spent before the sample is known."""
    count = len(futures.demand)
    trials = OutOfSample(
        np.full(count, np.nan), np.full(count, np.nan), np.zeros_like(futures.demand), np.zeros(count, bool)
    )
    is_done = np.zeros(count, dtype=bool)
    designs = {}
    for number in np.unique(futures.set_number).tolist():
        try:
            designs[number] = _Design(instance, futures, number)
        except InfeasibleConstraintException:
            is_done[futures.set_number == number] = True

    def run(first: int) -> None:
        samples = np.arange(first, min(first + _CHUNK, count))
        with suppress(OutOfTime):
            runners = {
                number: _Runner(design, replace(control, threads=1, report=lambda _: None))
                for number, design in designs.items()
                if number in futures.set_number[samples]
            }
            for sample in samples[~is_done[samples]].tolist():
                runners[futures.set_number[sample]].run(sample, trials)
                is_done[sample] = True

    with thread_pool(control) as pool:
        list(pool.map(run, range(0, count, _CHUNK)))
    done = count if is_done.all() else int(is_done.argmin())
    return OutOfSample(trials.cost[:done], trials.emissions[:done], trials.served[:done], trials.complies[:done])


class _Design:
    """The second stage of one set of scenarios under the kept design, as a scaled `program`.

    The quantities asked for and each site's room are columns, which a sample fixes. The column `lack` is the shortage
    beyond what the service levels allow.
    """

    def __init__(self, instance: Instance, futures: Samples, number: int) -> None:
        self.futures = futures
        self.solver = Solver(gap=instance.settings.solver.gap)
        with PauseGC():
            formulation = _formulate(instance, futures, number)
            (scenario,) = formulation.scenarios
            rooms = _add_rooms(scenario, futures)
            lack = _add_lack(scenario)
            matrix = compile_model(formulation.model, formulation.optional)
        _hold_design(formulation, futures.sites)

        builder = formulation.builder
        adapts = np.array([builder.stage_of(variable) == "second" for variable in matrix.variables])
        in_scenario = np.array([builder.tag_of(row).stage == "second" for row in matrix.constraints])
        design = np.where(adapts, 0.0, np.nan_to_num(matrix.held()))
        shift = matrix.rows @ design
        program = replace(matrix, row_lower=matrix.row_lower - shift, row_upper=matrix.row_upper - shift)
        second = np.flatnonzero(adapts)
        program = program.part(np.flatnonzero(in_scenario & ~matrix.optional), second)

        columns = Columns(matrix)
        wanted = [each for operations in scenario.periods for each in operations.wanted]
        self.asked: Ints = np.searchsorted(second, columns.of(each.asked for each in wanted))
        self.shortage: Ints = np.searchsorted(second, columns.of(each.shortage for each in wanted))
        self.room: Ints = np.searchsorted(second, columns.of(rooms.values()))
        self.lack = int(np.searchsorted(second, columns.of([lack])[0]))
        # Where those columns stand in the samples.
        self.sites = list(rooms)
        rows = pl.concat(operations.demand for operations in scenario.periods)
        self.wants = rows.join(futures.wants.with_row_index(), on=DEMAND_KEY, maintain_order="left")["index"].to_numpy()

        emitted = (term for part in scenario.periods for terms in part.emissions.values() for term in terms)
        cost, constant = columns.coefficients(formulation.scenario_costs[0])
        emissions, _ = columns.coefficients(weighted(emitted))
        self.cost = cost[second]
        self.emissions = emissions[second]
        self.standing_cost = constant + float(cost @ design)
        self.standing_emissions = float(emissions @ design)
        # Scaled for the peak demand, which tells how large everything else gets.
        _, self.scaling = scale(program.fixing(np.isin(np.arange(len(second)), self.asked), program.upper))
        self.program = replace(self.scaling.apply(program), offset=0.0)


class _Program:
    """A program that is solved for one set of bounds after another: from the last basis, if it is linear."""

    def __init__(self, matrix: Matrix, solver: Solver, control: Control) -> None:
        self.matrix = matrix
        self.solver = solver
        self.control = control
        sides = matrix.row_lower, matrix.row_upper
        self.lp = None if matrix.integer.any() else WarmLp(matrix.cost, matrix.lower, matrix.upper, matrix.rows, sides)

    def solve(self, lower: Floats, upper: Floats) -> Floats | None:
        """None if it is infeasible. Raises `OutOfTime`."""
        if self.lp is not None:
            self.lp.set_bounds(lower, upper)
            return self.lp.values() if self.lp.solve(self.control) else None
        outcome = solve_matrix(replace(self.matrix, lower=lower, upper=upper), self.solver, self.control)
        if not self.control.remaining():
            raise OutOfTime
        return outcome.values


class _Runner:
    """Runs samples under one design, on one thread."""

    def __init__(self, design: _Design, control: Control) -> None:
        self.design = design
        lacking = (np.arange(len(design.cost)) == design.lack).astype(float)
        self.cheapest = _Program(design.program, design.solver, control)
        self.fullest = _Program(replace(design.program, cost=lacking), design.solver, control)

    def run(self, sample: int, trials: OutOfSample) -> None:
        """Fill in the sample's row of `trials`, unless the design cannot be run at all."""
        design = self.design
        unit = design.scaling.column
        demand = design.futures.demand[sample, design.wants]
        lower = design.program.lower.copy()
        upper = design.program.upper.copy()
        lower[design.asked] = upper[design.asked] = demand / unit[design.asked]
        upper[design.room] = design.futures.room[sample, design.sites] / unit[design.room]
        upper[design.lack] = 0.0
        scaled = self.cheapest.solve(lower, upper)
        trials.complies[sample] = scaled is not None
        if scaled is None:
            upper[design.lack] = np.inf
            if (fullest := self.fullest.solve(lower, upper)) is not None:
                upper[design.lack] = fullest[design.lack] * (1 + 1e-9) + 1e-7
                scaled = self.cheapest.solve(lower, upper)
        if scaled is not None:
            values = design.scaling.values(scaled)
            trials.cost[sample] = design.standing_cost + design.cost @ values
            trials.emissions[sample] = design.standing_emissions + design.emissions @ values
            trials.served[sample, design.wants] = demand - values[design.shortage]


def _formulate(instance: Instance, futures: Samples, number: int) -> Formulation:
    """The model for any demand up to the samples' peak, without the rows for capacity and service levels."""
    members = futures.sets[number]
    peaks = futures.wants.with_columns(quantity=futures.demand[futures.set_number == number].max(axis=0))
    terms = futures.terms[number]
    peak = terms.drop("quantity").join(peaks, on=DEMAND_KEY, maintain_order="left")
    peak = peak.with_columns(scenario=pl.lit(UNNAMED)).select(terms.columns)
    scenarios = pl.DataFrame(
        {"scenario": UNNAMED, "probability": 1.0, "variant": members.variant, "carbon_factor": members.carbon_factor}
    )
    network = Network(
        relaxing(relaxing(instance.with_tables(scenarios=scenarios, demand=peak), "capacity"), "delivery")
    )
    case = Case(UNNAMED, members.variant, peak, members.carbon_factor, any_demand=True)
    return Formulation(network, [case], acyclic=tempted_products(network))


def _add_rooms(scenario: Scenario, futures: Samples) -> dict[int, Variable]:
    """throughput ≤ room + Σ overflow into expansions. Returns the variable `room` by row of `futures.sites`."""
    periods = {operations.period.name: operations for operations in scenario.periods}
    rooms = {}
    for number, (site, option, period) in enumerate(futures.sites.select(OPTION_KEY).iter_rows()):
        operations = periods[period]
        if not any(each.option == option and math.isfinite(each.room) for each in operations.period.options[site]):
            continue
        rooms[number] = operations.variable("room", (site,), float(futures.room[:, number].max()))
        overflow = [variable for key, variable in operations.overflow.items() if key[:2] == (site, option)]
        operations.enforce(
            _ROOM, at_most((site,), operations.throughput[site, option], total([rooms[number], *overflow]))
        )
    return rooms


def _add_lack(scenario: Scenario) -> Variable:
    """shortage ≤ (1 − service_level) × demand + lack. Returns the variable that sums the lack."""
    lacks = []
    for operations in scenario.periods:
        for demand, asked, shortage in operations.wanted:
            if demand.service_level:
                key = demand.customer, demand.product
                lacks.append(operations.variable("lack", key, demand.quantity))
                operations.enforce(_LACK, at_most(key, shortage, (1 - demand.service_level) * asked + lacks[-1]))
    in_all = scenario.variable("total_lack", ())
    scenario.enforce(_LACK, equal(("in all",), total(lacks), in_all))
    return in_all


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
            for each in expansions:
                is_taken = each.status != "closed" and (site, period.name) in sites
                design.taken[site, each.expansion, period.name].set_value(int(is_taken), skip_validation=True)
    if formulation.baseline:
        for variable, quantity in promises(formulation.baseline, kept["commitments"]):
            variable.set_value(quantity, skip_validation=True)
