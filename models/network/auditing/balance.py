"""Checks that goods come from somewhere, go somewhere, and do not travel in circles."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from greenlane.models.checks.violations import above
from greenlane.models.network.auditing.columns import Floats, look_up
from greenlane.models.network.auditing.faults import LEAST_SCALE, Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.production import producers


def check_balance(
    given: Given,
    gains: Sequence[pl.DataFrame],
    losses: Sequence[pl.DataFrame],
    sites: pl.DataFrame,
    sizes: Floats,
    faults: Faults,
) -> None:
    """stock before + flow in + made = flow out + consumed + stock after; a source may make up what it lacks.

    `gains` and `losses` hold the terms of the two sides, as `node` and `quantity`. `sizes` is by product.
    """
    terms = [frame for frame in (*gains, *losses) if frame.height]
    if not terms:
        return
    term_nodes = np.concatenate([frame["node"].to_numpy() for frame in terms])
    nodes, where = np.unique(term_nodes, return_inverse=True)
    amounts = np.concatenate([frame["quantity"].to_numpy() for frame in terms])
    split = sum(frame.height for frame in gains)
    slot, product = np.divmod(nodes, len(given.products))
    totals = sites["scenario", "period", "site", "rank", "is_open", "outage"][slot].with_columns(
        product=pl.Series(given.products).gather(product),
        gained=np.bincount(where[:split], amounts[:split], len(nodes)).astype(float),
        lost=np.bincount(where[split:], amounts[split:], len(nodes)).astype(float),
        scale=LEAST_SCALE * sizes[product],
    )
    gained = pl.col("gained")
    lost = pl.col("lost")
    scale = pl.col("scale")
    supplies = is_free_supply(given) & pl.col("is_open") & ~pl.col("outage")
    wrong = above(gained, lost, scale) | (above(lost, gained, scale) & ~supplies)
    goods = " of '{product}'" if len(given.products) > 1 else ""
    faults.check(totals, {f"balance: {{site}} comes by {{gained:g}}{goods} but accounts for {{lost:g}}": wrong})


def is_free_supply(given: Given) -> pl.Expr:
    """For a row of site, rank and product: whether the site is a source that supplies the product for nothing."""
    is_free = pl.col("rank") == given.ranks[0]
    if given.has("production"):
        makers = pl.Series(producers(given), dtype=pl.String)
        is_free &= ~pl.col("site").is_in(makers.implode())
    if given.has("bom"):
        is_free &= ~pl.col("product").is_in(given["bom"]["product"].implode())
    return is_free


def check_cycles(given: Given, transfers: pl.DataFrame, faults: Faults) -> None:
    """No product travels round a cycle within one stage. `transfers` are the flows between facilities."""
    if transfers.is_empty():
        return
    ranks = given.facilities["rank"]
    sender = look_up(ranks, given.facility("origin"))
    receiver = look_up(ranks, given.facility("destination"))
    is_downstream = sender < receiver
    if transfers.select(is_downstream.all()).item():
        return
    start = pl.col("node")
    end = pl.col("end_node")
    # A flow that nothing feeds, or that feeds nothing, is on no cycle. What is left when none is has one.
    while True:
        inner = transfers.filter(start.is_in(end.implode()), end.is_in(start.implode()))
        if inner.height == transfers.height:
            break
        transfers = inner
    cycles = transfers.group_by("scenario", "period", "product", maintain_order=True).agg(
        sites=pl.col("origin").unique(maintain_order=True).str.join(", ")
    )
    goods = "'{product}' travels" if len(given.products) > 1 else "goods travel"
    faults.each(cycles, f"no_cycle: {goods} round a cycle among {{sites}}")
