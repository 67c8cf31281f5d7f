"""Column generation by depot: a master combines plans for single depots, and pricing LPs propose better ones."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from greenlane.models.network.decomposition.stages import selection
from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.warm import WarmLp, unit_of
from greenlane.schemas.plan import Control

SHARED = -1
_FEASIBLE = 1e-7
_RESIDUE = 1e-9
_PLANS_PER_DEPOT = 3
# The master keeps up to this many plans for each of its rows; then the dearer half goes.
_PLANS_PER_ROW = 3
_SPARE_PLANS = 100


@dataclass(frozen=True)
class Choice:
    """One option of one depot. `switches` are the depot's binaries and `setting` their values under this option."""

    depot: int
    chosen: int
    switches: Ints
    setting: Floats


class _DepotPlan(NamedTuple):
    """One way to run a depot: the number of its pricing problem, and the values of that problem's columns."""

    pricing: int
    values: Floats


class _Pricing:
    """Every way to run one depot under one option."""

    def __init__(self, matrix: Matrix, choice: Choice, columns: Ints, rows: Ints, control: Control) -> None:
        self.choice = choice
        self.columns = columns
        own = matrix.rows[rows]
        shift = own[:, choice.switches] @ choice.setting
        row_lower = matrix.row_lower[rows] - shift
        row_upper = matrix.row_upper[rows] - shift
        own = own[:, columns]

        # Most rows limit a single column once the option is known, and are cheaper as bounds.
        is_single = (np.diff(own.indptr) == 1) & (own.sum(axis=1) > 0)
        is_bound = is_single & np.isinf(row_lower) & (row_upper >= 0)
        bounds = own[is_bound]
        upper = matrix.upper[columns]
        np.minimum.at(upper, bounds.indices, row_upper[is_bound] / bounds.data)

        kept = ~is_bound
        sides = (row_lower[kept], row_upper[kept])
        no_cost = np.zeros(len(columns))
        self.lp = WarmLp(no_cost, matrix.lower[columns], upper, own[kept], sides)
        self.is_feasible = self.lp.solve(control)


