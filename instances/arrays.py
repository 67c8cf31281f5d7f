"""Tables from the arrays in which benchmark files and generators hold a network."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Array = NDArray[np.float64]


def names(prefix: str, count: int) -> list[str]:
    """Such as D1, D2 and D3."""
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def coordinates(places: Array) -> dict[str, Array]:
    """The columns `x` and `y`, from a row for each site."""
    return {"x": places[:, 0], "y": places[:, 1]}


def site_rows(role: str, sites: list[str], **columns: Array) -> pl.DataFrame:
    """Rows of the table `sites`, all of one role."""
    return pl.DataFrame({"site": sites, "role": [role] * len(sites), **columns})


def lane_rows(origins: list[str], destinations: list[str], **matrices: Array) -> pl.DataFrame:
    """One lane for each cell of the origin-by-destination `matrices`."""
    ends = {
        "origin": np.repeat(origins, len(destinations)),
        "destination": np.tile(destinations, len(origins)),
    }
    figures = {name: matrix.ravel() for name, matrix in matrices.items()}
    return pl.DataFrame(ends | figures)


def location_tables(capacity: Array, fixed_cost: Array, demand: Array, whole_cost: Array) -> dict[str, pl.DataFrame]:
    """Depots and customers, where `whole_cost[depot, customer]` covers the customer's whole demand."""
    depots = names("D", len(capacity))
    customers = names("C", len(demand))
    sites = [
        site_rows("depot", depots, capacity=capacity, fixed_cost=fixed_cost),
        site_rows("customer", customers),
    ]
    unit_cost = np.divide(whole_cost, demand, out=np.zeros_like(whole_cost), where=demand > 0)
    return {
        "sites": pl.concat(sites, how="diagonal"),
        "lanes": lane_rows(depots, customers, unit_cost=unit_cost),
        "demand": pl.DataFrame({"customer": customers, "quantity": demand}),
    }
