"""Splits a network into a core matrix and arrays of deliveries, and translates solutions back."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl
from pyomo.common.gc_manager import PauseGC

from greenlane.models.network.data import Network
from greenlane.models.network.design import Design
from greenlane.models.network.families.cycles import tempted_products
from greenlane.models.network.large.core import Core, Stage
from greenlane.models.network.large.deliveries import NO_PORT, Deliveries, Orders, Ports, locate
from greenlane.models.network.large.finite import least_activity, with_finite_bounds
from greenlane.models.network.large.lane_tables import SCOPES
from greenlane.models.network.large.program import Program, Sites
from greenlane.models.network.large.supply_cuts import Inflows, Outlet
from greenlane.models.network.rows import Variable
from greenlane.models.solver.arrays import Array, Floats, Ints
from greenlane.models.solver.matrix import Matrix, compile_model
from greenlane.schemas.instance import Frames

PeriodKey = tuple[str, str]  # the names of a period and a variant


class NothingToSplit(Exception):
    """No delivery can be kept in arrays, so the core would be the whole model."""


def site_binaries(design: Design) -> dict[tuple[str, ...], Variable]:
    """Each site's `open` and `chosen`, by keys that begin with the site and end with the period."""
    return dict([*design.open.items(), *design.chosen.items()])


class Split:
    """The Pyomo model is not kept. `start` holds the values that an earlier plan gives the core's columns, or NaN."""

    def __init__(self, network: Network, earlier: Frames | None = None, deadline: float = math.inf) -> None:
        with PauseGC():
            core = Core(network, deadline)
            if not any(stage.orders.height for stage in core.stages):
                raise NothingToSplit
            matrix = compile_model(core.model, core.lazy)
        core.suggest(earlier or {})
        self.start: Floats = matrix.held()
        self.stays_in_core = core.tables.stays_in_core
        self.site_keys = list(site_binaries(core.design))

        position = {period.name: number for number, period in enumerate(network.periods)}
        stages = sorted(core.stages, key=lambda stage: position[stage.period.name])
        self._periods: list[PeriodKey] = [(stage.period.name, stage.period.variant) for stage in stages]
        self._lane_rows = core.tables.row
        numbers = _Numbers(matrix)
        deliveries = _deliveries(core, stages, numbers)
        self.inflows = dict(_inflows(stages, numbers))
        self.program = Program(
            _bounded(core, matrix, numbers),
            np.array(numbers.port_columns),
            deliveries,
            _sites(core, numbers, matrix),
            has_every_rule=core.tables.are_plain and not tempted_products(network),
        )

    def lane_rows(self, numbers: Ints) -> dict[PeriodKey, Ints]:
        """For each period, the places in `Period.lanes` of the lanes of these deliveries."""
        deliveries = self.program.deliveries
        _, order, lane = locate(deliveries, numbers)
        stage = deliveries.orders.stage[order]
        rows = {}
        for period in dict.fromkeys(self._periods):
            is_own = np.array([each == period for each in self._periods])
            rows[period] = self._lane_rows[lane[is_own[stage]]].astype(np.int64)
        return rows


class _Numbers:
    """The columns of the core's variables, and the numbers given to its ports."""

    def __init__(self, matrix: Matrix) -> None:
        self._columns = {id(variable): column for column, variable in enumerate(matrix.variables)}
        self.port_columns = [0]

    def columns(self, variables: Iterable[Variable]) -> Ints:
        return np.array([self._columns[id(variable)] for variable in variables], dtype=np.int64)

    def port(self, variable: Variable) -> int:
        """A new number. A variable that is in no row and has no cost needs none."""
        if id(variable) not in self._columns:
            return NO_PORT
        self.port_columns.append(self._columns[id(variable)])
        return len(self.port_columns) - 1

    def ports(self, variables: Iterable[Variable]) -> Ints:
        return np.array([self.port(variable) for variable in variables], dtype=np.int64)


def _deliveries(core: Core, stages: list[Stage], numbers: _Numbers) -> Deliveries:
    network = core.network
    named = dict.fromkeys((site, option) for site, option, _ in core.design.chosen)
    options = sorted(named, key=lambda option: network.site_number[option[0]])
    owners = np.array([network.site_number[site] for site, _ in options], dtype=np.int64)
    site_count = len(network.sites)

    sent = np.full((len(stages), len(network.products), site_count), NO_PORT)
    emitted = np.full((len(stages), site_count * len(SCOPES)), NO_PORT)
    handled = np.full((len(stages), len(options)), NO_PORT)
    gate = np.full((len(stages), len(options)), -1)
    for number, stage in enumerate(stages):
        for node, variable in stage.sent.items():
            sent[number][node] = numbers.port(variable)
        emitted[number, list(stage.emitted)] = numbers.ports(stage.emitted.values())
        senders = {network.sites[site] for _, site in stage.sent}
        for place, option in enumerate(options):
            if option in stage.throughput and option[0] in senders and stage.most_sent[option[0]] > 0:
                (gate[number, place],) = numbers.columns([stage.chosen(*option)])
                handled[number, place] = numbers.port(stage.handled.get(option))

    table = pl.concat(stage.orders.with_columns(stage=number) for number, stage in enumerate(stages))
    orders = Orders(
        quantity=_array(table["quantity"], pl.Float64),
        weight=_array(table["weight"], pl.Float64),
        space=_array(table["space"], pl.Float64),
        stage=_array(table["stage"], pl.Int64),
        product=_array(table["number"], pl.Int64),
        first_lane=_array(table["first_lane"], pl.Int64),
        end_lane=_array(table["end_lane"], pl.Int64),
        received=numbers.ports(port for stage in stages for port in stage.received),
    )
    further = _further_terms(stages, numbers)
    ports = Ports(
        sent=sent,
        spent=numbers.ports(stage.spent for stage in stages),
        emitted=emitted,
        handled=handled,
        first_further=np.searchsorted(further["order"].to_numpy(), np.arange(table.height + 1)),
        further_place=_array(further["place"], pl.UInt32),
        further_port=_array(further["port"], pl.UInt32),
        further_amount=_array(further["amount"], pl.Float64),
    )
    first_option = np.searchsorted(owners, np.arange(site_count + 1))
    return Deliveries(
        orders, core.tables.lanes, ports, first_option, gate, int((orders.end_lane - orders.first_lane).max())
    )


