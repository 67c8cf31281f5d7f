"""Checks that a plan holds to the design that it was told to keep."""

import polars as pl

from greenlane.models.network.auditing.design import Design
from greenlane.models.network.auditing.earlier_runs import in_planned_periods
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.open_lanes import DATED_LANE, has_closed_end, single_sourced, with_fixed_cost
from greenlane.schemas.instance import UNNAMED, Frames


def check_kept(given: Given, design: Design, open_lanes: pl.DataFrame, used: pl.DataFrame, faults: Faults) -> None:
    """Each site keeps its option, expansions and paid lanes, unless its `status` overrules that.

    What is free and was shown closed stays available. `used` holds the flows of every scenario.
    """
    kept = given.instance.kept
    if kept is None:
        return
    held = in_planned_periods(given, kept.get("facility_periods", kept["facilities"]), kept)
    sites = design.by_period.join(
        held.select("site", "period", was_open="is_open", kept_option=pl.col("option").fill_null(UNNAMED)),
        on=["site", "period"],
        how="left",
        maintain_order="left",
    )
    periods = pl.col("period").is_in(held["period"].unique().implode())
    sites = sites.filter(periods)
    was_open = pl.col("was_open").fill_null(False)
    is_open = pl.col("is_open")
    is_candidate = pl.col("status").fill_null("candidate") == "candidate"
    faults.check(
        sites,
        {
            "kept: {site} must stay open": is_candidate & was_open & ~is_open,
            "kept: {site} must stay closed": is_candidate & ~was_open & is_open & _is_charged(),
            "kept: {site} must keep the option '{kept_option}'": was_open & (pl.col("option") != pl.col("kept_option")),
        },
    )
    if given.has("expansions"):
        _check_expansions(given, kept, design, sites.filter(was_open, is_open), faults)
    _check_lanes(given, kept, design, open_lanes.filter(periods), used, faults)


def _is_charged() -> pl.Expr:
    return pl.any_horizontal(pl.col("fixed_cost", "open_cost", "fixed_emissions") > 0)


def _check_expansions(given: Given, kept: Frames, design: Design, sites: pl.DataFrame, faults: Faults) -> None:
    """`sites` are those that are open in both designs."""
    key = ["site", "expansion", "period"]

    def is_in(frame: pl.DataFrame) -> pl.Expr:
        if frame.is_empty():
            return pl.lit(False)
        return pl.struct(key).is_in(frame.select(key).to_struct().implode())

    was_taken = pl.lit(False)
    if "expansions" in kept:
        was_taken = is_in(in_planned_periods(given, kept["expansions"], kept))
    is_taken = is_in(design.expansions)
    faults.check(
        given["expansions"].join(sites.select("site", "period"), on="site"),
        {
            "kept: {site} must keep the expansion '{expansion}'": was_taken & ~is_taken,
            "kept: {site} may not take the expansion '{expansion}'": is_taken & ~was_taken & _is_charged(),
        },
    )


def _check_lanes(
    given: Given, kept: Frames, design: Design, open_lanes: pl.DataFrame, used: pl.DataFrame, faults: Faults
) -> None:
    in_use = _lanes_in_use(given, kept, open_lanes.select(DATED_LANE).clear())
    is_paid = pl.col("fixed_cost") > 0
    added = open_lanes.filter(is_paid).join(in_use, on=DATED_LANE, how="anti")
    faults.each(added, "kept: the lane from {origin} to {destination} is not in the design")
    dropped = with_fixed_cost(given, in_use.join(open_lanes, on=DATED_LANE, how="anti"))
    message = "lane_ends: the kept lane from {origin} to {destination} is closed"
    faults.check(dropped, {message: is_paid & ~has_closed_end(given, design)})
    if given.settings.uncertainty.keep_first_stage:
        assigned = in_use.filter("to_customer", pl.col("destination").is_in(single_sourced(given).implode()))
        served = (
            used.select(DATED_LANE).unique().join(assigned, on=["period", "destination", "to_customer"], how="semi")
        )
        moved = served.join(assigned, on=DATED_LANE, how="anti")
        faults.each(moved, "kept: {origin} is not the single source of {destination}")


def _lanes_in_use(given: Given, kept: Frames, none: pl.DataFrame) -> pl.DataFrame:
    """The lanes that the kept run opened or shipped on, in the columns of `none`."""
    # A run that does not say where a lane ends had no twins.
    is_customer = given.customer("destination").is_not_null()
    parts = [none]
    for name in ("open_lanes", "flows", "commitments"):
        if name in kept:
            lanes = in_planned_periods(given, kept[name], kept)
            stated = pl.col("to_customer") if "to_customer" in lanes.columns else pl.lit(None, pl.Boolean)
            lanes = lanes.with_columns(pl.col("mode").fill_null(UNNAMED), to_customer=stated.fill_null(is_customer))
            parts.append(lanes.select(DATED_LANE))
    return pl.concat(parts).unique(maintain_order=True)
