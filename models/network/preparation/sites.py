"""Facilities, options and expansions in each period and variant."""

from collections.abc import Sequence

import polars as pl

from greenlane.models.inputs.dimensions import NAME, Dimensions, most_specific
from greenlane.models.inputs.frames import rows_where
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import OPTION_COLUMNS
from greenlane.schemas.problems import Findings, listing

_OF_OPTION = tuple(column.name for column in OPTION_COLUMNS)
_OF_SITE = ("status", "close_cost", "quota", "buy_limit", "grid_factor", "outage")
# What is decided before the scenario is known.
_FIRST_STAGE = ("status", "fixed_cost", "open_cost", "close_cost")
_EXPANSION_FIGURES = ("capacity", "hours", "storage", "fixed_cost", "open_cost", "unit_cost", "fixed_emissions")
_SUPPLIER_SCOPE = 3
_OWN_SCOPE = 1


def over_time(
    instance: Instance, facilities: pl.DataFrame, options: pl.DataFrame, dimensions: Dimensions, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The facilities and options for each period and variant, with `site_overrides` applied."""
    stages = pl.DataFrame(
        [(period, variant) for period in dimensions.periods.members for variant in dimensions.variants.members],
        schema={"period": pl.String, "variant": pl.String},
        orient="row",
    )
    by_role = pl.when(role="supplier").then(_SUPPLIER_SCOPE).otherwise(_OWN_SCOPE)
    facilities = facilities.with_columns(
        pl.col("close_cost", "grid_factor", "training_hours").fill_null(0.0),
        pl.col("scope").fill_null(by_role),
        outage=False,
        stated_quota="quota",
    )
    listed = options["site", "option"]
    facilities = stages.join(facilities, how="cross", maintain_order="left_right")
    options = stages.join(options, how="cross", maintain_order="left_right")
    if instance["site_overrides"].is_empty():
        return facilities.with_columns(has_own_quota=False), options

    rows = _checked_overrides(instance, dimensions, findings)
    rows = dimensions.spread_over_time("site_overrides", rows, findings)
    key = ["site", "period", "variant"]
    facilities = _overridden(facilities, rows, key, _OF_SITE, findings)
    own_quotas = rows.drop_nulls("quota").select(key).unique().with_columns(has_own_quota=True)
    facilities = facilities.join(own_quotas, on=key, how="left", maintain_order="left")
    for_options = pl.concat(
        [
            rows.filter(pl.col("option").is_null()).drop("option").join(listed, on="site"),
            rows.join(listed, on=["site", "option"]).with_columns(pl.col("score") + NAME),
        ],
        how="diagonal",
    )
    options = _overridden(options, for_options, [*key, "option"], _OF_OPTION, findings)
    return facilities.with_columns(pl.col("has_own_quota").fill_null(False)), options


def for_facilities(
    table: str, rows: pl.DataFrame, instance: Instance, dimensions: Dimensions, findings: Findings
) -> pl.DataFrame:
    """One row for each facility that `site` stands for, less those that lack the row's `option`."""
    spread = dimensions.facilities.spread(rows, "site", findings.file(table))
    unmatched = rows.filter(~pl.col("row").is_in(spread["row"].implode()))
    findings.rows(table, unmatched, "site", "'{site}' stands for no facility", "Name a supplier, plant or depot.")
    if "option" not in rows.columns or rows["option"].null_count() == rows.height:
        return spread
    offered = instance["options"].select("site", "option").to_struct().implode()
    is_offered = pl.struct("site", "option").is_in(offered)
    fitting = spread.filter(pl.col("option").is_null() | is_offered)
    lacking = rows.join(spread, on="row", how="semi").join(fitting, on="row", how="anti")
    findings.rows(table, lacking, "option", "'{site}' has no option '{option}'", "Name one that options lists for it.")
    return fitting


def _checked_overrides(instance: Instance, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    rows = instance["site_overrides"]
    for column in _FIRST_STAGE:
        message = f"{column} may not vary by scenario, since sites are chosen before the scenario is known"
        remedy = "Clear the scenario; to lose a site in one scenario, use outage."
        findings.rows("site_overrides", rows.drop_nulls(["scenario", column]), column, message, remedy)
    for column in _OF_SITE:
        message = f"{column} belongs to the site, not to its option '{{option}}'"
        remedy = "Move it to a row with no option."
        findings.rows("site_overrides", rows.drop_nulls(["option", column]), column, message, remedy)
    empty = rows.filter(pl.all_horizontal(pl.col(*_OF_OPTION, *_OF_SITE).is_null()))
    if empty.height:
        findings.note(f"{findings.file('site_overrides')}: rows {listing(empty['row'])} change nothing.")
    return for_facilities("site_overrides", rows, instance, dimensions, findings)


def _overridden(
    frame: pl.DataFrame, rows: pl.DataFrame, key: Sequence[str], columns: Sequence[str], findings: Findings
) -> pl.DataFrame:
    """Each cell is replaced from the most specific row that fills it."""
    for column in columns:
        if rows[column].null_count() == rows.height:
            continue
        filled = rows.drop_nulls(column).select(*key, "row", "score", override=column)
        winners = most_specific("site_overrides", filled, key, column, findings).drop("row")
        frame = frame.join(winners, on=key, how="left", maintain_order="left")
        frame = frame.with_columns(pl.coalesce("override", column).alias(column)).drop("override")
    return frame


def resolve_expansions(instance: Instance, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    """Each expansion in each period, as a candidate."""
    if instance["expansions"].is_empty():
        return instance["expansions"]
    rows = instance["expansions"].drop("extra").with_columns(pl.col(_EXPANSION_FIGURES).fill_null(0.0))
    is_facility = pl.col("site").is_in(dimensions.facilities.members)
    remedy = "Only facilities have expansions; remove the row."
    findings.rows("expansions", rows.filter(~is_facility), "site", "'{site}' is a customer", remedy)
    adds_nothing = rows.filter(pl.all_horizontal(pl.col("capacity", "hours", "storage") == 0))
    if adds_nothing.height:
        findings.note(f"The expansion {listing(adds_nothing['expansion'])} adds no capacity, hours or storage.")
    periods = pl.DataFrame({"period": dimensions.periods.members}, schema={"period": pl.String})
    expansions = periods.join(rows.filter(is_facility), how="cross", maintain_order="left_right")
    return expansions.with_columns(status=pl.lit("candidate"))


def check_sales(instance: Instance, facilities: pl.DataFrame, findings: Findings) -> None:
    """A negative close_cost would pay for opening and closing a site again and again, unless it can close only once."""
    sold = rows_where(facilities, facilities["close_cost"] < 0)
    if sold.is_empty():
        return
    sold = sold.unique("site", maintain_order=True)
    if instance.settings.horizon.reopen:
        message = "'{site}' has a negative close_cost, and with horizon.reopen it could be sold again and again"
        findings.rows("sites", sold, "close_cost", message, "Clear the cell, or turn horizon.reopen off.")
    else:
        is_open_today = pl.col("site").is_in(instance["today_sites"]["site"].implode())
        unowned = sold.filter(~is_open_today)
        message = "'{site}' has a negative close_cost, but is not open today"
        findings.rows("sites", unowned, "close_cost", message, "List it in today_sites, or clear the cell.")


def note_idle_electricity(facilities: pl.DataFrame, users: Sequence[pl.DataFrame], findings: Findings) -> None:
    """`users` are the tables that have a site and its `unit_energy`."""
    using: set[str] = set()
    for frame in users:
        using.update(rows_where(frame, frame["unit_energy"] > 0)["site"])
    supplied = set(rows_where(facilities, facilities["grid_factor"] > 0)["site"])
    if unsupplied := sorted(using - supplied):
        findings.note(f"Without a grid_factor, the unit_energy of {listing(unsupplied)} emits nothing.")
    if supplied and not using:
        findings.note("Nothing has a unit_energy, so grid_factor has no effect.")
