"""Families of limits on facilities, for any model whose `Built` has `design.open[site]`."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import polars as pl

from greenlane.models.limits.family import Family, Limit, with_columns, with_setting
from greenlane.models.solver.matrix import total
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES

# Gives the expression that is 1 if a site is open in a built model.
IsOpen = Callable[[Any, str], Any]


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
        return reduce(lambda freed, bound: with_setting(freed, bound[0], None), bounds, lifted)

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
        return with_columns(lifted, "facilities", status=pl.lit("candidate"))

    diagnosis = "the kept design cannot cope" if instance.kept else "no plan keeps to the status of every site"
    return [Family("status", lift, limits, diagnosis, gradual=False)] if forced.height else []


def option_name(site: str, option: str) -> str:
    return f"{site} ({option})" if option else site
