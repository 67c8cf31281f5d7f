"""What passes through a facility in a period."""

import math
from collections import defaultdict

import polars as pl

from greenlane.models.explanation.family import Limit
from greenlane.models.network.data import Network
from greenlane.models.network.operations import Node, Operations
from greenlane.models.network.rows import Relaxation, Row, Rows, Term, at_least, at_most, equal, family, labelled
from greenlane.models.solver.matrix import total, weighted


@family()
def outflow(operations: Operations) -> Rows:
    """Σ throughput over a site's options = Σ space × flow leaving it."""
    for site, options in operations.period.options.items():
        by_option = total(operations.throughput[site, option.option] for option in options)
        yield equal((site,), by_option, weighted((flow.arc.space, flow.quantity) for flow in operations.leaving[site]))


@family()
def balance(operations: Operations) -> Rows:
    """stock before + flow in + made = flow out + consumed + stock after, for each facility and product.

    A source that supplies the product freely makes up any shortfall on the left.
    """
    period = operations.period
    coming: defaultdict[Node, list[Term]] = defaultdict(list)
    going: defaultdict[Node, list[Term]] = defaultdict(list)
    for terms, flows_at in ((coming, operations.receiving), (going, operations.sending)):
        for node, flows in flows_at.items():
            terms[node] += [(1.0, flow.quantity) for flow in flows]
    for way, quantity, _ in operations.made:
        coming[way.site, way.product].append((1.0, quantity))
        for component, amount in period.components(way):
            going[way.site, component].append((amount, quantity))
    for stock, quantity, _ in operations.held:
        going[stock.site, stock.product].append((1.0, quantity))
    if operations.previous is not None:
        for stock, quantity, _ in operations.previous.held:
            coming[stock.site, stock.product].append((1.0, quantity))
    else:
        for (site, product), amount in operations.network.state("stock").items():
            if site in period.facilities and product in operations.network.products:
                coming[site, product].append((amount, operations.is_open(site)))

    for node in {**coming, **going}:
        site, product = node
        facility = period.facilities[site]
        if facility.supplies_freely and not facility.outage and not operations.network.products[product].has_bom:
            if coming[node]:
                yield at_most(node, weighted(coming[node]), weighted(going[node]))
        elif coming[node] or going[node]:
            yield equal(node, weighted(coming[node]), weighted(going[node]))


def _has_capacity(network: Network) -> bool:
    return network.has_any("options", pl.col("room").is_finite())


@family(Relaxation(_has_capacity, "the sites cannot handle the demand", rank=90))
def capacity(operations: Operations) -> Rows:
    """throughput ≤ room × chosen + Σ overflow into expansions, for each option."""
    period = operations.period
    always = operations.is_relaxed("capacity")
    for site, options in period.options.items():
        for option in options:
            if math.isinf(option.room) or not (always or option.room <= operations.most_sent[site]):
                continue
            chosen = operations.chosen(site, option.option)
            terms = [(1.0, operations.throughput[site, option.option]), (-option.room, chosen)]
            for expansion in period.expansions[site]:
                if expansion.capacity:
                    terms.append((-1.0, operations.overflow[site, option.option, expansion.expansion]))
            limit = Limit("capacity", option.capacity, item=labelled(site, option.option), switch=chosen)
            excess = weighted((option.space_per_unit * factor, variable) for factor, variable in terms)
            yield Row((site, option.option), excess, limit=limit)


@family()
def option_in_use(operations: Operations) -> Rows:
    """throughput ≤ its bound × chosen, for each option whose capacity does not say so already."""
    always = operations.is_relaxed("capacity")
    for site, options in operations.period.options.items():
        most = operations.most_sent[site]
        for option in options:
            if always or option.room > most or operations.period.expansions[site]:
                key = site, option.option
                yield Row(key, weighted([(1.0, operations.throughput[key]), (-most, operations.chosen(*key))]))


@family()
def expansion_capacity(operations: Operations) -> Rows:
    """Σ space_per_unit × overflow over the site's options ≤ capacity × taken, for each expansion."""
    for site, expansions in operations.period.expansions.items():
        limited = [option for option in operations.period.options[site] if math.isfinite(option.room)]
        for expansion in expansions:
            name = expansion.expansion
            if expansion.capacity and limited:
                used = weighted((each.space_per_unit, operations.overflow[site, each.option, name]) for each in limited)
                yield at_most((site, name), used, expansion.capacity * operations.taken(site, name))


@family(
    Relaxation(
        lambda network: network.has_any("options", pl.col("min_throughput") > 0),
        "there is too little demand for the min_throughput of the sites that must open",
        rank=60,
    )
)
def min_throughput(operations: Operations) -> Rows:
    """throughput ≥ min_throughput × chosen, for each option of a site that has no outage."""
    for site, options in operations.period.options.items():
        for option in options:
            if option.min_throughput and not operations.period.facilities[site].outage:
                key = site, option.option
                chosen = operations.chosen(*key)
                limit = Limit("min_throughput", option.min_throughput, item=labelled(*key), rises=False, switch=chosen)
                yield at_least(key, operations.throughput[key], option.min_throughput * chosen, limit)
