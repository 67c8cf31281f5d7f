"""The relaxed first stage, with estimates of the scenario costs that Benders cuts push up."""

import highspy
import numpy as np
from scipy import sparse

from greenlane.models.network.decomposition.recourse import Planes
from greenlane.models.network.decomposition.stages import Stages, selection
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.warm import WarmLp
from greenlane.schemas.plan import Control

# One estimate for each group of scenarios: more need fewer rounds, but slow the LP down.
_GROUPS = 10
_POOL_ENTRIES = 4_000_000
_RECALLED_AT_ONCE = 10
_IDLE_NODES = 5
# Objectives are brought to about this size, at which the solver's absolute tolerances are negligible.
_SIZE = 2.0**17
_OUTGROWN = 100
_STEEPEST = 1e9
_SOLVER_SLACK = 2e-7
_PERMANENT = -1


class Master:
    """A point holds the first stage, then one estimate for each group, then one of the CVaR."""

    def __init__(self, stages: Stages, linked: Ints, size: float, control: Control) -> None:
        self.stages = stages
        self.control = control
        first = stages.first
        count = len(stages.probability)
        self.unit = float(2 ** np.round(np.log2(size or _SIZE))) / _SIZE
        groups = min(_GROUPS, count)
        group = np.empty(count, dtype=np.int64)
        totals = np.concatenate([block.demand.sum(axis=1) for block in stages.blocks])
        group[np.lexsort((totals, stages.block_of))] = np.arange(count) * groups // count
        self._members = selection(group, groups).T.toarray()
        weights = np.r_[np.full(groups, 1 - stages.cvar_weight), stages.cvar_weight]
        self._linked = linked
        self._columns = np.r_[linked, len(first.cost) + np.arange(len(weights))]
        self._rows = sparse.hstack([first.rows, sparse.csr_array((first.rows.shape[0], len(weights)))], format="csr")
        own = np.flatnonzero(~first.optional)
        self.lp = WarmLp(
            np.r_[first.cost / self.unit, weights],
            np.r_[first.lower, np.zeros(len(weights))],  # No scenario's cost is negative.
            np.r_[first.upper, np.full(len(weights), np.inf)],
            self._rows[own],
            (first.row_lower[own], first.row_upper[own]),
        )
        self._waiting = first.optional.copy()
        # Cuts read slopes·point ≥ side. The LP holds only those in recent use; `_held` names the cut in each row.
        capacity = max(_POOL_ENTRIES // len(self._columns), 200)
        self._slopes = np.zeros((capacity, len(self._columns)))
        self._sides = np.zeros(capacity)
        self._used = np.zeros(capacity, dtype=np.int64)
        self._held = np.full(len(own), _PERMANENT)
        self._size = self._clock = 0
        self.tolerance = 0.0  # In money: what all estimates together may fall short by.

    @property
    def objective(self) -> float:
        return self.lp.objective * self.unit + self.stages.first.offset

    def refitted(self) -> "Master":
        """Itself, or a new master in larger units if the scenarios have proved far dearer than their mean."""
        if self.lp.objective < _OUTGROWN * _SIZE:
            return self
        return Master(self.stages, self._linked, self.lp.objective * self.unit, self.control)

    def solve(self, cutoff: float) -> tuple[float, Floats | None]:
        """The bound, with its point unless it reaches `cutoff`. Infeasible gives an infinite bound."""
        while self.lp.solve(self.control):
            if self.objective >= cutoff:
                return self.objective, None
            point = self.lp.values()
            if not (self._link(point) | self._recall(point)):
                return self.objective, point
        return np.inf, None

    def cut(self, planes: Planes, point: Floats) -> bool:
        """Add the cuts that `point` violates. Returns whether there were any."""
        stages = self.stages
        estimates = len(self._columns) - len(self._linked)
        heights = planes.constant + planes.slope @ point[self._linked]
        weights = np.r_[self._members * stages.probability, [stages.tail(heights) * bool(stages.cvar_weight)]]
        known = weights.any(axis=1) & ~weights[:, ~planes.priced].any(axis=1)
        weights = weights[known] / self.unit
        slopes = np.c_[-(weights @ planes.slope), np.eye(estimates)[known]]
        sides = weights @ planes.constant
        # A huge shortage cost makes cuts too steep to solve with. Estimates are not negative, so flatter ones hold too.
        linked = len(self._linked)
        damping = _STEEPEST / np.abs(slopes[:, :linked]).max(axis=1, initial=_STEEPEST)
        slopes[:, :linked] = slopes[:, :linked] * damping[:, None]
        sides = sides * damping

        worst = np.argsort(np.where(planes.priced, np.inf, -heights))[:_GROUPS]
        worst = worst[~planes.priced[worst] & (heights[worst] > 0)]
        norms = np.maximum(np.abs(planes.slope[worst]).max(axis=1, initial=0), heights[worst]) / _SIZE**0.5
        slopes = np.r_[slopes, np.c_[-planes.slope[worst] / norms[:, None], np.zeros((len(worst), estimates))]]
        sides = np.r_[sides, planes.constant[worst] / norms]

        violated = sides - slopes @ point[self._columns] > self._slack(slopes)
        if violated.any():
            places = self._places(int(violated.sum()))
            self._slopes[places] = slopes[violated]
            self._sides[places] = sides[violated]
            self._hold(places)
        return bool(violated.any())

    def exclude(self, point: Floats) -> None:
        """Forbid this setting of the binaries."""
        first = self.stages.first
        signs = np.where(first.integer & (first.upper <= 1), 1 - 2 * np.round(point[: len(first.cost)]), 0)
        self.lp.add_rows(signs[None], np.array([1.0 - (signs < 0).sum()]), np.array([np.inf]))
        self._held = np.r_[self._held, _PERMANENT]

    def tick(self) -> None:
        """Note that a node is done, and now and then return idle cuts to the pool."""
        self._clock += 1
        if self._clock % _IDLE_NODES == 0 and (basis := self.lp.highs.getBasis()).valid:
            slack = np.array([status == highspy.HighsBasisStatus.kBasic for status in basis.row_status], dtype=bool)
            idle = slack & (self._held != _PERMANENT) & (self._used[self._held] < self._clock - _IDLE_NODES)
            self.lp.highs.deleteRows(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
            self._held = self._held[~idle]

    def _slack(self, slopes: Floats) -> Floats:
        """The violation that is let pass: a share of the tolerance, but next to none for a feasibility cut."""
        estimates = slopes[:, len(self._linked) :]
        share = max(self.tolerance / self.unit / estimates.shape[1], _SOLVER_SLACK)
        return np.where(estimates.any(axis=1), share, _SOLVER_SLACK)

    def _link(self, point: Floats) -> bool:
        if not self._waiting.any():
            return False
        first = self.stages.first
        activity = self._rows @ point
        excess = np.maximum(activity - first.row_upper, first.row_lower - activity)
        violated = np.flatnonzero(self._waiting & (excess > 1e-6))
        if violated.size:
            self.lp.add_rows(self._rows[violated], first.row_lower[violated], first.row_upper[violated])
            self._waiting[violated] = False
            self._held = np.r_[self._held, np.full(violated.size, _PERMANENT)]
        return bool(violated.size)

    def _recall(self, point: Floats) -> bool:
        # einsum, unlike BLAS, starts no threads of its own.
        excess = self._sides[: self._size] - np.einsum("ij,j->i", self._slopes[: self._size], point[self._columns])
        self._used[: self._size][excess > -1e-6] = self._clock
        excess[self._held[self._held != _PERMANENT]] = 0
        violated = np.flatnonzero(excess > _SOLVER_SLACK)
        violated = violated[excess[violated] > self._slack(self._slopes[violated])]
        if violated.size:
            self._hold(violated[np.argsort(-excess[violated])[:_RECALLED_AT_ONCE]])
        return bool(violated.size)

    def _hold(self, cuts: Ints) -> None:
        rows = np.zeros((len(cuts), self._rows.shape[1]))
        rows[:, self._columns] = self._slopes[cuts]
        self.lp.add_rows(rows, self._sides[cuts], np.full(len(cuts), np.inf))
        self._held = np.r_[self._held, cuts]
        self._used[cuts] = self._clock

    def _places(self, count: int) -> Ints:
        """Room in the pool. Once it is full the longest unused cuts go, staying in the LP if they are there."""
        if self._size + count <= len(self._sides):
            self._size += count
            return np.arange(self._size - count, self._size)
        held = np.isin(np.arange(self._size), self._held)
        oldest = np.lexsort((self._used[: self._size], held))[:count]
        self._held[np.isin(self._held, oldest)] = _PERMANENT
        return oldest
