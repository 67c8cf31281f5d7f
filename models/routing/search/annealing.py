"""Simulated annealing over ruin and recreate, for one design and one scenario."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greenlane.models.routing.data.routes import END, Routes
from greenlane.models.routing.jit import compiled, inner
from greenlane.models.routing.search.evaluation import nominal_cost, protection_cost
from greenlane.models.routing.search.recreate import choose_vehicle, insert, order_removed
from greenlane.models.routing.search.ruin import move_route, remove_strings
from greenlane.models.routing.search.state import (
    CARBON_LIMIT,
    LIMIT_KINDS,
    LOAD,
    DesignData,
    RoutingData,
    Tours,
    Workspace,
    copy_all,
    copy_changed,
    mark_changed,
    random_below,
    random_share,
    update_usage,
)
from greenlane.models.solver.arrays import Floats

_REVIEW_PERIOD = 50
"""Iterations between adjustments of the penalties."""

_MAX_PENALTY_FACTOR = 1e3
"""The most that a penalty grows. The best plan is chosen with the penalties at this height."""

_CHUNK = 2000
"""Iterations between looks at the clock."""

# One draw from [0, 1) chooses the moves of an iteration, so the first two ranges overlap.
_MOVE_ROUTE_BELOW = 0.04
_REMOVE_STRINGS_ABOVE = 0.02
_NEW_ROUTE_ABOVE = 0.92


class Penalties(NamedTuple):
    """What it costs to break limits, in money."""

    initial: Floats  # for each unit beyond each kind of limit
    flat: float  # for breaking a limit at all, when the best plan is chosen


class Annealer:
    """Keeps the `best` tours that its runs have found. Their `score` is their cost, plus penalties at their highest."""

    def __init__(self, data: RoutingData, design: DesignData, penalties: Penalties, seed: int) -> None:
        self.data = data
        self.design = design
        self.penalties = penalties
        self.best = Tours.empty(data)
        self.score = np.inf
        slots = len(self.best.size)
        self.workspace = Workspace.create(data, design, slots, penalties.initial, seed)

    def start_from(self, routes: Routes) -> None:
        """Take these routes as the best so far, as far as they fit the design, the fleet and the demand."""
        data = self.data
        tours = Tours.empty(data)
        max_stops = tours.stops.shape[1]
        for depot, vehicle, row in zip(routes.depot, routes.vehicle, routes.stops, strict=True):
            stops = row[row != END]
            is_waiting = (data.demand[stops] > 0) & (tours.slot_of[stops] == END)
            stops = stops[is_waiting]
            has_vehicle = tours.vehicles_used[vehicle] < data.available[vehicle]
            if has_vehicle and depot in self.design.open_depots and 0 < len(stops) <= max_stops:
                slot = tours.slots_used[0]
                tours.stops[slot, : len(stops)] = stops
                tours.size[slot] = len(stops)
                tours.depot[slot] = depot
                tours.vehicle[slot] = vehicle
                tours.slot_of[stops] = slot
                tours.vehicles_used[vehicle] += 1
                tours.slots_used[0] += 1
        self.best = tours
        self.score = np.inf

    def run(
        self,
        iterations: int,
        temperatures: tuple[float, float],
        deadline: float,
        collect: Callable[[Tours], None] | None = None,
    ) -> None:
        """Cool from the first temperature to the second, faster than planned if the deadline requires.

        The run starts from the best tours so far. Once it has cooled a little, `collect` is shown the current tours.
        """
        if not len(self.data.active):
            self.score = self.design.fixed_cost
            return
        hot, cold = temperatures
        tours = self.best.copy()
        accepted = self.best.copy()
        began = time.monotonic()
        seconds = max(deadline - began, 1e-9)
        count = min(_CHUNK, iterations) if began < deadline else 1
        progress = 0.0
        while progress < 1:
            stages = progress + np.arange(count) / iterations
            self._anneal(tours, accepted, hot * (cold / hot) ** stages)
            if collect and progress > 0.4:
                collect(tours)
            progress += count / iterations
            time_spent = (time.monotonic() - began) / seconds
            # The clock steers only when it is clearly ahead, so unhurried runs repeat exactly.
            if time_spent > 0.1:
                progress = max(progress, time_spent)
        self._repair(accepted, cold)

    def _repair(self, accepted: Tours, temperature: float) -> None:
        """If even the best tours break a limit, press briefly for some that do not, whatever the time."""
        workspace = self.workspace
        tours = self.best.copy()
        penalty = workspace.penalty.copy()
        # One iteration only evaluates the tours.
        self._anneal(tours, accepted, np.full(1, temperature))
        if workspace.excess.any():
            workspace.penalty[:] = _MAX_PENALTY_FACTOR * self.penalties.initial
            iterations = 5 * len(self.data.active)
            self._anneal(tours, accepted, np.full(iterations, temperature))
            workspace.penalty[:] = penalty

    def _anneal(self, tours: Tours, accepted: Tours, temperatures: Floats) -> None:
        self.score = anneal(
            self.data,
            self.design,
            tours,
            accepted,
            self.best,
            self.workspace,
            self.penalties,
            temperatures,
            self.score,
        )


@compiled
def anneal(
    data: RoutingData,
    design: DesignData,
    tours: Tours,
    accepted: Tours,
    best: Tours,
    workspace: Workspace,
    penalties: Penalties,
    temperatures: Floats,
    best_score: float,
) -> float:
    """Run one iteration at each temperature, and return the score of the tours that are then in `best`.

    The first iteration only inserts the customers that `tours` lacks. `accepted` holds the last tours accepted, to
    which a rejected move returns.
    """
    # Depot loads are kept by differences, so starting afresh stops rounding from building up.
    tours.depot_load.fill(0.0)
    for slot in range(tours.slots_used[0]):
        tours.usage[slot, LOAD] = 0.0
        update_usage(data, tours, slot)
    excess = workspace.excess
    accepted_cost = np.inf
    accepted_excess = np.zeros(LIMIT_KINDS)
    feasible_iterations = np.zeros(LIMIT_KINDS)

    for iteration in range(len(temperatures)):
        workspace.changed_count[0] = 0
        wants_new_route = False
        removed = 0
        if iteration == 0:
            removed = _list_unrouted(data, tours, workspace)
        else:
            centre = data.active[random_below(workspace, len(data.active))]
            move = random_share(workspace)
            if move < _MOVE_ROUTE_BELOW:
                mark_changed(workspace, tours.slot_of[centre])
                move_route(data, design, tours, workspace, tours.slot_of[centre])
            if move > _REMOVE_STRINGS_ABOVE:
                removed = remove_strings(data, tours, workspace, centre)
            wants_new_route = move > _NEW_ROUTE_ABOVE

        order_removed(data, design, workspace, removed)
        for index in range(removed):
            alone = wants_new_route and index == 0
            insert(data, design, tours, workspace, workspace.removed[index], alone)
        if len(data.available) > 1:
            for index in range(workspace.changed_count[0]):
                slot = workspace.changed[index]
                if tours.size[slot]:
                    choose_vehicle(data, design, tours, workspace, slot)

        cost = nominal_cost(data, design, tours, workspace)
        score = cost
        # The Metropolis rule, as the highest cost that is accepted.
        threshold = accepted_cost - temperatures[iteration] * np.log(1 - random_share(workspace))
        for kind in range(LIMIT_KINDS):
            threshold += workspace.penalty[kind] * (accepted_excess[kind] - excess[kind])
            if excess[kind] > 0:
                score += _MAX_PENALTY_FACTOR * penalties.initial[kind] * excess[kind] + penalties.flat
        # Protection is slow to work out and only adds, so tours that fail without it are spared it.
        if cost < threshold or score < best_score:
            protection = protection_cost(data, design, tours, workspace)
            cost += protection
            score += protection

        if score < best_score:
            best_score = score
            copy_all(tours, best)
        if cost < threshold:
            accepted_cost = cost
            for kind in range(LIMIT_KINDS):
                accepted_excess[kind] = excess[kind]
            if iteration == 0:
                copy_all(tours, accepted)
            else:
                copy_changed(tours, accepted, workspace)
            _adjust_shadow_prices(design, workspace)
        else:
            copy_changed(accepted, tours, workspace)

        for kind in range(LIMIT_KINDS):
            feasible_iterations[kind] += accepted_excess[kind] == 0
        if iteration % _REVIEW_PERIOD == _REVIEW_PERIOD - 1:
            _adjust_penalties(workspace, penalties, feasible_iterations)
    return best_score


@inner
def _list_unrouted(data: RoutingData, tours: Tours, workspace: Workspace) -> int:
    """Fill `workspace.removed` with the customers that are in no route, and return how many."""
    count = 0
    for customer in data.active:
        if tours.slot_of[customer] == END:
            workspace.removed[count] = customer
            count += 1
    return count


@inner
def _adjust_shadow_prices(design: DesignData, workspace: Workspace) -> None:
    """Move each price towards what one more unit costs now, so that it hovers where the allowance is just met."""
    for account in range(len(design.allowance)):
        bought = workspace.emitted[account] - design.allowance[account]
        marginal_cost = 0.0
        if bought > 0:
            marginal_cost = design.premium
            if bought > design.buy_limit[account]:
                marginal_cost += workspace.penalty[CARBON_LIMIT]
        workspace.shadow_price[account] += 0.1 * (marginal_cost - workspace.shadow_price[account])


@inner
def _adjust_penalties(workspace: Workspace, penalties: Penalties, feasible_iterations: Floats) -> None:
    """Raise the penalty of a limit that was broken for most of the period, lower the others, and count afresh."""
    for kind in range(LIMIT_KINDS):
        factor = 1.1 if feasible_iterations[kind] < 0.5 * _REVIEW_PERIOD else 0.93
        lowest = penalties.initial[kind] / 100
        highest = penalties.initial[kind] * _MAX_PENALTY_FACTOR
        penalty = workspace.penalty[kind] * factor
        workspace.penalty[kind] = min(max(penalty, lowest), highest)
        feasible_iterations[kind] = 0
