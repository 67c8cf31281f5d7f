"""The most that each arc and site can carry, derived from the data, so that no row needs an arbitrary big-M."""

from dataclasses import dataclass

import polars as pl

from greenlane.models.network.layout import Layout


@dataclass(frozen=True)
class Bounds:
    arc: list[float]
    site: dict[str, float]


def derive_bounds(layout: Layout, demand: pl.DataFrame) -> Bounds:
    """No site sends more than the whole demand, its largest room, or what its arcs can take."""
    wanted = demand.select("product", destination="customer", wanted="quantity")
    of_product = demand.group_by("product").agg(of_product=pl.col("quantity").sum())
    arcs = (
        layout.arcs.select("origin", "destination", "product", "capacity", "to_customer")
        .join(wanted, on=["destination", "product"], how="left", maintain_order="left")
        .join(of_product, on="product", how="left", maintain_order="left")
    )
    need = pl.when("to_customer").then("wanted").otherwise("of_product").fill_null(0.0)
    arcs = arcs.select("origin", "destination", most=pl.min_horizontal("capacity", need))
    whole = float(demand["quantity"].sum())
    room = layout.options.group_by("site").agg(pl.col("room").max().clip(0, whole))
    outlet = arcs.group_by(site="origin").agg(outlet=pl.col("most").sum())
    sites = room.join(outlet, on="site", how="left").select(
        "site", most=pl.min_horizontal("room", pl.col("outlet").fill_null(0.0))
    )
    at_ends = (
        pl.col(end).replace_strict(sites["site"], sites["most"], default=whole, return_dtype=pl.Float64)
        for end in ("origin", "destination")
    )
    return Bounds(arcs.select(pl.min_horizontal("most", *at_ends)).to_series().to_list(), dict(sites.iter_rows()))
