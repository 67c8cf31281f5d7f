"""Collects the rules that a network plan breaks."""

import polars as pl

from greenlane.models.checks.violations import Violations

# A rule whose limit may be 0 has no size of its own. It takes this share of the largest amount of its kind.
LEAST_SCALE = 1e-3


class Faults(Violations):
    """Violations that name their period, where the plan has periods."""

    def each(self, bad: pl.DataFrame, message: str) -> None:
        """Report the first rows of `bad`, each with `message` formatted from its cells."""
        if bad.is_empty():
            return
        is_dated = "period" in bad.columns and bool(bad["period"][0])
        super().each(bad, f"{message} in period {{period}}" if is_dated else message)
