"""Turns designs into plans, by solving the full model on a few lanes."""

import math
import time
from dataclasses import replace

import numpy as np
import polars as pl
from pyomo.common.errors import InfeasibleConstraintException

from greenlane.models.network.data import Network
from greenlane.models.network.finishing import finished_plan, with_grace
from greenlane.models.network.large.point import Box, Point
from greenlane.models.network.large.split import Split, site_binaries
from greenlane.models.network.narrowing import LaneChoice, Narrowed, count_flows
from greenlane.models.network.period import Period
from greenlane.models.network.whole import as_start, build, cycles_in
from greenlane.models.solver.arrays import Ints
from greenlane.models.solver.highs import Unsettled
from greenlane.models.solver.milp import solve_matrix
from greenlane.schemas.plan import Control, Plan

METHOD = "large"
# A solve that was cut short spreads each order thinly over many lanes, far too many to build.
_LEAST_UNSETTLED_SHARE = 0.1


class Planner:
    """Keeps the best plan. Every plan comes from the model that `milp` solves, so it obeys every rule."""

    def __init__(self, network: Network, split: Split) -> None:
        self.network = network
        self.split = split
        self.program = split.program
        self.best = Plan(METHOD)
        self.seconds_per_flow = 0.0  # to build a model, as last measured
        # The deliveries of the model that gave the best plan. Later searches keep them, so that they can start from it.
        self._best_deliveries: Ints = np.zeros(0, np.int64)
        self._acyclic: frozenset[str] = frozenset()

    @property
    def cost(self) -> float:
        return math.inf if self.best.objective is None else self.best.objective

    def sites_of(self, design: Point) -> Box:
        """The box in which the sites are as in the design."""
        columns = self.program.sites.columns
        return Box(self.program.lower, self.program.upper).fixing(columns, np.round(design.values[columns]))

    def near(self, box: Box, point: Point, count: int, *, keep_best: bool = False) -> Ints:
        """The deliveries that the point uses, and each order's `count` cheapest at its prices, within the box."""
        cheapest = self.program.cheapest(point.duals, self.program.is_gate & (box.upper > 0), count)
        used = point.deliveries if point.is_settled else point.deliveries[point.shares > _LEAST_UNSETTLED_SHARE]
        kept = [self._best_deliveries] if keep_best else []
        return np.concatenate([used, cheapest, *kept])

    def flows(self, box: Box, deliveries: Ints | None) -> int:
        """The size of the model that `solve` would build."""
        return count_flows(self.network, self._lanes(box, deliveries))

    def solve(self, box: Box, deliveries: Ints | None, gap: float, control: Control) -> Plan:
        """Solve with the sites within `box`, on the lanes of these deliveries or on all, and keep a better plan.

        The result's bound, or its infeasibility, holds for that restricted problem only.
        """
        lanes = self._lanes(box, deliveries)
        flows = count_flows(self.network, lanes)
        narrowed = Narrowed(self.network, lanes)
        try:
            plan = self._search(narrowed, flows, box, gap, control)
            while cycles := cycles_in(plan) - self._acyclic:
                self._acyclic |= cycles
                plan = self._search(narrowed, flows, box, gap, control)
        except InfeasibleConstraintException:
            return Plan(METHOD, infeasible=True)
        except Unsettled:
            # HiGHS gave up on this one model. With a plan in hand, that need not end the run.
            if self.best.decisions is None:
                raise
            return Plan(METHOD)
        if plan.objective is not None and plan.objective < self.cost:
            self.best = replace(plan, bound=None)
            self._best_deliveries = self._best_deliveries if deliveries is None else np.unique(deliveries)
        return plan

    def _search(self, network: Network, flows: int, box: Box, gap: float, control: Control) -> Plan:
        began = time.monotonic()
        formulation, matrix = build(network, self._acyclic)
        self.seconds_per_flow = (time.monotonic() - began) / (flows + len(self.split.site_keys))
        if self.best.decisions is not None:
            formulation.suggest(as_start(self.best.decisions))
        elif not control.remaining():
            control = with_grace(control)

        column = {id(variable): number for number, variable in enumerate(matrix.variables)}
        binaries = site_binaries(formulation.design)
        own = [column[id(binaries[key])] for key in self.split.site_keys]
        matrix.lower[own] = np.maximum(matrix.lower[own], box.lower[self.program.sites.columns])
        matrix.upper[own] = np.minimum(matrix.upper[own], box.upper[self.program.sites.columns])
        start = matrix.held()
        is_outside = (start < matrix.lower) | (start > matrix.upper)
        # With the sites held, their counts follow. If nothing else is whole, one linear program is all that is left.
        is_choice = matrix.integer & (matrix.lower < matrix.upper)
        is_choice[[column[id(count)] for count in formulation.design.count.values()]] = False
        searched = matrix if is_choice.any() else replace(matrix, integer=is_choice)

        solver = self.network.settings.solver.model_copy(update={"gap": gap})
        outcome = solve_matrix(searched, solver, control, None if is_outside.any() else start)
        if outcome.values is None:
            return Plan(METHOD, bound=outcome.bound, infeasible=outcome.infeasible)
        return finished_plan(METHOD, formulation, matrix, outcome.values, outcome.bound, control)

    def _lanes(self, box: Box, deliveries: Ints | None) -> LaneChoice:
        """The lanes of these deliveries and those of the core, or all, but none at a site that the box closes."""
        rows = None if deliveries is None else self.split.lane_rows(deliveries)
        upper = box.upper[self.program.sites.columns]
        is_closed = ~self.program.sites.is_option & (upper == 0)
        closed = [self.split.site_keys[place] for place in np.flatnonzero(is_closed)]

        def choose(period: Period) -> pl.DataFrame:
            lanes = period.lanes
            if rows is not None:
                is_listed = np.zeros(lanes.height, bool)
                is_listed[rows[period.name, period.variant]] = True
                lanes = lanes.filter(pl.Series(is_listed) | self.split.stays_in_core)
            sites = [site for site, when in closed if when == period.name]
            at_closed = pl.col("origin").is_in(sites) | (pl.col("destination").is_in(sites) & ~pl.col("to_customer"))
            return lanes.filter(~at_closed | pl.col("is_kept"))

        return choose
