"""Relax-and-fix, and the exact search that starts from its plan. Each step runs only while the gap is open."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from greenlane.models.solver.arrays import Flags, Floats, Ints
from greenlane.models.solver.interim import InterimPlans
from greenlane.models.solver.milp import better, polish, solve_matrix
from greenlane.models.solver.outcome import Outcome
from greenlane.models.sourcing.program import Program
from greenlane.models.sourcing.relaxation import Relaxation
from greenlane.models.sourcing.rounding_cuts import add_rounding_cuts
from greenlane.models.sourcing.shipping import ship_freely
from greenlane.schemas.plan import Control, Plan, Progress, within_gap
from greenlane.schemas.settings import Solver

# Later rounds cost as much as these, and raise the bound by a few percent of what they did.
_CUT_ROUNDS = 2
# The share of the fractional orders that one round of the dive places.
_DIVE_SHARE = 0.06
# Trips are first chosen without order costs, so a closer gap would be wasted.
_TRIP_GAP = 1e-3
# Below this the exact search is as quick as choosing trips apart from orders.
_FEW_QUANTITIES = 1000
_WHOLE = 1e-6


class Search:
    """With `write`, which makes a plan of an outcome, the best so far is reported now and then."""

    def __init__(
        self, program: Program, solver: Solver, control: Control, write: Callable[[Outcome], Plan] | None = None
    ) -> None:
        self._write = write
        self._interim = InterimPlans()
        self.program = program
        self.solver = solver
        self.control = control
        self.best = Outcome()
        self._began = time.monotonic()
        # The latest relaxation's bound, and what each order costs at its prices.
        self._priced: tuple[float, Floats] | None = None
        # The binaries that are not orders: trips, above all.
        shared = program.shared_columns
        self._switches = shared[program.matrix.integer[shared]]

    @property
    def is_open(self) -> bool:
        """Whether there is a gap left to close, and time to do it."""
        best = self.best
        if best.infeasible or within_gap(best.objective, best.bound, self.solver.gap):
            return False
        return bool(self.control.remaining())

    def relax_and_fix(self, start: Floats | None) -> None:
        """Run the heuristic. `start` gives every integer column a value. It need not be feasible."""
        program = self.program
        known = np.zeros(len(program.order), dtype=bool)
        if start is not None:
            start = np.pad(start, (0, program.excess.size))
            known = program.placed(start)
            self._try(start)
        shipped, promising = ship_freely(program, known, self.solver.seed, self._share(0.8))
        self._learn(shipped)
        has_trips = bool(self._switches.size)
        orders_matter = True
        if self.is_open and has_trips:
            orders_matter = self._choose_trips()
        if self.is_open and orders_matter:
            promising = self._choose_orders(promising)
        if self.is_open:
            self._prune()
        # With trips this is no quicker than the exact search, which `auto` runs next.
        if self.is_open and not (has_trips and self.solver.method == "auto"):
            columns = program.columns_of(self._with_best(promising))
            found = self._milp(columns, self._brief(2))
            self._keep(replace(found, bound=None), "fixing")

    def prove(self) -> None:
        """Search every order but those whose reduced cost alone would make a plan dearer than the best."""
        orders = np.ones(len(self.program.order), dtype=bool)
        if self.best.objective is not None and self._priced is not None:
            bound, order_costs = self._priced
            rounding = 1e-7 * max(self.program.scaling.money, abs(self.best.objective))
            orders = bound + order_costs <= self.best.objective + rounding
        columns = self.program.columns_of(self._with_best(orders))
        found = self._milp(columns, self.control)
        self._keep(found, "solving")
        if found.infeasible and self.best.objective is None:
            self.best = found

    def _choose_trips(self) -> bool:
        """Make the trips whole while goods still move without an order. False if orders explain little of the gap."""
        program = self.program
        if self.solver.method == "auto" and program.quantity.size < _FEW_QUANTITIES:
            return True
        # Free orders would all be 0 anyway, unless waste pays, and HiGHS's presolve stalls on them.
        orders = program.order if program.index.rewards_waste else program.order[:0]
        columns = np.concatenate([program.shared_columns, orders, program.quantity.ravel()])
        control = self._share(0.85) if self.solver.method == "auto" else self._brief(10)
        found = self._milp(columns, control, max(self.solver.gap, _TRIP_GAP))
        self._learn(found)
        if found.objective is None or found.bound is None or self.best.objective is None:
            return True
        due_to_orders = self.best.objective - found.objective
        due_to_trips = found.objective - found.bound
        return due_to_orders > 0.1 * due_to_trips

    def _choose_orders(self, promising: Flags) -> Flags:
        """Solve the relaxation, cut it and dive. Returns the orders that it does not leave at 0."""
        relaxation = Relaxation(self.program, self._with_best(promising))
        relaxed = None
        for cuts_left in range(_CUT_ROUNDS, -1, -1):
            share = 0.6 if relaxed is None else 0.4
            solved = relaxation.solve_all(self._share(share))
            self._learn(solved)
            if solved.values is None or solved.bound is None:
                break
            relaxed = solved.values
            self._priced = (solved.bound, relaxation.order_costs)
            if not (cuts_left and self.is_open and add_rounding_cuts(self.program, relaxed)):
                break
            relaxation.take_cuts()
        if relaxed is None:
            return promising
        if self.is_open:
            self._try(self._rounded_up(self._dive(relaxed)))
        return self.program.in_use(relaxed)

    def _dive(self, values: Floats) -> Floats:
        """Fix the orders that are at 0 or 1, place the few nearest to 1, and solve again, until none is fractional."""
        control = self._share(0.6)
        order = self.program.order
        relaxation = Relaxation(self.program, self._with_best(self.program.in_use(values)))
        plan = self._rounded_up(values) if self.best.values is None else self.best.values
        trips = plan[self._switches]
        relaxation.bound_columns(self._switches, trips, trips)
        while True:
            is_placed = values[order] >= 1 - _WHOLE
            fractional = order[(values[order] > _WHOLE) & ~is_placed]
            if not fractional.size:
                break
            nearest_first = fractional[np.argsort(-values[fractional], kind="stable")]
            count = 1 + int(_DIVE_SHARE * len(fractional))
            placed = np.append(nearest_first[:count], order[is_placed])
            relaxation.bound_columns(placed, 1.0, 1.0)
            solved = relaxation.solve(control)
            if solved.values is None:
                break
            values = solved.values
        return values

    def _prune(self) -> None:
        """Cancel each order in turn, smallest first, where the others can take over its load for less."""
        program = self.program
        values = self.best.values
        control = self._share(0.5)
        if values is None:
            return
        placed = program.placed(values)
        plan = Relaxation(program, placed)
        fixed = np.append(program.order[placed], self._switches)
        plan.bound_columns(fixed, values[fixed], values[fixed])
        plan.solve(control)
        loads = values[program.quantity[placed]] @ program.index.probability
        smallest_first = program.order[placed][np.argsort(loads, kind="stable")]
        for column in smallest_first.reshape(-1, 1):
            if not (self.is_open and control.remaining()) or self.best.objective is None:
                break
            plan.bound_columns(column, 0.0, 0.0)
            found = plan.solve(control, cutoff=self.best.objective)
            if found.objective is not None and found.objective < self.best.objective:
                self._keep(found, "pruning")
            else:
                plan.bound_columns(column, 1.0, 1.0)

    def _milp(self, columns: Ints, control: Control, gap: float | None = None) -> Outcome:
        """Search with the other columns at 0, starting from the best plan."""
        solver = self.solver if gap is None else self.solver.model_copy(update={"gap": gap})
        start = None if self.best.values is None else self.best.values[columns]
        # HiGHS's figures are for this part only.
        quiet = replace(control, report=lambda _: self._keep(Outcome(), "solving"))
        found = solve_matrix(self.program.part(columns), solver, quiet, start)
        return self.program.whole(found, columns)

    def _learn(self, relaxed: Outcome) -> None:
        """Take a relaxation's bound, and the plan that rounding it up gives."""
        if relaxed.infeasible and self.best.objective is None:
            self.best = relaxed
            return
        self._keep(Outcome(bound=relaxed.bound), "relaxing")
        if relaxed.values is not None:
            self._try(self._rounded_up(relaxed.values))

    def _rounded_up(self, values: Floats) -> Floats:
        """The values with every trip and order in use made whole."""
        program = self.program
        rounded = np.where(program.matrix.integer, np.ceil(values - _WHOLE), values)
        # An empty order is of use only where waste pays.
        is_useful = program.in_use(values) if program.index.rewards_waste else program.delivering(values)
        rounded[program.order] = is_useful
        return rounded

    def _try(self, values: Floats) -> None:
        """Keep the best plan that has these values in its integer columns, if it improves on the one in hand."""
        columns = self.program.columns_of(self.program.placed(values))
        found = polish(self.program.part(columns), Outcome(values=values[columns]), self.control)
        if found.objective is not None:
            self._keep(self.program.whole(found, columns), "fixing")

    def _keep(self, found: Outcome, phase: str) -> None:
        """Take whatever in `found` improves on the best solution or bound, and report both."""
        best = better(self.best, replace(found, infeasible=False))
        self.best = best
        plan = None
        if self._write is not None:
            plan = self._interim.due(best.objective, partial(self._write, best))
        self.control.report(Progress(phase, best.objective, best.bound, plan))

    def _with_best(self, orders: Flags) -> Flags:
        """These orders, and those of the best plan."""
        if self.best.values is None:
            return orders
        return orders | self.program.placed(self.best.values)

    def _share(self, fraction: float) -> Control:
        return self.control.part(fraction, "relaxing")

    def _brief(self, factor: float) -> Control:
        """A heuristic's MILP could run as long as the exact search, so it gets a multiple of the time so far."""
        now = time.monotonic()
        seconds = max(1.0, factor * (now - self._began))
        return replace(self.control, deadline=min(self.control.deadline, now + seconds))
