"""The second stage: what one scenario ships, makes and holds in each period."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from greenlane.models.network.bounds import Bounds
from greenlane.models.network.builder import Part
from greenlane.models.network.design import Design
from greenlane.models.network.period import Period
from greenlane.models.network.records import Arc, Demand, LaneKey, Stock, Way, records
from greenlane.models.network.rows import Expression, Key, Stage, Term, Variable
from greenlane.models.solver.matrix import weighted

ELECTRICITY_SCOPE = 2
Node = tuple[str, str]  # a site and a product


class Unbounded(ValueError):
    """Nothing limits an amount that the model needs a bound for."""


class Flow(NamedTuple):
    arc: Arc
    quantity: Variable
    most: float


class Made(NamedTuple):
    way: Way
    quantity: Variable
    most: float


class Held(NamedTuple):
    terms: Stock
    quantity: Variable
    most: float


class Wanted(NamedTuple):
    demand: Demand
    # A number, or a variable where the scenario stands for any demand.
    asked: Expression
    shortage: Variable


class Case(NamedTuple):
    """The scenario that some operations are for.

    With `any_demand` it stands for every scenario whose demand is at most `demand`: the quantities asked for are
    variables, and whoever fixes them also applies `Scenario.ceilings`.
    """

    name: str
    variant: str
    demand: pl.DataFrame
    carbon_factor: float = 1.0
    any_demand: bool = False
    # Whether these are the flows that a committed plan promises in advance.
    is_baseline: bool = False
    # The products that get the binaries which forbid cycles.
    acyclic: frozenset[str] = frozenset()


class Operations(Part):
    """One period of one scenario: its variables with their costs and emissions. Its own cost is not discounted."""

    def __init__(
        self,
        design: Design,
        period: Period,
        case: Case,
        bounds: Bounds,
        arcs: pl.DataFrame,
        previous: "Operations | None",
    ) -> None:
        stage: Stage = "first" if case.is_baseline else "second"
        prefix = "baseline_" if case.is_baseline else ""
        super().__init__(
            design.builder, stage, period=period.name, scenario=case.name, variant=case.variant, prefix=prefix
        )
        self.design = design
        self.period = period
        self.case = case
        self.bounds = bounds
        self.previous = previous
        self.demand = case.demand.filter(period=period.name)
        # What each site emits in each scope, with the transport that leaves it.
        self.emissions: defaultdict[tuple[str, int], list[Term]] = defaultdict(list)
        self.most_sent: dict[str, float] = dict(zip(period.facilities, bounds.site.tolist(), strict=True))
        if not all(np.isfinite(most).all() for most in (bounds.site, bounds.way, bounds.stock)):
            raise Unbounded("nothing limits the stock that a plan could pile up")
        self._add_flows(arcs)
        self._add_throughput()
        self._add_demand()
        self._add_production()
        self._add_stock()

    def emit(self, site: str, scope: int, amount: float, variable: Variable) -> None:
        if amount:
            self.emissions[site, scope].append((amount, variable))

    def is_open(self, site: str) -> Variable:
        return self.design.open[site, self.period.name]

    def chosen(self, site: str, option: str) -> Variable:
        return self.design.chosen[site, option, self.period.name]

    def taken(self, site: str, expansion: str) -> Variable:
        return self.design.taken[site, expansion, self.period.name]

    def sums_left_out(self, chosen: pl.Expr, split: Sequence[str], factor: pl.Expr) -> dict[Key, Variable]:
        """Σ factor × flow over the `chosen` deliveries that are not in `flows`, for each combination of `split`.

        Only the method for large networks leaves any out. A family that sums over `flows` adds these sums to its own.
        """
        return {}

    def _add_flows(self, arcs: pl.DataFrame) -> None:
        most = self.bounds.of(arcs)
        # The user's own constraints may name any arc, so then even those that can carry nothing are there.
        is_built = (most > 0) | (self.network.instance.extra_constraints is not None)
        self.arcs = arcs if is_built.all() else arcs.filter(is_built)
        self.flows: list[Flow] = []
        self.leaving: defaultdict[str, list[Flow]] = defaultdict(list)
        self.sending: defaultdict[Node, list[Flow]] = defaultdict(list)
        self.receiving: defaultdict[Node, list[Flow]] = defaultdict(list)
        self.delivering: defaultdict[Node, list[Flow]] = defaultdict(list)
        self.on_lane: defaultdict[LaneKey, list[Flow]] = defaultdict(list)
        for arc, bound in zip(records(self.arcs, Arc), most[is_built].tolist(), strict=True):
            flow = Flow(arc, self.variable("flow", (*self.design.lane_name(arc), arc.product), bound), bound)
            self.flows.append(flow)
            self.leaving[arc.origin].append(flow)
            self.sending[arc.origin, arc.product].append(flow)
            arriving = self.delivering if arc.to_customer else self.receiving
            arriving[arc.destination, arc.product].append(flow)
            if arc.has_lane_rules:
                self.on_lane[arc.lane].append(flow)
            self.charge(arc.cost, flow.quantity)
            self.emit(arc.origin, arc.scope, arc.emissions, flow.quantity)

    def _add_throughput(self) -> None:
        self.throughput: dict[tuple[str, str], Variable] = {}
        # The throughput of an option that uses the capacity of an expansion, by site, option and expansion.
        self.overflow: dict[tuple[str, str, str], Variable] = {}
        for site, facility in self.period.facilities.items():
            for option in self.period.options[site]:
                sent = self.throughput[site, option.option] = self.variable("throughput", (site, option.option))
                self.charge(option.unit_cost, sent)
                self.emit(site, facility.scope, option.fixed_emissions, self.chosen(site, option.option))
                self.emit(site, facility.scope, option.unit_emissions, sent)
                self.emit(site, ELECTRICITY_SCOPE, option.unit_energy * facility.grid_factor, sent)
                for expansion in self.period.expansions[site]:
                    if expansion.capacity and math.isfinite(option.room):
                        key = site, option.option, expansion.expansion
                        self.overflow[key] = self.variable("overflow", key, expansion.capacity / option.space_per_unit)
                        self.charge(expansion.unit_cost, self.overflow[key])
            for expansion in self.period.expansions[site]:
                self.emit(site, facility.scope, expansion.fixed_emissions, self.taken(site, expansion.expansion))

    def _add_demand(self) -> None:
        """Revenue is price × (demand − shortage)."""
        self.wanted: list[Wanted] = []
        # A committed plan pays for falling short of its baseline instead.
        pays_for_shortage = not self.settings.uncertainty.is_committed
        for demand in records(self.demand, Demand):
            key = demand.customer, demand.product
            shortage = self.variable("shortage", key, 0.0 if self.case.is_baseline else demand.quantity)
            self.charge(demand.price + demand.shortage_cost * pays_for_shortage, shortage)
            if self.case.any_demand:
                asked = self.variable("asked", key, demand.quantity)
                self.charge(-demand.price, asked)
            else:
                asked = demand.quantity
                self.charge(-demand.price * asked)
            self.wanted.append(Wanted(demand, asked, shortage))

    def _add_production(self) -> None:
        self.made: list[Made] = []
        self.running: dict[Key, Variable] = {}
        for way, most in zip(self.period.ways, self.bounds.way.tolist(), strict=True):
            facility = self.period.facilities[way.site]
            quantity = self.variable("made", way.key, most)
            self.made.append(Made(way, quantity, most))
            self.charge(way.unit_cost, quantity)
            self.emit(way.site, facility.scope, way.unit_emissions, quantity)
            self.emit(way.site, ELECTRICITY_SCOPE, way.unit_energy * facility.grid_factor, quantity)

    def _add_stock(self) -> None:
        self.held: list[Held] = []
        for stock, most in zip(self.period.stocks, self.bounds.stock.tolist(), strict=True):
            held = Held(stock, self.variable("stock", (stock.site, stock.product), most), most)
            self.held.append(held)
            scope = self.period.facilities[stock.site].scope
            for units, variable in self.on_hand(held):
                self.charge(stock.holding_cost * units, variable)
                self.emit(stock.site, scope, stock.holding_emissions * units, variable)

    def on_hand(self, held: Held) -> list[Term]:
        """The stock after the period, and the cycle stock: flow out ÷ turns."""
        stock = held.terms
        turning = self.sending[stock.site, stock.product] if math.isfinite(stock.turns) else []
        return [(1.0, held.quantity), *((1 / stock.turns, flow.quantity) for flow in turning)]


def units(flows: Sequence[Flow]) -> Expression:
    return weighted((1.0, flow.quantity) for flow in flows)


def weight(flows: Sequence[Flow]) -> Expression:
    return weighted((flow.arc.weight, flow.quantity) for flow in flows)


def most_weight(flows: Sequence[Flow]) -> float:
    return sum(flow.arc.weight * flow.most for flow in flows)
