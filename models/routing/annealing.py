"""Simulated annealing over ruin and recreate, for one design and one scenario."""

import time
from collections.abc import Callable

import numpy as np

from greenlane.models.routing.jit import compiled
from greenlane.models.routing.recreate import insert, refit, shuffle
from greenlane.models.routing.routes import END, Routes
from greenlane.models.routing.ruin import move_route, remove_strings
from greenlane.models.routing.tours import (
    CARBON,
    LOAD,
    Desk,
    Network,
    Terrain,
    Tours,
    appraise,
    below,
    copy_slots,
    measure,
    protection,
    touch,
    uniform,
)
from greenlane.models.solver.arrays import Floats

_REVIEW = 50
"""Iterations between adjustments of the penalties."""

_STRICT = 1e3
"""The most that a penalty grows, and what a broken limit counts for when plans are compared."""

_CHUNK = 2000
"""Iterations between looks at the clock."""


@compiled
def anneal(
    terrain: Terrain,
    network: Network,
    tours: Tours,
    kept: Tours,
    best: Tours,
    desk: Desk,
    usual: Floats,
    temperatures: Floats,
    record: float,
) -> float:
    """Complete `tours` and run an iteration at each temperature; returns the record, which `best` holds.

    `kept` is the last plan accepted. `usual` has the scale of each penalty, then the price of breaking any limit.
    """
    # Loads are kept by differences; starting afresh stops rounding from building up.
    tours.depot_load.fill(0.0)
    for slot in range(tours.in_use[-1]):
        tours.usage[slot, LOAD] = 0.0
        measure(terrain, tours, slot)
    cost = np.inf
    held = np.zeros(3)
    within = np.zeros(3)
    for iteration in range(len(temperatures)):
        desk.touched[-1] = removed = 0
        alone = False
        if iteration == 0:
            for customer in terrain.active:
                desk.removed[removed] = customer
                removed += tours.slot_of[customer] == END
        else:
            seed = terrain.active[below(desk, len(terrain.active))]
            move = uniform(desk)
            if move < 0.04:
                touch(desk, tours.slot_of[seed])
                move_route(terrain, network, tours, desk, tours.slot_of[seed])
            if move > 0.02:
                removed = remove_strings(terrain, tours, desk, seed)
            alone = move > 0.92
        shuffle(terrain, network, desk, removed)
        for index in range(removed):
            insert(terrain, network, tours, desk, desk.removed[index], alone and index == 0)
        for index in range(desk.touched[-1] if len(terrain.available) > 1 else 0):
            if tours.size[desk.touched[index]]:
                refit(terrain, network, tours, desk, desk.touched[index])

        trial = strict = appraise(terrain, network, tours, desk)
        limit = cost - temperatures[iteration] * np.log(1 - uniform(desk))
        for kind in range(3):
            limit += desk.penalty[kind] * (held[kind] - desk.excess[kind])
            strict += _STRICT * usual[kind] * desk.excess[kind] + usual[3] * (desk.excess[kind] > 0)
        if trial < limit or strict < record:
            extra = protection(terrain, network, tours, desk)
            trial = trial + extra
            strict = strict + extra
        if strict < record:
            record = strict
            copy_slots(tours, best, desk.touched, np.int64(-1))
        if trial < limit:
            cost = trial
            for kind in range(3):
                held[kind] = desk.excess[kind]
            copy_slots(tours, kept, desk.touched, desk.touched[-1] if iteration else -1)
            for account in range(len(network.allowance)):
                # The shadow price hovers where the account just meets its allowance.
                over = desk.emitted[account] - network.allowance[account]
                top = desk.penalty[CARBON] * (over > network.buy_limit[account]) + network.premium
                aim = top if over > 0 else 0.0
                desk.shadow[account] += 0.1 * (aim - desk.shadow[account])
        else:
            copy_slots(kept, tours, desk.touched, desk.touched[-1])

        for kind in range(3):
            within[kind] += held[kind] == 0
            if iteration % _REVIEW == _REVIEW - 1:
                penalty = desk.penalty[kind] * (1.1 if within[kind] < 0.5 * _REVIEW else 0.93)
                desk.penalty[kind] = min(max(penalty, usual[kind] / 100), usual[kind] * _STRICT)
                within[kind] = 0
    return record


