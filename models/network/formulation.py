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


class Formulation:
    """The Pyomo model of a network. Raises `InfeasibleConstraintException` for a row that plainly cannot hold.

    `cases` are the scenarios to build, by default all. If they stand for any demand, their weights and risk are left
    to the method. `acyclic` names the products that get the binaries which forbid cycles. `arcs` gives the arcs to
    build in a period, by default all; the bounds and covers are those of the whole network either way. With
    `gates_apart`, the lazy rows are only in the matrix that `Builder.with_gates` gives, which is far quicker.
    """

    def __init__(
        self,
        network: Network,
        cases: Sequence[Case] | None = None,
        *,
        acyclic: frozenset[str] = frozenset(),
        arcs: Callable[[Period], pl.DataFrame] = lambda period: period.arcs,
        gates_apart: bool = False,
    ) -> None:
        self.network = network
        self.builder = Builder(network, gates_apart=gates_apart)
        self.model = self.builder.model
        self._arcs = arcs
        self._bounds = {variant: BoundMaker(network, network.timeline(variant)) for variant in network.variants}
        cases = [case._replace(acyclic=acyclic) for case in (listed_cases(network) if cases is None else cases)]
        is_template = any(case.any_demand for case in cases)

        self.design = Design(self.builder)
        self.design.add([*families.OF_DESIGN, *[size_step] * is_template])
        self.chain = None
        if network.settings.traceability.case != "none":
            self.chain = Chain(self.design)
            self.chain.add(OF_CHAIN)
        self.baseline = self._baseline(acyclic) if network.settings.uncertainty.is_committed else None
        self.scenarios = [self._scenario(case) for case in cases]

        self.first_stage_cost = self.design.own_cost() + (self.chain.own_cost() if self.chain else 0)
        if self.baseline:
            self.first_stage_cost += self.baseline.period.discount * self.baseline.own_cost()
        self.scenario_costs = [scenario.cost() for scenario in self.scenarios]
        second_stage = sum(self.scenario_costs) if is_template else self._expected_cost()
        self.model.cost = pyo.Objective(expr=self.first_stage_cost + second_stage)
        add_extra_constraints(self.builder)

    def _periods(self, case: Case) -> list[Operations]:
        parts: list[Operations] = []
        all_bounds = self._bounds[case.variant].derive(case.demand)
        for period, bounds in zip(self.network.timeline(case.variant), all_bounds, strict=True):
            parts.append(self._operations(period, case, bounds, parts[-1] if parts else None))
            parts[-1].add(families.OF_PERIOD)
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
        case = Case(UNNAMED, self.network.variants[0], instance["forecast"], is_baseline=True, acyclic=acyclic)
        (baseline,) = self._periods(case)
        if "pinned_baseline" in instance.tables:
            for variable, quantity in promises(baseline, instance["pinned_baseline"]):
                variable.bounds = quantity, quantity
        return baseline

    def _expected_cost(self) -> Expression:
        """(1 − weight) × mean + weight × CVaR, where CVaR = threshold + Σ probability × excess / (1 − level)."""
        uncertainty = self.network.settings.uncertainty
        chances = dict(self.network.instance["scenarios"].select("scenario", "probability").rows())
        probabilities = [chances[scenario.case.name] for scenario in self.scenarios]
        mean = sum(probability * cost for probability, cost in zip(probabilities, self.scenario_costs, strict=True))
        if not uncertainty.risk_weight:
            return mean
        threshold = self.design.variable("risk_threshold", ())
        threshold.domain = pyo.Reals
        tail = []
        for scenario, cost, probability in zip(self.scenarios, self.scenario_costs, probabilities, strict=True):
            excess = scenario.variable("risk_excess", ())
            scenario.enforce(Tag("cvar", "second", lazy=False, relaxable=False), at_least((), excess + threshold, cost))
            tail.append((probability / (1 - uncertainty.cvar_level), excess))
        return (1 - uncertainty.risk_weight) * mean + uncertainty.risk_weight * (threshold + weighted(tail))

    @property
    def optional(self) -> list[Expression]:
        """The components whose rows are lazy."""
        return [self.model.component(name) for name, tag in self.builder.row_tags.items() if tag.lazy]

    def suggest(self, results: Frames) -> None:
        """Give the first stage's binaries the values of an earlier plan."""
        self.design.suggest(results)
        if self.chain and "facilities" in results:
            self.chain.suggest(results)


def listed_cases(network: Network) -> list[Case]:
    """A case for each scenario of the plan."""
    scenarios = network.instance["scenarios"].select("scenario", "variant", "carbon_factor")
    return [Case(name, variant, network.demand_in(name), factor) for name, variant, factor in scenarios.iter_rows()]


def promises(baseline: Operations, commitments: pl.DataFrame) -> list[tuple[Variable, float]]:
    """Each flow of the baseline into a customer, with what stored commitments send there."""
    stored = {tuple(arc): quantity for *arc, quantity in commitments.select(*ARC, "quantity").iter_rows()}
    return [
        (quantity, stored.get((arc.origin, arc.destination, arc.mode, arc.product), 0.0))
        for arc, quantity, _ in baseline.flows
        if arc.to_customer
    ]
