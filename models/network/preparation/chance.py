"""Chance constraints on normal capacities and demands, as their deterministic equivalents."""

from statistics import NormalDist

import polars as pl

from greenlane.models.inputs.sites import room_in
from greenlane.schemas.network import FACILITY_ROLES
from greenlane.schemas.uncertainty import Uncertainty


def sure_room(options: pl.DataFrame, uncertainty: Uncertainty) -> pl.DataFrame:
    """The options with the room left by a capacity of max(0, capacity − z × capacity_sd)."""
    margins = {role: _margin(uncertainty, role) for role in FACILITY_ROLES}
    z = pl.col("role").replace_strict(margins, return_dtype=pl.Float64)
    capacity = (pl.col("capacity") - z * pl.col("capacity_sd")).clip(0)
    return options.with_columns(room=room_in(capacity))


def sure_demand(forecast: pl.DataFrame, uncertainty: Uncertainty) -> pl.DataFrame:
    """The forecast at max(0, quantity + z × sd)."""
    return forecast.with_columns((pl.col("quantity") + _margin(uncertainty, "demand") * pl.col("sd")).clip(0))


def _margin(uncertainty: Uncertainty, role: str) -> float:
    return NormalDist().inv_cdf(uncertainty.confidence_for(role))
