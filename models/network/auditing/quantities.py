"""Screens the quantities of a plan before any rule is checked."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from greenlane.models.network.auditing.columns import ENGINE, Floats, look_up
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.schemas.instance import Frames
from greenlane.schemas.network import LANE_KEY

# A quantity below this share of its product's size is rounding, and starts no fixed charge.
_DUST = 1e-11
# A product's size is at least this share of the largest, since all that is moved of it may be rounding.
_LEAST_SIZE = 1e-3


@dataclass(frozen=True)
class Quantities:
    """The positive quantities that name known things, each with its `stage` and the `slot` of its site or origin."""

    flows: pl.DataFrame
    production: pl.DataFrame
    stock: pl.DataFrame
    # The largest quantity of each product.
    sizes: Floats


def screen_quantities(given: Given, decisions: Frames, faults: Faults) -> Quantities:
    """Reports and drops the rows that name something unknown or hold no quantity."""
    stock = decisions["stock"].rename({"stock": "quantity"})
    frames = [
        _screened(given, decisions["flows"], LANE_KEY, "flow", "from {origin} to {destination}", faults),
        _screened(given, decisions["production"], ("site", "recipe", "option"), "production", "at {site}", faults),
        _screened(given, stock, ("site",), "stock", "at {site}", faults),
    ]
    sizes = np.zeros(len(given.products))
    for frame in frames:
        if frame.height:
            np.maximum.at(sizes, frame["product_number"].to_numpy(), frame["quantity"].to_numpy())
    sizes = np.maximum(sizes, _LEAST_SIZE * sizes.max(initial=0.0))
    is_real = pl.col("quantity") > look_up(_DUST * sizes, "product_number")
    flows, production, stock = (frame.filter(is_real) if frame.height else frame for frame in frames)
    return Quantities(flows, production, stock, sizes)


def _screened(
    given: Given, decided: pl.DataFrame, key: tuple[str, ...], family: str, where: str, faults: Faults
) -> pl.DataFrame:
    """`key` starts with the facility. Rows of one key are added up."""
    names = ("scenario", "period", *key, "product")
    if decided.is_empty():
        texts = {name: pl.Boolean if name == "to_customer" else pl.String for name in names}
        numbers = dict.fromkeys(("stage", "product_number", "slot"), pl.Int64)
        return pl.DataFrame(schema={**texts, "quantity": pl.Float64, **numbers})
    quantity = pl.col("quantity")
    rows = (
        decided.lazy()
        .group_by(names, maintain_order=True)
        .agg(quantity.cast(pl.Float64).fill_null(float("nan")).sum())
        .with_columns(stage=given.stage, product_number=given.product_number)
        .with_columns(slot=given.slot(key[0]))
        .collect(engine=ENGINE)
    )
    has_stage = pl.col("stage").is_not_null()
    facility = f"{{{key[0]}}}"
    rules = {
        f"{family}: {{quantity}} {where} is no quantity": (quantity < 0) | ~quantity.is_finite(),
        f"{family}: unknown scenario or period": ~has_stage,
        f"{family}: unknown product '{{product}}' {where}": pl.col("product_number").is_null(),
        f"{family}: {facility} is no facility": pl.col("slot").is_null() & has_stage,
    }
    sound = rows.filter(~pl.any_horizontal(*rules.values()))
    if sound.height < rows.height:
        faults.check(rows, rules)
    return sound
