"""The network as numbered lists, which the formulation walks faster than it could frames."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TypeVar

import polars as pl

from greenlane.models.network.reach import cut_off
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import LANE

Key = TypeVar("Key", bound=Hashable)


def positions(keys: Iterable[Key]) -> dict[Key, list[int]]:
    """Where each key occurs; empty for a key that does not."""
    found: dict[Key, list[int]] = defaultdict(list)
    for position, key in enumerate(keys):
        found[key].append(position)
    return found


class Layout:
    """An arc is one product on one lane. Options, arcs and lanes are numbered by their rows here."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.settings = instance.settings
        self.facilities, self.options = instance["facilities"], instance["options"]
        self.sites: list[str] = self.facilities["site"].to_list()
        self.options_at = positions(self.options["site"].to_list())

        # A lane is switched, that is, has a binary, if it has a fixed cost or is a customer's single source.
        switched = (pl.col("fixed_cost") > 0) | (pl.col("to_customer") & self.settings.demand.single_source)
        arcs = self._usable_arcs().with_columns(is_switched=switched)
        self.lanes = arcs.unique(LANE, keep="first", maintain_order=True).with_row_index("lane")
        self.arcs = arcs.join(self.lanes.select(*LANE, "lane"), on=LANE, maintain_order="left")
        self.switched = self.lanes.filter("is_switched")

        origins, destinations, products = (self.arcs[name].to_list() for name in ("origin", "destination", "product"))
        self.products: list[str] = list(dict.fromkeys(products))
        self.leaving = positions(origins)
        self.sending = positions(zip(origins, products, strict=True))
        self.receiving = positions(zip(destinations, products, strict=True))
        self.on_lane = positions(self.arcs["lane"].to_list())
        self.required = self._required()
        self.bypassing = self._bypassing()

    @cached_property
    def _demand_in(self) -> dict[tuple[object, ...], pl.DataFrame]:
        return self.instance["demand"].partition_by("scenario", as_dict=True)

    def demand(self, scenario: str) -> pl.DataFrame:
        return self._demand_in.get((scenario,), self.instance["demand"].clear())

    def peak_demand(self) -> pl.DataFrame:
        """Each customer's largest demand for each product."""
        return self.instance["demand"].group_by("customer", "product", maintain_order=True).agg(pl.max("quantity"))

    def _required(self) -> pl.DataFrame:
        """What has to be delivered in each scenario, and by a committed baseline."""
        required = self.instance["demand"].with_columns(pl.col("quantity") * self.settings.demand.least_share)
        return pl.concat([required, self.instance["forecast"]]) if self.settings.uncertainty.is_committed else required

    def _usable_arcs(self) -> pl.DataFrame:
        """Leaves out arcs at closed sites, and those to customers who never want the product."""
        closed = self.facilities.filter(status="closed")["site"].implode()
        wanted = pl.concat([self.instance["demand"], self.instance["forecast"]]).filter(pl.col("quantity") > 0)
        wanted = wanted.select(destination="customer", product="product", is_wanted=True).unique()
        return (
            self.instance["lanes"]
            .filter(~pl.col("origin").is_in(closed) & ~pl.col("destination").is_in(closed))
            .join(wanted, on=["destination", "product"], how="left", maintain_order="left")
            .filter(pl.col("is_wanted").fill_null(False) | ~pl.col("to_customer") | pl.col("is_kept"))
        )

    def _bypassing(self) -> dict[str, pl.DataFrame]:
        """For each role, the customers and products that can be served without it."""
        wants = self.required.select("customer", "product", quantity=1).unique()
        bypassing = {}
        for role in self.facilities["role"].unique(maintain_order=True):
            dependent = cut_off(wants, self.arcs, self.facilities.filter(pl.col("role") != role))
            bypassing[role] = wants.join(dependent, on=["customer", "product"], how="anti")
        return bypassing

    def must_pass(self, role: str) -> float:
        """The most that has to go through the facilities of `role` in any one scenario."""
        dependent = self.required.join(self.bypassing[role], on=["customer", "product"], how="anti")
        totals = dependent.group_by("scenario").agg(pl.col("quantity").sum())["quantity"]
        return float(max(totals, default=0.0))
