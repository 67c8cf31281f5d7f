"""Refuses figures of one kind that lie too far apart for any choice of units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, Problem
from greenlane.schemas.tables import TABLES

# A solver keeps about 16 digits, and needs some of them for its tolerances. Every demand must be met to six digits,
# while a charge may be too small or too large to matter.
_WIDEST_DEMAND = 1e11
_WIDEST_CHARGES = 1e20
# Where waste pays, a penalty is paid in part, and must be weighed against prices exactly.
_WIDEST_WASTE = 1e6
# A charge that is this small a share of its column's usual one is the residue of a spreadsheet's formula.
_RESIDUE = 1e-12
# These have a unit of money or emissions, but are limits, which may be huge, or are rates of other things.
_NO_CHARGES = ("quota", "buy_limit", "carbon_cap", "carbon_price", "carbon_sell_price", "grid_factor", "penalty")
_PER_UNIT = ("unit_", "cost_rate", "emission_rate", "holding_", "shortage_cost", "price", "value", "embedded_", "free_")


@dataclass(frozen=True)
class _Cell:
    """A figure and where it is. `size` is what it comes to for a typical demand."""

    size: float
    value: float
    file: str
    column: str
    row: int | None = None

    def __str__(self) -> str:
        return f"{self.file}, row {self.row}, column {self.column}" if self.row else self.column


def check_ranges(instance: Instance, findings: Findings) -> None:
    """`instance` holds the validated input tables."""
    quantities = instance["demand"]["quantity"].to_numpy()
    is_positive = quantities > 0
    if not is_positive.any():
        return
    demands = list(_ends(instance["demand"], "demand", "quantity", is_positive, 1.0, findings))
    remedy = "Write 0 for a trace, or count the products in units that are more alike."
    _compare(demands, _WIDEST_DEMAND, remedy, findings)
    typical = float(np.median(quantities[is_positive]))
    remedy = "Write 0 for a trace, and forbid a choice by removing it instead of making it dear."
    costs = [*_charges(instance, "money", typical, findings), *_penalties(instance, typical)]
    _compare(costs, _WIDEST_CHARGES, remedy, findings)
    _compare(list(_charges(instance, "emissions", typical, findings)), _WIDEST_CHARGES, remedy, findings)
    settings = instance.settings
    if settings.robust.rewards_waste and settings.uncertainty.method == "stochastic":
        _check_waste(costs, findings)


def _check_waste(costs: list[_Cell], findings: Findings) -> None:
    penalties = [cell for cell in costs if cell.column in ("shortage_cost", "robust.unmet_weight")]
    prices = [cell for cell in costs if cell not in penalties]
    if not penalties or not prices:
        return
    penalty = max(penalties, key=_size)
    price = max(prices, key=_size)
    if penalty.size > price.size:
        remedy = "Lower the penalty, or set robust.spread_weight to 0.5 or less."
        _compare([price, penalty], _WIDEST_WASTE, remedy, findings)


def _charges(instance: Instance, unit: str, typical_demand: float, findings: Findings) -> Iterator[_Cell]:
    """The smallest and the largest charge of each column in this unit."""
    model = instance.settings.model
    for name, frame in instance.tables.items():
        for column in TABLES[name].columns:
            is_read = model in (column.used_by or TABLES[name].used_by)
            if not is_read or column.unit != unit or column.name in _NO_CHARGES:
                continue
            values = frame[column.name].to_numpy()
            charges = values[values > 0]
            if len(charges):
                is_real = values >= _RESIDUE * np.quantile(charges, 0.5, method="lower")
                weight = typical_demand if column.name.startswith(_PER_UNIT) else 1.0
                yield from _ends(frame, name, column.name, is_real, weight, findings)


def _penalties(instance: Instance, typical_demand: float) -> Iterator[_Cell]:
    settings = instance.settings
    penalties = {
        "demand.shortage_cost": settings.demand.shortage_cost,
        "robust.unmet_weight": settings.robust.unmet_weight,
    }
    for key, value in penalties.items():
        if value:
            yield _Cell(value * typical_demand, value, "settings", key)


def _ends(
    frame: pl.DataFrame, table: str, column: str, among: NDArray[np.bool_], weight: float, findings: Findings
) -> Iterator[_Cell]:
    """The smallest and the largest cell among some rows of a column."""
    values = np.where(among, frame[column].to_numpy(), np.nan)
    for position in (int(np.nanargmin(values)), int(np.nanargmax(values))):
        value = float(values[position])
        yield _Cell(value * weight, value, findings.file(table), column, frame["row"][position])


def _compare(cells: list[_Cell], widest: float, remedy: str, findings: Findings) -> None:
    if not cells:
        return
    smallest = min(cells, key=_size)
    largest = max(cells, key=_size)
    if largest.size > widest * smallest.size:
        message = f"{largest.value:g} is too far from the {smallest.value:g} in {smallest} for a solver to weigh both"
        findings.problems.append(Problem(message, remedy, largest.file, largest.row, largest.column))


def _size(cell: _Cell) -> float:
    return cell.size