class ColumnGeneration:
    """Solves the relaxation of `matrix`, whose columns belong to the depots in `owner`, or are `SHARED`.

    The master holds the shared columns, then slacks for finding a feasible start, then the plans. The weights of an
    option's plans sum to its binary.
    """

    def __init__(self, matrix: Matrix, owner: Ints, choices: list[Choice], control: Control) -> None:
        self.matrix = matrix
        self.control = control
        self._unit = unit_of(matrix.cost[~matrix.integer])
        self._shared = np.flatnonzero(owner == SHARED)
        self._plans: list[_DepotPlan] = []
        self._pricing: list[_Pricing] = []
        choices = [choice for choice in choices if matrix.upper[choice.chosen]]
        is_coupling = ~matrix.lazy
        for depot in dict.fromkeys(choice.depot for choice in choices):
            options = [choice for choice in choices if choice.depot == depot]
            is_inside = _rows_inside(matrix, owner == depot, options[0].switches)
            is_coupling &= ~is_inside
            columns = np.flatnonzero(owner == depot)
            rows = np.flatnonzero(is_inside)
            self._pricing += [_Pricing(matrix, choice, columns, rows, control) for choice in options]
        self._coupling = matrix.rows[np.flatnonzero(is_coupling)].tocsc()
        self._coupling_of_depot = {
            pricing.choice.depot: self._coupling[:, pricing.columns].tocsr() for pricing in self._pricing
        }

        # The master's rows are the coupling rows, then a convexity row for each choice.
        self._height = self._coupling.shape[0] + len(choices)
        self._slacks = len(self._shared) + np.arange(2 * self._height)
        self._first_plan = len(self._shared) + len(self._slacks)
        self._cost = self._with_slacks(matrix.cost / self._unit)
        self.lp = self._master_without_plans(choices, is_coupling)

    def _with_slacks(self, by_column: Floats) -> Floats:
        """The figures of the shared columns, then 0 for each slack."""
        return np.pad(by_column[self._shared], (0, len(self._slacks)))

    def _master_without_plans(self, choices: list[Choice], is_coupling: Flags) -> WarmLp:
        matrix = self.matrix
        chosen = np.searchsorted(self._shared, [choice.chosen for choice in choices])
        convexity = -selection(chosen, len(self._shared))
        rows = sparse.vstack([self._coupling[:, self._shared], convexity])
        slack = sparse.eye_array(self._height)
        row_lower = np.pad(matrix.row_lower[is_coupling], (0, len(choices)))
        row_upper = np.pad(matrix.row_upper[is_coupling], (0, len(choices)))
        return WarmLp(
            cost=self._cost,
            lower=self._with_slacks(matrix.lower),
            upper=self._with_slacks(matrix.upper),
            rows=sparse.hstack([rows, slack, -slack]),
            sides=(row_lower, row_upper),
        )

    @property
    def objective(self) -> float:
        """The master's objective in the units of the matrix."""
        return self.lp.objective * self._unit + self.matrix.offset

    def converge(self, lower: Floats, upper: Floats, gap: float, cutoff: float = np.inf) -> float:
        """Generate plans under these bounds on the shared columns, and return what no plans can improve on.

        That is infinite if there are none. Stops within `gap` of the optimum, or on reaching `cutoff`.
        """
        self.lp.set_bounds(lower[self._shared], upper[self._shared])
        allowed = [
            number
            for number, pricing in enumerate(self._pricing)
            if pricing.is_feasible and upper[pricing.choice.chosen]
        ]
        if not self.lp.solve(self.control) and not self._find_start(allowed):
            return np.inf
        bound = -np.inf
        while True:
            plans, gain = self._price(allowed, cost_weight=1.0)
            objective = self.objective
            bound = max(bound, objective - gain * self._unit)
            close_enough = objective - gap * abs(objective)
            if not plans or bound >= min(cutoff, close_enough):
                return bound
            self._thin_out()
            self._add(plans)
            self.lp.solve(self.control)

    def solution(self) -> Floats:
        """The master's solution in the columns of the matrix."""
        weights = self.lp.values()
        values = np.zeros(len(self.matrix.cost))
        values[self._shared] = weights[: len(self._shared)]
        for plan, weight in zip(self._plans, weights[self._first_plan :], strict=True):
            if weight > 0:
                columns = self._pricing[plan.pricing].columns
                values[columns] += weight * plan.values
        return values

    def adopt(self, values: Floats) -> None:
        """Take each open depot's part of a solution as a plan."""
        plans = [
            _DepotPlan(number, values[pricing.columns])
            for number, pricing in enumerate(self._pricing)
            if values[pricing.choice.chosen]
        ]
        self._add(plans)

    def _find_start(self, allowed: list[int]) -> bool:
        """Phase one: generate plans until the slacks are not needed. Returns whether that succeeded."""
        zeros = np.zeros(len(self._slacks))
        slack_cost = np.zeros(len(self._cost))
        slack_cost[self._slacks] = 1
        self.lp.set_costs(slack_cost)
        self.lp.set_bounds(zeros, zeros + np.inf, self._slacks)
        try:
            while self.lp.solve(self.control) and self.lp.objective > 0:
                plans, gain = self._price(allowed, cost_weight=0.0)
                if not plans or gain < self.lp.objective / 2:
                    break
                self._add(plans, cost_weight=0.0)
        finally:
            self.lp.set_costs(self._cost)
            self.lp.set_bounds(zeros, zeros, self._slacks)
        return self.lp.solve(self.control)

    def _price(self, allowed: list[int], cost_weight: float) -> tuple[list[_DepotPlan], float]:
        """The best new plans, counting true cost at `cost_weight`, and the most that any plans could gain."""
        coupling_duals, convexity_duals = np.split(self.lp.duals(), [self._coupling.shape[0]])
        reduced = cost_weight * self.matrix.cost / self._unit - coupling_duals @ self._coupling
        least_gain = 2 * _FEASIBLE + 1e-12 * abs(self.lp.objective)
        gains_by_depot: dict[int, list[tuple[float, int]]] = defaultdict(list)
        for number in allowed:
            pricing = self._pricing[number]
            pricing.lp.set_costs(reduced[pricing.columns])
            pricing.lp.solve(self.control)
            gain = convexity_duals[number] - pricing.lp.objective
            if gain > least_gain:
                gains_by_depot[pricing.choice.depot].append((gain, number))

        plans = []
        total_gain = 0.0
        for gains in gains_by_depot.values():
            for _, number in sorted(gains)[-_PLANS_PER_DEPOT:]:
                plans.append(_DepotPlan(number, self._pricing[number].lp.values()))
            best_gain, _ = max(gains)
            total_gain += best_gain
        return plans, total_gain

    def _thin_out(self) -> None:
        """Drop the dearer half of the plans, once there are too many."""
        if len(self._plans) <= _PLANS_PER_ROW * self._height + _SPARE_PLANS:
            return
        reduced = self.lp.reduced_costs()[self._first_plan :]
        is_dear = reduced > max(float(np.median(reduced)), _FEASIBLE)
        dropped = self._first_plan + np.flatnonzero(is_dear)
        self.lp.highs.deleteCols(len(dropped), dropped.astype(np.int32))
        self._cost = np.delete(self._cost, dropped)
        self._plans = [self._plans[place] for place in np.flatnonzero(~is_dear)]

    def _add(self, plans: list[_DepotPlan], cost_weight: float = 1.0) -> None:
        coupling_rows = self._coupling.shape[0]
        entries = np.zeros((len(plans), self._height))
        cost = np.zeros(len(plans))
        for place, plan in enumerate(plans):
            pricing = self._pricing[plan.pricing]
            coupling = self._coupling_of_depot[pricing.choice.depot]
            entries[place, :coupling_rows] = coupling @ plan.values
            entries[place, coupling_rows + plan.pricing] = 1
            cost[place] = self.matrix.cost[pricing.columns] @ plan.values / self._unit
        # What is left of flows that cancel, or of a pricing LP's rounding, is no coefficient.
        entries[np.abs(entries) <= _RESIDUE] = 0
        self._plans += plans
        self._cost = np.concatenate([self._cost, cost])
        self.lp.add_columns(sparse.csc_array(entries.T), cost_weight * cost)


def _rows_inside(matrix: Matrix, columns: Flags, switches: Ints) -> Flags:
    """The rows that concern only these columns and switches, and hold when the depot is closed."""
    others = ~columns
    others[switches] = False
    pattern = abs(matrix.rows)
    has_own = pattern @ columns > 0
    has_others = pattern @ others > 0
    holds_at_zero = (matrix.row_lower <= 0) & (matrix.row_upper >= 0)
    inside: Flags = has_own & ~has_others & holds_at_zero
    return inside
