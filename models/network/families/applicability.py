"""Tests of whether a network has the limits that a family enforces, for `Relaxation.applies`."""

from collections.abc import Callable

import polars as pl

from greenlane.models.network.data import Network


def has_upper_limit(table: str, column: str) -> Callable[[Network], bool]:
    """Tests whether a column of a prepared table is ever finite."""
    return lambda network: network.has_any(table, pl.col(column).is_finite())


def has_lower_limit(table: str, column: str) -> Callable[[Network], bool]:
    """Tests whether a column of a prepared table is ever above 0."""
    return lambda network: network.has_any(table, pl.col(column) > 0)