class Annealer:
    """Keeps the best routes that its runs have found. `value` includes penalties, if they break limits."""

    def __init__(self, terrain: Terrain, network: Network, usual: Floats, seed: int) -> None:
        self.terrain = terrain
        self.network = network
        self.usual = usual
        self.best = Tours.empty(terrain)
        self.value = np.inf
        nodes = len(terrain.distance)
        slots = len(self.best.size)
        self.desk = Desk(
            random=np.array([seed], np.uint64),
            penalty=usual[:3].copy(),
            excess=np.zeros(3),
            shadow=np.zeros(network.account.max() + 1 + len(network.allowance)),
            emitted=np.zeros(len(network.allowance)),
            touched=np.zeros(slots + 1, np.int64),
            removed=np.zeros(nodes, np.int64),
            keys=np.zeros(nodes),
            marks=np.zeros(slots + 1, np.int64),
            shortlist=np.zeros(slots + 1, np.int64),
            spare=np.zeros(nodes, np.int64),
        )

    def adopt(self, routes: Routes) -> None:
        """Start from these routes, as far as they fit the design, the fleet and the demand."""
        tours = Tours.empty(self.terrain)
        terrain = self.terrain
        for depot, vehicle, row in zip(routes.depot, routes.vehicle, routes.stops, strict=True):
            stops = row[(row != END) & (terrain.demand[row] > 0) & (tours.slot_of[row] == END)]
            free = tours.in_use[vehicle] < terrain.available[vehicle]
            if free and depot in self.network.open and 0 < len(stops) <= tours.stops.shape[1]:
                slot = tours.in_use[-1]
                tours.stops[slot, : len(stops)] = stops
                tours.size[slot] = len(stops)
                tours.depot[slot] = depot
                tours.vehicle[slot] = vehicle
                tours.slot_of[stops] = slot
                tours.in_use[[vehicle, -1]] += 1
        self.best = tours
        self.value = np.inf

    def run(
        self,
        iterations: int,
        heat: tuple[float, float],
        deadline: float,
        collect: Callable[[Tours], None] | None = None,
    ) -> None:
        """Cool from the best routes so far, faster than planned if the deadline requires."""
        if not len(self.terrain.active):
            self.value = self.network.fixed_cost
            return
        tours = self.best.copy()
        kept = self.best.copy()
        began = time.monotonic()
        done = 0.0
        while done < 1:
            count = min(_CHUNK, iterations) if began < deadline else 1
            self._advance(tours, kept, heat[0] * (heat[1] / heat[0]) ** (done + np.arange(count) / iterations))
            if collect and done > 0.4:
                collect(tours)
            spent = (time.monotonic() - began) / max(deadline - began, 1e-9)
            # The clock steers only when it is clearly ahead, so unhurried runs repeat exactly.
            done = max(done + count / iterations, spent if spent > 0.1 else 0.0)
        self._repair(kept, heat[1])

    def _repair(self, kept: Tours, temperature: float) -> None:
        """If even the best routes break a limit, press briefly for some that do not, whatever the time."""
        tours = self.best.copy()
        penalty = self.desk.penalty.copy()
        self._advance(tours, kept, np.full(1, temperature))
        if self.desk.excess.any():
            self.desk.penalty[:] = _STRICT * self.usual[:3]
            self._advance(tours, kept, np.full(5 * len(self.terrain.active), temperature))
            self.desk.penalty[:] = penalty

    def _advance(self, tours: Tours, kept: Tours, temperatures: Floats) -> None:
        state = (tours, kept, self.best, self.desk)
        self.value = anneal(self.terrain, self.network, *state, self.usual, temperatures, self.value)
