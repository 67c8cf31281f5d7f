"""What earlier runs ask of this one: a design to keep, and a current plan that it costs money to leave."""

from collections.abc import Sequence

import polars as pl

from greenlane.models.inputs.sites import is_free
from greenlane.schemas.instance import UNNAMED, Frames, Instance
from greenlane.schemas.network import LANE, LANE_KEY
from greenlane.schemas.problems import Findings, listing

_LANES = dict.fromkeys(LANE, pl.String) | {"to_customer": pl.Boolean, "period": pl.String}


def periods_described(results: Frames, periods: Sequence[str]) -> dict[str, str]:
    """For each of `periods` that a run says something of, the run's own period that stands for it."""
    own = [UNNAMED]
    if "facility_periods" in results:
        own = results["facility_periods"]["period"].unique(maintain_order=True).to_list()
    if own == [UNNAMED] or periods == [UNNAMED]:
        return dict.fromkeys(periods, own[-1])
    return {period: period for period in periods if period in own}


def in_periods(rows: pl.DataFrame, results: Frames, periods: Sequence[str]) -> pl.DataFrame:
    """Rows of one of a run's tables, moved to the `periods` that they stand for."""
    if "period" not in rows.columns:
        rows = rows.with_columns(period=pl.lit(UNNAMED))
    pairs = list(periods_described(results, periods).items())
    meaning = pl.DataFrame(pairs, schema={"planned": pl.String, "period": pl.String}, orient="row")
    return rows.join(meaning, on="period", maintain_order="left").with_columns(period="planned").drop("planned")


def options_in_use(results: Frames, periods: Sequence[str]) -> pl.DataFrame:
    """The site, option and period of a run's open facilities."""
    opened = results["facility_periods" if "facility_periods" in results else "facilities"].filter("is_open")
    return in_periods(opened, results, periods).select("site", "option", "period")


def lanes_in_use(results: Frames, periods: Sequence[str], facilities: Sequence[str]) -> pl.DataFrame:
    """The key and period of the lanes that a run opened or shipped on."""
    used = [pl.DataFrame(schema=_LANES)]
    for name in ("open_lanes", "flows", "commitments"):
        if name in results:
            rows = in_periods(results[name], results, periods)
            # A table that does not say so has no name that is both a facility and a customer.
            stated = ["to_customer"] if "to_customer" in rows.columns else []
            to_customer = pl.coalesce(*stated, ~pl.col("destination").is_in(facilities))
            used.append(rows.select(*LANE, to_customer=to_customer, period="period"))
    return pl.concat(used).unique(maintain_order=True)


def _among(rows: pl.DataFrame, *key: str) -> pl.Expr:
    return pl.struct(key).is_in(rows.select(key).to_struct().implode())


def charge_changes(instance: Instance, tables: Frames, first: str) -> dict[str, pl.DataFrame]:
    """Add `replan.*` in the first period: `leave_cost` for a facility and `change_cost` for an option."""
    facilities = tables["facilities"].with_columns(leave_cost=0.0)
    options = tables["options"].with_columns(change_cost=0.0)
    replan = instance.settings.replan
    current = instance.current
    if current is not None and "facilities" in current and (replan.open_cost or replan.close_cost):
        in_place = options_in_use(current, [first])
        if not periods_described(current, [first]):
            in_place = current["facilities"].filter("is_open")
        is_first = pl.col("period") == first
        facilities = facilities.with_columns(leave_cost=(is_first & _among(in_place, "site")) * replan.close_cost)
        options = options.with_columns(change_cost=(is_first & ~_among(in_place, "site", "option")) * replan.open_cost)
    return {"facilities": facilities, "options": options}


