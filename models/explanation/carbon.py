"""The carbon ceiling as a family of limits, for any model that uses the carbon block."""

from collections.abc import Iterator, Sequence

import polars as pl
from pyomo.core.base.block import BlockData

from greenlane.models.explanation.family import Built, Change, Family, Limit, figure
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import listing


def carbon_blocks(model: BlockData) -> list[BlockData]:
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
    if not by_site:
        name = f"carbon.{column}"
    elif buys:
        name = "buy_limit"
    else:
        name = "quota"

    def limits(built: Built) -> Iterator[Limit]:
        blocks = carbon_blocks(built.model)
        for account, cap, buy_limit in accounts.iter_rows():
            credits = buy_limit if buys else 0
            excesses = [block.emitted[account] - cap - credits for block in blocks]
            level = buy_limit if buys else cap
            yield Limit(name, level, excesses, item=account if by_site else "")

    def diagnosis(changes: Sequence[Change], is_least: bool) -> str:
        if by_site:
            return f"the carbon allowance of {listing(change.limit.item for change in changes)} is too small"
        change = changes[0]
        cap = carbon.cap or 0.0
        allowance = f"the cap of {figure(cap)}"
        emissions = float(change.to)
        if buys:
            allowance += f" plus a buy limit of {figure(change.limit.level)}"
            emissions += cap
        lowest = "the lowest possible emissions" if is_least else "the lowest emissions found"
        if instance["scenarios"].height > 1:
            lowest += " in the worst scenario"
        return f"{allowance} is below {lowest}, {figure(emissions)}"

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("accounts", **{column: pl.lit(None, pl.Float64)})

    # The shadow carbon price is read from the block's own rows, which also cover the buying of credits.
    return [Family("carbon_limit", lift, limits, diagnosis, gradual=False)]
