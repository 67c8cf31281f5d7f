"""Propose designs: a quick estimate of each, and a best-first walk among their neighbours."""

import heapq
import time

import numpy as np

from greenlane.models.routing.jit import compiled
from greenlane.models.routing.problem import CLOSED, SLACK, Problem
from greenlane.models.routing.tours import Network
from greenlane.models.solver.arrays import Flags, Floats, Ints

_MOST_NEIGHBOURS = 400


@compiled
def assignment_costs(trips: Floats, demand: Floats, unit: Floats, room: Floats) -> Floats:
    """For each design, the cost of assigning demand to depots with room, greatest regret first."""
    totals = np.zeros(len(unit))
    regret = np.empty(len(demand))
    for design in range(len(unit)):
        left = room[design].copy()
        depots = np.nonzero(room[design])[0]
        for customer in range(len(demand)):
            first = second = 1e300
            for depot in depots:
                cost = trips[customer, depot] + unit[design, depot]
                first, second = min(first, cost), min(second, max(first, cost))
            regret[customer] = first - second
        for customer in np.argsort(regret):
            need = demand[customer]
            while need > 0:
                best = -1
                least = np.inf
                for depot in depots:
                    if left[depot] > 0 and trips[customer, depot] + unit[design, depot] < least:
                        best = int(depot)
                        least = trips[customer, depot] + unit[design, depot]
                if best < 0:
                    break
                taken = min(need, left[best])
                totals[design] += taken * least
                need = need - taken
                left[best] = left[best] - taken
    return totals


