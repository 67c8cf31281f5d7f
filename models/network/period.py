"""The network in one period of one variant."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import polars as pl

from greenlane.models.network.preparation.earlier_plans import within_kept_lanes
from greenlane.models.network.records import Account, Expansion, Facility, Lane, Option, Product, Stock, Way, records
from greenlane.models.network.sums import ON_LANES, LaneFilter, Rule
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import LANE_KEY

_NO_TRIPS = {"trip_load": pl.lit(None, pl.Float64), "trip_price": pl.lit(0.0), "trip_emissions": pl.lit(0.0)}


class Shared:
    """What all the periods of a network have in common."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.settings = instance.settings
        self.relaxed = frozenset(instance.tables["relaxed"]["family"] if "relaxed" in instance.tables else ())
        # Components come before the products that they go into.
        self.products = {product.product: product for product in records(instance["products"], Product)}
        self.product_number = {name: number for number, name in enumerate(self.products)}
        self.sites: list[str] = instance["facilities"]["site"].unique(maintain_order=True).to_list()
        self.site_number = {site: number for number, site in enumerate(self.sites)}
        self.recipes: dict[tuple[str, str], list[tuple[str, float]]] = {}
        for product, recipe, component, quantity in instance["recipes"].iter_rows():
            self.recipes.setdefault((product, recipe), []).append((component, quantity))


