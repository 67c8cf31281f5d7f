"""The whole network model without its deliveries. Variables called ports stand for their sums.

The families of the model write their rows as ever, so no rule is stated a second time for this method.
"""

import math
import time
from collections.abc import Sequence

import polars as pl

from greenlane.models.network.bounds import Bounds
from greenlane.models.network.builder import Tag
from greenlane.models.network.data import Network
from greenlane.models.network.design import Design
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.large.lane_tables import SCOPES, LaneTables
from greenlane.models.network.narrowing import Narrowed
from greenlane.models.network.operations import Case, Flow, Operations
from greenlane.models.network.period import Period
from greenlane.models.network.records import Arc, Lane, records
from greenlane.models.network.rows import Key, Variable, at_most
from greenlane.models.solver.arrays import Floats
from greenlane.schemas.network import LANE_KEY

_HANDLED = Tag("handled_by_option", "second", lazy=False, relaxable=False)
# Sums over deliveries are worked out for about this many arcs at a time.
_BATCH = 500_000


class OutOfTime(Exception):
    """The deadline passed while the model was being built."""


class Stage(Operations):
    """One period of one scenario, with ports in place of the deliveries that are in `tables`."""

    def __init__(
        self,
        design: Design,
        period: Period,
        case: Case,
        bounds: Bounds,
        previous: Operations | None,
        tables: LaneTables,
    ) -> None:
        self.tables = tables
        self.sent: dict[tuple[int, int], Variable] = {}  # by the numbers of a product and a site
        self.emitted: dict[int, Variable] = {}
        self.handled: dict[tuple[str, str], Variable] = {}
        self.further: list[Variable] = []
        # The order, place, amount and number in `further` of each term of those sums.
        self.further_terms: list[pl.DataFrame] = []
        super().__init__(design, period, case, bounds, period.arcs, previous)
        for site in dict.fromkeys(self.network.sites[number] for _, number in self.sent):
            self._count_by_option(site)

    def _add_flows(self, arcs: pl.DataFrame) -> None:
        super()._add_flows(arcs)
        products = self.network.instance["products"].select("product", "weight", "space").with_row_index("number")
        self.orders = (
            self.demand.filter(pl.col("quantity") > 0)
            .select("customer", "product", "quantity")
            .join(self.tables.ranges(self.period), on=["customer", "product"], maintain_order="left")
            .join(products, on="product", maintain_order="left")
        )
        self.received = [self._receiver(*order) for order in self.orders["customer", "product", "quantity"].rows()]

        lanes = self.tables.lanes
        self.spent = self.variable("spent", (), self._most(lanes.unit_cost, lanes.weight_cost))
        self.charge(1.0, self.spent)
        most_emitted = self._most(lanes.unit_emissions, lanes.weight_emissions)
        for emitter in self.tables.emitters[self.period]:
            number, scope = divmod(emitter, len(SCOPES))
            site = self.network.sites[number]
            self.emitted[emitter] = self.variable("emitted", (site, str(SCOPES[scope])), most_emitted)
            self.emit(site, SCOPES[scope], 1.0, self.emitted[emitter])
        wanted = self.orders["number", "product"].unique(maintain_order=True).rows()
        for number in dict.fromkeys(emitter // len(SCOPES) for emitter in self.emitted):
            for product_number, product in wanted:
                most = float(self.bounds.sent[number, product_number])
                self.sent[product_number, number] = self._sender(self.network.sites[number], product, most)

    def _most(self, for_a_unit: Floats, for_weight: Floats) -> float:
        """The most that a figure of the lanes can add up to over all orders."""
        quantity = self.orders["quantity"].to_numpy()
        weight = self.orders["weight"].to_numpy()
        return float((quantity * (for_a_unit.max(initial=0.0) + weight * for_weight.max(initial=0.0))).sum())

    def _receiver(self, customer: str, product: str, quantity: float) -> Variable:
        port = self.variable("received", (customer, product), quantity)
        self.delivering[customer, product].append(Flow(self._stand_in("", customer, product), port, quantity))
        return port

    def _sender(self, site: str, product: str, most: float) -> Variable:
        flow = Flow(self._stand_in(site, "", product), self.variable("sent", (site, product), most), most)
        self.leaving[site].append(flow)
        self.sending[site, product].append(flow)
        return flow.quantity

    def _stand_in(self, origin: str, destination: str, name: str) -> Arc:
        """An arc that costs and emits nothing, of which only one end is in the model."""
        product = self.network.products[name]
        return Arc(
            origin, destination, "", True, name, 0.0, 0.0, product.weight, product.space, SCOPES[0], False, False
        )

    def _count_by_option(self, site: str) -> None:
        """Each delivery counts towards one option's throughput, so the relaxation cannot mix two options' terms."""
        options = self.period.options[site]
        for option in options if len(options) > 1 else ():
            key = site, option.option
            self.handled[key] = self.variable("handled", key, self.most_sent[site])
            self.enforce(_HANDLED, at_most(key, self.handled[key], self.throughput[key]))

    def sums_left_out(self, chosen: pl.Expr, split: Sequence[str], factor: pl.Expr) -> dict[Key, Variable]:
        """A port for each of the sums."""
        lanes_before = (pl.col("end_lane") - pl.col("first_lane")).cum_sum()
        orders = self.orders.with_row_index("order").with_columns(batch=lanes_before // _BATCH)
        numbers: dict[Key, int] = {}
        most: dict[Key, float] = {}
        for batch in orders.partition_by("batch"):
            terms = self._arcs_of(batch).filter(chosen).with_columns(amount=factor.cast(pl.Float64))
            terms = terms.with_columns(sum=pl.struct(*dict.fromkeys(["period", *split])).rank("dense") - 1)
            # An order is served once, however many of its lanes are in a sum.
            whole = pl.col("amount") * pl.col("quantity")
            by_order = terms.group_by("sum", "order").agg(*map(pl.first, split), most=whole.max())
            sums = by_order.group_by("sum").agg(*map(pl.first, split), pl.sum("most")).sort("sum")
            ports = []
            for _, *members, largest in sums.iter_rows():
                key = tuple(map(str, members))
                ports.append(numbers.setdefault(key, len(self.further) + len(numbers)))
                most[key] = most.get(key, 0.0) + largest
            port = pl.Series(ports, dtype=pl.UInt32).gather(terms["sum"])
            self.further_terms.append(terms.select("order", "place", "amount", port=port))
        self.further += [self.variable("summed", (str(number + 1),), most[key]) for key, number in numbers.items()]
        return {key: self.further[number] for key, number in numbers.items()}

    def _arcs_of(self, orders: pl.DataFrame) -> pl.DataFrame:
        """A row for each lane of each of these orders, with the columns that a sum can filter on."""
        arcs = orders.with_columns(lane=pl.int_ranges("first_lane", "end_lane")).explode("lane")
        rows = self.tables.row[arcs["lane"].to_numpy()]
        lanes = self.period.lanes.select("origin", "destination", "mode", "to_customer", "distance", "is_plain_end")[
            rows
        ]
        place = (pl.col("lane") - pl.col("first_lane")).cast(pl.UInt32)
        own = arcs.select("order", "product", "quantity", "weight", place=place, period=pl.lit(self.period.name))
        return own.hstack(lanes)


class Core(Formulation):
    """Its bounds and covers are those of the whole network, so it keeps an optimal plan of that."""

    def __init__(self, whole: Network, deadline: float = math.inf) -> None:
        self._deadline = deadline
        network = Narrowed(whole, lambda period: period.lanes)
        self.tables = LaneTables(network)
        for period in network.every_period():
            own = period.lanes.filter(self.tables.stays_in_core)
            period.arcs = period.arcs_of(own)
            period.ruled_lanes = records(own.filter("has_lane_rules").unique(LANE_KEY, maintain_order=True), Lane)
        self.stages: list[Stage] = []
        super().__init__(network)

    def _operations(self, period: Period, case: Case, bounds: Bounds, previous: Operations | None) -> Operations:
        if time.monotonic() > self._deadline:
            raise OutOfTime
        self.stages.append(Stage(self.design, period, case, bounds, previous, self.tables))
        return self.stages[-1]
