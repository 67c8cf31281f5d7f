"""What a plan's spread over its scenarios adds to its objective."""

import polars as pl

from greenlane.schemas.instance import Instance


def risk_premium(instance: Instance, costs: pl.DataFrame) -> float:
    """cvar_weight × (CVaR − mean) of a frame of probability and cost."""
    uncertainty = instance.settings.uncertainty
    if not uncertainty.risk_weight:
        return 0.0
    probability = pl.col("probability")
    tail = 1 - uncertainty.cvar_level
    in_tail = pl.min_horizontal(probability, (tail - probability.cum_sum() + probability).clip(0))
    excess = costs.sort("cost", descending=True).select(((in_tail / tail - probability) * pl.col("cost")).sum())
    return uncertainty.risk_weight * float(excess.item())
