"""Restates tables and settings in other units of quantity, money and emissions."""

from dataclasses import dataclass

import polars as pl

from greenlane.schemas.overrides import flatten
from greenlane.schemas.tables import TABLES

# A column's `unit` is what it measures. These columns measure it for each unit of quantity.
PER_QUANTITY = {
    "unit_cost",
    "unit_emissions",
    "unit_energy",
    "cost_rate",
    "emission_rate",
    "holding_cost",
    "holding_emissions",
    "shortage_cost",
    "price",
    "value",
    "training_hours",
    "embedded_emissions",
    "free_emissions",
}
PER_EMISSIONS = {"carbon_price", "carbon_sell_price"}
# The powers of quantity, money and emissions in each setting that has a unit.
SETTINGS = {
    "carbon.price": (0, 1, -1),
    "carbon.sell_price": (0, 1, -1),
    "carbon.cap": (0, 0, 1),
    "carbon.buy_limit": (0, 0, 1),
    "carbon.budget": (0, 0, 1),
    "demand.shortage_cost": (-1, 1, 0),
    "robust.unmet_weight": (-1, 1, 0),
    "goals.cost_aspiration": (0, 1, 0),
    "goals.second_aspiration": (0, 0, 1),
    "replan.open_cost": (0, 1, 0),
    "replan.close_cost": (0, 1, 0),
    "traceability.link_fee": (1, 0, 0),
}


@dataclass(frozen=True)
class Restatement:
    """What each kind of figure is multiplied by: tonnes become grams with a quantity of 1e6."""

    quantity: float = 1.0
    money: float = 1.0
    emissions: float = 1.0

    def __str__(self):
        return f"quantity {self.quantity:g}, money {self.money:g}, emissions {self.emissions:g}"

    def __call__(self, tables, settings):
        restated = {name: self._table(name, frame) for name, frame in tables.items()}
        return restated, {key: self._setting(key, value) for key, value in flatten(settings).items()}

    def _table(self, name, frame):
        if name == "constraints":
            return self._constraints(frame)
        factors = {column.name: self._factor(column) for column in TABLES[name].columns if column.name in frame}
        return frame.with_columns(pl.col(name).cast(pl.Float64) * by for name, by in factors.items() if by != 1)

    def _constraints(self, frame):
        """A row's limits are in the unit of its measure, unless they are shares. Its penalty is for each such unit."""
        units = {"open": 1.0, "cost": self.money, "emissions": self.emissions}
        measured = pl.col("measure").replace_strict(units, default=self.quantity)
        is_ratio = pl.col("measure") == "average_distance"
        if "share_of" in frame:
            is_ratio |= pl.col("share_of").is_not_null()
        factors = dict.fromkeys(("min", "max"), pl.when(is_ratio).then(1.0).otherwise(measured))
        factors["penalty"] = self.money / measured
        return frame.with_columns(pl.col(name).cast(pl.Float64) * by for name, by in factors.items() if name in frame)

    def _factor(self, column):
        # A blank hours_per_unit is 1, so it is the hours that follow the quantity.
        factor = self.quantity if column.name == "hours" else getattr(self, column.unit, 1.0)
        if column.name in PER_QUANTITY:
            return factor / self.quantity
        return factor / self.emissions if column.name in PER_EMISSIONS else factor

    def _setting(self, key, value):
        if key not in SETTINGS or value is None:
            return value
        quantity, money, emissions = SETTINGS[key]
        return value * self.quantity**quantity * self.money**money * self.emissions**emissions


def restatements(seed):
    """Quantity, money and emissions, each restated alone by a small and by a large power of ten, from 1e-6 to 1e9."""
    powers = (-6 + seed % 6, 9 - seed % 9)
    return [Restatement(**{kind: 10.0**power}) for kind in ("quantity", "money", "emissions") for power in powers]
