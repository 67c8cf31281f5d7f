"""The shapes that findings claim for a series of results, and words for its figures."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import polars as pl

from greenlane.tasks.wording import number

# Optima are proven to a relative gap of 1e-4 by default, so a smaller difference is no evidence of a trend.
TOLERANCE = 1e-4


class NoResultError(Exception):
    """A finding needs a figure that no case gave."""


def values(results: pl.DataFrame, column: str, where: Mapping[str, object] | None = None) -> list[float]:
    """A column's figures in the order of the cases, from the rows that match `where` and have one."""
    for name, wanted in (where or {}).items():
        results = results.filter(pl.col(name) == wanted)
    figures: list[float] = results[column].drop_nulls().to_list()
    if not figures:
        raise NoResultError(column)
    return figures


def exceeds(larger: float, smaller: float, tolerance: float = TOLERANCE) -> bool:
    """Whether the first figure is above the second by more than the relative tolerance."""
    return larger - smaller > tolerance * max(abs(larger), abs(smaller))


def rises(series: Sequence[float], tolerance: float = TOLERANCE) -> bool:
    """Whether the series ends higher than it starts, and no step goes down."""
    has_a_fall = any(exceeds(before, after, tolerance) for before, after in pairwise(series))
    return exceeds(series[-1], series[0], tolerance) and not has_a_fall


def falls(series: Sequence[float], tolerance: float = TOLERANCE) -> bool:
    """Whether the series ends lower than it starts, and no step goes up."""
    return rises(series[::-1], tolerance)


def dips(series: Sequence[float]) -> bool:
    """Whether the series is lower somewhere in between than at both of its ends."""
    lowest = min(series)
    return exceeds(series[0], lowest) and exceeds(series[-1], lowest)


def falls_to_a_floor(series: Sequence[float]) -> bool:
    """Whether the series falls, and its last step is level."""
    return falls(series) and not exceeds(series[-2], series[-1])


def brief(figure: float) -> str:
    """A figure for a sentence, in millions if it is that large."""
    if abs(figure) >= 1e6:
        return f"{figure / 1e6:,.2f} million"
    return number(figure)


def course(series: Sequence[float]) -> str:
    """Where a series starts and ends, and its lowest or highest point if that lies beyond both."""
    first = series[0]
    last = series[-1]
    words = f"from {brief(first)} to {brief(last)}"
    if first:
        words += f" ({(last - first) / abs(first):+.2%})"
    if dips(series):
        words += f", with a low of {brief(min(series))}"
    if exceeds(max(series), max(first, last)):
        words += f", with a high of {brief(max(series))}"
    return words


def percent_range(shares: Sequence[float]) -> str:
    """The least and the greatest share, or one if they read the same."""
    ends = [f"{round(share, 4) + 0.0:.2%}" for share in (min(shares), max(shares))]
    return " to ".join(dict.fromkeys(ends))
