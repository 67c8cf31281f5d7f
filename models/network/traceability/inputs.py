"""Checks what the chain and the efficiency method need of the input."""

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing

METHOD = "branch-and-efficiency"


def check_traceability(instance: Instance, lanes: pl.DataFrame, findings: Findings) -> None:
    """Report settings that the sites and lanes cannot serve, and note those that change nothing."""
    rules = instance.settings.traceability
    depots = instance["sites"].filter(role="depot")
    if instance.settings.solver.method == METHOD and depots.is_empty():
        findings.setting("solver.method", f"{METHOD} scores depots, and there is none", "Use auto.")
    if rules.case == "none":
        return
    if rules.max_transparency is not None and rules.min_transparency > rules.max_transparency:
        message = f"{rules.min_transparency:g} is above traceability.max_transparency, {rules.max_transparency:g}"
        findings.setting("traceability.min_transparency", message, "Change either.")
    if depots.is_empty():
        findings.setting("traceability.case", "the chain is placed at depots, and there is none", "Set it to none.")
    elif rules.whole_product and not _has_lane_into(depots, lanes):
        message = "tracing a product needs a lane into a depot as well as one out of it, and there is none"
        remedy = f"Add the plants or suppliers, or use {rules.case.replace('product', 'component')}."
        findings.setting("traceability.case", message, remedy)
    _check_scores(instance["sites"], findings)
    needs_a_block = rules.min_blocks or rules.min_transparency or rules.case == "component-hybrid"
    if not needs_a_block:
        findings.note("No block is required; set traceability.min_blocks or min_transparency to get a chain.")


def _has_lane_into(depots: pl.DataFrame, lanes: pl.DataFrame) -> bool:
    inbound = lanes.join(depots, left_on="destination", right_on="site", how="semi")
    return not inbound.is_empty()


def _check_scores(sites: pl.DataFrame, findings: Findings) -> None:
    # A score that was refused has been blanked, and is not to be reported again as missing.
    place = findings.file("sites"), "transparency"
    refused_rows = [problem.row for problem in findings.problems if (problem.file, problem.column) == place]
    is_depot = pl.col("role") == "depot"
    unscored = sites.filter(
        is_depot,
        pl.col("transparency").is_null(),
        pl.col("status").ne_missing("closed"),
        ~pl.col("row").is_in(refused_rows),
    )
    message = "depot '{site}' has no transparency score"
    findings.rows("sites", unscored, "transparency", message, "Give it one; 0 if its blocks add none.")
    others = sites.filter(~is_depot, pl.col("transparency") > 0)
    if others.height:
        findings.note(f"Only depots use transparency; the scores of {listing(others['site'])} have no effect.")
