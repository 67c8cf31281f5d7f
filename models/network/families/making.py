"""What a facility makes, and what it holds in stock."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import polars as pl

from greenlane.models.explanation.family import Limit
from greenlane.models.network.data import Network, grouped
from greenlane.models.network.operations import Made, Operations
from greenlane.models.network.rows import (
    Relaxation,
    Row,
    Rows,
    Term,
    Variable,
    at_least,
    at_most,
    family,
    labelled,
)
from greenlane.models.solver.matrix import weighted


def _limited(table: str, column: str) -> Callable[[Network], bool]:
    return lambda network: network.has_any(table, pl.col(column).is_finite())


def _floored(table: str, column: str) -> Callable[[Network], bool]:
    return lambda network: network.has_any(table, pl.col(column) > 0)


def _enabler(operations: Operations, made: Made) -> Variable:
    """The binary without which nothing is made this way."""
    way = made.way
    return operations.chosen(way.site, way.option) if way.option else operations.is_open(way.site)


@family()
def making_site(operations: Operations) -> Rows:
    """made ≤ its bound × open, or × chosen for a way that needs an option."""
    for made in operations.made:
        if made.most:
            yield at_most(made.way.key, made.quantity, made.most * _enabler(operations, made))


@family(Relaxation(_limited("production", "capacity"), "too little can be made or bought", rank=85))
def production_capacity(operations: Operations) -> Rows:
    """made ≤ capacity."""
    for way, quantity, _ in operations.made:
        if math.isfinite(way.capacity):
            limit = Limit("production capacity", way.capacity, item=way.label)
            yield Row(way.key, quantity - way.capacity, limit=limit, bounds=(quantity, 0.0, way.capacity))


@family()
def production_run(operations: Operations) -> Rows:
    """made ≤ its bound × running ≤ open, for each way that has a fixed cost or a least quantity."""
    for made in operations.made:
        way = made.way
        if made.most and (way.fixed_cost or way.min_quantity):
            running = operations.running[way.key] = operations.binary("running", way.key)
            operations.charge(way.fixed_cost, running)
            operations.tidiers.append(partial(_run_only_if_making, running, made.quantity))
            yield at_most(way.key, made.quantity, made.most * running)
            yield at_most((*way.key, "site"), running, _enabler(operations, made))


def _run_only_if_making(running: Variable, quantity: Variable) -> None:
    running.value = int(quantity.value > 0)


@family(Relaxation(_floored("production", "min_quantity"), "a least production quantity is too large", rank=61))
def min_quantity(operations: Operations) -> Rows:
    """made ≥ min_quantity × running."""
    for way, quantity, most in operations.made:
        if way.min_quantity and most:
            running = operations.running[way.key]
            limit = Limit("min_quantity", way.min_quantity, item=way.label, rises=False, switch=running)
            yield at_least(way.key, quantity, way.min_quantity * running, limit)


@family(Relaxation(_floored("production", "required"), "the required supply has nowhere to go", rank=62))
def required(operations: Operations) -> Rows:
    """made ≥ required."""
    for way, quantity, _ in operations.made:
        if way.required:
            limit = Limit("required", way.required, item=way.label, rises=False)
            yield at_least(way.key, quantity, way.required, limit)


@family(Relaxation(_limited("options", "hours"), "the sites have too few production hours", rank=86))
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
            yield at_most((stock.site, stock.product), quantity, most * operations.is_open(stock.site))


@family(Relaxation(_floored("inventory", "min_stock"), "the least stock cannot be held", rank=63))
def min_stock(operations: Operations) -> Rows:
    """stock ≥ min_stock × (open + open in the next period − 1), so it is waived just before the site closes."""
    names = [period.name for period in operations.design.periods]
    following = names[names.index(operations.period.name) + 1 :]
    for stock, quantity, _ in operations.held:
        if stock.min_stock:
            key = stock.site, stock.product
            is_open = operations.is_open(stock.site)
            stays_open = is_open + operations.design.open[stock.site, following[0]] - 1 if following else is_open
            limit = Limit("min_stock", stock.min_stock, item=labelled(*key), rises=False, switch=is_open)
            yield at_least(key, quantity, stock.min_stock * stays_open, limit)


@family(Relaxation(_limited("inventory", "max_stock"), "too little stock may be held", rank=87))
def max_stock(operations: Operations) -> Rows:
    """stock ≤ max_stock."""
    for stock, quantity, _ in operations.held:
        if math.isfinite(stock.max_stock):
            key = stock.site, stock.product
            limit = Limit("max_stock", stock.max_stock, item=labelled(*key), switch=operations.is_open(stock.site))
            yield Row(key, quantity - stock.max_stock, limit=limit, bounds=(quantity, 0.0, stock.max_stock))


@family(Relaxation(_limited("options", "storage"), "the sites have too little storage", rank=88))
def storage(operations: Operations) -> Rows:
    """Σ space × (stock + cycle stock) ≤ the storage of the option chosen and of the expansions taken."""
    products = operations.network.products
    for site, stocks in grouped(operations.held, lambda held: held.terms.site).items():
        used = [
            (products[held.terms.product].space * units, variable)
            for held in stocks
            for units, variable in operations.on_hand(held)
        ]
        yield from _within_option(operations, site, "storage", used)


def _within_option(operations: Operations, site: str, figure: str, used: Sequence[Term]) -> Rows:
    """Rows that keep a sum within the `hours` or the `storage` of a site."""
    options = [(option.option, getattr(option, figure)) for option in operations.period.options[site]]
    if all(math.isinf(amount) for _, amount in options):
        return
    most = sum(factor * variable.ub for factor, variable in used)
    added = [
        (getattr(each, figure), operations.taken(site, each.expansion)) for each in operations.period.expansions[site]
    ]
    if not operations.is_relaxed(figure):
        own = [(amount, operations.chosen(site, name)) for name, amount in options]
        yield at_most((site,), weighted(used), weighted((min(amount, most), on) for amount, on in [*own, *added]))
        return
    # Set aside, each option's figure gives way by itself, and only while the option is chosen.
    for name, amount in options:
        if math.isfinite(amount):
            chosen = operations.chosen(site, name)
            others = [(most, operations.chosen(site, other)) for other, _ in options if other != name]
            limit = Limit(figure, amount, item=labelled(site, name), switch=chosen)
            yield at_most((site, name), weighted(used), weighted([(amount, chosen), *added, *others]), limit)
