"""Checks which sites, options and expansions a plan uses in each period, and prices the changes."""

from dataclasses import dataclass

import polars as pl

from greenlane.models.network.auditing.columns import is_filled, look_up
from greenlane.models.network.auditing.earlier_runs import in_planned_periods
from greenlane.models.network.auditing.faults import Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.sites import every_option, site_figures
from greenlane.schemas.instance import UNNAMED, Frames
from greenlane.schemas.network import FACILITY_ROLES

_EXPANSION_FIGURES = ("capacity", "hours", "storage", "fixed_cost", "open_cost", "unit_cost", "fixed_emissions")


@dataclass(frozen=True)
class Design:
    """What a plan has open, with its figures."""

    # `site_figures`, with each slot's `change` and its charges `opening`, `closing` and `replanning`.
    sites: pl.DataFrame
    # The expansions in use, once for each stage, with `is_new` and `opening`. It has no columns if there are none.
    expansions: pl.DataFrame
    # The rows of `sites` for the first scenario, which serve for whatever no scenario can change.
    by_period: pl.DataFrame


def audit_design(given: Given, decisions: Frames, faults: Faults) -> Design:
    """Check the statuses, counts, options and expansions of a plan, and price its changes."""
    chosen = _chosen(given, decisions["facilities"], faults)
    sites = _with_changes(given, site_figures(given, chosen))
    first_scenario = sites.head(len(given.periods) * given.facility_count)
    by_period = first_scenario[[column for column in sites.columns if column != "scenario"]]
    if is_filled(by_period, "status"):
        forbidden = pl.when("is_open").then(pl.lit("closed")).otherwise(pl.lit("open"))
        faults.check(by_period, {"status: {site} must be {status}": pl.col("status") == forbidden})
    _check_counts(given, by_period, faults)
    _check_reopening(given, by_period, faults)
    return Design(sites, _expansions(given, decisions["expansions"], sites, faults), by_period)


def _chosen(given: Given, decided: pl.DataFrame, faults: Faults) -> pl.DataFrame:
    """The figures of the option that each open site has in each period."""
    decided = decided["site", "option", "period"]
    options = every_option(given)
    chosen = decided.join(options, on=["site", "option"]).unique(["site", "period"])
    if chosen.height < decided.height:
        unknown = decided.join(options, on=["site", "option"], how="anti")
        faults.each(unknown, "one_option: {site} has no '{option}'")
        repeated = decided.filter(pl.struct("site", "period").is_duplicated()).unique(["site", "period"])
        faults.each(repeated, "one_option: {site} takes several options")
    if not set(decided["period"]) <= set(given.periods):
        faults.each(decided.filter(given.period_number.is_null()), "one_option: {site} opens at an unknown time")
    return chosen


def _with_changes(given: Given, sites: pl.DataFrame) -> pl.DataFrame:
    is_open = pl.col("is_open")
    is_first = pl.col("is_first")
    at_start = _open_at_start(given)
    was_open = pl.when(is_first).then(_is_among(at_start)).otherwise(is_open.shift(given.facility_count))
    previous_option = pl.col("option").shift(given.facility_count)
    before = pl.when(is_first).then(_option_among(at_start)).otherwise(previous_option)
    # A site of today whose option is not stated has whichever the plan starts with.
    switches = (pl.col("option") != before).fill_null(False)
    opens = is_open & ~was_open
    closes = was_open & ~is_open
    return sites.with_columns(
        change=pl.when(opens)
        .then(pl.lit("opens"))
        .when(closes)
        .then(pl.lit("closes"))
        .when(switches)
        .then(pl.lit("switches")),
        opening=pl.col("open_cost") * (opens | switches),
        closing=pl.col("close_cost") * closes,
        replanning=_replanning_charge(given) * is_first,
    )


def _open_at_start(given: Given) -> dict[str, str | None]:
    """The sites that are open before the first period, each with its option if that is stated."""
    state = given.before("open")
    if state is not None:
        return {site: option or UNNAMED for site, option, _ in state.iter_rows()}
    return dict(given["today_sites"]["site", "option"].iter_rows())


