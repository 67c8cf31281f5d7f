"""What the worst case adds to a plan's freight charges.

The methods use a dual form. The audit sorts the charges instead, and takes the deviations from the input as stated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from greenlane.models.checks.stated import factor, stated
from greenlane.models.checks.violations import expected
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import LANE


class Protection(NamedTuple):
    """The cost of one kind of protection. A scenario pays `by_row` for its rows, and the `overhead`."""

    expected_cost: float
    by_row: pl.Series
    overhead: float


def delivery_protection(instance: Instance, legs: pl.DataFrame) -> Protection:
    """The worst case for the legs of the routes."""
    robust = instance.settings.robust
    deviation = _deviation_at_origin(instance, "delivery_deviation", robust.delivery_deviation)
    rises = legs.with_columns(rise=deviation * pl.col("freight"))
    return _worst_case(instance, rises, ("origin", "destination"), robust.delivery_budget)


def supply_protection(instance: Instance, flows: pl.DataFrame) -> Protection:
    """The worst case for the supply lanes."""
    robust = instance.settings.robust
    deviation = _deviation_at_origin(instance, "supply_deviation", robust.supply_deviation)
    rises = flows.with_columns(rise=deviation * pl.col("cost"))
    return _worst_case(instance, rises, LANE, robust.supply_budget)


def _deviation_at_origin(instance: Instance, column: str, default: float) -> pl.Expr:
    """The deviation that `sites` states for each row's origin, or else the default."""
    sites = stated(instance, "sites").drop_nulls(column)
    own = {}
    for site, role, deviation in sites.select("site", "role", column).iter_rows():
        own[site] = deviation * factor(instance, role, column)
    return pl.col("origin").replace_strict(own, default=default, return_dtype=pl.Float64)


def _worst_case(instance: Instance, rises: pl.DataFrame, key: Sequence[str], budget: float) -> Protection:
    """`rises` has what the charge of each row can rise by. `key` names a leg or a lane across scenarios."""
    rise = pl.col("rise")
    larger_rises = rise.rank("ordinal", descending=True).cast(pl.Float64) - 1
    # The largest rises count in full, and the next with what is left of a fractional budget.
    counted = rise * (budget - larger_rises).clip(0, 1)
    possible = instance["scenarios"].filter(pl.col("probability") > 0)
    if instance.settings.robust.protection == "separate" or possible.height == 1:
        worst = rises.with_columns(counted.over("scenario"))
        return Protection(expected(worst, instance, "rise"), worst["rise"], overhead=0.0)
    shared_cost = (
        rises.join(possible, on="scenario", how="semi", maintain_order="left")
        .group_by(key, maintain_order=True)
        .agg(rise.max())
        .select(counted.sum())
        .item()
    )
    nothing = pl.zeros(rises.height, eager=True)
    return Protection(shared_cost, nothing, overhead=shared_cost)
