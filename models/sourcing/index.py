"""A prepared instance as arrays: a row for each order, need, offer or carrier, and a column for each scenario."""

import numpy as np
import polars as pl

from greenlane.models.carbon.scheme import Scheme
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.magnitudes import RESIDUE
from greenlane.models.sourcing.orderable import order_terms
from greenlane.models.sourcing.tables import CARRIER, LOAD_LIMIT, NEED, OFFER, ORDER
from greenlane.schemas.instance import Instance


class SourcingIndex:
    """An *order* is a product from a supplier by a vehicle type in a period, placed in all scenarios or in none.

    It serves one need, under one offer, by one carrier: `need_of`, `offer_of` and `carrier_of` give their rows.
    `most` is the largest quantity that it can bring.
    """

    def __init__(self, instance: Instance) -> None:
        self.settings = instance.settings
        self.scheme = Scheme(instance)
        self.scenarios: list[str] = instance["scenarios"]["scenario"].to_list()
        self.probability: Floats = instance["scenarios"]["probability"].to_numpy()
        self.periods = instance["periods"].height
        # Whether the orders are those of an earlier plan, and only their quantities are left to choose.
        self.is_kept = "kept_orders" in instance.tables
        # Whether spending more in a cheap scenario can pay, by narrowing the spread.
        self.rewards_waste = self.settings.robust.rewards_waste and len(self.scenarios) > 1
        self._read_needs(instance["needs"])
        self._read_orders(self._terms(instance))

    def _read_needs(self, needs: pl.DataFrame) -> None:
        """A need is a product in a period. Those of one product are consecutive, in order of time."""

        def grid(name: str) -> Floats:
            return needs[name].to_numpy().reshape(-1, len(self.scenarios))

        self.needs = needs.select(NEED).gather_every(len(self.scenarios))
        self.demand = grid("demand")
        self.initial_stock = grid("initial_stock")
        self.holding_cost = grid("holding_cost")
        self.holding_emissions = grid("holding_emissions")
        self.shortage_cost = grid("shortage_cost")

    def _terms(self, instance: Instance) -> pl.DataFrame:
        """The orders worth a variable, with the most that each can bring."""
        demand = pl.col("demand")
        lacking = (demand - pl.col("initial_stock")).sum()
        rounding = RESIDUE * demand.sum()
        to_buy = pl.when(lacking > rounding).then(lacking).otherwise(0.0)
        horizon = instance["needs"].group_by("product", "scenario").agg(to_buy=to_buy)
        terms = (
            order_terms(instance.tables)
            .filter("fits")
            .join(horizon, on=["product", "scenario"], maintain_order="left")
            .with_columns(load_limit=LOAD_LIMIT)
            .with_columns(most=pl.min_horizontal("to_buy", "offer_capacity", "load_limit"))
        )
        if self.is_kept:
            return terms.join(instance["kept_orders"], on=ORDER, how="semi", maintain_order="left")
        return terms.filter(pl.col("most").max().over(ORDER) > 0)

    def _read_orders(self, terms: pl.DataFrame) -> None:
        self.orders = terms.select(ORDER).unique(maintain_order=True)
        offers = self.orders.select(OFFER).unique(maintain_order=True)
        carriers = self.orders.select(CARRIER).unique(maintain_order=True)
        self.need_of = _positions(self.orders, self.needs)
        self.offer_of = _positions(self.orders, offers)
        self.carrier_of = _positions(self.orders, carriers)
        order = _positions(terms, self.orders)
        scenario = _positions(terms, pl.DataFrame({"scenario": self.scenarios}))

        def grid(figure: pl.Expr, group: Ints | None = None) -> Floats:
            """By order, or by `group` of orders; 0 in a scenario that lacks it, and infinite where unlimited."""
            rows = order if group is None else group[order]
            height = rows.max(initial=-1) + 1
            figures = terms.select(figure.fill_null(np.inf)).to_series()
            values = np.zeros((height, len(self.scenarios)))
            values[rows, scenario] = figures.to_numpy()
            return values

        transport_cost = pl.col("cost_rate") * pl.col("distance")
        trip = pl.col("distance") * pl.col("emission_factor")
        self.most = grid(pl.col("most"))
        self.unit_cost = grid(pl.col("unit_cost") + transport_cost)
        self.order_cost = grid(pl.col("order_cost"))
        self.unit_emissions = grid(pl.col("unit_emissions"))
        self.order_emissions = grid(pl.col("order_emissions") + trip / pl.col("mileage"))
        self.offer_capacity = grid(pl.col("offer_capacity"), self.offer_of)
        self.load_limit = grid(pl.col("load_limit"), self.carrier_of)
        self.trip_emissions = grid(trip, self.carrier_of)

    def running_total(self, by_need: Floats) -> Floats:
        """For each need, the sum over its product's periods so far."""
        by_product = by_need.reshape(-1, self.periods, len(self.scenarios))
        return by_product.cumsum(axis=1).reshape(by_need.shape)

    def loads(self, by_order: Floats) -> Floats:
        """For each carrier, the sum over its orders."""
        return summed(by_order, self.carrier_of, len(self.load_limit))

    def is_first_period(self, need: int) -> bool:
        """Whether the need is its product's first, so that nothing is carried into it."""
        return need % self.periods == 0


def summed(values: Floats, group: Ints, groups: int) -> Floats:
    """The rows of `values`, added up within each group."""
    totals = np.zeros((groups, values.shape[1]))
    np.add.at(totals, group, values)
    return totals


def members(group: Ints, groups: int) -> list[Ints]:
    """The positions that belong to each group."""
    ends = np.bincount(group, minlength=groups).cumsum()
    by_group = np.argsort(group, kind="stable")
    return np.split(by_group, ends)[:-1]


def _positions(frame: pl.DataFrame, keys: pl.DataFrame) -> Ints:
    """For each row of `frame`, the row of `keys` that it matches."""
    numbered = keys.with_row_index("position")
    found = frame.select(keys.columns).join(numbered, on=keys.columns, maintain_order="left")
    return found["position"].to_numpy().astype(np.int64)
