"""The limits of a routing instance that a planner could relax."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl
from pyomo.core import Var
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.explanation.carbon import carbon_families
from greenlane.models.explanation.family import Family, Limit, rows_in
from greenlane.models.explanation.sites import (
    capacity_families,
    count_families,
    lane_families,
    min_throughput_families,
    status_families,
)
from greenlane.models.routing.elastic import FORMER_ACCOUNTS, Elastic, build, build_around
from greenlane.models.solver.matrix import total
from greenlane.schemas.instance import Instance

__all__ = ["build", "build_around", "families", "priced_families"]


def families(instance: Instance) -> list[Family]:
    """The limits that could explain an infeasibility, the most telling first."""
    return [
        *map(_keeping_former_accounts, carbon_families(instance)),
        *count_families(instance, _is_open),
        *_fleet_families(instance),
        *lane_families(instance["lanes"], _lane_loads, "the lanes cannot supply the depots"),
        *status_families(instance, _is_open),
        *min_throughput_families(instance, _throughputs, "no routes give every open site its min_throughput"),
        *capacity_families(instance, _throughputs, "whole customers do not fit the capacity of the sites"),
    ]


def priced_families(instance: Instance) -> list[Family]:
    """The limits that could have a shadow price."""
    return families(instance)


def _is_open(built: Elastic, site: str) -> NumericValue:
    facility = built.tables.sites.index_of(site)
    return total([]) if facility is None else built.compact.is_open[facility]


def _throughputs(built: Elastic) -> tuple[pl.DataFrame, Var, list[Var]]:
    """The options, whether each is chosen, and their throughput in each scenario."""
    throughputs = [delivery.block.throughput for delivery in built.compact.deliveries]
    return built.tables.options, built.model.chosen, throughputs


def _lane_loads(built: Elastic) -> tuple[pl.DataFrame, Callable[[int], list[VarData]]]:
    """The lanes, and a function from the row of one to its load in each scenario."""

    def loads(lane: int) -> list[VarData]:
        return [delivery.block.supply[lane] for delivery in built.compact.deliveries]

    return built.tables.lanes, loads


def _keeping_former_accounts(carbon: Family) -> Family:
    """The family, lifted in a way that lets `build` still look for routes that come close to its limits."""

    def lift(instance: Instance) -> Instance:
        former = {FORMER_ACCOUNTS: instance["accounts"]}
        return carbon.lift(instance.with_tables(**former))

    return replace(carbon, lift=lift)


def _fleet_families(instance: Instance) -> list[Family]:
    """The count and the capacity of the vehicle types that have a count."""
    counted = instance["vehicles"].drop_nulls("count")
    if counted.is_empty():
        return []
    customers = instance["drops"]["customer"].n_unique()

    def lift_counts(lifted: Instance) -> Instance:
        return lifted.with_columns("vehicles", count=pl.col("count") + customers)

    def count_limits(built: Elastic) -> Iterator[Limit]:
        for row in rows_in(built.tables.vehicles, counted, "vehicle"):
            departures = [delivery.departures(row["index"]) for delivery in built.compact.deliveries]
            excesses = [used - row["count"] for used in departures]
            yield Limit("count", row["count"], excesses, row["vehicle"], whole=True)

    def lift_capacities(lifted: Instance) -> Instance:
        capacity = pl.when(pl.col("count").is_null()).then("capacity").otherwise(math.inf)
        return lifted.with_columns("vehicles", capacity=capacity)

    def capacity_limits(built: Elastic) -> Iterator[Limit]:
        for row in rows_in(built.tables.vehicles, counted, "vehicle"):
            excesses = []
            for delivery in built.compact.deliveries:
                excesses += [load - row["capacity"] for load in delivery.loads(row["index"])]
            yield Limit("capacity", row["capacity"], excesses, row["vehicle"])

    too_few = "there are too few vehicles for the loads"
    too_small = "the loads do not fit the vehicles"
    return [
        Family("fleet_size", lift_counts, count_limits, too_few, gradual=False),
        Family("vehicle_capacity", lift_capacities, capacity_limits, too_small, gradual=False),
    ]
