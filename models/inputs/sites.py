"""Facilities and their options, with every blank filled."""

import math

import polars as pl

from greenlane.models.inputs.frames import is_filled, rows_where
from greenlane.models.inputs.scaling import scaled
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.network import FACILITY_ROLES, OPTION_COLUMNS
from greenlane.schemas.problems import Findings, listing

_OPTION_VALUES = [column.name for column in OPTION_COLUMNS]
_UNLIMITED = dict.fromkeys(("capacity", "hours", "storage"), math.inf)
_DEFAULTS = dict.fromkeys(_OPTION_VALUES, 0.0) | _UNLIMITED | {"space_per_unit": 1.0}
_WITH_DEFAULTS = [pl.col(name).fill_null(value) for name, value in _DEFAULTS.items()]


def room_in(capacity: pl.Expr) -> pl.Expr:
    """How many units an option of this capacity can send."""
    return capacity / pl.col("space_per_unit") - pl.col("initial_stock")


def roles_present(instance: Instance) -> list[str]:
    """The facility roles in use, most upstream first."""
    present = set(instance["sites"]["role"].unique())
    return [role for role in FACILITY_ROLES if role in present]


def stated_facilities(instance: Instance, findings: Findings) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The facilities with `is_source`, and their options with every blank filled. An unlimited figure is infinite."""
    _check_customers(instance, findings)
    roles = roles_present(instance)
    if not roles:
        findings.add("sites", "there is no supplier, plant or depot", "Add at least one.", column="role")
    facilities = (
        instance["sites"]
        .filter(pl.col("role") != "customer")
        .with_columns(pl.col("status").fill_null("candidate"), is_source=pl.col("role").is_in(roles[:1]))
    )
    own_columns = [name for name in facilities.columns if name not in (*_OPTION_VALUES, "extra")]
    return facilities[own_columns], _options(instance, facilities)


def with_room(options: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Add each option's `room`, and note those that it keeps from opening."""
    options = options.with_columns(room=room_in(pl.col("capacity")))
    too_small = rows_where(options, options["room"] < options["min_throughput"])
    if too_small.height:
        keys = too_small["site", "option"].rows()
        names = [" ".join(key).strip() for key in keys]
        findings.note(f"{listing(names)} cannot open: capacity is too small for the initial stock and min_throughput.")
    return options


def is_free() -> pl.Expr:
    """Whether an option can stand open and idle at no cost."""
    return pl.all_horizontal(pl.col("fixed_cost", "open_cost", "fixed_emissions", "min_throughput") == 0)


