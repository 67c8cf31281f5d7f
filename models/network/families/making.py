"""What a facility makes, and what it holds in stock."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal

from greenlane.models.explanation.family import Limit
from greenlane.models.network.data import grouped
from greenlane.models.network.families.applicability import has_lower_limit, has_upper_limit
from greenlane.models.network.operations import Operations
from greenlane.models.network.records import Way
from greenlane.models.network.rows import Relaxation, Row, Rows, Term, Variable, at_least, at_most, family, labelled
from greenlane.models.solver.matrix import weighted


def _enabler(operations: Operations, way: Way) -> Variable:
    """The binary without which nothing is made this way."""
    if way.option:
        return operations.chosen(way.site, way.option)
    return operations.is_open(way.site)


@family()
def making_site(operations: Operations) -> Rows:
    """made ≤ its bound × open, or × chosen for a way that needs an option."""
    for way, quantity, most in operations.made:
        if most:
            yield at_most(way.key, quantity, most * _enabler(operations, way))


@family(Relaxation(has_upper_limit("production", "capacity"), "too little can be made or bought", rank=85))
def production_capacity(operations: Operations) -> Rows:
    """made ≤ capacity."""
    for way, quantity, _ in operations.made:
        if math.isfinite(way.capacity):
            limit = Limit("production capacity", way.capacity, item=way.label)
            bounds = quantity, 0.0, way.capacity
            yield Row(way.key, quantity - way.capacity, limit=limit, bounds=bounds)


@family()
def production_run(operations: Operations) -> Rows:
    """made ≤ its bound × running ≤ open, for each way that has a fixed cost or a least quantity."""
    for way, quantity, most in operations.made:
        if not most or not (way.fixed_cost or way.min_quantity):
            continue
        running = operations.binary("running", way.key)
        operations.running[way.key] = running
        operations.charge(way.fixed_cost, running)
        operations.cleanups.append(partial(_run_only_if_making, running, quantity))
        yield at_most(way.key, quantity, most * running)
        yield at_most((*way.key, "site"), running, _enabler(operations, way))


def _run_only_if_making(running: Variable, quantity: Variable) -> None:
    running.value = int(quantity.value > 0)


@family(Relaxation(has_lower_limit("production", "min_quantity"), "a least production quantity is too large", rank=61))
def min_quantity(operations: Operations) -> Rows:
    """made ≥ min_quantity × running."""
    for way, quantity, most in operations.made:
        if way.min_quantity and most:
            running = operations.running[way.key]
            limit = Limit("min_quantity", way.min_quantity, item=way.label, rises=False, switch=running)
            yield at_least(way.key, quantity, way.min_quantity * running, limit)


@family(Relaxation(has_lower_limit("production", "required"), "the required supply has nowhere to go", rank=62))
def required(operations: Operations) -> Rows:
    """made ≥ required."""
    for way, quantity, _ in operations.made:
        if way.required:
            limit = Limit("required", way.required, item=way.label, rises=False)
            yield at_least(way.key, quantity, way.required, limit)


@family(Relaxation(has_upper_limit("options", "hours"), "the sites have too few production hours", rank=86))
def hours(operations: Operations) -> Rows:
    """Σ hours_per_unit × made ≤ the hours of the option chosen and of the expansions taken."""
    for site, ways in grouped(operations.made, lambda made: made.way.site).items():
        used = [(made.way.hours_per_unit, made.quantity) for made in ways]
        yield from _within_option(operations, site, "hours", used)


@family()
def stock_site(operations: Operations) -> Rows:
    """stock ≤ its bound × open."""
    for stock, quantity, most in operations.held:
        if most:
            yield at_most(stock.node, quantity, most * operations.is_open(stock.site))


@family(Relaxation(has_lower_limit("inventory", "min_stock"), "the least stock cannot be held", rank=63))
def min_stock(operations: Operations) -> Rows:
    """stock ≥ min_stock × (open + open in the next period − 1), so it is waived just before the site closes."""
    design = operations.design
    names = [period.name for period in design.periods]
    later = names[names.index(operations.period.name) + 1 :]
    for stock, quantity, _ in operations.held:
        if not stock.min_stock:
            continue
        is_open = operations.is_open(stock.site)
        stays_open = is_open
        if later:
            stays_open = is_open + design.open[stock.site, later[0]] - 1
        limit = Limit("min_stock", stock.min_stock, item=labelled(*stock.node), rises=False, switch=is_open)
        yield at_least(stock.node, quantity, stock.min_stock * stays_open, limit)


@family(Relaxation(has_upper_limit("inventory", "max_stock"), "too little stock may be held", rank=87))
def max_stock(operations: Operations) -> Rows:
    """stock ≤ max_stock."""
    for stock, quantity, _ in operations.held:
        if math.isinf(stock.max_stock):
            continue
        is_open = operations.is_open(stock.site)
        limit = Limit("max_stock", stock.max_stock, item=labelled(*stock.node), switch=is_open)
        bounds = quantity, 0.0, stock.max_stock
        yield Row(stock.node, quantity - stock.max_stock, limit=limit, bounds=bounds)


@family(Relaxation(has_upper_limit("options", "storage"), "the sites have too little storage", rank=88))
def storage(operations: Operations) -> Rows:
    """Σ space × (stock + cycle stock) ≤ the storage of the option chosen and of the expansions taken."""
    for site, stocks in grouped(operations.held, lambda held: held.terms.site).items():
        used = []
        for held in stocks:
            space = operations.network.products[held.terms.product].space
            used += [(space * factor, variable) for factor, variable in operations.on_hand(held)]
        yield from _within_option(operations, site, "storage", used)


def _within_option(
    operations: Operations, site: str, figure: Literal["hours", "storage"], used: Sequence[Term]
) -> Rows:
    """Rows that keep a sum within the hours or the storage of a site."""
    period = operations.period
    amounts: dict[str, float] = {option.option: getattr(option, figure) for option in period.options[site]}
    if all(math.isinf(amount) for amount in amounts.values()):
        return
    most = sum(factor * variable.ub for factor, variable in used)
    chosen = {option: operations.chosen(site, option) for option in amounts}
    added = []
    for expansion in period.expansions[site]:
        added.append((getattr(expansion, figure), operations.taken(site, expansion.expansion)))

    if not operations.is_relaxed(figure):
        own = [(amount, chosen[option]) for option, amount in amounts.items()]
        available = [(min(amount, most), binary) for amount, binary in own + added]
        yield at_most((site,), weighted(used), weighted(available))
        return
    # Set aside, each option's figure gives way by itself, and only while the option is chosen.
    for option, amount in amounts.items():
        if math.isinf(amount):
            continue
        others = [(most, binary) for other, binary in chosen.items() if other != option]
        available = [(amount, chosen[option]), *added, *others]
        limit = Limit(figure, amount, item=labelled(site, option), switch=chosen[option])
        yield at_most((site, option), weighted(used), weighted(available), limit)
