"""The second stage: what one scenario ships, makes and holds in each period."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from greenlane.models.inputs.frames import rows_where
from greenlane.models.network.bounds import Bounds
from greenlane.models.network.builder import Part
from greenlane.models.network.design import Design
from greenlane.models.network.period import Period
from greenlane.models.network.records import Arc, Demand, Facility, LaneKey, Node, Option, Stock, Way, records
from greenlane.models.network.rows import Expression, Key, Term, Variable
from greenlane.models.solver.matrix import weighted

ELECTRICITY_SCOPE = 2


class Unbounded(ValueError):
    """Nothing limits an amount that the model needs a bound for."""


class Flow(NamedTuple):
    """The units on an arc, with their upper bound."""

    arc: Arc
    quantity: Variable
    most: float


class Made(NamedTuple):
    """The units made one way, with their upper bound."""

    way: Way
    quantity: Variable
    most: float


class Held(NamedTuple):
    """The units in stock after the period, with their upper bound."""

    terms: Stock
    quantity: Variable
    most: float


class DemandRow(NamedTuple):
    """A row of demand in the model."""

    demand: Demand
    # Its quantity: a number, or a variable where the scenario stands for any demand.
    asked: Expression
    shortage: Variable


class Case(NamedTuple):
    """The scenario that some operations are for.

    With `any_demand` it stands for every scenario whose demand is at most `demand`: the quantities of its demand rows
    are variables, and whoever fixes them also applies `Scenario.ceilings`.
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
        super().__init__(
            design.builder,
            "first" if case.is_baseline else "second",
            period=period.name,
            scenario=case.name,
            variant=case.variant,
            prefix="baseline_" if case.is_baseline else "",
        )
        self.design = design
        self.period = period
        self.case = case
        self.bounds = bounds
        self.previous = previous
        self.demand = rows_where(case.demand, case.demand["period"] == period.name)
        # What each site emits in each scope, with the transport that leaves it.
        self.emissions: defaultdict[tuple[str, int], list[Term]] = defaultdict(list)
        # The most space that each site can send.
        self.most_sent: dict[str, float] = dict(zip(period.facilities, bounds.site.tolist(), strict=True))
        for most in (bounds.site, bounds.way, bounds.stock):
            if not np.isfinite(most).all():
                raise Unbounded("nothing limits the stock that a plan could pile up")
        self._add_flows(arcs)
        self._add_throughput()
        self._add_demand()
        self._add_production()
        self._add_stock()

    def emit(self, site: str, scope: int, amount: float, variable: Variable) -> None:
        """Add amount × variable to a site's emissions in one scope."""
        if amount:
            self.emissions[site, scope].append((amount, variable))

    def is_open(self, site: str) -> Variable:
        """The design's binary for a site in this period."""
        return self.design.open[site, self.period.name]

    def chosen(self, site: str, option: str) -> Variable:
        """The design's binary for an option in this period."""
        return self.design.chosen[site, option, self.period.name]

    def taken(self, site: str, expansion: str) -> Variable:
        """The design's binary for an expansion in this period."""
        return self.design.taken[site, expansion, self.period.name]

    def lane_open(self, lane: LaneKey) -> Variable:
        """The design's binary for a lane in this period, if it is one that has to be opened."""
        return self.design.lane_open[lane, self.period.name]

    def sites_that_keep_goods(self) -> set[str]:
        """The sites that may consume or hold goods, and so can receive more than they send."""
        makers = {made.way.site for made in self.made}
        holders = {held.terms.site for held in self.held}
        return makers | holders

    def sums_left_out(self, chosen: pl.Expr, split: Sequence[str], factor: pl.Expr) -> dict[Key, Variable]:
        """Σ factor × flow over the `chosen` deliveries that are not in `flows`, for each combination of `split`.

        Only the method for large networks leaves any out. A family that sums over `flows` adds these sums to its own.
        """
        return {}

    def _add_flows(self, arcs: pl.DataFrame) -> None:
        bounds = self.bounds.of(arcs)
        # The user's own constraints may name any arc, so then even those that can carry nothing are there.
        needs_every_arc = self.network.instance.extra_constraints is not None
        is_built = (bounds > 0) | needs_every_arc
        self.arcs = arcs if is_built.all() else arcs.filter(is_built)
        self.flows: list[Flow] = []
        self.leaving: defaultdict[str, list[Flow]] = defaultdict(list)
        self.sending: defaultdict[Node, list[Flow]] = defaultdict(list)
        self.receiving: defaultdict[Node, list[Flow]] = defaultdict(list)
        self.delivering: defaultdict[Node, list[Flow]] = defaultdict(list)
        self.on_lane: defaultdict[LaneKey, list[Flow]] = defaultdict(list)
        for arc, most in zip(records(self.arcs, Arc), bounds[is_built].tolist(), strict=True):
            key = (*self.design.lane_name(arc), arc.product)
            quantity = self.variable("flow", key, most)
            flow = Flow(arc, quantity, most)
            self.flows.append(flow)
            self.leaving[arc.origin].append(flow)
            self.sending[arc.origin, arc.product].append(flow)
            arriving = self.delivering if arc.to_customer else self.receiving
            arriving[arc.destination, arc.product].append(flow)
            if arc.has_lane_rules:
                self.on_lane[arc.lane].append(flow)
            self.charge(arc.cost, quantity)
            self.emit(arc.origin, arc.scope, arc.emissions, quantity)

    def _add_throughput(self) -> None:
        self.throughput: dict[tuple[str, str], Variable] = {}
        # The throughput of an option that uses the capacity of an expansion, by site, option and expansion.
        self.overflow: dict[tuple[str, str, str], Variable] = {}
        for site, facility in self.period.facilities.items():
            for option in self.period.options[site]:
                self._add_option(facility, option)
            for expansion in self.period.expansions[site]:
                taken = self.taken(site, expansion.expansion)
                self.emit(site, facility.scope, expansion.fixed_emissions, taken)

    def _add_option(self, facility: Facility, option: Option) -> None:
        site = facility.site
        key = site, option.option
        throughput = self.variable("throughput", key)
        self.throughput[key] = throughput
        self.charge(option.unit_cost, throughput)
        self.emit(site, facility.scope, option.fixed_emissions, self.chosen(*key))
        self.emit(site, facility.scope, option.unit_emissions, throughput)
        self.emit(site, ELECTRICITY_SCOPE, option.unit_energy * facility.grid_factor, throughput)
        if math.isinf(option.room):
            return
        for expansion in self.period.expansions[site]:
            if expansion.capacity:
                overflow_key = (*key, expansion.expansion)
                overflow = self.variable("overflow", overflow_key, expansion.capacity / option.space_per_unit)
                self.overflow[overflow_key] = overflow
                self.charge(expansion.unit_cost, overflow)

    def _add_demand(self) -> None:
        """Revenue is price × (demand − shortage)."""
        self.wanted: list[DemandRow] = []
        # A committed plan pays for falling short of its baseline instead.
        pays_for_shortage = not self.settings.uncertainty.is_committed
        for demand in records(self.demand, Demand):
            key = demand.customer, demand.product
            most_short = 0.0 if self.case.is_baseline else demand.quantity
            shortage = self.variable("shortage", key, most_short)
            self.charge(demand.price + demand.shortage_cost * pays_for_shortage, shortage)
            if self.case.any_demand:
                quantity = self.variable("asked", key, demand.quantity)
                self.charge(-demand.price, quantity)
            else:
                quantity = demand.quantity
                self.charge(-demand.price * quantity)
            self.wanted.append(DemandRow(demand, quantity, shortage))

    def _add_production(self) -> None:
        self.made: list[Made] = []
        # The binaries of the ways that have a fixed cost or a least quantity; `production_run` adds them.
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
            held = Held(stock, self.variable("stock", stock.node, most), most)
            self.held.append(held)
            scope = self.period.facilities[stock.site].scope
            for factor, variable in self.on_hand(held):
                self.charge(stock.holding_cost * factor, variable)
                self.emit(stock.site, scope, stock.holding_emissions * factor, variable)

    def on_hand(self, held: Held) -> list[Term]:
        """The stock after the period, and the cycle stock: flow out ÷ turns."""
        stock = held.terms
        terms = [(1.0, held.quantity)]
        if math.isfinite(stock.turns):
            terms += [(1 / stock.turns, flow.quantity) for flow in self.sending[stock.node]]
        return terms


def units(flows: Sequence[Flow]) -> Expression:
    """Σ flow."""
    return weighted((1.0, flow.quantity) for flow in flows)


def space(flows: Sequence[Flow]) -> Expression:
    """Σ space × flow."""
    return weighted((flow.arc.space, flow.quantity) for flow in flows)


def weight(flows: Sequence[Flow]) -> Expression:
    """Σ weight × flow."""
    return weighted((flow.arc.weight, flow.quantity) for flow in flows)


def most_weight(flows: Sequence[Flow]) -> float:
    """The upper bound of `weight`."""
    return sum(flow.arc.weight * flow.most for flow in flows)
