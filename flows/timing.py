"""When a schedule fires."""

import asyncio
import re
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING
from zoneinfo import available_timezones

from greenlane.flows.server import load_prefect
from greenlane.schemas.problems import refuse, suggestion

if TYPE_CHECKING:
    from prefect.client.schemas.schedules import SCHEDULE_TYPES
    from prefect.schedules import Schedule

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


@dataclass(frozen=True)
class Timing:
    """A cron line in a time zone or an interval such as `15m`, the ledger's alerts, or both. Checked when made."""

    cron: str | None = None
    every: str | None = None
    timezone: str = "UTC"
    on_alert: bool = False

    def __post_init__(self) -> None:
        timings = sum(timing is not None for timing in (self.cron, self.every))
        if timings > 1 or not (timings or self.on_alert):
            remedy = 'Give --cron "0 2 * * *" or --every 6h; --on-alert may stand alone or join either.'
            raise refuse("a schedule needs exactly one timing", remedy)
        if self.timezone not in (zones := available_timezones()):
            remedy = suggestion(self.timezone, zones, "Use a name such as Europe/Berlin.")
            raise refuse(f"there is no time zone '{self.timezone}'", remedy)
        if self.every is not None:
            _interval(self.every)
        if self.cron is not None and (fault := _cron_fault(self.cron, self.timezone)):
            remedy = 'Give minute, hour, day, month and weekday, as in "0 2 * * *".'
            raise refuse(f"'{self.cron}' is not a cron line ({fault})", remedy)

    def schedules(self) -> "list[Schedule]":
        """Prefect's schedule for these times, if there are any."""
        from prefect.schedules import Cron, Interval

        if self.cron is not None:
            return [Cron(self.cron, timezone=self.timezone)]
        if self.every is not None:
            return [Interval(_interval(self.every), timezone=self.timezone)]
        return []


def _interval(text: str) -> timedelta:
    match = re.fullmatch(r"(\d{1,8})\s*([smhdw]?)", text.strip().lower())
    seconds = 0
    if match:
        count, unit = match.groups()
        seconds = int(count) * _SECONDS[unit or "s"]
    if not 1 <= seconds <= 366 * _SECONDS["d"]:
        raise refuse(f"'{text}' is not an interval from a second to a year", "Write it like 30s, 15m, 6h or 1d.")
    return timedelta(seconds=seconds)


def _cron_fault(line: str, timezone: str) -> str | None:
    """Why a cron line cannot be used. The judge is the class with which Prefect's scheduler will run it."""
    # Prefect would read a sixth field as seconds, where other tools put those first.
    if len(line.split()) != 5:
        return "it needs five fields"
    load_prefect()
    from prefect.server.schemas.schedules import CronSchedule

    try:
        schedule = CronSchedule(cron=line, timezone=timezone)
    except ValueError:
        return "Prefect's scheduler cannot read it"
    try:
        dates = asyncio.run(schedule.get_dates(n=1))
    except ValueError:
        dates = []
    return None if dates else "it never fires"


def describe(schedule: "SCHEDULE_TYPES") -> str:
    """A Prefect schedule in words."""
    if interval := getattr(schedule, "interval", None):
        seconds = interval.total_seconds()
        whole_units = [unit for unit, length in _SECONDS.items() if seconds % length == 0]
        unit = whole_units[-1] if whole_units else "s"
        return f"every {seconds / _SECONDS[unit]:g}{unit}"
    rule = getattr(schedule, "cron", None) or getattr(schedule, "rrule", "")
    timezone = getattr(schedule, "timezone", None) or "UTC"
    return f"{rule} ({timezone})"