def keep_design(instance: Instance, tables: Frames, kept: Frames, findings: Findings) -> dict[str, pl.DataFrame]:
    """The tables with a kept design as forced statuses, `allowed` options and `kept_lanes`."""
    periods = tables["periods"]["period"].to_list()
    described = list(periods_described(kept, periods))
    if open_periods := [period for period in periods if period not in described]:
        findings.note(f"The kept design says nothing of {listing(open_periods)}, which is planned afresh.")
    is_held = pl.col("period").is_in(described)
    used = lanes_in_use(kept, periods, tables["facilities"]["site"].unique().to_list())
    changed = {
        **_keep_sites(tables, options_in_use(kept, periods), is_held, findings),
        "periods": tables["periods"].with_columns(is_kept=is_held),
        "kept_lanes": used,
    }
    if tables["expansions"].height:
        changed["expansions"] = _keep_expansions(tables, kept, periods, is_held)
    if instance.settings.uncertainty.keep_first_stage and "commitments" in kept:
        changed["pinned_baseline"] = kept["commitments"]
    return changed


def _keep_sites(tables: Frames, chosen: pl.DataFrame, is_held: pl.Expr, findings: Findings) -> dict[str, pl.DataFrame]:
    facilities = tables["facilities"]
    options = tables["options"]
    gone = chosen.join(options, on=["site", "option"], how="anti").select("site", "option").unique(maintain_order=True)
    for site, option in gone.iter_rows():
        message = f"the kept design opens '{f'{site} {option}'.strip()}', which these tables do not have"
        findings.add("sites", message, "Add it, with status closed if the site is gone.")

    was_open = _among(chosen, "site", "period")
    kept_status = pl.when(was_open).then(pl.lit("open")).otherwise(pl.lit("closed"))
    is_candidate = pl.col("status") == "candidate"
    overruled = facilities.filter(is_held, ~is_candidate, pl.col("status") != kept_status)
    if overruled.height:
        findings.note(f"The status of {listing(overruled['site'])} overrules the kept design.")
    # A free site is shown closed when it is idle, which says nothing of the design, so it stays available.
    free_throughout = is_free().all().over("site", "option", "period")
    on_standby = _among(options.filter(free_throughout), "site", "period") & ~_among(chosen, "site")
    standing_by = facilities.filter(is_held, is_candidate, on_standby)
    allowed = (
        pl.when(was_open)
        .then(_among(chosen, "site", "option", "period"))
        .otherwise(free_throughout | ~_among(standing_by, "site", "period"))
    )
    status = pl.when(is_held & is_candidate & ~on_standby).then(kept_status).otherwise("status")
    return {"facilities": facilities.with_columns(status=status), "options": options.with_columns(allowed=allowed)}


def _keep_expansions(tables: Frames, kept: Frames, periods: Sequence[str], is_held: pl.Expr) -> pl.DataFrame:
    expansions = tables["expansions"]
    taken = in_periods(kept["expansions"], kept, periods) if "expansions" in kept else expansions.clear()
    site_is_closed = _among(tables["facilities"].filter(status="closed"), "site", "period")
    costs_nothing = pl.all_horizontal(pl.col("fixed_cost", "open_cost", "fixed_emissions") == 0)
    was_taken = _among(taken, "site", "expansion", "period")
    status = pl.when(costs_nothing).then("status").otherwise(pl.lit("closed"))
    status = pl.when(was_taken).then(pl.lit("open")).otherwise(status)
    status = pl.when(~is_held | site_is_closed).then("status").otherwise(status).alias("status")
    return expansions.with_columns(status=status)


def within_kept_lanes(lanes: pl.DataFrame, used: pl.DataFrame, *, keep_sources: bool) -> pl.DataFrame:
    """The lanes of one period that a kept design allows. `is_kept` marks those that must stay open.

    With `keep_sources`, a single-sourced customer has no other lane than the one that served it.
    """
    was_used = _among(used, *LANE_KEY)
    is_charged = pl.col("fixed_cost") > 0
    lanes = lanes.with_columns(is_kept=is_charged & was_used).filter(pl.col("is_kept") | ~is_charged)
    if not keep_sources:
        return lanes
    assigned = pl.col("is_sole") & _among(used.filter("to_customer"), "destination")
    return lanes.filter(~assigned | was_used)
