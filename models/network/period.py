"""The network in one period of one variant."""

from functools import cached_property
from typing import NotRequired, TypedDict

import polars as pl

from greenlane.models.inputs.frames import is_filled, rows_where
from greenlane.models.network.preparation.earlier_plans import within_kept_lanes
from greenlane.models.network.records import Account, Expansion, Facility, Lane, Option, Product, Stock, Way, records
from greenlane.models.network.sums import ON_LANES, LaneFilter, Rule
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import LANE_KEY

_NO_TRIPS = {
    "trip_load": pl.lit(None, pl.Float64),
    "trip_price": pl.lit(0.0),
    "trip_emissions": pl.lit(0.0),
}
# The prepared table that holds the terms of each measure that is not on lanes.
_TABLE_OF_MEASURE = {
    "production": "production",
    "stock": "inventory",
    "open": "options",
    "emissions": "facilities",
}
_IS_SWITCHED = (pl.col("fixed_cost") > 0) | pl.col("is_sole")
_HAS_LANE_RULES = pl.any_horizontal(
    _IS_SWITCHED,
    pl.col("capacity").is_finite(),
    pl.col("tiers").is_not_null(),
    pl.col("trip_load").is_not_null(),
    pl.col("is_too_long"),
)


class PeriodRow(TypedDict):
    """The cells of the prepared table `periods` that the model reads."""

    period: str
    discount: float
    price: float
    sell_price: float
    is_kept: NotRequired[bool]


class SharedData:
    """What all the periods of a network have in common."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.settings = instance.settings
        # The constraint families that are set aside, to explain an infeasibility or to find a shadow price.
        self.relaxed: frozenset[str] = frozenset()
        if "relaxed" in instance.tables:
            self.relaxed = frozenset(instance["relaxed"]["family"])

        # Components come before the products that they go into.
        products = records(instance["products"], Product)
        self.products = {product.product: product for product in products}
        self.product_number = {name: number for number, name in enumerate(self.products)}
        self.sites: list[str] = list(dict.fromkeys(instance["facilities"]["site"]))
        self.site_number = {site: number for number, site in enumerate(self.sites)}

        # The components and their quantities, for each product and recipe.
        self.recipes: dict[tuple[str, str], list[tuple[str, float]]] = {}
        for product, recipe, component, quantity in instance["recipes"].iter_rows():
            components = self.recipes.setdefault((product, recipe), [])
            components.append((component, quantity))

    @cached_property
    def product_figures(self) -> pl.DataFrame:
        """Each product's number, name, weight, space and value."""
        figures = self.instance["products"]["product", "weight", "space", "value"]
        return figures.with_row_index("product_number")


