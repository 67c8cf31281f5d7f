"""Propose designs: a quick estimate of each, and a best-first walk among their neighbours."""

import heapq
import time

import numpy as np

from greenlane.models.routing.data.problem import (
    CAPACITY_TOLERANCE,
    CLOSED,
    PER_DISTANCE,
    PER_LOAD_DISTANCE,
    PER_RETURN,
    Problem,
)
from greenlane.models.routing.jit import compiled
from greenlane.models.routing.search.state import DesignData
from greenlane.models.solver.arrays import Flags, Floats, Ints

_MAX_PAIRS = 400
"""Of the neighbours of a design that differ from it in two facilities, a sample of this many is tried."""


class DesignEstimator:
    """Judges designs without routing them, as if each unit emitted cost `shadow_price` on top of the carbon price.

    Several designs are an array of design × facility.
    """

    def __init__(self, problem: Problem, shadow_price: float, random: np.random.Generator) -> None:
        options = problem.options
        self.problem = problem
        self.random = random
        self.opening_cost = _or_closed(problem.opening_cost + shadow_price * options.fixed_emissions)
        self.handling_cost = _or_closed(problem.handling_cost + shadow_price * options.unit_emissions)
        self.capacity = _or_closed(problem.effective_capacity)
        self.min_throughput = _or_closed(options.min_throughput)
        self.lane_cost = problem.lane_cost + shadow_price * problem.lanes.unit_emissions
        self.mean_demand = problem.probability @ problem.demand
        self.delivery_cost = _delivery_costs(problem, shadow_price)
        self.largest_design = np.empty(problem.facilities, np.int64)
        moves = []
        for facility, must_open in enumerate(problem.must_open):
            choices = np.flatnonzero(options.facility == facility)
            if not must_open:
                choices = np.append(choices, CLOSED)
            self.largest_design[facility] = choices[self.capacity[choices].argmax()]
            moves += [(facility, choice) for choice in choices]
        self.moves = np.array(moves)  # every facility with each of its choices

    def estimate(self, designs: Ints) -> tuple[Floats, Flags]:
        """Rough costs, raised for the designs that cannot work, and whether each may work."""
        problem = self.problem
        depot_options = designs[:, : problem.depots]
        plant_options = designs[:, problem.depots :]
        lane_cost, depot_capacity = self._supply(designs)
        supply_cost = np.full(depot_capacity.shape, np.inf if problem.has_plants else 0.0)
        np.minimum.at(supply_cost.T, problem.lanes.depot, lane_cost.T)
        unit_cost = self.handling_cost[depot_options] + supply_cost
        cost = self.opening_cost[designs].sum(axis=1)
        cost += _assignment_costs(self.delivery_cost, self.mean_demand, unit_cost, depot_capacity)

        typical_capacity = max(float(problem.effective_capacity.mean()), problem.peak_demand * CAPACITY_TOLERANCE)
        roles = [(depot_options, depot_capacity, problem.open_depots)]
        if problem.has_plants:
            roles.append((plant_options, self.capacity[plant_options], problem.open_plants))
        # Roughly how many facilities each design has too few or too many.
        faults = np.zeros(len(designs))
        for chosen, capacity, (fewest, most) in roles:
            misfit = self._misfit(chosen, capacity)
            faults += misfit / typical_capacity + (misfit > 0) / 2
            count = (chosen != CLOSED).sum(axis=1)
            faults += np.maximum(fewest - count, 0) + np.maximum(count - most, 0)
        dearest_unit = self.delivery_cost.max() + unit_cost[np.isfinite(unit_cost)].max(initial=0)
        fault_cost = 2 * self.opening_cost.max() + typical_capacity * dearest_unit + problem.cost_unit
        return cost + faults * fault_cost, faults == 0

    def may_work(self, design: Ints) -> bool:
        """Whether a design's capacities and counts leave a plan possible."""
        _, may_work = self.estimate(design[None])
        return bool(may_work[0])

    def _misfit(self, chosen: Ints, capacity: Floats) -> Floats:
        """By how much the facilities of one role lack capacity in the busiest scenario, or demand in the quietest."""
        problem = self.problem
        needed = problem.peak_demand * (1 - CAPACITY_TOLERANCE)
        lacking_capacity = needed - capacity.sum(axis=1)
        lacking_demand = self.min_throughput[chosen].sum(axis=1) - problem.total_demand.min()
        return np.asarray(np.maximum(lacking_capacity, 0) + np.maximum(lacking_demand, 0))

    def _supply(self, designs: Ints) -> tuple[Floats, Floats]:
        """For each design: the cost of a unit over each lane, and what each depot can take in and pass on."""
        problem = self.problem
        lanes = problem.lanes
        plant_option = designs[:, lanes.plant]
        lane_capacity = np.minimum(lanes.capacity, self.capacity[plant_option])
        unit_cost = self.lane_cost + self.handling_cost[plant_option]
        depot_capacity = self.capacity[designs[:, : problem.depots]]
        if problem.has_plants:
            leads_to = lanes.depot[:, None] == np.arange(problem.depots)
            depot_capacity = np.minimum(depot_capacity, lane_capacity @ leads_to)
        return np.where(lane_capacity > 0, unit_cost, np.inf), depot_capacity

    def neighbours(self, design: Ints, *, with_pairs: bool = True) -> Ints:
        """The designs that differ in one facility, or `with_pairs` also in an open facility and one other."""
        facility, choice = self.moves.T
        is_change = design[facility] != choice
        facility = facility[is_change]
        choice = choice[is_change]
        is_open = design[facility] != CLOSED
        is_pair = is_open[:, None] & (facility[:, None] != facility) & with_pairs
        first, second = np.nonzero(is_pair)
        if len(first) > _MAX_PAIRS:
            sample = self.random.choice(len(first), _MAX_PAIRS, replace=False)
            first = first[sample]
            second = second[sample]
        # A single change is a pair of twice the same.
        singles = np.arange(len(facility))
        found = np.tile(design, (len(singles) + len(first), 1))
        rows = np.arange(len(found))
        for paired in (first, second):
            change = np.append(singles, paired)
            found[rows, facility[change]] = choice[change]
        return found

    def promising(self, count: int, patience: int, deadline: float) -> list[Ints]:
        """The `count` best workable designs seen before `patience` expansions in a row find no better one."""
        # Designs are kept as bytes, which can be hashed and compared.
        seen: set[bytes] = set()
        frontier: list[tuple[float, bytes]] = []
        workable: list[tuple[float, bytes]] = []
        batch = self.largest_design[None]
        least_cost = np.inf
        since_improved = 0
        while True:
            unseen = {design.tobytes(): design for design in batch if design.tobytes() not in seen}
            seen.update(unseen)
            if unseen:
                costs, may_work = self.estimate(np.array(list(unseen.values())))
                for key, cost, works in zip(unseen, costs.tolist(), may_work.tolist(), strict=True):
                    heapq.heappush(frontier, (cost, key))
                    if works:
                        workable.append((cost, key))
                if costs.min() < least_cost:
                    least_cost = costs.min()
                    since_improved = 0
            since_improved += 1
            is_late = bool(workable) and time.monotonic() > deadline
            if not frontier or since_improved > patience or is_late:
                break
            # While single changes keep improving, the many pairs can wait, and the design stays on the frontier.
            is_improving = since_improved == 1
            _, key = frontier[0] if is_improving else heapq.heappop(frontier)
            batch = self.neighbours(np.frombuffer(key, np.int64), with_pairs=not is_improving)
        return [np.frombuffer(key, np.int64) for _, key in heapq.nsmallest(count, workable)]

    def design_data(self, design: Ints) -> DesignData:
        """The design with each depot fed over its cheapest lane. `complete_plan` finds the true supply later."""
        problem = self.problem
        carbon = problem.carbon
        lanes = problem.lanes
        depots = problem.depots
        lane_costs, depot_capacities = self._supply(design[None])
        lane = _cheapest_lanes(lanes.depot, lane_costs[0])
        depot = lanes.depot[lane]
        plant = lanes.plant[lane]

        unit_cost = _or_closed(problem.handling_cost)[design]
        unit_cost[depot] += problem.lane_cost[lane] + unit_cost[plant]
        unit_emissions = _or_closed(problem.options.unit_emissions)[design]
        same_account = carbon.account[plant] == carbon.account[depot]
        unit_emissions[depot] += same_account * (lanes.unit_emissions[lane] + unit_emissions[plant])
        unit_rise = np.zeros(depots)
        unit_rise[depot] = problem.lane_rise[lane]

        fixed_cost = _or_closed(problem.opening_cost)[design].sum()
        fixed_emissions = _or_closed(problem.options.fixed_emissions)[design]
        allowance = carbon.allowance - np.bincount(carbon.account, fixed_emissions, len(carbon.allowance))
        return DesignData(
            open_depots=np.flatnonzero(design[:depots] != CLOSED),
            capacity=depot_capacities[0] * (1 + CAPACITY_TOLERANCE),
            min_throughput=self.min_throughput[design[:depots]] - CAPACITY_TOLERANCE * problem.peak_demand,
            unit_cost=unit_cost[:depots],
            unit_emissions=unit_emissions[:depots],
            unit_rise=unit_rise,
            account=carbon.account,
            allowance=allowance if carbon.is_nonlinear.any() else allowance[:0],
            buy_limit=carbon.buy_limit,
            premium=float(carbon.premium),
            fixed_cost=float(fixed_cost + problem.constant),
        )


