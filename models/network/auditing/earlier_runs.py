"""Reads the results of an earlier run for the periods of this plan."""

import polars as pl

from greenlane.models.network.auditing.given import Given
from greenlane.schemas.instance import UNNAMED, Frames


def in_planned_periods(given: Given, result: pl.DataFrame, run: Frames) -> pl.DataFrame:
    """The rows of one of the run's tables that hold in each period of this plan.

    A run without periods holds in every period. For a plan without periods, the run's last period holds.
    """
    periods = pl.DataFrame({"period": given.periods})
    last = run["facility_periods"]["period"][-1] if "facility_periods" in run else None
    if last and "period" in result.columns:
        if given.periods != [UNNAMED]:
            return result.join(periods, on="period", how="semi")
        result = result.filter(period=last)
    return result.drop("period", strict=False).join(periods, how="cross")
