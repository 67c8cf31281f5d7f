"""Shares a plan's cost and emissions among the demand rows, so that each scenario's shares sum to its totals."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from greenlane.schemas.network import ARC, LANE

_NO_LANES = pl.DataFrame(schema=dict.fromkeys(LANE, pl.String) | {"fixed_cost": pl.Float64})
_ROUNDS = 1000


def share_out(
    service: pl.DataFrame,
    flows: pl.DataFrame,
    sites: pl.DataFrame,
    accounts: pl.DataFrame,
    open_lanes: pl.DataFrame = _NO_LANES,
    overhead: float = 0.0,
) -> pl.DataFrame:
    """The `service` result.

    Goods carry the charges of every site and lane they pass, in proportion to quantity. The carbon bill follows
    emissions. Charges that no shipment touches, an idle site's or the `overhead`, are spread by demand.
    """
    operating_cost = pl.col("unit_cost") * pl.col("throughput")
    sites = sites.with_columns(cost=pl.col("fixed_cost") + pl.col("change_cost") + operating_cost)
    legs = _legs(flows, sites, open_lanes)
    carried_cost, carried_emissions = _carry(legs, service).T
    bills = accounts.group_by("scenario").agg(bill=pl.col("cost").sum())
    charges = [frame.select("scenario", "cost", "emissions") for frame in (sites, flows)]
    totals = (
        pl.concat(charges)
        .group_by("scenario")
        .agg(
            all_cost=pl.col("cost").sum() + open_lanes["fixed_cost"].sum() + overhead,
            all_emissions=pl.col("emissions").sum(),
        )
        .join(bills, on="scenario")
    )

    equally = 1 / pl.len().over("scenario")
    by_demand = _share("demand", otherwise=equally)
    by_emissions = _share("emissions", otherwise=by_demand)
    return (
        service.with_columns(cost=carried_cost, emissions=carried_emissions)
        .join(totals, on="scenario", maintain_order="left")
        .with_columns(
            cost=pl.col("cost") + by_demand * _untouched("cost"),
            emissions=pl.col("emissions") + by_demand * _untouched("emissions"),
        )
        .select(
            "scenario",
            "customer",
            "product",
            "demand",
            "served",
            cost_to_serve=pl.col("cost") + pl.col("shortage_cost") + pl.col("bill") * by_emissions,
            emissions_to_serve="emissions",
        )
    )


def _legs(flows: pl.DataFrame, sites: pl.DataFrame, open_lanes: pl.DataFrame) -> pl.DataFrame:
    """Each shipment, with its share of what its origin and its lane cost and emit."""
    quantity = pl.col("quantity")
    throughput = pl.col("throughput")
    site_rates = sites.select(
        "scenario",
        origin="site",
        site_cost=pl.col("cost") / throughput,
        site_emissions=pl.col("emissions") / throughput,
    )
    lane_rate = pl.col("fixed_cost").fill_null(0) / quantity.sum().over("scenario", *LANE)
    return (
        flows.filter(quantity > 0)
        .select("scenario", *ARC, "quantity", "cost", "emissions")
        .join(site_rates, on=["scenario", "origin"])
        .join(open_lanes, on=LANE, how="left")
        .with_columns(
            cost=pl.col("cost") + quantity * (pl.col("site_cost") + lane_rate),
            emissions=pl.col("emissions") + quantity * pl.col("site_emissions"),
        )
    )


def _untouched(name: str) -> pl.Expr:
    """What no shipment carries. Mere rounding is left out, or it would alter every row of an unchanged plan."""
    total = pl.col(f"all_{name}")
    rest = total - pl.col(name).sum().over("scenario")
    is_more_than_rounding = rest.abs() > 1e-12 * total.abs()
    return pl.when(is_more_than_rounding).then(rest).otherwise(0.0)


def _share(name: str, otherwise: pl.Expr) -> pl.Expr:
    """Each row's share of its scenario's sum of a column, or `otherwise` where that sum is 0."""
    whole = pl.col(name).sum().over("scenario")
    return pl.when(whole > 0).then(pl.col(name) / whole).otherwise(otherwise)


def _carry(legs: pl.DataFrame, service: pl.DataFrame) -> NDArray[np.float64]:
    """The cost and emissions that arrive at each demand row, passed on one echelon in each round."""
    numbers: dict[tuple[str, ...], int] = {}

    def nodes(frame: pl.DataFrame, site: str) -> NDArray[np.int64]:
        keys = frame.select("scenario", site, "product").iter_rows()
        found = [numbers.setdefault(key, len(numbers)) for key in keys]
        return np.array(found, dtype=np.int64)

    origins = nodes(legs, "origin")
    destinations = nodes(legs, "destination")
    customers = nodes(service, "customer")
    quantity = legs["quantity"].to_numpy()
    charges = legs.select("cost", "emissions").to_numpy()
    sent = np.bincount(origins, quantity, len(numbers))
    share = (quantity / sent[origins])[:, None]
    arrived = np.zeros((len(numbers), 2))
    for _ in range(_ROUNDS):
        before = arrived
        arrived = np.zeros_like(arrived)
        np.add.at(arrived, destinations, charges + share * before[origins])
        if np.allclose(arrived, before, rtol=1e-13, atol=0):
            break
    return arrived[customers]
