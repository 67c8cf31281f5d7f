"""The deliveries of a network as arrays, and their reduced costs.

An *order* is a row of demand in one stage, that is, one period and scenario. A *delivery* sends a share of one order
down one lane, from a site that has one particular option. That share is at most the option's binary, its *gate*.
Deliveries are far too many to list, so they are only numbered, and their columns are made on demand.

A delivery touches the rest of the model only through *ports*: sums such as what a site sends of a product, or what
transport costs in a stage. Given a price for each port, a delivery's reduced cost takes a few multiplications.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenlane.models.routing.jit import compiled, inner
from greenlane.models.solver.arrays import Flags, Floats, Ints

# Unsigned, so that compiled code need not look for negative positions.
Positions = NDArray[np.uint32]
# The port of a sum that the model does not have. Its price is always 0.
NO_PORT = 0


class Orders(NamedTuple):
    """One entry for each order, by period. Orders whose lanes are the same share one range of them."""

    quantity: Floats
    weight: Floats
    space: Floats
    stage: Ints
    product: Ints
    first_lane: Ints
    end_lane: Ints
    received: Ints  # the port


class Lanes(NamedTuple):
    """One unit on a lane costs unit_cost + weight_cost × weight, and emits likewise."""

    origin: Positions
    emitter: Positions  # the origin and the scope of the lane's emissions
    unit_cost: Floats
    weight_cost: Floats
    unit_emissions: Floats
    weight_emissions: Floats


class Ports(NamedTuple):
    """The number of each port. Few arcs enter further sums, such as the user's constraints, so those are listed."""

    sent: Ints  # by stage, product and site
    spent: Ints  # by stage
    emitted: Ints  # by stage and emitter
    handled: Ints  # by stage and option
    first_further: Ints  # by order, with one more entry for the end
    further_place: Positions  # among the order's lanes, rising
    further_port: Positions
    further_amount: Floats  # for each unit


class Deliveries(NamedTuple):
    """A delivery's number is (option × orders + order) × width + the lane's place, so sorting groups them by gate."""

    orders: Orders
    lanes: Lanes
    ports: Ports
    first_option: Ints  # by site, with one more entry for the end
    gate: Ints  # the column, by stage and option
    width: int  # the most lanes that an order has


def locate(deliveries: Deliveries, numbers: Ints) -> tuple[Ints, Ints, Ints]:
    """The option, order and lane of each of these deliveries."""
    rest, place = np.divmod(numbers, deliveries.width)
    option, order = np.divmod(rest, len(deliveries.orders.quantity))
    return option, order, deliveries.orders.first_lane[order] + place


def with_further_sums(deliveries: Deliveries, orders: Ints, places: Ints, ports: Ints) -> Deliveries:
    """The deliveries with each unit on these lanes of these orders also counted at these ports."""
    known = deliveries.ports
    order_count = len(deliveries.orders.quantity)
    orders = np.append(np.repeat(np.arange(order_count), np.diff(known.first_further)), orders)
    places = np.append(known.further_place, places)
    ranks = np.lexsort((places, orders))
    extended = known._replace(
        first_further=np.searchsorted(orders[ranks], np.arange(order_count + 1)),
        further_place=places[ranks].astype(np.uint32),
        further_port=np.append(known.further_port, ports)[ranks].astype(np.uint32),
        further_amount=np.append(known.further_amount, np.ones(len(ports)))[ranks],
    )
    return deliveries._replace(ports=extended)


@compiled
def price(
    deliveries: Deliveries, prices: Floats, is_priced: Flags, is_favoured: Flags, margins: Floats, most: int
) -> tuple[Floats, Ints, Ints]:
    """Price the deliveries of the gates that `is_priced` marks among all columns.

    Returns the sum of each gate's negative reduced costs, how many those are, and a selection of deliveries: each
    order's `most` cheapest below its margin, and every negative one at a favoured gate.
    """
    orders, lanes, ports, first_option, gates, width = deliveries
    order_count = len(orders.quantity)
    by_option, by_site = _space_prices(deliveries, prices, is_priced)
    gains = np.zeros(len(is_priced))
    counts = np.zeros(len(is_priced), np.int64)
    further = np.zeros(width)
    # Numba takes the type of a list from its items, even if there are none.
    selected = [0 for _ in range(0)]
    best = np.empty(most + 1, np.int64)
    best_cost = np.empty(most + 1)
    for order in range(order_count):
        entries = range(ports.first_further[order], ports.first_further[order + 1])
        for entry in entries:
            further[ports.further_place[entry]] += ports.further_amount[entry] * prices[ports.further_port[entry]]
        stage = orders.stage[order]
        quantity = orders.quantity[order]
        weight = orders.weight[order]
        space = orders.space[order]
        received = prices[orders.received[order]]
        money = prices[ports.spent[stage]]
        sent = ports.sent[stage, orders.product[order]]
        emitted = ports.emitted[stage]
        least_for_space = by_site[stage]
        first = orders.first_lane[order]
        ceiling = margins[order] / quantity
        held = 0
        for place in range(orders.end_lane[order] - first):
            lane = np.uint64(first + place)
            site = lanes.origin[lane]
            if least_for_space[site] == np.inf:
                continue
            cost = lanes.unit_cost[lane] + weight * lanes.weight_cost[lane]
            emissions = lanes.unit_emissions[lane] + weight * lanes.weight_emissions[lane]
            carbon = emissions * prices[emitted[lanes.emitter[lane]]]
            unit = received + prices[sent[site]] + money * cost + carbon + further[place]
            if unit + space * least_for_space[site] >= ceiling:
                continue
            for option in range(first_option[site], first_option[site + 1]):
                reduced = quantity * (unit + space * by_option[stage, option])
                gate = gates[stage, option]
                number = (option * order_count + order) * width + place
                if reduced < 0:
                    gains[gate] += reduced
                    counts[gate] += 1
                if reduced < 0 and is_favoured[gate]:
                    selected.append(number)
                elif most and reduced < margins[order]:
                    held = _keep_cheapest(best, best_cost, held, number, reduced)
        for rank in range(held):
            selected.append(best[rank])
        for entry in entries:
            further[ports.further_place[entry]] = 0.0
    return gains, counts, np.array(selected)