def _or_closed(by_option: Floats) -> Floats:
    """A figure for each option, and a zero at the end, which `CLOSED` indexes."""
    return np.append(by_option, 0.0)


def _cheapest_lanes(depot: Ints, cost: Floats) -> Ints:
    """The cheapest lane into each depot that has one of finite cost."""
    usable_count = np.isfinite(cost).sum()
    cheapest_first = np.argsort(cost, kind="stable")[:usable_count]
    _, first = np.unique(depot[cheapest_first], return_index=True)
    return cheapest_first[first]


def _delivery_costs(problem: Problem, shadow_price: float) -> Floats:
    """A unit's share of a round trip by the cheapest vehicle when full, as customer × depot."""
    exists = problem.fleet.count > 0
    rates = (problem.route_rates + shadow_price * problem.fleet.emissions)[exists]
    there_and_back = 2 * rates[:, PER_DISTANCE] + rates[:, PER_RETURN]
    unit_rates = rates[:, PER_LOAD_DISTANCE] + there_and_back / problem.payload[exists]
    from_depots = problem.distance[problem.customers :, : problem.customers]
    return np.asarray(unit_rates.min() * from_depots.T.copy())


@compiled
def _assignment_costs(delivery_cost: Floats, demand: Floats, unit_cost: Floats, capacity: Floats) -> Floats:
    """For each design, the cost of assigning demand to the cheapest depots with capacity left, greatest regret first.

    `unit_cost` and `capacity` are design × depot. A customer's regret is what its second-best depot costs more.
    """
    totals = np.zeros(len(unit_cost))
    negated_regret = np.empty(len(demand))
    for design in range(len(unit_cost)):
        capacity_left = capacity[design].copy()
        open_depots = np.nonzero(capacity[design])[0]
        for customer in range(len(demand)):
            best = 1e300
            second_best = 1e300
            for depot in open_depots:
                cost = delivery_cost[customer, depot] + unit_cost[design, depot]
                second_best = min(second_best, max(best, cost))
                best = min(best, cost)
            negated_regret[customer] = best - second_best
        for customer in np.argsort(negated_regret):
            unassigned = demand[customer]
            while unassigned > 0:
                cheapest = -1
                least = np.inf
                for depot in open_depots:
                    cost = delivery_cost[customer, depot] + unit_cost[design, depot]
                    if capacity_left[depot] > 0 and cost < least:
                        cheapest = int(depot)
                        least = cost
                if cheapest < 0:
                    break
                assigned = min(unassigned, capacity_left[cheapest])
                totals[design] += assigned * least
                unassigned -= assigned
                capacity_left[cheapest] -= assigned
    return totals
