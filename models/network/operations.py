"""What adapts to demand: flows, throughput, shortage and the carbon accounts of one scenario."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import polars as pl
import pyomo.core as pyo

from greenlane.models.carbon.block import add_carbon
from greenlane.models.carbon.scheme import Scheme
from greenlane.models.network.bounds import derive_bounds
from greenlane.models.network.layout import Layout
from greenlane.models.solver.matrix import total, weighted


class Operations:
    """Fills `block` with one scenario. Each constraint family is the method of its name.

    With `any_demand` the block stands for every scenario whose demand is at most `demand`: the quantities asked for
    are variables, and whoever fixes them also applies `ceilings`.
    """

    def __init__(self, block: Any, design: Any, layout: Layout, demand: pl.DataFrame, any_demand: bool = False) -> None:
        self.block, self.design, self.layout, self.demand = block, design, layout, demand
        self.bounds = derive_bounds(layout, demand)
        self.wants: list[tuple[str, str, float]] = demand.select("customer", "product", "quantity").rows()
        self.any_demand, may_lack = any_demand, 1 - self.least_share
        self.asked: list[Any] = [quantity for _, _, quantity in self.wants]
        if any_demand:
            block.asked = pyo.Var(range(len(self.wants)), domain=pyo.NonNegativeReals)
            self.asked = list(block.asked.values())
        block.flow = pyo.Var(range(layout.arcs.height), bounds=lambda _, arc: (0, self.bounds.arc[arc]))
        block.throughput = pyo.Var(range(layout.options.height), domain=pyo.NonNegativeReals)
        block.shortage = pyo.Var(range(len(self.wants)), bounds=lambda _, want: (0, may_lack * self.wants[want][2]))
        self.flow: list[Any] = list(block.flow.values())
        families = (
            self.outflow,
            self.balance,
            self.capacity,
            self.min_throughput,
            self.delivery,
            self.lane_capacity,
            self.training_hours,
            self.complaint_rate,
            self.linking,
        )
        for family in families:
            block.add_component(family.__name__, rows := pyo.ConstraintList())
            family(rows)
        # A committed plan pays for falling short of its baseline instead.
        shortage_cost = None if layout.settings.uncertainty.is_committed else layout.settings.demand.shortage_cost
        block.operating_cost = pyo.Expression(
            expr=weighted(zip(layout.arcs["unit_cost"].to_list(), self.flow, strict=True))
            + weighted(zip(layout.options["unit_cost"], block.throughput.values(), strict=True))
            + (shortage_cost or 0) * total(block.shortage.values())
        )

    @property
    def least_share(self) -> float:
        return self.layout.settings.demand.least_share

    def ceilings(self) -> Iterator[tuple[Any, int, float]]:
        """Each variable that is at most a share of one demand, with the number of that demand and the share."""
        for want, (customer, product, _) in enumerate(self.wants):
            yield self.block.shortage[want], want, 1 - self.least_share
            for arc in self.layout.receiving[customer, product]:
                yield self.flow[arc], want, 1.0

    def settle(self, scheme: Scheme) -> Any:
        """Add the carbon accounts, and return the bill."""
        layout = self.layout
        terms: dict[str, list[tuple[float, Any]]] = defaultdict(list)
        options = layout.options.select("site", "fixed_emissions", "unit_emissions").iter_rows()
        for option, (site, fixed, unit) in enumerate(options):
            terms[scheme.account_of(site)] += [
                (fixed, self.design.chosen[option]),
                (unit, self.block.throughput[option]),
            ]
        rates = layout.arcs["unit_emissions"].to_list()
        for site in layout.sites:
            terms[scheme.account_of(site)] += [(rates[arc], self.flow[arc]) for arc in layout.leaving[site]]
        bill = add_carbon(self.block, scheme, {account: weighted(parts) for account, parts in terms.items()})
        if scheme.by_site:
            # A closed site emits nothing, so its allowance can scale with `open`: a far tighter relaxation.
            for site, row in self.block.carbon_limit.items():
                row.set_value(row.body - row.ub * self.design.open[site] <= 0)
        return bill

    def _sum(self, arcs: list[int]) -> Any:
        return total(self.flow[arc] for arc in arcs)

    def outflow(self, rows: Any) -> None:
        """Σ throughput over a site's options = Σ flow leaving it."""
        for site in self.layout.sites:
            by_option = total(self.block.throughput[option] for option in self.layout.options_at[site])
            rows.add(by_option == self._sum(self.layout.leaving[site]))

    def balance(self, rows: Any) -> None:
        """Σ flow in = Σ flow out, for each product at each facility that is not a source."""
        layout = self.layout
        for site in layout.facilities.filter(~pl.col("is_source"))["site"]:
            for product in layout.products:
                arriving, leaving = layout.receiving[site, product], layout.sending[site, product]
                if arriving or leaving:
                    rows.add(self._sum(arriving) == self._sum(leaving))

    def capacity(self, rows: Any) -> None:
        """throughput ≤ room × chosen, for each option."""
        for option, (site, room) in enumerate(self.layout.options.select("site", "room").iter_rows()):
            rows.add(self.block.throughput[option] <= min(room, self.bounds.site[site]) * self.design.chosen[option])

    def min_throughput(self, rows: Any) -> None:
        """throughput ≥ min_throughput × chosen, for each option."""
        for option, least in enumerate(self.layout.options["min_throughput"]):
            if least:
                rows.add(self.block.throughput[option] >= least * self.design.chosen[option])

    def delivery(self, rows: Any) -> None:
        """Σ flow in + shortage = demand, with shortage ≤ (1 − service_level) × demand."""
        for want, (customer, product, _) in enumerate(self.wants):
            delivered = self._sum(self.layout.receiving[customer, product])
            rows.add(delivered + self.block.shortage[want] == self.asked[want])

    def lane_capacity(self, rows: Any) -> None:
        """Σ flow over a lane's products ≤ capacity, and ≤ bound × lane_open where the lane has a binary."""
        layout, rules = self.layout, self.layout.settings.demand
        limited = layout.lanes.filter(pl.col("is_switched") | pl.col("capacity").is_finite())
        wanted = {(customer, product): quantity for customer, product, quantity in self.wants}
        products = layout.arcs["product"].to_list()
        for lane, end, capacity, to_customer in limited.select("lane", "destination", "capacity", "to_customer").rows():
            arcs = layout.on_lane[lane]
            switch = self.design.lane_open[lane] if lane in self.design.lane_open else 1  # noqa: SIM401
            if len(arcs) > 1 and math.isfinite(capacity) and sum(self.bounds.arc[arc] for arc in arcs) > capacity:
                rows.add(self._sum(arcs) <= capacity * switch)
            if lane not in self.design.lane_open:
                continue
            # A sole source carries the whole demand; as an equation, presolve can remove the flow.
            whole = to_customer and rules.single_source and self.least_share == 1 and not self.any_demand
            for arc in arcs:
                if whole:
                    rows.add(self.flow[arc] == wanted.get((end, products[arc]), 0) * switch)
                else:
                    rows.add(self.flow[arc] <= self.bounds.arc[arc] * switch)

    def training_hours(self, rows: Any) -> None:
        """Σ training_hours × flow leaving a supplier ≤ limits.training_hours."""
        limit = self.layout.settings.limits.training_hours
        if limit is not None:
            suppliers = self.layout.facilities.filter(role="supplier").select("site", "training_hours").rows()
            leaving = self.layout.leaving
            rows.add(weighted((hours, self.flow[arc]) for site, hours in suppliers for arc in leaving[site]) <= limit)

    def complaint_rate(self, rows: Any) -> None:
        """Σ complaint_rate × flow into customers ≤ limits.complaint_rate × total demand."""
        limit = self.layout.settings.limits.complaint_rate
        if limit is not None:
            complaints = weighted(zip(self.layout.arcs["complaint_rate"], self.flow, strict=True))
            rows.add(complaints <= limit * sum(self.asked))

    def linking(self, rows: Any) -> None:
        """flow ≤ bound × open, at each end that could handle more. Implied; it tightens the relaxation."""
        candidates = self.layout.facilities.filter(status="candidate")["site"]
        ends = {site: (self.design.open[site], self.bounds.site[site]) for site in candidates}
        arcs = self.layout.arcs.with_row_index().filter(~pl.col("is_switched"))
        for arc, *sites in arcs.select("index", "origin", "destination").iter_rows():
            most = self.bounds.arc[arc]
            for site in sites:
                if site in ends and 0 < most < ends[site][1]:
                    rows.add((None, weighted(((1.0, self.flow[arc]), (-most, ends[site][0]))), 0))
