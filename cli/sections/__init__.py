"""What a summary shows for one model only. The module named after each model gives `sections(run)`."""

from collections.abc import Sequence

MOST_ROWS = 40


def cut_short(rows: int, view: str) -> str:
    """The end of a caption, for a table that may have more rows than are shown."""
    if rows <= MOST_ROWS:
        return ""
    return f"; the first {MOST_ROWS} are shown, and the SQL view {view} has them all"


def caption_for(rows: int, view: str, remarks: Sequence[str] = ()) -> str:
    """A whole caption: the remarks, if any, and whether the table is cut short."""
    caption = ", ".join(remarks) + cut_short(rows, view)
    return caption.removeprefix("; ")