def _inflows(stages: list[Stage], numbers: _Numbers) -> Iterator[tuple[Outlet, Inflows]]:
    """The flows into each outlet that can deliver only what it receives in the same period."""
    for number, stage in enumerate(stages):
        network = stage.network
        products = list(network.products)
        has_own_source: set[tuple[str | None, str | None]] = {(made.way.site, made.way.product) for made in stage.made}
        if stage.previous is None:
            has_own_source |= set(network.state("stock"))
        else:
            has_own_source |= {(held.terms.site, held.terms.product) for held in stage.previous.held}
        for product_number, site_number in stage.sent:
            site = network.sites[site_number]
            node = site, products[product_number]
            arriving = stage.receiving.get(node)
            if not arriving or node in has_own_source or stage.period.facilities[site].supplies_freely:
                continue
            flows = numbers.columns(flow.quantity for flow in arriving)
            sender_open = numbers.columns(stage.is_open(flow.arc.origin) for flow in arriving)
            yield Outlet(number, product_number, site_number), Inflows(flows, sender_open)


def _further_terms(stages: list[Stage], numbers: _Numbers) -> pl.DataFrame:
    """The terms of all stages, with the numbers of their orders and ports."""
    frames = [pl.DataFrame(schema={"order": pl.UInt32, "place": pl.UInt32, "amount": pl.Float64, "port": pl.UInt32})]
    orders_before = 0
    for stage in stages:
        ports = pl.Series(numbers.ports(stage.further), dtype=pl.UInt32)
        for terms in stage.further_terms:
            frames.append(terms.with_columns(pl.col("order") + orders_before, port=ports.gather(terms["port"])))
        stage.further_terms.clear()
        orders_before += stage.orders.height
    return pl.concat(frames).sort("order", "place")


def _array(column: pl.Series, kind: type[pl.DataType]) -> Array:
    """Compiled code would be compiled again for an array that is read-only."""
    return column.cast(kind).to_numpy(writable=True)


def _sites(core: Core, numbers: _Numbers, matrix: Matrix) -> Sites:
    network = core.network
    binaries = site_binaries(core.design)
    rooms: dict[tuple[str, ...], float] = {
        (site, option.option, period.name): option.room
        for period in network.periods
        for site, options in period.options.items()
        for option in options
    }
    series = np.arange(len(matrix.cost))
    for variables in (binaries, core.design.count):
        first: dict[tuple[str, ...], int] = {}
        for key, column in zip(variables, numbers.columns(variables.values()), strict=True):
            series[column] = first.setdefault(key[:-1], column)
    return Sites(
        columns=numbers.columns(binaries.values()),
        site=np.array([network.site_number[key[0]] for key in binaries], dtype=np.int64),
        room=np.array([rooms.get(key, np.nan) for key in binaries]),
        counts=numbers.columns(core.design.count.values()),
        delivers=np.bincount(core.tables.lanes.origin, minlength=len(network.sites)) > 0,
        series=series,
        is_design=np.array([core.builder.stage_of(variable) == "first" for variable in matrix.variables]),
    )


def _bounded(core: Core, matrix: Matrix, numbers: _Numbers) -> Matrix:
    """The matrix with a finite range for every column."""
    matrix = replace(matrix, variables=[], constraints=[])
    if not core.network.settings.uncertainty.risk_weight:
        return with_finite_bounds(matrix)
    # Each row of CVaR is a scenario's cost − its excess − the threshold ≤ 0, so it holds nothing down but by its cost.
    (threshold,) = numbers.columns(core.model.risk_threshold.values())
    is_risk = np.zeros(len(matrix.cost), bool)
    is_risk[[threshold, *numbers.columns(core.model.risk_excess.values())]] = True
    risk_rows = matrix.rows[:, [threshold]].nonzero()[0]
    every_column = np.arange(len(is_risk))
    others = matrix.part(np.setdiff1d(np.arange(len(matrix.row_lower)), risk_rows), every_column)
    cost = np.where(is_risk, -1.0, matrix.cost + matrix.rows[risk_rows].sum(axis=0))
    matrix = replace(matrix, upper=with_finite_bounds(replace(others, cost=cost)).upper)
    # The threshold is free, but is best at the cost of some scenario.
    costs = matrix.part(risk_rows, every_column).fixing(is_risk, np.zeros(len(is_risk)))
    least = (least_activity(costs) - costs.row_upper).min()
    return with_finite_bounds(replace(matrix, lower=np.where(every_column == threshold, least, matrix.lower)))