class Period:
    """The data of one period. Lanes stay in their compact frame until `arcs_of` expands some of them by product."""

    def __init__(self, network: SharedData, row: PeriodRow, variant: str) -> None:
        self.network = network
        self.name = row["period"]
        self.variant = variant
        self.discount = row["discount"]
        self.price = row["price"]
        self.sell_price = row["sell_price"]
        self._design_is_kept = row.get("is_kept", False)

    def table(self, name: str) -> pl.DataFrame:
        """This period's rows of a prepared table. A null period or variant stands for all."""
        frame = self.network.instance[name]
        for column, value in (("period", self.name), ("variant", self.variant)):
            if column not in frame.columns or not is_filled(frame, column):
                continue
            matches = frame[column] == value
            if not matches.all():
                frame = frame.filter(matches.fill_null(True))
        return frame

    @cached_property
    def facilities(self) -> dict[str, Facility]:
        """The facilities by name, in the order of `network.sites`."""
        facilities = records(self.table("facilities"), Facility)
        return {facility.site: facility for facility in facilities}

    @cached_property
    def options(self) -> dict[str, list[Option]]:
        """The options that each facility may take."""
        rows = self.table("options")
        allowed = rows_where(rows, rows["allowed"])
        options: dict[str, list[Option]] = {site: [] for site in self.facilities}
        for option in records(allowed, Option):
            options[option.site].append(option)
        return options

    @cached_property
    def expansions(self) -> dict[str, list[Expansion]]:
        """The expansions of each facility."""
        expansions: dict[str, list[Expansion]] = {site: [] for site in self.facilities}
        for expansion in records(self.table("expansions"), Expansion):
            expansions[expansion.site].append(expansion)
        return expansions

    @cached_property
    def ways(self) -> list[Way]:
        """The ways to make or buy a product."""
        return records(self.table("production"), Way)

    @cached_property
    def stocks(self) -> list[Stock]:
        """Each site and product that may have stock after the period."""
        return records(self.table("inventory"), Stock)

    @cached_property
    def accounts(self) -> list[Account]:
        """The carbon accounts."""
        return records(self.table("accounts"), Account)

    @cached_property
    def closed(self) -> frozenset[str]:
        """The facilities that may not open."""
        if "status" in self.network.relaxed:
            return frozenset()
        facilities = self.facilities.values()
        return frozenset(facility.site for facility in facilities if facility.status == "closed")

    def components(self, way: Way) -> list[tuple[str, float]]:
        """What one unit made this way consumes. A supplier consumes nothing."""
        if self.facilities[way.site].role == "supplier":
            return []
        return self.network.recipes.get((way.product, way.recipe), [])

    def can_work(self, way: Way) -> bool:
        """Whether the site can be open and running, with the option that the way needs."""
        if way.site in self.closed or self.facilities[way.site].outage:
            return False
        if not way.option:
            return True
        return any(option.option == way.option for option in self.options[way.site])

    def largest_capacities(self) -> list[float]:
        """For each facility, the effective capacity of its largest option with every expansion, in space."""
        capacities = []
        for site, options in self.options.items():
            largest = 0.0
            if not self.facilities[site].outage:
                added = sum(expansion.capacity for expansion in self.expansions[site])
                for option in options:
                    largest = max(largest, option.room + added / option.space_per_unit)
            capacities.append(largest)
        return capacities

    @cached_property
    def wanted(self) -> pl.DataFrame:
        """Each customer and product that has demand in any scenario, with its number and its largest quantity."""
        rows = self.table("demand")
        if self.network.settings.uncertainty.is_committed:
            rows = pl.concat([rows, self.table("forecast")])
        by_key = rows.group_by("customer", "product", maintain_order=True)
        return by_key.agg(pl.max("quantity")).with_row_index("demand_row")

    @cached_property
    def listed_lanes(self) -> pl.DataFrame:
        """The lanes that the tables give, in the compact form, with `is_too_long`."""
        lanes = self.table("lanes")
        longest = self.network.settings.demand.max_distance
        is_too_long = pl.lit(False)
        if longest is not None:
            is_too_long = pl.col("to_customer") & (pl.col("distance") > longest)
        missing = {} if "trip_load" in lanes.columns else _NO_TRIPS
        return lanes.with_columns(is_too_long=is_too_long, **missing)

    @cached_property
    def lanes(self) -> pl.DataFrame:
        """The lanes that a plan can use: none at a closed site, or to a customer with no demand for its products."""
        lanes = self.listed_lanes.with_columns(is_sole=self._is_single_sourced(), is_kept=False)
        if self._design_is_kept:
            keep_sources = self.network.settings.uncertainty.keep_first_stage
            lanes = within_kept_lanes(lanes, self.table("kept_lanes"), keep_sources=keep_sources)

        is_transfer = ~pl.col("to_customer")
        is_usable = is_transfer | self._has_demand(lanes) | pl.col("is_kept")
        if self.closed:
            closed = list(self.closed)
            is_usable &= ~pl.col("origin").is_in(closed)
            is_usable &= ~(is_transfer & pl.col("destination").is_in(closed))
        if "max_distance" not in self.network.relaxed:
            is_usable &= ~pl.col("is_too_long")
        lanes = rows_where(lanes, lanes.select(is_usable).to_series())
        return lanes.with_columns(is_switched=_IS_SWITCHED, has_lane_rules=_HAS_LANE_RULES)

    def _is_single_sourced(self) -> pl.Expr:
        customers = self.network.instance["customers"]
        if not customers["single_source"].any():
            return pl.lit(False)
        names = customers.filter("single_source")["customer"]
        return pl.col("to_customer") & pl.col("destination").is_in(names.implode())

    def _has_demand(self, lanes: pl.DataFrame) -> pl.Expr:
        """Whether a lane's destination has demand for a product that the lane carries."""
        positive = rows_where(self.wanted, self.wanted["quantity"] > 0)
        has_demand = pl.col("destination").is_in(pl.lit(positive["customer"]).implode())
        if is_filled(lanes, "product"):
            keys = positive.select(destination="customer", product="product").to_struct()
            for_its_product = pl.struct("destination", "product").is_in(keys.implode())
            has_demand &= pl.col("product").is_null() | for_its_product
        return has_demand

    @cached_property
    def ruled_lanes(self) -> list[Lane]:
        """The lanes that have rows of their own."""
        if not self.lanes["has_lane_rules"].any():
            return []
        ruled = self.lanes.filter("has_lane_rules")
        return records(ruled.unique(LANE_KEY, keep="first", maintain_order=True), Lane)

    @cached_property
    def arcs(self) -> pl.DataFrame:
        """Every usable lane, once for each product that it can carry."""
        return self.arcs_of(self.lanes)

    @cached_property
    def transfers(self) -> pl.DataFrame:
        """The arcs between facilities."""
        return self.arcs_of(rows_where(self.lanes, ~self.lanes["to_customer"]))

    def arcs_of(self, lanes: pl.DataFrame) -> pl.DataFrame:
        """One row for each of these compact lanes and each product that it can carry.

        `cost` and `emissions` are for one unit. `origin_number`, `destination_number` and `product_number` give places
        in the network's lists, and `demand_row` the place of a delivery in `wanted`.
        """
        arcs = self.by_product(lanes).join(
            self.wanted["demand_row", "customer", "product"],
            left_on=["destination", "product"],
            right_on=["customer", "product"],
            how="left",
            maintain_order="left",
        )
        if arcs["demand_row"].has_nulls():
            arcs = rows_where(arcs, ~arcs["to_customer"] | arcs["demand_row"].is_not_null())
        weight = pl.col("weight")
        sites = pl.Enum(self.network.sites)
        return arcs.with_columns(
            cost=pl.col("unit_cost") + pl.col("weight_cost") * weight + self._duties(),
            emissions=pl.col("unit_emissions") + pl.col("weight_emissions") * weight,
            origin_number=_number_among(sites, "origin"),
            destination_number=_number_among(sites, "destination"),
        )

    def by_product(self, lanes: pl.DataFrame) -> pl.DataFrame:
        """Compact lanes with a row for each product, and its weight, space and value."""
        products = self.network.product_figures
        if not is_filled(lanes, "product"):
            others = [column for column in lanes.columns if column != "product"]
            return lanes[others].join(products, how="cross", maintain_order="left_right")
        by_name = products.with_columns(cell="product")
        by_blank = products.with_columns(cell=None)
        return (
            lanes.rename({"product": "cell"})
            .join(pl.concat([by_name, by_blank]), on="cell", nulls_equal=True, maintain_order="left_right")
            .drop("cell")
        )

    def _duties(self) -> pl.Expr:
        """What one unit on an arc pays in duties."""
        paid = []
        for duty in self.network.instance["duties"].iter_rows(named=True):
            if duty["period"] is not None and self.name not in duty["period"]:
                continue
            amount = duty["rate"] * pl.col("value") + duty["per_unit"]
            applies = LaneFilter.of(duty).matches()
            paid.append(pl.when(applies).then(amount).otherwise(0.0))
        return pl.sum_horizontal(paid) if paid else pl.lit(0.0)

    def covered(self, rule: Rule, demand: pl.DataFrame, *, base: bool = False) -> pl.DataFrame:
        """All that the tables give a rule's sum a term for, whether or not a plan can use it.

        Deliveries count only where `demand` has a row. With `base`, it is the sum that the rule takes a share of.
        """
        period = pl.lit(self.name).alias("period")
        matches = rule.matches(base=base)
        if rule.measure not in ON_LANES:
            terms = self.table(_TABLE_OF_MEASURE[rule.measure])
            if terms.is_empty():
                return terms
            return terms.with_columns(period).filter(matches)

        lanes = self.listed_lanes.filter(~pl.col("is_too_long"))
        if not base:
            lanes = lanes.filter(rule.lanes.matches(compact=True))
        lanes = lanes.select(*LANE_KEY, "product", "distance", "is_plain_end", "row", period)
        keys = demand.select(destination="customer", product="product").to_struct()
        has_demand = pl.struct("destination", "product").is_in(keys.implode())
        return self.by_product(lanes).filter(matches, ~pl.col("to_customer") | has_demand)


def _number_among(names: pl.Enum, column: str) -> pl.Expr:
    """The place of each cell among `names`; null for any other name."""
    return pl.col(column).cast(names, strict=False).to_physical().cast(pl.UInt32)
