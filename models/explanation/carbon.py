"""The carbon ceiling as a family of limits, for any model that uses the carbon block."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from greenlane.models.explanation.family import Change, Family, Limit, figure
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import listing


def carbon_blocks(model: Any) -> list[Any]:
    """The blocks that `add_carbon` has filled. A model may use either name alone for something else."""
    blocks = model.block_data_objects()
    return [block for block in blocks if hasattr(block, "emitted") and hasattr(block, "carbon_limit")]


def carbon_families(instance: Instance) -> list[Family]:
    """Where credits can be bought, it is the buy limit that gives way; otherwise the cap."""
    carbon = instance.settings.carbon
    buys = carbon.policy in ("offset", "trade")
    column = "buy_limit" if buys else "cap"
    accounts = instance["accounts"].drop_nulls(["cap", column])
    if accounts.is_empty():
        return []
    by_site = carbon.scope == "site"
    name = (column if buys else "quota") if by_site else f"carbon.{column}"

    def limits(built: Any) -> Iterator[Limit]:
        blocks = carbon_blocks(built.model)
        for account, cap, buy_limit in accounts.iter_rows():
            excesses = [block.emitted[account] - cap - (buy_limit if buys else 0) for block in blocks]
            yield Limit(name, buy_limit if buys else cap, excesses, account if by_site else "")

    def diagnosis(changes: Sequence[Change], least: bool) -> str:
        if by_site:
            return f"the carbon allowance of {listing(change.limit.item for change in changes)} is too small"
        cap = carbon.cap or 0.0
        needed = float(changes[0].to)
        allowance = f"the cap of {figure(cap)}" + (
            f" plus a buy limit of {figure(changes[0].limit.level)}" if buys else ""
        )
        lowest = "the lowest possible emissions" if least else "the lowest emissions found"
        worst = " in the worst scenario" if instance["scenarios"].height > 1 else ""
        return f"{allowance} is below {lowest}{worst}, {figure(needed + cap * buys)}"

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("accounts", **{column: pl.lit(None, pl.Float64)})

    # What the carbon limit is worth is read from the block's own rows, which also cover the buying of credits.
    return [Family("carbon_limit", lift, limits, diagnosis, gradual=False)]
