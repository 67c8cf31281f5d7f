"""Checks which facilities a plan opens, and what they handle."""

import polars as pl

from greenlane.models.checks.violations import Violations, above
from greenlane.schemas.instance import Instance
from greenlane.schemas.network import FACILITY_ROLES

_CHARGES = ("fixed_cost", "unit_cost", "fixed_emissions", "unit_emissions", "change_cost")


def audit_design(instance: Instance, chosen: pl.DataFrame, violations: Violations) -> pl.DataFrame:
    """Every facility with `is_open` and its option's figures, which are 0 if it is closed.

    `chosen` has the site and option of each open facility. `change_cost` becomes what the site pays in re-planning.
    """
    chosen = chosen.select("site", "option")
    options = instance["options"]
    unknown = chosen.join(options, on=["site", "option"], how="anti")
    violations.each(unknown, "one_option: {site} has no '{option}'")
    repeated = chosen.filter(pl.col("site").is_duplicated())
    violations.each(repeated, "one_option: {site} takes several options")

    figures = ("room", "min_throughput", *_CHARGES)
    opened = chosen.unique("site").join(options, on=["site", "option"]).select("site", "option", *figures)
    closing_cost = pl.col("close_cost") * ~pl.col("is_open")
    design = (
        instance["facilities"]
        .join(opened, on="site", how="left", maintain_order="left")
        .with_columns(pl.col(figures).fill_null(0.0))
        .with_columns(is_open=pl.col("option").is_not_null())
        .with_columns(change_cost=pl.col("change_cost") + closing_cost)
    )
    forbidding_status = pl.when("is_open").then(pl.lit("closed")).otherwise(pl.lit("open"))
    violations.check(design, {"status: {site} must be {status}": pl.col("status") == forbidding_status})
    _check_counts(instance, design, violations)
    return design


def _check_counts(instance: Instance, design: pl.DataFrame, violations: Violations) -> None:
    open_roles = design.filter("is_open")["role"].to_list()
    for role in FACILITY_ROLES:
        fewest, most = instance.settings.limits.count(role)
        count = open_roles.count(role)
        too_few = fewest is not None and count < fewest
        too_many = most is not None and count > most
        if too_few or too_many:
            violations.add(f"facility_count: {count} open {role}s is outside the limits")


def audit_throughput(
    instance: Instance, design: pl.DataFrame, sent: pl.DataFrame, violations: Violations
) -> pl.DataFrame:
    """`design` for each scenario, with throughput and the site's own emissions. `sent` has scenario, site, quantity."""
    totals = sent.group_by("scenario", "site").agg(throughput=pl.col("quantity").sum())
    throughput = pl.col("throughput")
    sites = (
        instance["scenarios"]
        .join(design, how="cross", maintain_order="left_right")
        .join(totals, on=["scenario", "site"], how="left", maintain_order="left")
        .with_columns(throughput.fill_null(0.0))
        .with_columns(emissions=pl.col("fixed_emissions") + pl.col("unit_emissions") * throughput)
    )
    violations.check(
        sites,
        {
            "capacity: {site} sends {throughput:g} with room for {room:g}": above(throughput, pl.col("room")),
            "min_throughput: {site} sends {throughput:g}, under its least, {min_throughput:g}": (
                above(pl.col("min_throughput"), throughput)
            ),
        },
    )
    return sites


def facility_table(sites: pl.DataFrame) -> pl.DataFrame:
    """The `facilities` result from `audit_throughput`, with expected figures."""
    probability = pl.col("probability")
    throughput = pl.col("throughput")
    cost = pl.col("fixed_cost") + pl.col("unit_cost") * throughput
    has_capacity = pl.col("is_open") & pl.col("room").is_finite()
    return sites.group_by("site", maintain_order=True).agg(
        pl.col("role", "is_open", "option").first(),
        throughput=(throughput * probability).sum(),
        capacity=pl.when(has_capacity).then("room").first(),
        cost=(cost * probability).sum(),
        emissions=(pl.col("emissions") * probability).sum(),
    )
