"""The story of a run, for Prefect's logs. The terminal tells it in its own way, so these lines never reach it."""

import logging
import time
from collections.abc import Iterable

from greenlane.schemas.plan import Progress, relative_gap
from greenlane.tasks.wording import number, percent

run_log = logging.getLogger("greenlane.run")
run_log.setLevel(logging.INFO)
run_log.propagate = False
run_log.addHandler(logging.NullHandler())

_SECONDS_BETWEEN_LINES = 5.0


def describe(progress: Progress) -> str:
    """The phase, the best cost so far and the gap, in one line."""
    parts = [progress.phase]
    if progress.incumbent is not None:
        parts.append(f"best {number(progress.incumbent)}")
        if progress.bound is not None:
            parts.append(f"gap {percent(relative_gap(progress.incumbent, progress.bound))}")
    elif progress.bound is not None:
        parts.append(f"bound {number(progress.bound)}")
    return " · ".join(parts)


def log_notes(notes: Iterable[str]) -> None:
    """Log what the user should know about the input or the plan."""
    for note in notes:
        run_log.warning("Note: %s", note)


class ProgressLog:
    """Logs a solve's progress every few seconds. With `milestones`, also each new phase and its first plan."""

    def __init__(self, *, milestones: bool) -> None:
        self._milestones = milestones
        self._reached: set[tuple[str, bool]] = set()
        self._logged_at = time.monotonic()

    def __call__(self, progress: Progress) -> None:
        milestone = (progress.phase, progress.incumbent is not None)
        is_news = self._milestones and milestone not in self._reached
        if is_news or time.monotonic() - self._logged_at >= _SECONDS_BETWEEN_LINES:
            run_log.info("%s", describe(progress))
            self._reached.add(milestone)
            self._logged_at = time.monotonic()
