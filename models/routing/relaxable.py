"""The limits of a routing instance that a planner could relax, most telling first."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import polars as pl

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


def priced_families(instance: Instance) -> list[Family]:
    return families(instance)


def families(instance: Instance) -> list[Family]:
    def is_open(built: Elastic, site: str) -> Any:
        place = built.tables.sites.index_of(site)
        return total([]) if place is None else built.compact.open[place]

    def handled(built: Elastic) -> tuple[pl.DataFrame, Any, list[Any]]:
        return built.tables.options, built.model.chosen, [each.block.throughput for each in built.compact.deliveries]

    def carried(built: Elastic) -> tuple[pl.DataFrame, Callable[[int], list[Any]]]:
        return built.tables.lanes, lambda lane: [each.block.supply[lane] for each in built.compact.deliveries]

    return [
        *map(_remembering, carbon_families(instance)),
        *count_families(instance, is_open),
        *_fleet(instance),
        *lane_families(instance["lanes"], carried, "the lanes cannot supply the depots"),
        *status_families(instance, is_open),
        *min_throughput_families(instance, handled, "no routes give every open site its min_throughput"),
        *capacity_families(instance, handled, "whole customers do not fit the capacity of the sites"),
    ]


def _remembering(carbon: Family) -> Family:
    def lift(instance: Instance) -> Instance:
        return carbon.lift(instance.with_tables(**{FORMER_ACCOUNTS: instance["accounts"]}))

    return replace(carbon, lift=lift)


def _fleet(instance: Instance) -> Iterator[Family]:
    counted = instance["vehicles"].drop_nulls("count")
    customers = instance["drops"]["customer"].n_unique()

    def counts(built: Elastic) -> Iterator[Limit]:
        for row in rows_in(built.tables.vehicles, counted, "vehicle"):
            over = [delivery.departures(row["index"]) - row["count"] for delivery in built.compact.deliveries]
            yield Limit("count", row["count"], over, row["vehicle"], whole=True)

    def capacities(built: Elastic) -> Iterator[Limit]:
        for row in rows_in(built.tables.vehicles, counted, "vehicle"):
            loads = (load for delivery in built.compact.deliveries for load in delivery.loads(row["index"]))
            yield Limit("capacity", row["capacity"], [load - row["capacity"] for load in loads], row["vehicle"])

    def plenty(lifted: Instance) -> Instance:
        return lifted.with_columns("vehicles", count=pl.col("count") + customers)

    def roomy(lifted: Instance) -> Instance:
        capacity = pl.when(pl.col("count").is_null()).then("capacity").otherwise(math.inf)
        return lifted.with_columns("vehicles", capacity=capacity)

    if counted.height:
        yield Family("fleet_size", plenty, counts, "there are too few vehicles for the loads", gradual=False)
        yield Family("vehicle_capacity", roomy, capacities, "the loads do not fit the vehicles", gradual=False)
