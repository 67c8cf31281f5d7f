"""What passes through a facility in a period."""

import math
from collections import defaultdict

from greenlane.models.explanation.family import Limit
from greenlane.models.network.families.applicability import has_lower_limit, has_upper_limit
from greenlane.models.network.operations import Operations, space
from greenlane.models.network.records import Node
from greenlane.models.network.rows import Relaxation, Row, Rows, Term, at_least, at_most, equal, family, labelled
from greenlane.models.solver.matrix import total, weighted

_TermsByNode = defaultdict[Node, list[Term]]


@family()
def outflow(operations: Operations) -> Rows:
    """Σ throughput over a site's options = Σ space × flow leaving it."""
    for site, options in operations.period.options.items():
        throughput = total(operations.throughput[site, option.option] for option in options)
        yield equal((site,), throughput, space(operations.leaving[site]))


def _gains(operations: Operations) -> _TermsByNode:
    """flow in + made + stock before."""
    gains: _TermsByNode = defaultdict(list)
    for node, flows in operations.receiving.items():
        gains[node] += [(1.0, flow.quantity) for flow in flows]
    for way, quantity, _ in operations.made:
        gains[way.node].append((1.0, quantity))
    if operations.previous is not None:
        for stock, quantity, _ in operations.previous.held:
            gains[stock.node].append((1.0, quantity))
        return gains
    network = operations.network
    for (site, product), amount in network.state("stock").items():
        if site in network.site_number and product in network.products:
            gains[site, product].append((amount, operations.is_open(site)))
    return gains


def _losses(operations: Operations) -> _TermsByNode:
    """flow out + consumed + stock after."""
    losses: _TermsByNode = defaultdict(list)
    for node, flows in operations.sending.items():
        losses[node] += [(1.0, flow.quantity) for flow in flows]
    for way, quantity, _ in operations.made:
        for component, amount in operations.period.components(way):
            losses[way.site, component].append((amount, quantity))
    for stock, quantity, _ in operations.held:
        losses[stock.node].append((1.0, quantity))
    return losses


@family()
def balance(operations: Operations) -> Rows:
    """stock before + flow in + made = flow out + consumed + stock after, for each facility and product.

    A source that supplies the product freely makes up any shortfall on the left.
    """
    gains = _gains(operations)
    losses = _losses(operations)
    for node in {**gains, **losses}:
        site, product = node
        facility = operations.period.facilities[site]
        has_bom = operations.network.products[product].has_bom
        is_free = facility.supplies_freely and not facility.outage and not has_bom
        if is_free and gains[node]:
            yield at_most(node, weighted(gains[node]), weighted(losses[node]))
        elif not is_free and (gains[node] or losses[node]):
            yield equal(node, weighted(gains[node]), weighted(losses[node]))


@family(Relaxation(has_upper_limit("options", "room"), "the sites cannot handle the demand", rank=90))
def capacity(operations: Operations) -> Rows:
    """throughput ≤ effective capacity × chosen + Σ overflow into expansions, for each option."""
    period = operations.period
    is_relaxed = operations.is_relaxed("capacity")
    for site, options in period.options.items():
        for option in options:
            can_bind = is_relaxed or option.room <= operations.most_sent[site]
            if math.isinf(option.room) or not can_bind:
                continue
            key = site, option.option
            chosen = operations.chosen(*key)
            terms = [(1.0, operations.throughput[key]), (-option.room, chosen)]
            for expansion in period.expansions[site]:
                if expansion.capacity:
                    terms.append((-1.0, operations.overflow[*key, expansion.expansion]))
            # The excess is in the unit of the cell `capacity`.
            excess = weighted((option.space_per_unit * factor, variable) for factor, variable in terms)
            limit = Limit("capacity", option.capacity, item=labelled(*key), switch=chosen)
            yield Row(key, excess, limit=limit)


@family()
def option_in_use(operations: Operations) -> Rows:
    """throughput ≤ its bound × chosen, for each option whose capacity does not say so already."""
    period = operations.period
    is_relaxed = operations.is_relaxed("capacity")
    for site, options in period.options.items():
        most = operations.most_sent[site]
        for option in options:
            if is_relaxed or option.room > most or period.expansions[site]:
                key = site, option.option
                terms = [(1.0, operations.throughput[key]), (-most, operations.chosen(*key))]
                yield Row(key, weighted(terms))


@family()
def expansion_capacity(operations: Operations) -> Rows:
    """Σ space_per_unit × overflow over the site's options ≤ capacity × taken, for each expansion."""
    period = operations.period
    for site, expansions in period.expansions.items():
        limited = [option for option in period.options[site] if math.isfinite(option.room)]
        for expansion in expansions:
            if not (expansion.capacity and limited):
                continue
            name = expansion.expansion
            used = [(option.space_per_unit, operations.overflow[site, option.option, name]) for option in limited]
            added = expansion.capacity * operations.taken(site, name)
            yield at_most((site, name), weighted(used), added)


@family(
    Relaxation(
        has_lower_limit("options", "min_throughput"),
        "there is too little demand for the min_throughput of the sites that must open",
        rank=60,
    )
)
def min_throughput(operations: Operations) -> Rows:
    """throughput ≥ min_throughput × chosen, for each option of a site that has no outage."""
    period = operations.period
    for site, options in period.options.items():
        if period.facilities[site].outage:
            continue
        for option in options:
            least = option.min_throughput
            if not least:
                continue
            key = site, option.option
            chosen = operations.chosen(*key)
            limit = Limit("min_throughput", least, item=labelled(*key), rises=False, switch=chosen)
            yield at_least(key, operations.throughput[key], least * chosen, limit)
