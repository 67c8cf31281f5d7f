"""Solves the linear relaxation on the few columns that matter, and bounds it over all of them.

Rounds of gradient steps alternate with pricing. Any duals at all give a Lagrangian bound, since every delivery is
priced. So the bound is valid however early a solve stops, and however badly it converges.
"""

import math
import time
from dataclasses import replace

import numpy as np

from greenlane.models.network.large.lagrangian import Evaluation, evaluate, proves_infeasible
from greenlane.models.network.large.point import Accuracy, Box, Point
from greenlane.models.network.large.program import Program
from greenlane.models.network.large.working_set import WorkingSet
from greenlane.models.solver.arrays import Floats

# How far a warm start expects values to move, against their typical sizes.
_WARM_PACE = 0.3
_FIRST_DUAL_PACE = 0.02
_SLOWEST_DUAL_PACE = 1e-5
_LEARNING_RATE = 0.2
# Near the optimum, the error should halve in this many rounds.
_NEAR = 0.01
_PATIENCE = 3
# Duals that have run away this often will do so again, so a solve that has come this close ends.
_RUNAWAYS = 2
_CLOSE_ENOUGH = 1e-3
# An error below this share of the typical costs is rounding, even where the objective is near 0.
_ROUNDING = 1e-11


class Relaxation:
    """Each thread needs its own."""

    def __init__(self, program: Program, deadline: float) -> None:
        self.program = program
        self.deadline = deadline
        self.solves = 0
        # How far duals have moved in recent warm solves, against their typical sizes.
        self._dual_pace = _FIRST_DUAL_PACE

    def solve(self, box: Box, start: Point | None, accuracy: Accuracy) -> Point:
        """Solve within `box`, until accurate enough or out of time."""
        program = self.program
        self.solves += 1
        paces = (1.0, 1.0) if start is None else (_WARM_PACE, self._dual_pace)
        working = WorkingSet(program, box, start, *paces)
        latest = best = evaluate(program, box, working.duals)
        bound = best.bound
        is_settled = False
        error = math.inf
        errors: list[float] = []
        closest = _point(working, best, math.inf)
        runaways = 0
        for _ in range(accuracy.rounds):
            if is_settled or bound >= accuracy.cutoff or time.monotonic() > self.deadline:
                break
            working.advance(latest)
            if not math.isfinite(working.value):
                # The steps have overflowed. What was proven before still stands.
                working = WorkingSet(program, box, start, *paces)
                error = math.inf
                break
            latest = evaluate(program, box, working.duals)
            best = max(best, latest, key=lambda each: each.bound)
            bound = best.bound
            error = abs(working.value - bound) + working.doubt
            is_settled = error <= max(accuracy.tolerance(working.value), _ROUNDING * program.money)
            errors.append(error)
            if error < closest.error:
                closest = _point(working, best, error)
            if _has_stalled(errors, working.value):
                working.lengthen()
                errors.clear()
            if not is_settled and working.dual_pace > 1:
                if proves_infeasible(program, box, working.duals):
                    bound = math.inf
                elif latest.bound < bound:
                    # The duals are running away from values that have all but stopped, as under a very tight cap.
                    working.quicken(_WARM_PACE)
                    runaways += 1
                    if runaways >= _RUNAWAYS and closest.error <= _CLOSE_ENOUGH * abs(closest.value):
                        break
        if start is not None and is_settled:
            self._learn(np.abs(working.duals - program.fitted(start.duals)) / program.row_price)
        point = closest if runaways and not is_settled else _point(working, best, error)
        return replace(point, bound=bound, value=max(point.value, bound), is_settled=is_settled, reduced=best.reduced)

    def _learn(self, travel: Floats) -> None:
        if travel.any():
            seen = max(float(travel[travel > 0].mean()), _SLOWEST_DUAL_PACE)
            self._dual_pace *= (seen / self._dual_pace) ** _LEARNING_RATE


def _point(working: WorkingSet, priced: Evaluation, error: float) -> Point:
    in_use = working.shares > 0
    return Point(
        bound=priced.bound,
        value=working.value,
        error=error,
        is_settled=False,
        values=working.values,
        deliveries=working.numbers[in_use],
        shares=working.shares[in_use],
        duals=working.duals,
        reduced=priced.reduced,
    )


def _has_stalled(errors: list[float], value: float) -> bool:
    earlier = min(errors[:-_PATIENCE], default=math.inf)
    return earlier < _NEAR * abs(value) and min(errors[-_PATIENCE:]) > earlier / 2
