"""The limits of a routing instance that a planner could relax, most telling first."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from greenlane.models.inputs.lanes import LANE
from greenlane.models.limits.carbon import carbon_families
from greenlane.models.limits.family import Family, Limit, with_columns
from greenlane.models.limits.sites import count_families, option_name, status_families
from greenlane.models.routing.elastic import FORMER_ACCOUNTS, Elastic, build, build_around
from greenlane.models.solver.matrix import total
from greenlane.schemas.instance import Instance

__all__ = ["build", "build_around", "families"]


def families(instance: Instance) -> list[Family]:
    def is_open(built: Elastic, site: str) -> Any:
        place = built.tables.sites.index_of(site)
        return total([]) if place is None else built.compact.open[place]

    return [
        *map(_remembering, carbon_families(instance)),
        *count_families(instance, is_open),
        *_fleet(instance),
        *_lane_capacity(instance),
        *status_families(instance, is_open),
        *_throughput(instance),
    ]


def _remembering(carbon: Family) -> Family:
    def lift(instance: Instance) -> Instance:
        return carbon.lift(replace(instance, tables={**instance.tables, FORMER_ACCOUNTS: instance["accounts"]}))

    return replace(carbon, lift=lift)


def _rows(present: pl.DataFrame, given: pl.DataFrame, *key: str) -> list[dict[str, Any]]:
    """The `given` rows that the built model has, each with its `index` there."""
    return present.select(key).with_row_index().join(given, on=key, maintain_order="left").to_dicts()


def _fleet(instance: Instance) -> Iterator[Family]:
    counted = instance["vehicles"].drop_nulls("count")
    customers = instance["drops"]["customer"].n_unique()

    def counts(built: Elastic) -> Iterator[Limit]:
        for row in _rows(built.tables.vehicles, counted, "vehicle"):
            over = [delivery.departures(row["index"]) - row["count"] for delivery in built.compact.deliveries]
            yield Limit("count", row["count"], over, row["vehicle"], whole=True)

    def capacities(built: Elastic) -> Iterator[Limit]:
        for row in _rows(built.tables.vehicles, counted, "vehicle"):
            loads = (load for delivery in built.compact.deliveries for load in delivery.loads(row["index"]))
            yield Limit("capacity", row["capacity"], [load - row["capacity"] for load in loads], row["vehicle"])

    def plenty(lifted: Instance) -> Instance:
        return with_columns(lifted, "vehicles", count=pl.col("count") + customers)

    def roomy(lifted: Instance) -> Instance:
        capacity = pl.when(pl.col("count").is_null()).then("capacity").otherwise(math.inf)
        return with_columns(lifted, "vehicles", capacity=capacity)

    if counted.height:
        yield Family("fleet_size", plenty, counts, "there are too few vehicles for the loads", gradual=False)
        yield Family("vehicle_capacity", roomy, capacities, "the loads do not fit the vehicles", gradual=False)


def _lane_capacity(instance: Instance) -> Iterator[Family]:
    limited = instance["lanes"].filter(pl.col("capacity").is_finite())

    def limits(built: Elastic) -> Iterator[Limit]:
        for row in _rows(built.tables.lanes, limited, *LANE):
            over = [delivery.block.supply[row["index"]] - row["capacity"] for delivery in built.compact.deliveries]
            yield Limit(
                "capacity", row["capacity"], over, option_name(f"{row['origin']} → {row['destination']}", row["mode"])
            )

    if limited.height:
        diagnosis = "the lanes cannot supply the depots"
        yield Family(
            "lane_capacity", lambda lifted: with_columns(lifted, "lanes", capacity=math.inf), limits, diagnosis
        )


def _throughput(instance: Instance) -> Iterator[Family]:
    floored = instance["options"].filter(pl.col("min_throughput") > 0)
    capped = instance["options"].filter(pl.col("room").is_finite())

    def each(built: Elastic, options: pl.DataFrame) -> Iterator[tuple[dict[str, Any], str, Any, list[Any]]]:
        for row in _rows(built.tables.options, options, "site", "option"):
            sent = [delivery.block.throughput[row["index"]] for delivery in built.compact.deliveries]
            yield row, option_name(row["site"], row["option"]), built.model.chosen[row["index"]], sent

    def floors(built: Elastic) -> Iterator[Limit]:
        for row, name, chosen, sent in each(built, floored):
            lacking = [row["min_throughput"] * chosen - quantity for quantity in sent]
            yield Limit("min_throughput", row["min_throughput"], lacking, name, rises=False, switch=chosen)

    def ceilings(built: Elastic) -> Iterator[Limit]:
        for row, name, chosen, sent in each(built, capped):
            over = [row["space_per_unit"] * (quantity - row["room"] * chosen) for quantity in sent]
            yield Limit("capacity", row["capacity"], over, name, switch=chosen)

    if floored.height:
        diagnosis = "no routes give every open site its min_throughput"
        yield Family(
            "min_throughput", lambda lifted: with_columns(lifted, "options", min_throughput=0.0), floors, diagnosis
        )
    if capped.height:
        diagnosis = "whole customers do not fit the capacity of the sites"
        yield Family("capacity", lambda lifted: with_columns(lifted, "options", room=math.inf), ceilings, diagnosis)
