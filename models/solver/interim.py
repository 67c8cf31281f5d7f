"""Sends a method's best plan along with its progress, so that a solve that is cut short still has one."""

import math
import time
from collections.abc import Callable

from greenlane.schemas.plan import Plan

# Writing a plan down takes time, so it is not done for a short solve, nor for every improvement.
_EVERY_SECONDS = 3.0


class InterimPlans:
    """Decides when a better plan is worth writing down and sending."""

    def __init__(self) -> None:
        self._sent_at = time.monotonic()
        self._sent_objective = math.inf

    def due(self, objective: float | None, write: Callable[[], Plan]) -> Plan | None:
        """The plan to send now, if it is better than the last one sent and that was a while ago."""
        if objective is None or objective >= self._sent_objective:
            return None
        if time.monotonic() < self._sent_at + _EVERY_SECONDS:
            return None
        plan = write()
        self._sent_at = time.monotonic()
        self._sent_objective = objective
        return plan
