"""Families of limits on facilities and lanes. Each model says where its `Built` keeps the variables."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import polars as pl

from greenlane.models.explanation.family import Family, Limit, rows_in
from greenlane.models.solver.matrix import total
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES, LANE

# Gives the expression that is 1 if a site is open in a built model.
IsOpen = Callable[[Any, str], Any]
# Gives a built model's options and, by their rows, the binaries and each stage's throughput.
Handled = Callable[[Any], tuple[pl.DataFrame, Any, Sequence[Any]]]
# Gives a built model's lanes, and a function from the row of one to its load in each stage.
Carried = Callable[[Any], tuple[pl.DataFrame, Callable[[int], Iterable[Any]]]]


def count_families(instance: Instance, is_open: IsOpen) -> list[Family]:
    bounds = [
        (f"limits.{end}_{role}s", role, level)
        for role in FACILITY_ROLES
        for end, level in zip(("min", "max"), instance.settings.limits.count(role), strict=True)
        if level is not None
    ]

    def limits(built: Any) -> Iterator[Limit]:
        for key, role, level in bounds:
            count = sum((is_open(built, site) for site in instance["facilities"].filter(role=role)["site"]), total([]))
            rises = ".max_" in key
            yield Limit(key, level, [count - level if rises else level - count], rises=rises, whole=True)

    def lift(lifted: Instance) -> Instance:
        return reduce(lambda freed, bound: freed.with_setting(bound[0], None), bounds, lifted)

    diagnosis = "no plan opens a number of facilities that the limits allow"
    return [Family("facility_count", lift, limits, diagnosis, gradual=False)] if bounds else []


def status_families(instance: Instance, is_open: IsOpen) -> list[Family]:
    forced = instance["facilities"].filter(pl.col("status") != "candidate").select("site", "status")

    def limits(built: Any) -> Iterator[Limit]:
        for site, status in forced.iter_rows():
            defiance = is_open(built, site) if status == "closed" else 1 - is_open(built, site)
            yield Limit(
                "status", status, [defiance], site, whole=True, relaxed="closed" if status == "open" else "open"
            )

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("facilities", status=pl.lit("candidate"))

    diagnosis = "the kept design cannot cope" if instance.kept else "no plan keeps to the status of every site"
    return [Family("status", lift, limits, diagnosis, gradual=False)] if forced.height else []


def min_throughput_families(instance: Instance, handled: Handled, diagnosis: str) -> list[Family]:
    floored = instance["options"].filter(pl.col("min_throughput") > 0)

    def limits(built: Any) -> Iterator[Limit]:
        for option, name, chosen, sent in _options(floored, *handled(built)):
            least = option["min_throughput"]
            lacking = [least * chosen - quantity for quantity in sent]
            yield Limit("min_throughput", least, lacking, name, rises=False, switch=chosen)

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("options", min_throughput=0.0)

    return [Family("min_throughput", lift, limits, diagnosis)] if floored.height else []


def capacity_families(instance: Instance, handled: Handled, diagnosis: str) -> list[Family]:
    capped = instance["options"].filter(pl.col("room").is_finite())

    def limits(built: Any) -> Iterator[Limit]:
        for option, name, chosen, sent in _options(capped, *handled(built)):
            over = [option["space_per_unit"] * (quantity - option["room"] * chosen) for quantity in sent]
            yield Limit("capacity", option["capacity"], over, name, switch=chosen)

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("options", room=math.inf)

    return [Family("capacity", lift, limits, diagnosis)] if capped.height else []


def lane_families(lanes: pl.DataFrame, carried: Carried, diagnosis: str) -> list[Family]:
    limited = lanes.filter(pl.col("capacity").is_finite()).select(*LANE, "capacity").unique(LANE)

    def limits(built: Any) -> Iterator[Limit]:
        present, loads = carried(built)
        for lane in rows_in(present, limited, *LANE):
            over = [load - lane["capacity"] for load in loads(lane["index"])]
            yield Limit(
                "capacity", lane["capacity"], over, _name(f"{lane['origin']} → {lane['destination']}", lane["mode"])
            )

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("lanes", capacity=math.inf)

    return [Family("lane_capacity", lift, limits, diagnosis)] if limited.height else []


def _options(
    given: pl.DataFrame, present: pl.DataFrame, chosen: Any, throughputs: Sequence[Any]
) -> Iterator[tuple[dict[str, Any], str, Any, list[Any]]]:
    for option in rows_in(present, given, "site", "option"):
        row = option["index"]
        yield option, _name(option["site"], option["option"]), chosen[row], [stage[row] for stage in throughputs]


def _name(item: str, variant: str) -> str:
    return f"{item} ({variant})" if variant else item