class Designs:
    """Judges designs as if each unit emitted cost `shadow` on top of the carbon price."""

    def __init__(self, problem: Problem, shadow: float, random: np.random.Generator) -> None:
        self.problem = problem
        self.random = random
        options = problem.options
        lanes = problem.lanes
        size = problem.customers
        # Option arrays end in a zero, which `CLOSED` indexes.
        self.opening = np.append(problem.opening_cost + shadow * options.fixed_emissions, 0.0)
        self.handling = np.append(problem.handling_cost + shadow * options.unit_emissions, 0.0)
        self.room = np.append(problem.room, 0.0)
        self.least = np.append(options.min_throughput, 0.0)
        self.freight = problem.lane_cost + shadow * lanes.unit_emissions
        self.demand = problem.probability @ problem.demand
        # A unit's share of a full vehicle's round trip, with the cheapest vehicle for that trip.
        rates = (problem.route_rates + shadow * problem.fleet.emissions)[problem.fleet.count > 0]
        payload = problem.payload[problem.fleet.count > 0]
        per_distance = (rates[:, 1] + (2 * rates[:, 2] + rates[:, 3]) / payload).min()
        self.trips = per_distance * problem.distance[size:, :size].T.copy()
        self.choices = [
            np.append(np.flatnonzero(options.facility == f), np.full(int(not forced), CLOSED))
            for f, forced in enumerate(problem.must_open)
        ]
        self.widest = np.array([some[self.room[some].argmax()] for some in self.choices])
        self.moves = np.array([(f, o) for f, some in enumerate(self.choices) for o in some])

    def _supply(self, designs: Ints) -> tuple[Floats, Floats]:
        """The cost of a unit over each lane, and what each depot can take in and pass on."""
        problem = self.problem
        lanes = self.problem.lanes
        room = self.room[designs[:, : problem.depots]]
        source = designs[:, lanes.plant]
        carried = np.minimum(lanes.capacity, self.room[source])
        if problem.has_plants:
            room = np.minimum(room, carried @ (lanes.depot[:, None] == np.arange(problem.depots)))
        return np.where(carried > 0, self.freight + self.handling[source], np.inf), room

    def estimate(self, designs: Ints) -> tuple[Floats, Flags]:
        """Rough costs, raised for designs that cannot work, and which designs may work."""
        problem = self.problem
        depots = self.problem.depots
        by_lane, room = self._supply(designs)
        inbound = np.full(room.shape, np.inf if problem.has_plants else 0.0)
        np.minimum.at(inbound.T, problem.lanes.depot, by_lane.T)
        unit = self.handling[designs[:, :depots]] + inbound
        cost = self.opening[designs].sum(axis=1)
        cost += assignment_costs(self.trips, self.demand, unit, room)
        roles = [(designs[:, :depots], room, problem.open_depots)]
        if problem.has_plants:
            roles.append((designs[:, depots:], self.room[designs[:, depots:]], problem.open_plants))
        faults = np.zeros(len(designs))
        typical = max(float(problem.room.mean()), problem.peak * SLACK)
        for chosen, held, (fewest, most) in roles:
            count = (chosen != CLOSED).sum(axis=1)
            short = np.maximum(problem.peak * (1 - SLACK) - held.sum(axis=1), 0)
            idle = np.maximum(self.least[chosen].sum(axis=1) - problem.demand.sum(axis=1).min(), 0)
            faults += (short + idle) / typical + (short + idle > 0) / 2
            faults += np.maximum(fewest - count, 0) + np.maximum(count - most, 0)
        serving = typical * (self.trips.max() + unit[np.isfinite(unit)].max(initial=0))
        return cost + faults * (2 * self.opening.max() + serving + problem.cost_unit), faults == 0

    def neighbours(self, design: Ints, pairs: bool = True) -> Ints:
        """Designs that differ in one facility, or in an open facility and one other."""
        changes = self.moves[design[self.moves[:, 0]] != self.moves[:, 1]]
        first, second = np.nonzero((design[changes[:, :1]] != CLOSED) & (changes[:, :1] != changes[:, 0]) & pairs)
        if len(first) > _MOST_NEIGHBOURS:
            some = self.random.choice(len(first), _MOST_NEIGHBOURS, replace=False)
            first = first[some]
            second = second[some]
        singles = np.arange(len(changes))
        found = np.tile(design, (len(singles) + len(first), 1))
        for change in (changes[np.append(singles, first)], changes[np.append(singles, second)]):
            found[np.arange(len(found)), change[:, 0]] = change[:, 1]
        return found

    def promising(self, count: int, steps: int, deadline: float) -> list[Ints]:
        """The `count` best designs seen before `steps` expansions in a row find no better one."""
        seen: set[bytes] = set()
        frontier: list[tuple[float, bytes]] = []
        workable: list[tuple[float, bytes]] = []
        batch = self.widest[None]
        record = np.inf
        idle = 0
        while True:
            fresh = {row.tobytes(): row for row in batch if row.tobytes() not in seen}
            seen.update(fresh)
            if fresh:
                costs, works = self.estimate(np.array(list(fresh.values())))
                for key, cost, may_work in zip(fresh, costs.tolist(), works.tolist(), strict=True):
                    heapq.heappush(frontier, (cost, key))
                    if may_work:
                        workable.append((cost, key))
                if costs.min() < record:
                    record = costs.min()
                    idle = 0
            idle += 1
            if not frontier or idle > steps or (workable and time.monotonic() > deadline):
                return [np.frombuffer(key, np.int64) for _, key in heapq.nsmallest(count, workable)]
            # While single changes keep improving, the many pairs of changes can wait.
            _, key = frontier[0] if idle == 1 else heapq.heappop(frontier)
            batch = self.neighbours(np.frombuffer(key, np.int64), pairs=idle > 1)

    def network(self, design: Ints) -> Network:
        """The design with each depot fed over its cheapest lane. `settle` finds the true supply."""
        problem = self.problem
        carbon = self.problem.carbon
        lanes = self.problem.lanes
        depots = problem.depots
        options = problem.options
        by_lane, room = (values[0] for values in self._supply(design[None]))
        cost = np.append(problem.handling_cost, 0.0)[design]
        emissions = np.append(options.unit_emissions, 0.0)[design]
        risk = np.zeros(depots)
        usable = np.argsort(by_lane, kind="stable")[: np.isfinite(by_lane).sum()]
        fed, place = np.unique(lanes.depot[usable], return_index=True)
        lane = usable[place]
        plant = lanes.plant[lane]
        cost[fed] += problem.lane_cost[lane] + cost[plant]
        shared = carbon.account[plant] == carbon.account[fed]
        emissions[fed] += shared * (lanes.unit_emissions[lane] + emissions[plant])
        risk[fed] = problem.supply_risk.deviation * lanes.unit_cost[lane]
        fixed = np.append(options.fixed_emissions, 0.0)[design]
        allowance = carbon.allowance - np.bincount(carbon.account, fixed, len(carbon.allowance))
        return Network(
            open=np.flatnonzero(design[:depots] != CLOSED),
            capacity=room * (1 + SLACK),
            least=self.least[design[:depots]] - SLACK * problem.peak,
            unit_cost=cost[:depots],
            unit_emissions=emissions[:depots],
            unit_risk=risk,
            account=carbon.account,
            allowance=allowance if carbon.kinked.any() else allowance[:0],
            buy_limit=carbon.buy_limit,
            premium=float(carbon.premium),
            fixed_cost=float(np.append(problem.opening_cost, 0.0)[design].sum() + problem.constant),
        )
