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
# Each column of a site that its expansions add to, and the column of theirs that is added.
_ADDED_BY_EXPANSIONS = {
    "room": "room",
    "hours": "hours",
    "storage": "storage",
    "opening": "opening",
    "fixed": "fixed_cost",
    "handling": "handling",
    "site_emissions": "fixed_emissions",
}


def audit_throughput(
    given: Given, design: Design, flows: pl.DataFrame, production: pl.DataFrame, holdings: pl.DataFrame, faults: Faults
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The design's sites and its expansions, each with its `throughput`.

    Sites also gain the columns of `SITE_COSTS` and `SITE_EMISSIONS`, and their `room` takes in the expansions.
    """

    def by_slot(frame: pl.DataFrame, column: str) -> pl.Expr:
        if frame.is_empty():
            return pl.lit(0.0)
        return pl.lit(pl.Series(total(frame, column, "slot", given.slot_count)))

    sites = design.sites.with_columns(throughput=by_slot(flows, "space"))
    expansions = _with_use(design.expansions, sites)
    throughput = pl.col("throughput")
    receivers = np.bincount(flows["end_slot"].drop_nulls().to_numpy(), minlength=given.slot_count) > 0
    handling = pl.col("unit_cost") * throughput + tier_cost(given, sites, "throughput")
    own_emissions = pl.col("fixed_emissions") + pl.col("unit_emissions") * throughput
    electricity = pl.col("unit_energy") * pl.col("grid_factor") * throughput
    sites = sites.with_columns(
        receives=receivers,
        worked=by_slot(production, "hours"),
        stored=by_slot(holdings, "space"),
        fixed="fixed_cost",
        handling=handling,
        production=by_slot(production, "cost"),
        holding=by_slot(holdings, "cost"),
        site_emissions=own_emissions,
        production_emissions=by_slot(production, "emissions"),
        holding_emissions=by_slot(holdings, "emissions"),
        electricity_emissions=electricity + by_slot(production, "electricity"),
        transport_emissions=by_slot(flows, "emissions"),
    )
    if expansions.height:
        added = [pl.col(name) + by_slot(expansions, column) for name, column in _ADDED_BY_EXPANSIONS.items()]
        sites = sites.with_columns(added)
    faults.check(sites, _rules(sites))
    return sites, expansions


def _rules(sites: pl.DataFrame) -> dict[str, pl.Expr]:
    """The rules that these sites could break."""
    throughput = pl.col("throughput")
    is_down = pl.col("outage")
    overloaded = above(throughput, pl.col("room"), pl.col("initial_stock"))
    rules = {"capacity: {site} sends {throughput:g} with room for {room:g}": overloaded}
    if (sites["min_throughput"] > 0).any():
        underused = above(pl.col("min_throughput"), throughput) & ~is_down
        rules["min_throughput: {site} sends {throughput:g}, under its least, {min_throughput:g}"] = underused
    if (sites["worked"] > 0).any():
        overworked = above(pl.col("worked"), pl.col("hours"))
        rules["hours: {site} works {worked:g} hours, and has {hours:g}"] = overworked
    if (sites["stored"] > 0).any():
        overfull = above(pl.col("stored"), pl.col("storage"))
        rules["storage: {site} stores {stored:g} with space for {storage:g}"] = overfull
    if sites["outage"].any():
        is_working = (throughput > 0) | pl.col("receives")
        rules["outage: {site} sends or receives goods"] = is_down & is_working
    return rules


def _with_use(expansions: pl.DataFrame, sites: pl.DataFrame) -> pl.DataFrame:
    """Throughput beyond the option's own effective capacity goes to the cheapest expansions first."""
    if expansions.is_empty():
        return expansions
    capacity = pl.col("room")
    overflow = look_up(sites["throughput"] - sites["room"], "slot")
    in_cheaper = capacity.shift(1, fill_value=0.0).cum_sum().over("slot", order_by=["unit_cost", "row"])
    space_per_unit = look_up(sites["space_per_unit"], "slot")
    return (
        expansions.with_columns(room=pl.col("capacity") / space_per_unit)
        .with_columns(throughput=(overflow - in_cheaper).clip(0, capacity))
        .with_columns(handling=pl.col("throughput") * pl.col("unit_cost"))
    )
