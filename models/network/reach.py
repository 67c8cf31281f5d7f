"""Which customers the sources can reach."""

import polars as pl


def cut_off(demand: pl.DataFrame, lanes: pl.DataFrame, facilities: pl.DataFrame) -> pl.DataFrame:
    """The rows of `demand` that no path through `facilities` can serve."""
    lanes = lanes.select("origin", "destination", "product")
    lanes = lanes.filter(pl.col("origin").is_in(facilities["site"].implode()))
    from_source = pl.col("origin").is_in(facilities.filter("is_source")["site"].implode())
    reached = front = lanes.filter(from_source).select(origin="destination", product="product").unique()
    lanes = lanes.filter(~from_source)
    while front.height and lanes.height:
        onward = lanes.join(front, on=["origin", "product"], how="semi")
        front = onward.select(origin="destination", product="product").unique()
        front = front.join(reached, on=["origin", "product"], how="anti")
        reached = pl.concat([reached, front])
    served = reached.rename({"origin": "customer"})
    return demand.filter(pl.col("quantity") > 0).join(
        served, on=["customer", "product"], how="anti", maintain_order="left"
    )