@compiled
def _space_prices(deliveries: Deliveries, prices: Floats, is_priced: Flags) -> tuple[Floats, Floats]:
    """The price of a unit of space, by stage and option and at its least by stage and site. Infinite if not priced."""
    stages, options = deliveries.gate.shape
    sites = len(deliveries.first_option) - 1
    by_option = np.full((stages, options), np.inf)
    by_site = np.full((stages, sites), np.inf)
    for stage in range(stages):
        for site in range(sites):
            for option in range(deliveries.first_option[site], deliveries.first_option[site + 1]):
                gate = deliveries.gate[stage, option]
                if gate >= 0 and is_priced[gate]:
                    by_option[stage, option] = prices[deliveries.ports.handled[stage, option]]
                    by_site[stage, site] = min(by_site[stage, site], by_option[stage, option])
    return by_option, by_site


@inner
def _keep_cheapest(numbers: Ints, costs: Floats, held: int, number: int, cost: float) -> int:
    """Insert into a sorted list whose last place is spare. Returns how many it then holds."""
    place = held
    while place and costs[place - 1] > cost:
        numbers[place] = numbers[place - 1]
        costs[place] = costs[place - 1]
        place -= 1
    numbers[place] = number
    costs[place] = cost
    return min(held + 1, len(costs) - 1)


class Wiring(NamedTuple):
    """What one unit at each port costs, and the one row that it enters. A coefficient of 0 means none."""

    cost: Floats
    row: Ints
    coefficient: Floats


class Columns(NamedTuple):
    """Deliveries in compressed-column form, each scaled to serve its whole order."""

    cost: Floats
    start: Ints
    row: Ints
    coefficient: Floats
    gate: Ints


@compiled
def columns(deliveries: Deliveries, wiring: Wiring, numbers: Ints) -> Columns:
    """The columns of these deliveries."""
    orders, lanes, ports, _, gates, width = deliveries
    order_count = len(orders.quantity)
    room = 5 + (ports.first_further[1:] - ports.first_further[:-1]).max()
    port = np.empty(room, np.int64)
    amount = np.empty(room)
    costs = np.zeros(len(numbers))
    start = np.zeros(len(numbers) + 1, np.int64)
    gate = np.empty(len(numbers), np.int64)
    rows = np.empty(5 * len(numbers) + room, np.int64)
    coefficients = np.empty(len(rows))
    count = 0
    for column, number in enumerate(numbers):
        rest, place = divmod(number, width)
        option, order = divmod(rest, order_count)
        lane = orders.first_lane[order] + place
        site = lanes.origin[lane]
        stage = orders.stage[order]
        weight = orders.weight[order]
        port[0] = orders.received[order]
        amount[0] = 1.0
        port[1] = ports.sent[stage, orders.product[order], site]
        amount[1] = 1.0
        port[2] = ports.handled[stage, option]
        amount[2] = orders.space[order]
        port[3] = ports.spent[stage]
        amount[3] = lanes.unit_cost[lane] + weight * lanes.weight_cost[lane]
        port[4] = ports.emitted[stage, lanes.emitter[lane]]
        amount[4] = lanes.unit_emissions[lane] + weight * lanes.weight_emissions[lane]
        used = 5
        end = ports.first_further[order + 1]
        entry = _first_at_least(ports.further_place, ports.first_further[order], end, place)
        while entry < end and ports.further_place[entry] == place:
            port[used] = ports.further_port[entry]
            amount[used] = ports.further_amount[entry]
            used += 1
            entry += 1
        if count + used > len(rows):
            rows = np.concatenate((rows, rows))
            coefficients = np.concatenate((coefficients, coefficients))
        for term in range(used):
            whole = amount[term] * orders.quantity[order]
            costs[column] += whole * wiring.cost[port[term]]
            if whole and wiring.coefficient[port[term]]:
                rows[count] = wiring.row[port[term]]
                coefficients[count] = whole * wiring.coefficient[port[term]]
                count += 1
        start[column + 1] = count
        gate[column] = gates[stage, option]
    return Columns(costs, start, rows[:count], coefficients[:count], gate)


@inner
def _first_at_least(rising: Positions, start: int, end: int, value: int) -> int:
    while start < end:
        middle = (start + end) // 2
        if rising[middle] < value:
            start = middle + 1
        else:
            end = middle
    return start
