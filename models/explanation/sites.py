"""Families of limits on facilities and lanes. Each model says where its `Built` keeps the variables."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import polars as pl
from pyomo.core import Var
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.explanation.family import Family, Limit, rows_in
from greenlane.models.solver.matrix import total
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES, LANE

# A model's own class of `Built`.
_Built = TypeVar("_Built")
# Gives the expression that is 1 if a site is open in a built model.
IsOpen = Callable[[_Built, str], NumericValue]
# Gives a built model's options and, by their rows, the binaries and each stage's throughput.
Handled = Callable[[_Built], tuple[pl.DataFrame, Var, Sequence[Var]]]
# Gives the load in each stage of the lane in this row.
_Loads = Callable[[int], Iterable[NumericValue]]
# Gives a built model's lanes and their loads.
Carried = Callable[[_Built], tuple[pl.DataFrame, _Loads]]


class _CountBound(NamedTuple):
    setting: str
    role: str
    level: int
    is_upper: bool


class _Option(NamedTuple):
    """A facility's option in a built model."""

    cells: dict[str, Any]
    name: str
    chosen: VarData
    throughputs: list[NumericValue]  # in each stage


def count_families(instance: Instance, is_open: IsOpen[_Built]) -> list[Family]:
    """The fewest and the most open facilities of each role, if the settings give any."""
    bounds = []
    for role in FACILITY_ROLES:
        fewest, most = instance.settings.limits.count(role)
        if fewest is not None:
            bounds.append(_CountBound(f"limits.min_{role}s", role, fewest, is_upper=False))
        if most is not None:
            bounds.append(_CountBound(f"limits.max_{role}s", role, most, is_upper=True))

    def limits(built: _Built) -> Iterator[Limit]:
        for setting, role, level, is_upper in bounds:
            sites = instance["facilities"].filter(role=role)["site"]
            count = sum((is_open(built, site) for site in sites), total([]))
            excess = count - level if is_upper else level - count
            yield Limit(setting, level, [excess], rises=is_upper, whole=True)

    def lift(lifted: Instance) -> Instance:
        for bound in bounds:
            lifted = lifted.with_setting(bound.setting, None)
        return lifted

    diagnosis = "no plan opens a number of facilities that the limits allow"
    return [Family("facility_count", lift, limits, diagnosis, gradual=False)] if bounds else []


def status_families(instance: Instance, is_open: IsOpen[_Built]) -> list[Family]:
    """The facilities that must be open or closed, if there are any."""
    forced = instance["facilities"].filter(pl.col("status") != "candidate").select("site", "status")

    def limits(built: _Built) -> Iterator[Limit]:
        for site, status in forced.iter_rows():
            if status == "closed":
                excess = is_open(built, site)
                opposite = "open"
            else:
                excess = 1 - is_open(built, site)
                opposite = "closed"
            yield Limit("status", status, [excess], site, whole=True, relaxed=opposite)

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("facilities", status=pl.lit("candidate"))

    diagnosis = "the kept design cannot cope" if instance.kept else "no plan keeps to the status of every site"
    return [Family("status", lift, limits, diagnosis, gradual=False)] if forced.height else []


def min_throughput_families(instance: Instance, handled: Handled[_Built], diagnosis: str) -> list[Family]:
    """The options' least throughputs, if there are any."""
    floored = instance["options"].filter(pl.col("min_throughput") > 0)

    def limits(built: _Built) -> Iterator[Limit]:
        for option in _options(floored, *handled(built)):
            least = option.cells["min_throughput"]
            shortfalls = [least * option.chosen - throughput for throughput in option.throughputs]
            yield Limit("min_throughput", least, shortfalls, option.name, rises=False, switch=option.chosen)

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("options", min_throughput=0.0)

    return [Family("min_throughput", lift, limits, diagnosis)] if floored.height else []


def capacity_families(instance: Instance, handled: Handled[_Built], diagnosis: str) -> list[Family]:
    """The options' capacities, if there are any. They are in units of space, as the input gives them."""
    capped = instance["options"].filter(pl.col("room").is_finite())

    def limits(built: _Built) -> Iterator[Limit]:
        for option in _options(capped, *handled(built)):
            space_per_unit = option.cells["space_per_unit"]
            effective_capacity = option.cells["room"] * option.chosen
            excesses = [space_per_unit * (throughput - effective_capacity) for throughput in option.throughputs]
            yield Limit("capacity", option.cells["capacity"], excesses, option.name, switch=option.chosen)

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("options", room=math.inf)

    return [Family("capacity", lift, limits, diagnosis)] if capped.height else []


def lane_families(lanes: pl.DataFrame, carried: Carried[_Built], diagnosis: str) -> list[Family]:
    """The lanes' capacities, if there are any."""
    has_capacity = pl.col("capacity").is_finite()
    limited = lanes.filter(has_capacity).select(*LANE, "capacity").unique(LANE)

    def limits(built: _Built) -> Iterator[Limit]:
        present, loads = carried(built)
        for lane in rows_in(present, limited, *LANE):
            capacity = lane["capacity"]
            excesses = [load - capacity for load in loads(lane["index"])]
            name = _name(f"{lane['origin']} → {lane['destination']}", lane["mode"])
            yield Limit("capacity", capacity, excesses, name)

    def lift(lifted: Instance) -> Instance:
        return lifted.with_columns("lanes", capacity=math.inf)

    return [Family("lane_capacity", lift, limits, diagnosis)] if limited.height else []


def _options(given: pl.DataFrame, present: pl.DataFrame, chosen: Var, stages: Sequence[Var]) -> Iterator[_Option]:
    """Those of the `given` options that are `present` in a built model."""
    for cells in rows_in(present, given, "site", "option"):
        row = cells["index"]
        name = _name(cells["site"], cells["option"])
        yield _Option(cells, name, chosen[row], [throughput[row] for throughput in stages])


def _name(item: str, variant: str) -> str:
    return f"{item} ({variant})" if variant else item
