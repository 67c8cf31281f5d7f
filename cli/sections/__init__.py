"""What a summary shows for one model only. The module named after each model gives `sections(run)`."""

MOST_ROWS = 40


def cut_short(rows: int, view: str) -> str:
    """The end of a caption, for a table that may have more rows than are shown."""
    return f"; the first {MOST_ROWS} are shown, and the SQL view {view} has them all" * (rows > MOST_ROWS)