def _is_among(options: dict[str, str | None]) -> pl.Expr:
    return pl.col("site").is_in(list(options)) if options else pl.lit(False)


def _option_among(options: dict[str, str | None]) -> pl.Expr:
    if not options:
        return pl.lit(None, pl.String)
    return pl.col("site").replace_strict(options, default=None, return_dtype=pl.String)


def _replanning_charge(given: Given) -> pl.Expr:
    """`replan.open_cost` or `close_cost`, against the current plan's state in the first period."""
    current = given.instance.current
    replan = given.settings.replan
    if current is None or "facilities" not in current or not (replan.open_cost or replan.close_cost):
        return pl.lit(0.0)
    state = current["facilities"]
    if "facility_periods" in current:
        dated = in_planned_periods(given, current["facility_periods"], current).filter(period=given.periods[0])
        state = dated if dated.height else state
    opened = state.filter("is_open").select("site", pl.col("option").fill_null(UNNAMED))
    in_place = dict(opened.iter_rows())
    is_new = pl.col("option").ne_missing(_option_among(in_place))
    for_opening = is_new * replan.open_cost
    for_closing = _is_among(in_place) * replan.close_cost
    return pl.when("is_open").then(for_opening).otherwise(for_closing)


def _check_counts(given: Given, by_period: pl.DataFrame, faults: Faults) -> None:
    for role in FACILITY_ROLES:
        fewest, most = given.settings.limits.count(role)
        if fewest is None and most is None:
            continue
        is_counted = pl.col("is_open") & (pl.col("role") == role)
        counts = by_period.group_by("period", maintain_order=True).agg(count=is_counted.sum())
        too_few = pl.col("count") < (fewest or 0)
        too_many = pl.col("count") > pl.lit(most, pl.Int64)
        outside = too_few | too_many
        faults.check(counts, {f"facility_count: {{count}} open {role}s is outside the limits": outside})


def _check_reopening(given: Given, by_period: pl.DataFrame, faults: Faults) -> None:
    gone = given.before("closed")
    if given.settings.horizon.reopen or (len(given.periods) == 1 and gone is None):
        return
    has_closed = pl.col("change").eq_missing("closes").cum_sum().over("site") > 0
    if gone is not None:
        has_closed |= pl.col("site").is_in(gone["site"].implode())
    faults.check(by_period, {"stay_closed: {site} has closed, and is open again": has_closed & pl.col("is_open")})


def _expansions(given: Given, decided: pl.DataFrame, sites: pl.DataFrame, faults: Faults) -> pl.DataFrame:
    if decided.is_empty():
        return pl.DataFrame()
    name = ["site", "expansion"]
    decided = decided.select(*name, "period").unique(maintain_order=True)
    offered = given["expansions"].select(*name, "row", pl.col(_EXPANSION_FIGURES).fill_null(0.0))
    faults.each(decided.join(offered, on=name, how="anti"), "expansion: {site} has no '{expansion}'")
    faults.check(decided, {"expansion: {site} takes '{expansion}' at an unknown time": given.period_number.is_null()})
    taken = decided.join(offered, on=name).with_columns(step=given.period_number)
    earlier = taken.select(*name, pl.col("step") + 1)
    state = given.before("expansion")
    if state is not None:
        earlier = pl.concat([earlier, state.select("site", expansion="item", step=pl.lit(0, pl.Int64))])
    earlier = earlier.with_columns(is_new=False)
    stages = given.stages["stage", "period", "probability"]
    taken = (
        taken.join(earlier, on=[*name, "step"], how="left")
        .join(stages, on="period")
        .with_columns(pl.col("is_new").fill_null(True), slot=given.slot("site"))
        .drop_nulls("slot")
        .with_columns(opening=pl.col("open_cost") * pl.col("is_new"))
        .sort("stage", "row")
    )
    in_first_scenario = pl.col("stage") < len(given.periods)
    at_closed = taken.filter(~look_up(sites["is_open"], "slot"), in_first_scenario)
    faults.each(at_closed, "expansion: {site} is closed, and takes '{expansion}'")
    return taken
