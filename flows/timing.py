"""When a schedule fires."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from greenlane.schemas.problems import refuse, suggestion

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


@dataclass(frozen=True)
class Timing:
    """A cron line in a time zone or an interval such as `15m`, the ledger's alerts, or both. Checked when made."""

    cron: str | None = None
    every: str | None = None
    timezone: str = "UTC"
    on_alert: bool = False

    def __post_init__(self) -> None:
        from cronsim import CronSim, CronSimError

        if self.on_alert and self.cron is None and self.every is None:
            return
        if (self.cron is None) == (self.every is None):
            remedy = 'Give --cron "0 2 * * *" or --every 6h; --on-alert may stand alone or join either.'
            raise refuse("a schedule needs exactly one timing", remedy)
        if self.timezone not in (zones := available_timezones()):
            remedy = suggestion(self.timezone, zones, "Use a name such as Europe/Berlin.")
            raise refuse(f"there is no time zone '{self.timezone}'", remedy)
        if self.cron is None:
            self.interval()
            return
        remedy = 'Give minute, hour, day, month and weekday, as in "0 2 * * *".'
        try:
            if len(self.cron.split()) != 5:
                raise CronSimError("it needs five fields")
            next(CronSim(self.cron, datetime.now(UTC).astimezone(ZoneInfo(self.timezone))))
        except (CronSimError, StopIteration) as error:
            raise refuse(f"'{self.cron}' is not a cron line ({str(error) or 'it never fires'})", remedy) from None

    def interval(self) -> timedelta:
        match = re.fullmatch(r"(\d{1,8})\s*([smhdw]?)", (self.every or "").strip().lower())
        seconds = int(match[1]) * _SECONDS[match[2] or "s"] if match else 0
        if not 1 <= seconds <= 366 * _SECONDS["d"]:
            raise refuse(
                f"'{self.every}' is not an interval from a second to a year", "Write it like 30s, 15m, 6h or 1d."
            )
        return timedelta(seconds=seconds)


def describe(schedule: Any) -> str:
    """A Prefect schedule in words."""
    if hasattr(schedule, "interval"):
        seconds = schedule.interval.total_seconds()
        unit = next((unit for unit in reversed(_SECONDS) if seconds % _SECONDS[unit] == 0), "s")
        return f"every {seconds / _SECONDS[unit]:g}{unit}"
    return f"{getattr(schedule, 'cron', None) or schedule.rrule} ({schedule.timezone or 'UTC'})"
