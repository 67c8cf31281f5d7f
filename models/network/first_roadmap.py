"""Gives the MILP of a plan over time a tighter relaxation, and a first plan by relax-and-fix.

The search's own heuristics round each period by itself, which opens and closes sites at random. Here a site is fixed
over all its periods at once, the dearest sites first, and the rest is solved again as a linear program.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from greenlane.models.network.coefficients import Columns
from greenlane.models.network.data import grouped
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.path_cuts import PathCuts
from greenlane.models.network.rows import Variable
from greenlane.models.solver import highs
from greenlane.models.solver.arrays import Floats, Ints
from greenlane.models.solver.matrix import Matrix
from greenlane.models.solver.scaling import scale
from greenlane.models.solver.warm import OutOfTime, Unsettled
from greenlane.schemas.plan import Control, Progress

# A dive takes some twenty times as long as the first LP. Without that time, the search's own heuristics do better.
_FIRST_LP_SHARE = 0.05
# Cutting stops after this share of the time, or once a round raises the bound by less than the next share.
_CUTTING_SHARE = 0.2
_STALLED = 2.5e-3
_WHOLE = 1e-6
# Once there is a plan, better ones get this share of the time that is left.
_IMPROVING_SHARE = 0.5
# Decisions with at least this share of the largest site cost are fixed before the others.
_TIER = 0.3
# A quick dive opens a site from this fraction on, since opening too much is safer than too little.
_OPEN_FROM = 0.3
_DEVEX = 1
_STATUS = highspy.HighsModelStatus


class Decision(NamedTuple):
    """One binary over all periods, with what its site costs."""

    columns: Ints
    site_cost: float
    is_site: bool = False


class Prepared(NamedTuple):
    """What the search starts from."""

    # The same program with more valid rows, and the optimum of its relaxation if there was time for that.
    matrix: Matrix
    bound: float | None
    # Values for the integer columns, NaN where they are not fixed.
    start: Floats


def first_roadmap(formulation: Formulation, matrix: Matrix, control: Control) -> Prepared:
    """Tighten the relaxation and dive for a plan, for as long as `control` allows."""
    columns = Columns(matrix)
    relaxation = _Relaxation(matrix, control)
    diver = _Diver(relaxation, _decisions(formulation, columns))
    with suppress(OutOfTime, Unsettled):
        if relaxation.tighten(PathCuts(formulation, columns)):
            diver.search()
    # A huge penalty inside the rows for risk can make HiGHS prove a wrong bound, unless it is eased first.
    bound = None if formulation.network.settings.uncertainty.risk_weight else relaxation.bound
    return Prepared(relaxation.tightened, bound, diver.start)


class _Relaxation:
    """The linear relaxation, kept in HiGHS. `values` are in the program's own units."""

    def __init__(self, matrix: Matrix, control: Control) -> None:
        self.matrix = self.tightened = matrix
        self.control = control
        self.scaled, self.scaling = scale(matrix)
        self.lp = highs.load(self.scaled, ~matrix.lazy, relaxed=True)
        self.values = np.zeros(len(matrix.cost))
        self.bound: float | None = None

    def solve(self, cutoff: float = np.inf) -> float:
        """The objective, infinite if HiGHS finds no solution below `cutoff`."""
        self.lp.setOptionValue("objective_bound", cutoff)
        status = highs.run_for(self.lp, self.control.remaining())
        if not self.control.remaining():
            raise OutOfTime
        if status != _STATUS.kOptimal:
            return np.inf
        self.values = self.scaling.values(np.array(self.lp.getSolution().col_value))
        return float(self.lp.getObjectiveValue())

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some binaries, which scaling leaves as they are."""
        self.lp.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def _add_rows(self, rows: sparse.csr_array, upper: Floats) -> None:
        highs.add_rows(self.lp, rows, np.full(len(upper), -np.inf), upper)

    def tighten(self, cuts: PathCuts) -> bool:
        """Add the lazy rows and the cuts that are violated, and keep those that bind. Whether it was solved."""
        matrix = self.matrix
        scaled = self.scaled
        reserve = (1 - _CUTTING_SHARE) * self.control.remaining()
        base = self.lp.getNumRow()
        waiting = matrix.lazy.copy()
        added = [matrix.rows[:0]]
        sides = [np.zeros(0)]
        if highs.run_lp(self.lp, _FIRST_LP_SHARE * self.control.remaining()).values is None:
            return False
        self.lp.setOptionValue("presolve", "off")
        before = -np.inf
        has_own_rows = False
        while True:
            bound = self.solve()
            is_rising = bound - before > _STALLED * abs(bound)
            if not is_rising or self.control.remaining() <= reserve:
                break
            self.control.report(Progress("tightening"))
            activity = scaled.rows @ self.scaling.scaled_values(self.values)
            lazy = np.flatnonzero(waiting & (activity - scaled.row_upper > _WHOLE))
            waiting[lazy] = False
            self._add_rows(scaled.rows[lazy], scaled.row_upper[lazy])
            # The model's own rows come first, since they make most of the early cuts needless.
            found = cuts.violated_by(self.values) if has_own_rows else matrix.rows[:0]
            units = self.scaling.column[found.indices[found.indptr[:-1]]]
            in_scaled_columns = found.multiply(self.scaling.column)
            restated = sparse.csr_array(in_scaled_columns.multiply(1 / units[:, None]))
            self._add_rows(restated, np.zeros(len(units)))
            added += [matrix.rows[lazy], found]
            sides += [matrix.row_upper[lazy], np.zeros(len(units))]
            before = bound if has_own_rows else -np.inf
            has_own_rows = True
        if np.isinf(bound):
            return False
        self.bound = self.scaling.objective(bound)
        binds = np.flatnonzero(np.array(self.lp.getSolution().row_dual)[base:])
        self.tightened = replace(
            matrix,
            rows=sparse.vstack([matrix.rows, sparse.vstack(added, "csr")[binds]], "csr"),
            row_lower=np.r_[matrix.row_lower, np.full(len(binds), -np.inf)],
            row_upper=np.r_[matrix.row_upper, np.concatenate(sides)[binds]],
            lazy=np.r_[matrix.lazy, np.zeros(len(binds), dtype=bool)],
        )
        idle = base + np.setdiff1d(np.arange(self.lp.getNumRow() - base), binds)
        self.lp.deleteRows(len(idle), idle.astype(np.int32))
        # Steepest-edge weights would have to be worked out again at every change of basis.
        self.lp.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        return True


def _decisions(formulation: Formulation, columns: Columns) -> list[Decision]:
    """Whether each site is open, its options and expansions, and each lane that has to be opened."""
    design = formulation.design
    site_costs: defaultdict[str, float] = defaultdict(float)
    for period in design.periods:
        for site, options in period.options.items():
            yearly = (each.fixed_cost + each.open_cost / len(design.periods) for each in options)
            site_costs[site] += period.discount * max(yearly, default=0.0)
    decisions = []
    over_time: defaultdict[tuple[str, ...], list[Variable]] = defaultdict(list)
    for (site, _), binary in design.open.items():
        over_time[site, "site"].append(binary)
    for kind, binaries in (("option", design.chosen), ("expansion", design.taken)):
        for (site, name, _), binary in binaries.items():
            over_time[site, kind, name].append(binary)
    for (site, kind, *_), variables in over_time.items():
        decisions.append(Decision(columns.present(variables), site_costs[site], is_site=kind == "site"))
    for places in grouped(design.lane_open, lambda place: place[0]).values():
        decisions.append(Decision(columns.present(design.lane_open[place] for place in places), 0.0))
    return decisions


class _Node(NamedTuple):
    """The relaxation within some bounds."""

    objective: float
    values: Floats
    lower: Floats
    upper: Floats
    basis: highspy.HighsBasis


class _Diver:
    """`start` holds the best plan so far or, until there is one, what the first dive has fixed."""

    def __init__(self, relaxation: _Relaxation, decisions: list[Decision]) -> None:
        self.relaxation = relaxation
        self.decisions = decisions
        self.binaries = np.concatenate([decision.columns for decision in decisions])
        self.start = np.full(len(relaxation.values), np.nan)
        self.objective = np.inf

    def search(self) -> None:
        """A quick dive, a careful one that keeps its dearest sites, and a careful one from the start."""
        relaxation = self.relaxation
        matrix = relaxation.matrix
        root = _Node(relaxation.solve(), relaxation.values, matrix.lower, matrix.upper, relaxation.lp.getBasis())
        self._dive(root, careful=False)
        if np.isfinite(self.objective):
            relaxation.control = relaxation.control.part(_IMPROVING_SHARE, "finding a first plan")
        dearest = np.concatenate([decision.columns for decision in _top_tier(self.decisions)])
        if np.isfinite(self.objective) and len(dearest) < len(self.binaries):
            self._dive(self._fixed(root, dearest, self.start[dearest], self.objective), careful=True)
        self._dive(root, careful=True)

    def _fixed(self, node: _Node, columns: Ints, values: Floats | float, cutoff: float) -> _Node:
        relaxation = self.relaxation
        lower = node.lower.copy()
        upper = node.upper.copy()
        lower[columns] = upper[columns] = values
        relaxation.set_bounds(self.binaries, lower[self.binaries], upper[self.binaries])
        relaxation.lp.setBasis(node.basis)
        return _Node(relaxation.solve(cutoff), relaxation.values, lower, upper, relaxation.lp.getBasis())

    def _dive(self, node: _Node, *, careful: bool) -> None:
        """Fix decisions until all are whole, none can be, or the best plan can no longer be beaten."""
        while node.objective < self.objective:
            self.relaxation.control.report(Progress("finding a first plan"))
            whole = np.round(node.values)
            distance = np.abs(node.values - whole)
            distance[distance < _WHOLE] = 0
            fractional = [each for each in self.decisions if distance[each.columns].any()]
            if not fractional or np.isinf(self.objective):
                self.start = np.where(self.relaxation.matrix.integer & (distance == 0), whole, np.nan)
            if not fractional:
                self.objective = node.objective
                return
            candidates = _top_tier(fractional)
            columns, _, is_site = max(candidates, key=lambda each: (each.is_site, distance[each.columns].sum()))
            threshold = _OPEN_FROM if is_site else 0.5
            node = self._rounded(node, columns[distance[columns] > 0], threshold, careful)

    def _rounded(self, node: _Node, columns: Ints, threshold: float, careful: bool) -> _Node:
        """Round up the upper half of these fractions, or round down the lower half. If `careful`, try both."""
        fractions = node.values[columns]
        middle = np.argsort(fractions)[len(columns) // 2]
        up = columns[fractions >= fractions[middle] - _WHOLE], 1.0
        down = columns[fractions <= fractions[middle] + _WHOLE], 0.0
        likely, other = (up, down) if fractions[middle] >= threshold else (down, up)
        best = self._fixed(node, *likely, self.objective)
        if careful or np.isinf(best.objective):
            rival = self._fixed(node, *other, min(self.objective, best.objective))
            best = min(best, rival, key=lambda each: each.objective)
        if np.isinf(best.objective) and len(columns) > 1:
            return self._rounded(node, columns[[middle]], threshold, careful)
        return best


def _top_tier(decisions: list[Decision]) -> list[Decision]:
    largest = max(decision.site_cost for decision in decisions)
    return [decision for decision in decisions if decision.site_cost >= _TIER * largest]