class Period:
    """Lanes stay in their compact frame until `arcs_of` expands some of them by product."""

    def __init__(self, network: Shared, row: Mapping[str, Any], variant: str) -> None:
        self.network = network
        self.name: str = row["period"]
        self.variant = variant
        self.discount: float = row["discount"]
        self.price: float = row["price"]
        self.sell_price: float = row["sell_price"]
        self._design_is_kept: bool = row.get("is_kept", False)

    def table(self, name: str) -> pl.DataFrame:
        """This period's rows of a prepared table."""
        frame = self.network.instance[name]
        for column, value in (("period", self.name), ("variant", self.variant)):
            if column in frame.columns and not (frame[column] == value).all():
                frame = frame.filter((frame[column] == value).fill_null(True))
        return frame

    @cached_property
    def facilities(self) -> dict[str, Facility]:
        return {facility.site: facility for facility in records(self.table("facilities"), Facility)}

    @cached_property
    def options(self) -> dict[str, list[Option]]:
        """The options that each facility may take."""
        options: dict[str, list[Option]] = {site: [] for site in self.facilities}
        for option in records(self.table("options").filter("allowed"), Option):
            options[option.site].append(option)
        return options

    @cached_property
    def expansions(self) -> dict[str, list[Expansion]]:
        expansions: dict[str, list[Expansion]] = {site: [] for site in self.facilities}
        for expansion in records(self.table("expansions"), Expansion):
            expansions[expansion.site].append(expansion)
        return expansions

    @cached_property
    def ways(self) -> list[Way]:
        return records(self.table("production"), Way)

    @cached_property
    def stocks(self) -> list[Stock]:
        return records(self.table("inventory"), Stock)

    @cached_property
    def accounts(self) -> list[Account]:
        return records(self.table("accounts"), Account)

    @cached_property
    def closed(self) -> frozenset[str]:
        """The facilities that may not open."""
        if "status" in self.network.relaxed:
            return frozenset()
        return frozenset(site for site, facility in self.facilities.items() if facility.status == "closed")

    def components(self, way: Way) -> list[tuple[str, float]]:
        """What one unit made this way consumes. A supplier consumes nothing."""
        if self.facilities[way.site].role == "supplier":
            return []
        return self.network.recipes.get((way.product, way.recipe), [])

    def can_work(self, way: Way) -> bool:
        """Whether the site can be open and running, with the option that the way needs."""
        if way.site in self.closed or self.facilities[way.site].outage:
            return False
        return not way.option or any(option.option == way.option for option in self.options[way.site])

    def largest_rooms(self) -> list[float]:
        """For each facility, the throughput that its largest option has room for with every expansion."""
        rooms = []
        for site, options in self.options.items():
            added = sum(expansion.capacity for expansion in self.expansions[site])
            largest = max((option.room + added / option.space_per_unit for option in options), default=0.0)
            rooms.append(0.0 if self.facilities[site].outage else max(largest, 0.0))
        return rooms

    @cached_property
    def wanted(self) -> pl.DataFrame:
        """Each customer and product that has a row of demand in any scenario, with its largest quantity."""
        instance = self.network.instance
        rows = self.table("demand")
        if instance.settings.uncertainty.is_committed:
            rows = pl.concat([rows, self.table("forecast")])
        wanted = rows.group_by("customer", "product", maintain_order=True).agg(pl.max("quantity"))
        return wanted.with_row_index("want")

    @cached_property
    def listed_lanes(self) -> pl.DataFrame:
        """The lanes that the tables give, in the compact form."""
        longest = self.network.settings.demand.max_distance
        is_too_long = pl.lit(False) if longest is None else pl.col("to_customer") & (pl.col("distance") > longest)
        lanes = self.table("lanes").with_columns(is_too_long=is_too_long)
        return lanes if "trip_load" in lanes.columns else lanes.with_columns(**_NO_TRIPS)

    @cached_property
    def lanes(self) -> pl.DataFrame:
        """The lanes that a plan can use: none at a closed site, or to a customer who wants nothing on it."""
        network = self.network
        customers = network.instance["customers"]
        sole = customers.filter("single_source")["customer"]
        destination = pl.col("destination")
        lanes = self.listed_lanes.with_columns(
            is_sole=pl.col("to_customer") & destination.is_in(sole.implode()), is_kept=False
        )
        if self._design_is_kept:
            keep_sources = network.settings.uncertainty.keep_first_stage
            lanes = within_kept_lanes(lanes, self.table("kept_lanes"), keep_sources=keep_sources)

        wanted = self.wanted.filter(pl.col("quantity") > 0).select(destination="customer", product="product")
        is_wanted = destination.is_in(wanted["destination"].implode())
        if lanes["product"].is_not_null().any():
            is_wanted &= pl.col("product").is_null() | pl.struct(wanted.columns).is_in(wanted.to_struct().implode())
        closed = list(self.closed)
        is_switched = (pl.col("fixed_cost") > 0) | pl.col("is_sole")
        has_figures = pl.col("capacity").is_finite() | pl.any_horizontal(pl.col("tiers", "trip_load").is_not_null())
        return lanes.filter(
            ~pl.col("origin").is_in(closed),
            pl.when("to_customer").then(is_wanted | pl.col("is_kept")).otherwise(~destination.is_in(closed)),
            ~pl.col("is_too_long") | ("max_distance" in network.relaxed),
        ).with_columns(is_switched=is_switched, has_lane_rules=is_switched | has_figures | pl.col("is_too_long"))

    @cached_property
    def ruled_lanes(self) -> list[Lane]:
        """The lanes that have rows of their own."""
        ruled = self.lanes.filter("has_lane_rules")
        return records(ruled.unique(LANE_KEY, keep="first", maintain_order=True), Lane)

    @cached_property
    def arcs(self) -> pl.DataFrame:
        return self.arcs_of(self.lanes)

    @cached_property
    def transfers(self) -> pl.DataFrame:
        """The arcs between facilities."""
        return self.arcs_of(self.lanes.filter(~pl.col("to_customer")))

    def arcs_of(self, lanes: pl.DataFrame) -> pl.DataFrame:
        """One row for each of these compact lanes and each product that it can carry.

        `cost` and `emissions` are for one unit. `origin_number`, `destination_number` and `product_number` give places
        in the network's lists, and `want` the place in `wanted` of a delivery.
        """
        network = self.network
        wanted = self.wanted.select("want", destination="customer", product="product")
        arcs = (
            self.by_product(lanes)
            .join(wanted, on=["destination", "product"], how="left", maintain_order="left")
            .filter(~pl.col("to_customer") | pl.col("want").is_not_null())
        )
        weight = pl.col("weight")
        numbers = {
            f"{end}_number": pl.col(end).replace_strict(network.site_number, default=None, return_dtype=pl.UInt32)
            for end in ("origin", "destination")
        }
        return arcs.with_columns(
            cost=pl.col("unit_cost") + pl.col("weight_cost") * weight + self._duties(),
            emissions=pl.col("unit_emissions") + pl.col("weight_emissions") * weight,
            **numbers,
        )

    def by_product(self, lanes: pl.DataFrame) -> pl.DataFrame:
        """Compact lanes with a row for each product, and its weight, space and value."""
        products = self.network.instance["products"].select("product", "weight", "space", "value")
        products = products.with_row_index("product_number")
        if lanes["product"].null_count() == lanes.height:
            return lanes.drop("product").join(products, how="cross", maintain_order="left_right")
        meanings = pl.concat([products.with_columns(cell="product"), products.with_columns(cell=None)])
        cells = lanes.rename({"product": "cell"})
        return cells.join(meanings, on="cell", nulls_equal=True, maintain_order="left_right").drop("cell")

    def _duties(self) -> pl.Expr:
        """What one unit on an arc pays in duties."""
        paid = [pl.lit(0.0)]
        for duty in self.network.instance["duties"].iter_rows(named=True):
            if duty["period"] is None or self.name in duty["period"]:
                amount = duty["rate"] * pl.col("value") + duty["per_unit"]
                paid.append(pl.when(LaneFilter.of(duty).matches()).then(amount).otherwise(0.0))
        return pl.sum_horizontal(paid)

    def covered(self, rule: Rule, demand: pl.DataFrame, *, base: bool = False) -> pl.DataFrame:
        """All that the tables give a rule's sum a term for, whether or not a plan can use it."""
        when = pl.lit(self.name).alias("period")
        if rule.measure not in ON_LANES:
            tables = {"production": "production", "stock": "inventory", "open": "options", "emissions": "facilities"}
            terms = self.table(tables[rule.measure])
            return terms.with_columns(when).filter(rule.matches(base=base)) if terms.height else terms
        lanes = self.listed_lanes.filter(~pl.col("is_too_long"))
        if not base:
            lanes = lanes.filter(rule.lanes.matches(compact=True))
        arcs = self.by_product(lanes.select(*LANE_KEY, "product", "distance", "is_plain_end", "row", when))
        wanted = demand.select(destination="customer", product="product").to_struct().implode()
        is_wanted = ~pl.col("to_customer") | pl.struct("destination", "product").is_in(wanted)
        return arcs.filter(rule.matches(base=base), is_wanted)
