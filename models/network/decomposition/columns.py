"""Column generation by depot: a master combines plans for single depots, and pricing LPs propose better ones."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Choice:
    """One option of one depot. `switches` are the depot's binaries and `setting` their values under this option."""

    depot: int
    chosen: int
    switches: Ints
    setting: Floats


class _Pricing:
    """Every way to run one depot under one option."""

    def __init__(self, matrix: Matrix, choice: Choice, columns: Ints, rows: Ints, control: Control) -> None:
        self.choice = choice
        self.columns = columns
        own = matrix.rows[rows]
        shift = own[:, choice.switches] @ choice.setting
        sides = matrix.row_lower[rows] - shift, matrix.row_upper[rows] - shift
        own = own[:, columns]
        lower = matrix.lower[columns]
        upper = matrix.upper[columns]
        # Most rows limit a single column once the option is known, and are cheaper as bounds.
        single = (np.diff(own.indptr) == 1) & (own.sum(axis=1) > 0) & np.isinf(sides[0]) & (sides[1] >= 0)
        np.minimum.at(upper, own[single].indices, sides[1][single] / own[single].data)
        self.lp = WarmLp(np.zeros(len(columns)), lower, upper, own[~single], (sides[0][~single], sides[1][~single]))
        self.possible = self.lp.solve(control)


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
        self._pricing: list[_Pricing] = []
        coupling = ~matrix.optional
        choices = [choice for choice in choices if matrix.upper[choice.chosen]]
        for depot in dict.fromkeys(choice.depot for choice in choices):
            options = [choice for choice in choices if choice.depot == depot]
            inside = _rows_inside(matrix, owner == depot, options[0].switches)
            coupling &= ~inside
            columns = np.flatnonzero(owner == depot)
            rows = np.flatnonzero(inside)
            self._pricing += [_Pricing(matrix, choice, columns, rows, control) for choice in options]
        self._coupling = matrix.rows[np.flatnonzero(coupling)].tocsc()
        self._entries = {each.choice.depot: self._coupling[:, each.columns].tocsr() for each in self._pricing}

        chosen = np.searchsorted(self._shared, [choice.chosen for choice in choices])
        rows = sparse.vstack([self._coupling[:, self._shared], -selection(chosen, len(self._shared))])
        self._height = rows.shape[0]
        self._slacks = len(self._shared) + np.arange(2 * self._height)
        self._first_plan = len(self._shared) + len(self._slacks)
        slack = sparse.eye_array(self._height)
        none = np.zeros(len(self._slacks))
        self._cost = np.r_[matrix.cost[self._shared] / self._unit, none]
        self._plans: list[tuple[Ints, Floats]] = []
        self.lp = WarmLp(
            self._cost,
            np.r_[matrix.lower[self._shared], none],
            np.r_[matrix.upper[self._shared], none],
            sparse.hstack([rows, slack, -slack]),
            (
                np.r_[matrix.row_lower[coupling], np.zeros(len(choices))],
                np.r_[matrix.row_upper[coupling], np.zeros(len(choices))],
            ),
        )

    @property
    def objective(self) -> float:
        return self.lp.objective * self._unit + self.matrix.offset

    def converge(self, lower: Floats, upper: Floats, gap: float, cutoff: float = np.inf) -> float:
        """Generate plans under these bounds on the shared columns, and return what no plans can improve on.

        That is infinite if there are none. Stops within `gap` of the optimum, or on reaching `cutoff`.
        """
        self.lp.set_bounds(lower[self._shared], upper[self._shared])
        allowed = [n for n, each in enumerate(self._pricing) if each.possible and upper[each.choice.chosen]]
        if not self.lp.solve(self.control) and not self._find_start(allowed):
            return np.inf
        bound = -np.inf
        while True:
            plans, gain = self._price(allowed, 1.0)
            bound = max(bound, self.objective - gain * self._unit)
            if not plans or bound >= min(cutoff, self.objective - gap * abs(self.objective)):
                return bound
            self._thin_out()
            self._add(plans)
            self.lp.solve(self.control)

    def solution(self) -> Floats:
        """The master's solution in the columns of the matrix."""
        weights = self.lp.values()
        values = np.zeros(len(self.matrix.cost))
        values[self._shared] = weights[: len(self._shared)]
        for (columns, plan), weight in zip(self._plans, weights[self._first_plan :], strict=True):
            if weight > 0:
                values[columns] += weight * plan
        return values

    def adopt(self, values: Floats) -> None:
        """Take each open depot's part of a solution as a plan."""
        self._add([(n, values[each.columns]) for n, each in enumerate(self._pricing) if values[each.choice.chosen]])

    def _find_start(self, allowed: list[int]) -> bool:
        zeros = np.zeros(len(self._slacks))
        cost = np.zeros(len(self._cost))
        cost[self._slacks] = 1
        self.lp.set_costs(cost)
        self.lp.set_bounds(zeros, zeros + np.inf, self._slacks)
        try:
            while self.lp.solve(self.control) and self.lp.objective > 0:
                plans, gain = self._price(allowed, 0.0)
                if not plans or gain < self.lp.objective / 2:
                    break
                self._add(plans, 0.0)
        finally:
            self.lp.set_costs(self._cost)
            self.lp.set_bounds(zeros, zeros, self._slacks)
        return self.lp.solve(self.control)

    def _price(self, allowed: list[int], weight: float) -> tuple[list[tuple[int, Floats]], float]:
        """The best new plans, counting true cost at `weight`, and the most that any plans could gain."""
        duals = self.lp.duals()
        rows = self._coupling.shape[0]
        reduced = weight * self.matrix.cost / self._unit - duals[:rows] @ self._coupling
        least = 2 * _FEASIBLE + 1e-12 * abs(self.lp.objective)
        offers: dict[int, list[tuple[float, int]]] = {}
        for number in allowed:
            each = self._pricing[number]
            each.lp.set_costs(reduced[each.columns])
            each.lp.solve(self.control)
            if (gain := duals[rows + number] - each.lp.objective) > least:
                offers.setdefault(each.choice.depot, []).append((gain, number))
        best = [number for depot in offers.values() for _, number in sorted(depot)[-_PLANS_PER_DEPOT:]]
        return [(number, self._pricing[number].lp.values()) for number in best], sum(max(d)[0] for d in offers.values())

    def _thin_out(self) -> None:
        if len(self._plans) > _PLANS_PER_ROW * self._height + 100:
            reduced = self.lp.reduced_costs()[self._first_plan :]
            dear = reduced > max(float(np.median(reduced)), _FEASIBLE)
            self.lp.highs.deleteCols(int(dear.sum()), (self._first_plan + np.flatnonzero(dear)).astype(np.int32))
            self._cost = np.delete(self._cost, self._first_plan + np.flatnonzero(dear))
            self._plans = [plan for plan, dropped in zip(self._plans, dear, strict=True) if not dropped]

    def _add(self, plans: list[tuple[int, Floats]], weight: float = 1.0) -> None:
        rows = self._coupling.shape[0]
        entries = np.zeros((len(plans), self._height))
        cost = np.zeros(len(plans))
        for place, (number, plan) in enumerate(plans):
            each = self._pricing[number]
            entries[place, :rows] = self._entries[each.choice.depot] @ plan
            entries[place, rows + number] = 1
            cost[place] = self.matrix.cost[each.columns] @ plan / self._unit
            self._plans.append((each.columns, plan))
        # What is left of flows that cancel, or of a pricing LP's rounding, is no coefficient.
        entries[np.abs(entries) <= _RESIDUE] = 0
        self._cost = np.r_[self._cost, cost]
        self.lp.add_columns(sparse.csc_array(entries.T), weight * cost)


def _rows_inside(matrix: Matrix, columns: Flags, switches: Ints) -> Flags:
    """The rows that concern only these columns and switches, and hold when the depot is closed."""
    others = ~columns
    others[switches] = False
    pattern = abs(matrix.rows)
    inside = (pattern @ columns > 0) & (pattern @ others == 0)
    return np.asarray(inside & (matrix.row_lower <= 0) & (matrix.row_upper >= 0))
