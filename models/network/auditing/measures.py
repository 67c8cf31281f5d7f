"""The sums that the user's constraints are stated on."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import polars as pl

from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.lanes import by_product, every_lane, means_destination, varying
from greenlane.models.network.auditing.operations import Operations
from greenlane.models.network.auditing.production import every_way
from greenlane.models.network.auditing.sites import every_option
from greenlane.models.network.auditing.throughput import SITE_EMISSIONS
from greenlane.schemas.instance import UNNAMED

# The filled filters of one row of `constraints`.
Filters = Mapping[str, str | float]
_ON_LANES = {
    "flow": pl.col("quantity"),
    "weight": pl.col("weight"),
    "average_distance": pl.col("weight") * pl.col("distance").fill_null(0.0),
}


class Measures:
    """A plan's terms for each measure, and the terms that any plan could have."""

    def __init__(self, given: Given, operations: Operations) -> None:
        self._given = given
        self._operations = operations
        self._terms: dict[str, pl.DataFrame] = {}

    def terms(self, measure: str) -> pl.DataFrame:
        """Rows of scenario, period, the measure's filters and `amount`. On lanes, only those in use."""
        if measure not in self._terms:
            self._terms[measure] = self._find_terms(measure)
        return self._terms[measure]

    def sums(self, measure: str, filters: Filters, key: Sequence[str]) -> pl.LazyFrame:
        """The `amount` for each key that has a term."""
        terms = self.terms(measure).lazy().filter(self._passes(filters))
        return terms.group_by(key).agg(pl.col("amount").sum())

    def combinations(self, measure: str, filters: Filters, key: Sequence[str]) -> pl.LazyFrame:
        """Each key that the sum has a term for, used or not, and ignoring `within`."""
        filters = {name: label for name, label in filters.items() if name != "within"}
        if measure not in _ON_LANES:
            return self.terms(measure).lazy().filter(self._passes(filters)).select(key).unique()
        given = self._given
        shared = [*varying(given), *by_product(given)]
        ends = [name for name in ("origin", "mode") if name in key]
        # A lane's products and stages are only written out as far as the key or the lane's terms need them.
        goods = ["scenario", "period", *(["product"] if "product" in (*key, *shared) else [])]
        on_lanes = {name: label for name, label in filters.items() if name in ("origin", "destination", "mode")}
        on_goods = self._passes({name: label for name, label in filters.items() if name not in on_lanes})
        lanes = self._lanes.lazy().filter(self._passes(on_lanes))
        lanes = lanes.select(*ends, "destination", "to_customer", *shared)
        demand = given.instance["demand"].lazy().filter(on_goods)
        demand_keys = demand.select(*goods, destination="customer").unique()
        deliveries = lanes.filter("to_customer").unique().join(demand_keys, on=["destination", *shared])
        products = pl.LazyFrame({"product": given.products})
        anything = given.stages.lazy().join(products, how="cross").filter(on_goods).select(goods).unique()
        transfers = lanes.filter(~pl.col("to_customer")).unique()
        transfers = transfers.join(anything, on=shared) if shared else transfers.join(anything, how="cross")
        return pl.concat([deliveries.select(key), transfers.select(key)]).unique()

    @cached_property
    def _lanes(self) -> pl.DataFrame:
        return every_lane(self._given)

    def _find_terms(self, measure: str) -> pl.DataFrame:
        given = self._given
        operations = self._operations
        if measure in _ON_LANES:
            return operations.flows.with_columns(amount=_ON_LANES[measure])
        if measure == "emissions":
            return operations.sites.with_columns(
                amount=pl.sum_horizontal(*SITE_EMISSIONS.values(), "transport_emissions")
            )
        if measure == "open":
            sites = operations.sites.head(len(given.periods) * given.facility_count)
            offered = sites.select("period", "site", in_use="option").join(every_option(given), on="site")
            is_chosen = pl.col("option").eq_missing(pl.col("in_use"))
            return offered.with_columns(scenario=pl.lit(UNNAMED), amount=is_chosen.cast(pl.Float64))
        if measure == "stock":
            return operations.holdings.with_columns(amount="stock")
        key = ("scenario", "period", "site", "product")
        made = operations.production.select(*key, amount="quantity")
        return pl.concat([every_way(given).select(*key, amount=0.0), made])

    def _passes(self, filters: Filters) -> pl.Expr:
        given = self._given
        passes = pl.lit(True)
        for name, label in filters.items():
            if name == "within":
                passes &= pl.col("distance") <= label
            elif name == "option":
                passes &= pl.col("option") == label
            else:
                members = pl.Series(self._members(name, str(label)), dtype=pl.String)
                passes &= pl.col(name).is_in(members.implode())
            if name == "destination":
                passes &= means_destination(given, pl.lit(label))
        return passes

    def _members(self, name: str, label: str) -> list[str]:
        given = self._given
        if name == "mode":
            return given.mode_labels.members(label)
        labels = {"destination": given.place_labels, "product": given.product_labels, "period": given.period_labels}
        return labels.get(name, given.facility_labels).members(label)
