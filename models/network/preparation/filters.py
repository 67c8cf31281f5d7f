"""Turns the filter cells of `duties` and `constraints` into lists of names."""

import polars as pl

from greenlane.models.inputs.dimensions import Dimension, Dimensions
from greenlane.schemas.network import ROLES
from greenlane.schemas.problems import Findings


def filter_columns(table: str, rows: pl.DataFrame, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    """The rows with each filter as the list of its members, null where it is blank.

    `to_customer` says which of a facility and a customer of one name the destination means, where a role says so.
    """
    filters: dict[str, Dimension] = {
        "origin": dimensions.facilities,
        "destination": dimensions.sites,
        "site": dimensions.facilities,
        "product": dimensions.products,
        "mode": dimensions.modes,
        "period": dimensions.periods,
    }
    for column in ("product", "mode", "period"):
        filters[column].check(table, rows, column, findings)
    members = []
    for column, dimension in filters.items():
        if column in rows.columns:
            names = [cell and dimension.named_by(cell) for cell in rows[column]]
            members.append(pl.Series(column, names, pl.List(pl.String)))
    destination = pl.col("destination")
    is_role = destination.is_in([role for role in ROLES if role in dimensions.sites.groups])
    return rows.drop("extra").with_columns(*members, to_customer=pl.when(is_role).then(destination == "customer"))
