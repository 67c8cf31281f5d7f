"""The limits of a network that a planner could relax, most telling first."""

from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from greenlane.models.limits.carbon import carbon_families
from greenlane.models.limits.family import Family, Limit, figure
from greenlane.models.limits.sites import (
    capacity_families,
    count_families,
    lane_families,
    min_throughput_families,
    status_families,
)
from greenlane.models.network.formulation import Formulation
from greenlane.models.network.layout import Layout
from greenlane.models.network.operations import Operations
from greenlane.models.solver.matrix import total, weighted
from greenlane.models.traceability.limits import chain_families
from greenlane.schemas.instance import Instance

# Lanes times scenarios. Beyond this, building the model for each family would outlast the time allowed.
_MOST_FLOWS = 300_000


def build(instance: Instance) -> Formulation | None:
    if instance["lanes"].height * instance["scenarios"].height > _MOST_FLOWS:
        return None
    return Formulation(Layout(instance))


def families(instance: Instance) -> list[Family]:
    def is_open(built: Formulation, site: str) -> Any:
        return built.model.design.open[site]

    def handled(built: Formulation) -> tuple[pl.DataFrame, Any, list[Any]]:
        return built.layout.options, built.model.design.chosen, [stage.block.throughput for stage in _stages(built)]

    def carried(built: Formulation) -> tuple[pl.DataFrame, Callable[[int], list[Any]]]:
        def loads(lane: int) -> list[Any]:
            return [total(stage.flow[arc] for arc in built.layout.on_lane[lane]) for stage in _stages(built)]

        return built.layout.lanes, loads

    # The distant lanes come into play when max_distance is relaxed as well.
    lanes = pl.concat([instance["lanes"], instance["distant_lanes"]], how="diagonal")
    too_little = "there is too little demand for the min_throughput of the sites that must open"
    return [
        *carbon_families(instance),
        *count_families(instance, is_open),
        *_social(instance),
        *_single_source(instance),
        *_max_distance(instance),
        *lane_families(lanes, carried, "the lanes cannot carry the demand"),
        *min_throughput_families(instance, handled, too_little),
        *chain_families(instance),
        *status_families(instance, is_open),
        *capacity_families(instance, handled, "the sites cannot handle the demand"),
        *_service_level(instance),
    ]


def _stages(built: Formulation) -> list[Operations]:
    return [stage for stage in (built.baseline, *built.operations.values()) if stage]


def _setting_family(name: str, key: str, limit: Any, diagnosis: str, lifted: Any = None, **traits: bool) -> Family:
    return Family(
        name, lambda instance: instance.with_setting(key, lifted), lambda built: [limit(built)], diagnosis, **traits
    )


def _social(instance: Instance) -> Iterator[Family]:
    most_hours, most_complaints = instance.settings.limits.training_hours, instance.settings.limits.complaint_rate

    def training(built: Formulation) -> Limit:
        suppliers = built.layout.facilities.filter(role="supplier").select("site", "training_hours").rows()
        arcs = [(hours, arc) for site, hours in suppliers for arc in built.layout.leaving[site]]
        used = [weighted((hours, stage.flow[arc]) for hours, arc in arcs) for stage in _stages(built)]
        return Limit("limits.training_hours", most_hours or 0.0, [hours - most_hours for hours in used])

    def complaints(built: Formulation) -> Limit:
        rates = built.layout.arcs["complaint_rate"]
        wanted = [(stage, float(stage.demand["quantity"].sum())) for stage in _stages(built)]
        shares = [weighted(zip(rates / demand, stage.flow, strict=True)) for stage, demand in wanted if demand]
        return Limit("limits.complaint_rate", most_complaints or 0.0, [share - most_complaints for share in shares])

    if most_hours is not None:
        diagnosis = "the suppliers need more training hours than are allowed"
        yield _setting_family("training_hours", "limits.training_hours", training, diagnosis)
    if most_complaints is not None:
        diagnosis = "the deliveries draw more complaints than are allowed"
        yield _setting_family("complaint_rate", "limits.complaint_rate", complaints, diagnosis)


def _single_source(instance: Instance) -> Iterator[Family]:
    if not instance.settings.demand.single_source:
        return
    senders = (
        instance["facilities"]
        .filter(pl.col("status") != "closed")
        .join(instance["lanes"].filter("to_customer"), left_on="site", right_on="origin", how="semi")
    )
    rooms = instance["options"].join(senders, on="site", how="semi").group_by("site").agg(pl.max("room"))["room"]
    sums = instance["demand"].group_by("scenario", "customer").agg(pl.sum("quantity"))
    wants = sums.group_by("customer").agg(pl.max("quantity"))["quantity"]
    who = senders["role"][0] if senders["role"].n_unique() == 1 else "site"
    diagnosis = f"{_sized(rooms, who)} cannot single-source {_sized(wants, 'customer')}"
    limit = Limit("demand.single_source", "true", relaxed="false")
    yield _setting_family("single_source", limit.name, lambda built: limit, diagnosis, False, gradual=False)


def _sized(sizes: pl.Series, noun: str) -> str:
    """'2 depots of 10', or '3 customers of 4 to 6'."""
    counted = f"{sizes.len()} {noun}{'s' * (sizes.len() != 1)}"
    if sizes.is_empty() or not sizes.is_finite().all():
        return counted
    return f"{counted} of {' to '.join(dict.fromkeys(figure(round(end, 2)) for end in (min(sizes), max(sizes))))}"


def _max_distance(instance: Instance) -> Iterator[Family]:
    longest, distant = instance.settings.demand.max_distance, instance.tables.get("distant_lanes")
    if longest is None or distant is None or distant.is_empty():
        return

    def lift(lifted: Instance) -> Instance:
        # A fixed cost gives each of them a binary, which shows whether it is used.
        lanes = pl.concat([lifted["lanes"], distant.with_columns(fixed_cost=1.0)])
        return lifted.with_tables(lanes=lanes)

    def limits(built: Formulation) -> list[Limit]:
        lanes = built.layout.switched.filter("to_customer", pl.col("distance") > longest).select("lane", "distance")
        beyond = [(distance - longest) * built.model.design.lane_open[lane] for lane, distance in lanes.iter_rows()]
        return [Limit("demand.max_distance", longest, beyond)]

    yield Family(
        "max_distance", lift, limits, "the sites within demand.max_distance cannot serve everyone", gradual=False
    )


def _service_level(instance: Instance) -> Iterator[Family]:
    share = instance.settings.demand.least_share

    def limit(built: Formulation) -> Limit:
        lacking = [
            stage.block.shortage[want] / quantity - (1 - share)
            for stage in built.operations.values()
            for want, (_, _, quantity) in enumerate(stage.wants)
            if quantity
        ]
        return Limit("demand.service_level", share, lacking, rises=False)

    if share:
        diagnosis = "the demand cannot be met"
        yield _setting_family("delivery", "demand.service_level", limit, diagnosis, 0.0, last_resort=True)
