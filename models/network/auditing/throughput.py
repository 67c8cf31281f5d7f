"""Checks what each facility sends, makes and stores against its limits, and adds up its own cost and emissions."""

import numpy as np
import polars as pl

from greenlane.models.checks.violations import above
from greenlane.models.network.auditing.columns import look_up, total
from greenlane.models.network.auditing.design import Design
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.tiers import tier_cost

# The columns of a facility's own cost, named as the components of `costs`, and of its own emissions by source.
SITE_COSTS = ("fixed", "handling", "production", "holding", "opening", "closing")
SITE_EMISSIONS = {
    "site": "site_emissions",
    "production": "production_emissions",
    "holding": "holding_emissions",
    "electricity": "electricity_emissions",
}


def audit_throughput(
    given: Given, design: Design, flows: pl.DataFrame, production: pl.DataFrame, holdings: pl.DataFrame, faults: Faults
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The design's sites and its expansions, each with its `throughput`.

    Sites also gain the columns of `SITE_COSTS` and `SITE_EMISSIONS`, and their `room` takes in the expansions.
    """

    def by_slot(frame: pl.DataFrame, column: str) -> pl.Expr:
        return pl.lit(pl.Series(total(frame, column, "slot", given.slot_count))) if frame.height else pl.lit(0.0)

    sites = design.sites.with_columns(throughput=by_slot(flows, "space"))
    expansions = _with_use(design.expansions, sites)
    throughput = pl.col("throughput")
    receivers = np.bincount(flows["end_slot"].drop_nulls().to_numpy(), minlength=given.slot_count) > 0
    sites = sites.with_columns(
        pl.col("room") + by_slot(expansions, "room"),
        pl.col("hours") + by_slot(expansions, "hours"),
        pl.col("storage") + by_slot(expansions, "storage"),
        pl.col("opening") + by_slot(expansions, "opening"),
        receives=receivers,
        worked=by_slot(production, "hours"),
        stored=by_slot(holdings, "space"),
        fixed=pl.col("fixed_cost") + by_slot(expansions, "fixed_cost"),
        handling=pl.col("unit_cost") * throughput
        + tier_cost(given, sites, "throughput")
        + by_slot(expansions, "handling"),
        production=by_slot(production, "cost"),
        holding=by_slot(holdings, "cost"),
        site_emissions=pl.col("fixed_emissions")
        + pl.col("unit_emissions") * throughput
        + by_slot(expansions, "fixed_emissions"),
        production_emissions=by_slot(production, "emissions"),
        holding_emissions=by_slot(holdings, "emissions"),
        electricity_emissions=pl.col("unit_energy") * pl.col("grid_factor") * throughput
        + by_slot(production, "electricity"),
        transport_emissions=by_slot(flows, "emissions"),
    )
    is_down = pl.col("outage")
    faults.check(
        sites,
        {
            "capacity: {site} sends {throughput:g} with room for {room:g}": (
                above(throughput, pl.col("room"), pl.col("initial_stock"))
            ),
            "min_throughput: {site} sends {throughput:g}, under its least, {min_throughput:g}": (
                above(pl.col("min_throughput"), throughput) & ~is_down
            ),
            "hours: {site} works {worked:g} hours, and has {hours:g}": above(pl.col("worked"), pl.col("hours")),
            "storage: {site} stores {stored:g} with space for {storage:g}": above(pl.col("stored"), pl.col("storage")),
            "outage: {site} sends or receives goods": is_down & ((throughput > 0) | pl.col("receives")),
        },
    )
    return sites, expansions


def _with_use(expansions: pl.DataFrame, sites: pl.DataFrame) -> pl.DataFrame:
    """Throughput beyond the option's own room goes to the cheapest expansions first."""
    if expansions.is_empty():
        return expansions
    room = pl.col("room")
    overflow = look_up(sites["throughput"] - sites["room"], "slot")
    in_cheaper = room.shift(1, fill_value=0.0).cum_sum().over("slot", order_by=["unit_cost", "row"])
    return (
        expansions.with_columns(room=pl.col("capacity") / look_up(sites["space_per_unit"], "slot"))
        .with_columns(throughput=(overflow - in_cheaper).clip(0, room))
        .with_columns(handling=pl.col("throughput") * pl.col("unit_cost"))
    )
