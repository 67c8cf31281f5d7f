"""Carbon prices that differ by period, moved together by one factor."""

from dataclasses import dataclass

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.overrides import Overrides
from greenlane.schemas.settings import Settings

_COLUMNS = ("carbon_price", "carbon_sell_price")


@dataclass(frozen=True)
class PricePath:
    """The carbon prices of all periods."""

    settings: Settings
    level: float  # the first price above 0, which stands for the whole path
    columns: tuple[str, ...]  # the price columns that the periods table fills

    def times(self, factor: float) -> Overrides:
        """The settings that multiply every price, for buying and for selling."""
        carbon = self.settings.carbon
        scales = self.settings.scale.get("periods", {})
        prices = {f"scale.periods.{column}": scales.get(column, 1.0) for column in self.columns}
        if carbon.price is not None:
            prices["carbon.price"] = carbon.price
        if carbon.sell_price is not None:
            prices["carbon.sell_price"] = carbon.sell_price
        return {key: price * factor for key, price in prices.items()}


def price_path(instance: Instance) -> PricePath | None:
    """None unless a prepared network's periods have prices of their own."""
    if instance.settings.model != "network":
        return None
    given = instance.given("periods")
    columns = tuple(column for column in _COLUMNS if given[column].count())
    priced = instance["periods"].filter(pl.col("price") > 0)
    if not columns or priced.is_empty():
        return None
    return PricePath(instance.settings, priced["price"][0], columns)
