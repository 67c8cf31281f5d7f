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
    violations.each(chosen.join(options, on=["site", "option"], how="anti"), "one_option: {site} has no '{option}'")
    violations.each(chosen.filter(pl.col("site").is_duplicated()), "one_option: {site} takes several options")
    figures = chosen.unique("site").join(options, on=["site", "option"])
    design = (
        instance["facilities"]
        .join(
            figures.select("site", "option", "room", "min_throughput", *_CHARGES),
            on="site",
            how="left",
            maintain_order="left",
        )
        .with_columns(
            pl.col("room", "min_throughput", *_CHARGES).fill_null(0.0), is_open=pl.col("option").is_not_null()
        )
        .with_columns(change_cost=pl.col("change_cost") + pl.col("close_cost") * ~pl.col("is_open"))
    )
    wrong = pl.col("status") == pl.when("is_open").then(pl.lit("closed")).otherwise(pl.lit("open"))
    violations.check(design, {"status: {site} must be {status}": wrong})
    opened = design.filter("is_open")["role"].to_list()
    for role in FACILITY_ROLES:
        fewest, most = instance.settings.limits.count(role)
        count = opened.count(role)
        if count < (fewest or 0) or (most is not None and count > most):
            violations.add(f"facility_count: {count} open {role}s is outside the limits")
    return design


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
    return sites.group_by("site", maintain_order=True).agg(
        pl.col("role", "is_open", "option").first(),
        (pl.col("throughput") * pl.col("probability")).sum(),
        capacity=pl.when(pl.col("is_open") & pl.col("room").is_finite()).then("room").first(),
        cost=((pl.col("fixed_cost") + pl.col("unit_cost") * pl.col("throughput")) * pl.col("probability")).sum(),
        emissions=(pl.col("emissions") * pl.col("probability")).sum(),
    )
