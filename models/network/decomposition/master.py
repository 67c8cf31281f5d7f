"""The relaxed first stage, with estimates of the scenario costs that Benders cuts push up."""

import highspy
import numpy as np
from scipy import sparse

from greenlane.models.network.decomposition.recourse import BendersCuts
from greenlane.models.network.decomposition.stages import Stages, selection
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.scaling import nearest_power_of_two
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
_BINDING = 1e-6
# Marks a row of the LP that is no cut of the pool, and so is never taken out.
_PERMANENT = -1


class Master:
    """A point holds the first stage, then one estimate for each group of scenarios, then one of the CVaR.

    `linked` are the first-stage columns that the scenarios depend on, and `size` is roughly the objective.
    """

    def __init__(self, stages: Stages, linked: Ints, size: float, control: Control) -> None:
        self.stages = stages
        self.control = control
        self.unit = nearest_power_of_two(size or _SIZE) / _SIZE
        # In money: what all estimates together may fall short by.
        self.tolerance = 0.0
        self._linked = linked
        self._members = _scenario_groups(stages)

        first = stages.first
        self._estimates = len(self._members) + 1
        weights = np.full(self._estimates, 1 - stages.cvar_weight)
        weights[-1] = stages.cvar_weight
        no_entries = sparse.csr_array((first.rows.shape[0], self._estimates))
        self._rows = sparse.hstack([first.rows, no_entries], format="csr")
        self._unused_lazy_cuts = first.lazy.copy()
        required = np.flatnonzero(~first.lazy)
        added = (0, self._estimates)
        self.lp = WarmLp(
            cost=np.concatenate([first.cost / self.unit, weights]),
            lower=np.pad(first.lower, added),  # No scenario's cost is negative.
            upper=np.pad(first.upper, added, constant_values=np.inf),
            rows=self._rows[required],
            sides=(first.row_lower[required], first.row_upper[required]),
        )

        # The pool of Benders cuts, which read slopes·point[cut columns] ≥ side. The LP holds only those in recent use.
        estimate_columns = len(first.cost) + np.arange(self._estimates)
        self._cut_columns = np.concatenate([linked, estimate_columns])
        capacity = max(_POOL_ENTRIES // len(self._cut_columns), 200)
        self._slopes = np.zeros((capacity, len(self._cut_columns)))
        self._sides = np.zeros(capacity)
        self._last_used = np.zeros(capacity, dtype=np.int64)
        self._pooled = 0
        self._cut_in_row = np.full(len(required), _PERMANENT)
        self._nodes_done = 0

    @property
    def objective(self) -> float:
        """The LP's objective in the units of the stages."""
        return self.lp.objective * self.unit + self.stages.first.offset

    def refitted(self) -> "Master":
        """Itself, or a new master in larger units if the scenarios have proved far dearer than their mean."""
        if self.lp.objective < _OUTGROWN * _SIZE:
            return self
        return Master(self.stages, self._linked, self.lp.objective * self.unit, self.control)

    def point_of(self, first: Floats) -> Floats:
        """The point that has this first stage, and estimates of 0."""
        return np.pad(first, (0, self._estimates))

    def solve(self, cutoff: float) -> tuple[float, Floats | None]:
        """The bound, with its point unless it reaches `cutoff`. Infeasible gives an infinite bound."""
        while self.lp.solve(self.control):
            if self.objective >= cutoff:
                return self.objective, None
            point = self.lp.values()
            added = self._add_lazy_cuts(point)
            recalled = self._recall(point)
            if not (added or recalled):
                return self.objective, point
        return np.inf, None

    def cut(self, cuts: BendersCuts, point: Floats) -> bool:
        """Add the cuts that `point` violates. Returns whether there were any."""
        heights = cuts.heights(point[self._linked])
        optimality_slopes, optimality_sides = self._optimality_cuts(cuts, heights)
        feasibility_slopes, feasibility_sides = self._feasibility_cuts(cuts, heights)
        slopes = np.vstack([optimality_slopes, feasibility_slopes])
        sides = np.concatenate([optimality_sides, feasibility_sides])

        violations = sides - slopes @ point[self._cut_columns]
        violated = violations > self._allowed_violations(slopes)
        if not violated.any():
            return False
        places = self._make_room(int(violated.sum()))
        self._slopes[places] = slopes[violated]
        self._sides[places] = sides[violated]
        self._load(places)
        return True

    def exclude(self, point: Floats) -> None:
        """Forbid this setting of the binaries, by a no-good cut."""
        first = self.stages.first
        is_binary = first.integer & (first.upper <= 1)
        setting = np.round(point[: len(first.cost)])
        signs = np.where(is_binary, 1 - 2 * setting, 0)
        least = np.array([1.0 - (signs < 0).sum()])
        self.lp.add_rows(signs[None], least, np.array([np.inf]))
        self._cut_in_row = np.append(self._cut_in_row, _PERMANENT)

    def finish_node(self) -> None:
        """Note that a node is done, and now and then return idle cuts to the pool."""
        self._nodes_done += 1
        if self._nodes_done % _IDLE_NODES:
            return
        basis = self.lp.highs.getBasis()
        if not basis.valid:
            return
        basic = highspy.HighsBasisStatus.kBasic
        is_slack = np.array([status == basic for status in basis.row_status], dtype=bool)
        is_stale = self._last_used[self._cut_in_row] < self._nodes_done - _IDLE_NODES
        is_idle = is_slack & is_stale & (self._cut_in_row != _PERMANENT)
        idle = np.flatnonzero(is_idle).astype(np.int32)
        self.lp.highs.deleteRows(len(idle), idle)
        self._cut_in_row = self._cut_in_row[~is_idle]

    def _optimality_cuts(self, cuts: BendersCuts, heights: Floats) -> tuple[Floats, Floats]:
        """The slopes and side of a cut for each estimate whose scenarios are all feasible."""
        stages = self.stages
        group_weights = self._members * stages.probability
        tail_weights = stages.tail(heights) if stages.cvar_weight else np.zeros(len(heights))
        weights = np.vstack([group_weights, tail_weights])
        has_infeasible = weights[:, ~cuts.feasible].any(axis=1)
        known = weights.any(axis=1) & ~has_infeasible
        weights = weights[known] / self.unit
        design_slopes = -(weights @ cuts.slope)
        sides = weights @ cuts.constant

        # A huge shortage cost makes cuts too steep to solve with. Estimates are not negative, so flatter ones hold too.
        steepest = np.abs(design_slopes).max(axis=1, initial=_STEEPEST)
        damping = _STEEPEST / steepest
        estimate_slopes = np.eye(self._estimates)[known]
        slopes = np.hstack([design_slopes * damping[:, None], estimate_slopes])
        return slopes, sides * damping

    def _feasibility_cuts(self, cuts: BendersCuts, heights: Floats) -> tuple[Floats, Floats]:
        """The slopes and side of a cut for each of the most infeasible scenarios."""
        infeasibility = np.where(cuts.feasible, -np.inf, heights)
        worst = np.argsort(-infeasibility)[:_GROUPS]
        worst = worst[infeasibility[worst] > 0]
        steepest = np.abs(cuts.slope[worst]).max(axis=1, initial=0)
        norms = np.maximum(steepest, heights[worst]) / _SIZE**0.5
        design_slopes = -cuts.slope[worst] / norms[:, None]
        estimate_slopes = np.zeros((len(worst), self._estimates))
        return np.hstack([design_slopes, estimate_slopes]), cuts.constant[worst] / norms

    def _allowed_violations(self, slopes: Floats) -> Floats:
        """The violation that is let pass: a share of the tolerance, but next to none for a feasibility cut."""
        is_optimality_cut = slopes[:, len(self._linked) :].any(axis=1)
        share = max(self.tolerance / self.unit / self._estimates, _SOLVER_SLACK)
        return np.where(is_optimality_cut, share, _SOLVER_SLACK)

    def _add_lazy_cuts(self, point: Floats) -> bool:
        """Add the first stage's own lazy cuts that `point` violates. Returns whether there were any."""
        if not self._unused_lazy_cuts.any():
            return False
        first = self.stages.first
        is_violated = first.violations(self._rows @ point) > _BINDING
        violated = np.flatnonzero(self._unused_lazy_cuts & is_violated)
        if not violated.size:
            return False
        self.lp.add_rows(self._rows[violated], first.row_lower[violated], first.row_upper[violated])
        self._unused_lazy_cuts[violated] = False
        self._cut_in_row = np.pad(self._cut_in_row, (0, violated.size), constant_values=_PERMANENT)
        return True

    def _recall(self, point: Floats) -> bool:
        """Load the pooled cuts that `point` violates most. Returns whether there were any."""
        pooled = slice(self._pooled)
        # einsum, unlike BLAS, starts no threads of its own.
        activity = np.einsum("ij,j->i", self._slopes[pooled], point[self._cut_columns])
        violations = self._sides[pooled] - activity
        self._last_used[pooled][violations > -_BINDING] = self._nodes_done
        loaded = self._cut_in_row[self._cut_in_row != _PERMANENT]
        violations[loaded] = 0
        violated = np.flatnonzero(violations > _SOLVER_SLACK)
        allowed = self._allowed_violations(self._slopes[violated])
        violated = violated[violations[violated] > allowed]
        if not violated.size:
            return False
        deepest_first = violated[np.argsort(-violations[violated])]
        self._load(deepest_first[:_RECALLED_AT_ONCE])
        return True

    def _load(self, cuts: Ints) -> None:
        """Add these cuts of the pool to the LP."""
        rows = np.zeros((len(cuts), self._rows.shape[1]))
        rows[:, self._cut_columns] = self._slopes[cuts]
        self.lp.add_rows(rows, self._sides[cuts], np.full(len(cuts), np.inf))
        self._cut_in_row = np.concatenate([self._cut_in_row, cuts])
        self._last_used[cuts] = self._nodes_done

    def _make_room(self, count: int) -> Ints:
        """Places in the pool. Once it is full the longest unused cuts go, staying in the LP if they are there."""
        pooled = self._pooled
        if pooled + count <= len(self._sides):
            self._pooled += count
            return np.arange(pooled, pooled + count)
        is_loaded = np.isin(np.arange(pooled), self._cut_in_row)
        oldest = np.lexsort((self._last_used[:pooled], is_loaded))[:count]
        self._cut_in_row[np.isin(self._cut_in_row, oldest)] = _PERMANENT
        return oldest


def _scenario_groups(stages: Stages) -> Floats:
    """A row for each group, with 1 for its scenarios. Scenarios of one block and of like total demand go together."""
    count = len(stages.probability)
    groups = min(_GROUPS, count)
    total_demand = np.concatenate([block.demand.sum(axis=1) for block in stages.blocks])
    ranked = np.lexsort((total_demand, stages.block_of))
    group = np.empty(count, dtype=np.int64)
    group[ranked] = np.arange(count) * groups // count
    members: Floats = selection(group, groups).T.toarray()
    return members
