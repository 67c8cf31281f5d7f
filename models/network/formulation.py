"""The whole network model: one design, and operations for each scenario and period."""

from collections.abc import Callable, Sequence

import polars as pl
import pyomo.core as pyo

from greenlane.models.network import families
from greenlane.models.network.bounds import BoundMaker, Bounds
from greenlane.models.network.builder import Builder, Tag
from greenlane.models.network.data import Network
from greenlane.models.network.design import Design
from greenlane.models.network.extension import add_extra_constraints
from greenlane.models.network.families.selection import size_step
from greenlane.models.network.operations import Case, Operations
from greenlane.models.network.period import Period
from greenlane.models.network.rows import Expression, Variable, at_least
from greenlane.models.network.scenario import Scenario
from greenlane.models.network.traceability.chain import OF_CHAIN, Chain
from greenlane.models.solver.matrix import weighted
from greenlane.schemas.instance import UNNAMED, Frames
from greenlane.schemas.network import ARC

_CVAR = Tag("cvar", "second", lazy=False, relaxable=False)


class Formulation:
    """The Pyomo model of a network. Raises `InfeasibleConstraintException` for a row that plainly cannot hold.

    `cases` are the scenarios to build, by default all. If they stand for any demand, their weights and risk are left
    to the method. `acyclic` names the products that get the binaries which forbid cycles. `arcs` gives the arcs to
    build in a period, by default all; the bounds and covers are those of the whole network either way. With
    `linking_apart`, the lazy linking rows are only in the matrix that `Builder.with_linking_rows` gives, which is far
    quicker.
    """

    def __init__(
        self,
        network: Network,
        cases: Sequence[Case] | None = None,
        *,
        acyclic: frozenset[str] = frozenset(),
        arcs: Callable[[Period], pl.DataFrame] = lambda period: period.arcs,
        linking_apart: bool = False,
    ) -> None:
        self.network = network
        self.builder = Builder(network, linking_apart=linking_apart)
        self.model = self.builder.model
        self._arcs = arcs
        self._bounds = {variant: BoundMaker(network, network.timeline(variant)) for variant in network.variants}
        if cases is None:
            cases = listed_cases(network)
        is_template = any(case.any_demand for case in cases)

        self.design = Design(self.builder)
        self.design.add(families.OF_DESIGN)
        if is_template:
            self.design.add([size_step])
        self.chain = None
        if network.settings.traceability.case != "none":
            self.chain = Chain(self.design)
            self.chain.add(OF_CHAIN)
        self.baseline = None
        if network.settings.uncertainty.is_committed:
            self.baseline = self._baseline(acyclic)
        self.scenarios = [self._scenario(case._replace(acyclic=acyclic)) for case in cases]

        self.first_stage_cost = self._first_stage_cost()
        self.scenario_costs = [scenario.cost() for scenario in self.scenarios]
        second_stage_cost = sum(self.scenario_costs) if is_template else self._expected_cost()
        self.model.cost = pyo.Objective(expr=self.first_stage_cost + second_stage_cost)
        add_extra_constraints(self.builder)

    def _periods(self, case: Case) -> list[Operations]:
        timeline = self.network.timeline(case.variant)
        all_bounds = self._bounds[case.variant].derive(case.demand)
        parts = []
        previous = None
        for period, bounds in zip(timeline, all_bounds, strict=True):
            operations = self._operations(period, case, bounds, previous)
            operations.add(families.OF_PERIOD)
            parts.append(operations)
            previous = operations
        return parts

    def _operations(self, period: Period, case: Case, bounds: Bounds, previous: Operations | None) -> Operations:
        return Operations(self.design, period, case, bounds, self._arcs(period), previous)

    def _scenario(self, case: Case) -> Scenario:
        scenario = Scenario(self.design, case, self._periods(case), self.baseline)
        scenario.add(families.OF_SCENARIO)
        return scenario

    def _baseline(self, acyclic: frozenset[str]) -> Operations:
        """The flows that are promised in advance. They meet the forecast in full and have no carbon account."""
        instance = self.network.instance
        variant = self.network.variants[0]
        case = Case(UNNAMED, variant, instance["forecast"], is_baseline=True, acyclic=acyclic)
        (baseline,) = self._periods(case)
        if "pinned_baseline" in instance.tables:
            for variable, quantity in promises(baseline, instance["pinned_baseline"]):
                variable.bounds = quantity, quantity
        return baseline

    def _first_stage_cost(self) -> Expression:
        cost = self.design.own_cost()
        if self.chain:
            cost = cost + self.chain.own_cost()
        if self.baseline:
            cost = cost + self.baseline.period.discount * self.baseline.own_cost()
        return cost

    def _expected_cost(self) -> Expression:
        """(1 − weight) × mean + weight × CVaR, over the costs of the scenarios."""
        listed = self.network.instance["scenarios"]
        probability_of = dict(listed["scenario", "probability"].rows())
        probabilities = [probability_of[scenario.case.name] for scenario in self.scenarios]
        weighted_costs = zip(probabilities, self.scenario_costs, strict=True)
        mean = sum(probability * cost for probability, cost in weighted_costs)
        weight = self.network.settings.uncertainty.risk_weight
        if not weight:
            return mean
        return (1 - weight) * mean + weight * self._cvar(probabilities)

    def _cvar(self, probabilities: Sequence[float]) -> Expression:
        """threshold + Σ probability × excess / (1 − level), with excess ≥ cost − threshold in each scenario."""
        tail_probability = 1 - self.network.settings.uncertainty.cvar_level
        threshold = self.design.variable("risk_threshold", ())
        threshold.domain = pyo.Reals
        tail = []
        for scenario, cost, probability in zip(self.scenarios, self.scenario_costs, probabilities, strict=True):
            excess = scenario.variable("risk_excess", ())
            scenario.enforce(_CVAR, at_least((), excess + threshold, cost))
            tail.append((probability / tail_probability, excess))
        return threshold + weighted(tail)

    @property
    def lazy(self) -> list[pyo.Constraint]:
        """The components whose rows are lazy."""
        tags = self.builder.row_tags
        return [self.model.component(name) for name, tag in tags.items() if tag.lazy]

    def suggest(self, results: Frames) -> None:
        """Give the first stage's binaries the values of an earlier plan."""
        self.design.suggest(results)
        if self.chain and "facilities" in results:
            self.chain.suggest(results)


def listed_cases(network: Network) -> list[Case]:
    """A case for each scenario of the plan."""
    scenarios = network.instance["scenarios"]["scenario", "variant", "carbon_factor"]
    cases = []
    for name, variant, carbon_factor in scenarios.iter_rows():
        cases.append(Case(name, variant, network.demand_in(name), carbon_factor))
    return cases


def promises(baseline: Operations, commitments: pl.DataFrame) -> list[tuple[Variable, float]]:
    """Each flow of the baseline into a customer, with what stored commitments send there."""
    stored = dict(zip(commitments[ARC].rows(), commitments["quantity"], strict=True))
    promised = []
    for arc, quantity, _ in baseline.flows:
        if arc.to_customer:
            key = arc.origin, arc.destination, arc.mode, arc.product
            promised.append((quantity, stored.get(key, 0.0)))
    return promised