def resolve_facilities(instance: Instance, findings: Findings) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The facilities and their options, for a model with one period.

    Facilities gain `close_cost`; options gain `room` and `change_cost`. A kept design shows as forced statuses and a
    single option.
    """
    facilities, options = stated_facilities(instance, findings)
    options = with_room(options, findings)
    if instance.kept is not None:
        facilities, options = _keep(_chosen(instance.kept["facilities"]), facilities, options, findings)
    return _charge_changes(instance, facilities, options)


def without_idle(instance: Instance, chosen: pl.DataFrame, busy: pl.Series) -> pl.DataFrame:
    """The site and option of the `chosen` options, less those that are free and whose site is not `busy`.

    A solver is indifferent to them, and a planner wants them shown closed.
    """
    counted = [role for role in FACILITY_ROLES if instance.settings.limits.count(role)[0]]
    held = instance["facilities"].filter(
        pl.any_horizontal(
            pl.col("status") == "open",
            pl.col("close_cost") > 0,
            pl.col("role").is_in(counted),
        )
    )
    charged = pl.any_horizontal(pl.col("fixed_cost", "fixed_emissions", "change_cost") > 0)
    is_needed = pl.col("site").is_in(pl.concat([held["site"], busy]).implode())
    return chosen.filter(charged | is_needed).select("site", "option")


def _check_customers(instance: Instance, findings: Findings) -> None:
    sites = instance["sites"]
    customers = sites.filter(role="customer")
    closed = rows_where(customers, customers["status"] == "closed")
    remedy = "Clear the cell; to drop a customer, remove its demand."
    findings.rows("sites", closed, "status", "customer '{site}' cannot be closed", remedy)
    if instance["options"].height:
        facilities = sites.filter(pl.col("role") != "customer")["site"]
        options = instance["options"].filter(~pl.col("site").is_in(facilities.implode()))
        remedy = "Only facilities have options; remove the row."
        findings.rows("options", options, "site", "'{site}' is a customer", remedy)

    for_facilities = (*_OPTION_VALUES, "quota", "buy_limit", "close_cost", "grid_factor", "scope")
    filled = [name for name in for_facilities if is_filled(customers, name)]
    unused = [name for name in filled if (customers[name] != 0).any()]
    if is_filled(customers, "tiers"):
        unused.append("tiers")
    if unused:
        findings.note(f"Only facilities use {listing(unused)}; the values on customer rows have no effect.")


def _options(instance: Instance, facilities: pl.DataFrame) -> pl.DataFrame:
    """A blank figure is the site's, else the default. A site that lists no option has one, unnamed."""
    options = facilities[["site", "role", *_OPTION_VALUES]]
    if instance["options"].is_empty():
        options = options.with_columns(option=pl.lit(UNNAMED))
    else:
        listed = instance["options"][["site", "option", *_OPTION_VALUES]]
        own_or_inherited = [pl.coalesce(f"{name}_own", name).alias(name) for name in _OPTION_VALUES]
        options = options.join(listed, on="site", how="left", suffix="_own", maintain_order="left_right")
        options = options.with_columns(pl.col("option").fill_null(UNNAMED), *own_or_inherited)
    options = scaled(options, "options", instance.settings, *_OPTION_VALUES)
    return options.select("site", "role", "option", *_WITH_DEFAULTS)


def _chosen(facilities: pl.DataFrame) -> pl.DataFrame:
    return facilities.filter("is_open").select("site", "option")


def _keep(
    chosen: pl.DataFrame, facilities: pl.DataFrame, options: pl.DataFrame, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    for site, option in chosen.join(options, on=["site", "option"], how="anti").iter_rows():
        message = f"the kept design opens '{f'{site} {option}'.strip()}', which these tables do not have"
        findings.add("sites", message, "Add it, with status closed if the site is gone.")
    was_open = pl.col("site").is_in(chosen["site"].implode())
    opposite = pl.when(was_open).then(pl.lit("closed")).otherwise(pl.lit("open"))
    overruled = facilities.filter(pl.col("status") == opposite)
    if overruled.height:
        findings.note(f"The status of {listing(overruled['site'])} overrules the kept design.")
    # A free site is shown closed when it is idle, which says nothing of the design, so it stays available.
    free_sites = options.filter(is_free())["site"]
    on_standby = ~was_open & pl.col("site").is_in(free_sites.implode())
    forced = pl.when(was_open).then(pl.lit("open")).otherwise(pl.lit("closed"))
    is_candidate = pl.col("status") == "candidate"
    status = pl.when(is_candidate & ~on_standby).then(forced).otherwise("status")
    forced_open = pl.col("site").is_in(facilities.filter(status="open")["site"].implode())
    may_open = ~on_standby | is_free() | forced_open
    allowed = pl.when(was_open).then(_among(chosen)).otherwise(may_open)
    return facilities.with_columns(status=status), options.filter(allowed)


def _among(chosen: pl.DataFrame) -> pl.Expr:
    return pl.struct("site", "option").is_in(chosen.to_struct().implode())


def _charge_changes(
    instance: Instance, facilities: pl.DataFrame, options: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    if instance.current is None or "facilities" not in instance.current:
        return facilities.with_columns(close_cost=pl.lit(0.0)), options.with_columns(change_cost=pl.lit(0.0))
    chosen = _chosen(instance.current["facilities"])
    replan = instance.settings.replan
    return (
        facilities.with_columns(close_cost=pl.col("site").is_in(chosen["site"].implode()) * replan.close_cost),
        options.with_columns(change_cost=~_among(chosen) * replan.open_cost),
    )
