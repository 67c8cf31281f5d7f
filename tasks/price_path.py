"""Carbon prices that differ by period, moved together by one factor."""

from dataclasses import dataclass

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.settings import Settings

_COLUMNS = ("carbon_price", "carbon_sell_price")


@dataclass(frozen=True)
class PricePath:
    """`level` stands for the whole path: it is the first price above 0. `columns` are those that periods fill."""

    settings: Settings
    level: float
    columns: tuple[str, ...]

    def times(self, factor: float) -> Overrides:
        """The settings that multiply every price, for buying and for selling."""
        carbon = self.settings.carbon
        scales = self.settings.scale.get("periods", {})
        prices = {f"scale.periods.{column}": scales.get(column, 1.0) for column in self.columns}
        prices |= {
            f"carbon.{name}": price for name in ("price", "sell_price") if (price := getattr(carbon, name)) is not None
        }
        return {key: price * factor for key, price in prices.items()}


def price_path(instance: Instance) -> PricePath | None:
    """None unless a prepared network's periods have prices of their own."""
    if instance.settings.model != "network":
        return None
    columns = tuple(column for column in _COLUMNS if instance.given("periods")[column].is_not_null().any())
    priced = instance["periods"].filter(pl.col("price") > 0)
    return PricePath(instance.settings, priced["price"][0], columns) if columns and priced.height else None
