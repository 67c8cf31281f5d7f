"""The validated input as the audit reads it: scaled, with its sites, products and stages numbered."""

from functools import cached_property

import numpy as np
import polars as pl

from greenlane.models.network.auditing.columns import is_filled, look_up, position
from greenlane.models.network.auditing.matching import Labels
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.network import ROLES

# Blanks in these tables are filled from other tables first, so their readers scale them.
_SCALED_LATER = ("lanes", "options")


class Given:
    """One instance's input.

    A stage is a scenario and a period, a slot is a stage and a facility, and a node is a slot and a product. Each is
    numbered from 0, with its last part varying fastest.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.settings = instance.settings
        self._tables: dict[str, pl.DataFrame] = {}
        self.scenarios: list[str] = instance["scenarios"]["scenario"].to_list()
        self.periods: list[str] = instance["periods"]["period"].to_list()
        self.products: list[str] = instance["products"]["product"].to_list()
        self.stage_count = len(self.scenarios) * len(self.periods)

        rank = position("role", pl.Enum(ROLES))
        # The facilities come first, so a facility has the same row number here and in `facilities`.
        self.places = self["sites"].with_columns(rank=rank).sort(pl.col("role") == "customer", maintain_order=True)
        self.facility_count = int((self.places["role"] != "customer").sum())
        self.facilities = self.places.head(self.facility_count)
        self.customers = self.places.slice(self.facility_count)
        self.slot_count = self.stage_count * self.facility_count
        self.ranks: list[int] = sorted(set(self.places["rank"]))
        facility_names = set(self.facilities["site"])
        self.twins: list[str] = sorted(facility_names.intersection(self.customers["site"]))

        self._facility_names = pl.Enum(self.facilities["site"])
        self._customer_names = pl.Enum(self.customers["site"])
        self.scenario_number = position("scenario", pl.Enum(self.scenarios))
        self.period_number = position("period", pl.Enum(self.periods))
        self.product_number = position("product", pl.Enum(self.products))
        self.stage = self.scenario_number * len(self.periods) + self.period_number

    def __getitem__(self, name: str) -> pl.DataFrame:
        """An input table after `scale.TABLE.*` and `scale.ROLE.*`; empty if it was not given."""
        if name not in self._tables:
            self._tables[name] = self._scaled(name)
        return self._tables[name]

    def has(self, name: str) -> bool:
        """Whether the input table has any rows."""
        return name in self.instance.inputs and not self.instance.inputs[name].is_empty()

    def factor(self, table: str, column: str) -> float:
        """`scale.TABLE.COLUMN`."""
        return self.settings.scale.get(table, {}).get(column, 1.0)

    def _scaled(self, name: str) -> pl.DataFrame:
        table = self.instance.given(name)
        for target, factors in self.settings.scale.items():
            if target == name and name not in _SCALED_LATER:
                rows = pl.lit(True)
            elif target in ROLES and name == "sites":
                rows = pl.col("role") == target
            elif target in ROLES and name == "options":
                rows = pl.col("site").is_in(self.facilities.filter(role=target)["site"].implode())
            else:
                continue
            table = table.with_columns(
                pl.col(column) * pl.when(rows).then(factor).otherwise(1.0)
                for column, factor in factors.items()
                if table.schema.get(column) == pl.Float64
            )
        return table

    def facility(self, column: str) -> pl.Expr:
        """The row number in `facilities` of each name; null if it is no facility."""
        return position(column, self._facility_names)

    def customer(self, column: str) -> pl.Expr:
        """The row number in `places` of each name as a customer; null if it is none."""
        return position(column, self._customer_names) + self.facility_count

    @property
    def destination(self) -> pl.Expr:
        """The row number in `places` of a lane's destination."""
        return pl.when("to_customer").then(self.customer("destination")).otherwise(self.facility("destination"))

    def slot(self, column: str) -> pl.Expr:
        """The slot of the facility in this column, for a row that has a `stage`."""
        return pl.col("stage") * self.facility_count + self.facility(column)

    def node(self, slot: str = "slot") -> pl.Expr:
        """The node of a row's `product`, at the slot in this column."""
        return pl.col(slot) * len(self.products) + self.product_number

    @cached_property
    def stages(self) -> pl.DataFrame:
        """Each stage with its scenario, period, probability, discount and `number`, the period's t."""
        numbers = self.instance["periods"]["number"].to_numpy()
        discounts = (1.0 + self.settings.horizon.discount_rate) ** -numbers.astype(float)
        if self.has("periods"):
            stated = dict(self["periods"].select("period", "discount").iter_rows())
            pairs = zip(self.periods, discounts, strict=True)
            discounts = np.array([stated.get(name) or by_rate for name, by_rate in pairs])
        stage = np.arange(self.stage_count)
        scenario, period = np.divmod(stage, len(self.periods))
        return pl.DataFrame(
            {
                "stage": stage,
                "scenario": self.instance["scenarios"]["scenario"].gather(scenario),
                "period": self.instance["periods"]["period"].gather(period),
                "probability": self.instance["scenarios"]["probability"].to_numpy()[scenario],
                "discount": discounts[period],
                "number": numbers[period],
                "is_first": period == 0,
                "is_last": period == len(self.periods) - 1,
            }
        )

    def of_product(self, column: str, default: float) -> pl.Expr:
        """The `weight`, `space` or `value` of each row's product."""
        if not self.has("products") or not is_filled(self["products"], column):
            return pl.lit(default, pl.Float64)
        stated = dict(self["products"].select("product", column).drop_nulls().iter_rows())
        return look_up(np.array([stated.get(name, default) for name in self.products]), self.product_number)

    def before(self, kind: str) -> pl.DataFrame | None:
        """What `horizon.start` took over of this kind, as site, item and amount; None without such a state."""
        state = self.instance.tables.get("opening_state")
        return None if state is None else state.filter(kind=kind).select("site", "item", "amount")

    @cached_property
    def _groups(self) -> list[tuple[str, str]]:
        return self["groups"].select("group", "member").rows() if self.has("groups") else []

    def _site_labels(self, sites: pl.DataFrame) -> Labels:
        roles = zip(sites["role"], sites["site"], strict=True)
        names = list(dict.fromkeys(sites["site"]))
        return Labels(names, [*self._groups, *roles], taken=self.places["site"])

    @cached_property
    def facility_labels(self) -> Labels:
        """What a cell that names facilities can stand for."""
        return self._site_labels(self.facilities)

    @cached_property
    def place_labels(self) -> Labels:
        """What a cell that names facilities or customers can stand for."""
        return self._site_labels(self.places)

    @cached_property
    def product_labels(self) -> Labels:
        return Labels(self.products, self._groups)

    @cached_property
    def period_labels(self) -> Labels:
        return Labels(self.periods, self._groups)

    @cached_property
    def scenario_labels(self) -> Labels:
        return Labels(self.scenarios, ())

    @cached_property
    def mode_labels(self) -> Labels:
        on_lanes = self["lanes"]["mode"].fill_null(UNNAMED)
        named = pl.concat([self["modes"]["mode"], on_lanes])
        return Labels(named.unique(maintain_order=True).to_list(), self._groups)
