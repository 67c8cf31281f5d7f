"""Checks the size asked of a generator."""

from collections.abc import Mapping

from greenlane.schemas.problems import refuse

MOST_ROWS = 10_000_000


def check_counts(counts: Mapping[str, int], rows: int) -> None:
    """Refuse an empty stage, or tables of more than `MOST_ROWS` rows."""
    for name, count in counts.items():
        if count < 1:
            raise refuse(f"{name} cannot be {count}", "Give 1 or more.")
    if rows > MOST_ROWS:
        raise refuse(f"that makes {rows:,} rows, and the most is {MOST_ROWS:,}", "Ask for a smaller instance.")
