"""Checks what the chain and the efficiency method need of the input."""

import polars as pl

from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, listing

METHOD = "branch-and-efficiency"


def check_traceability(instance: Instance, lanes: pl.DataFrame, findings: Findings) -> None:
    rules = instance.settings.traceability
    sites = instance["sites"]
    depots = sites.filter(role="depot")
    if instance.settings.solver.method == METHOD and depots.is_empty():
        findings.setting("solver.method", f"{METHOD} scores depots, and there is none", "Use auto.")
    if rules.case == "none":
        return
    if rules.max_transparency is not None and rules.min_transparency > rules.max_transparency:
        message = f"{rules.min_transparency:g} is above traceability.max_transparency, {rules.max_transparency:g}"
        findings.setting("traceability.min_transparency", message, "Change either.")
    if depots.is_empty():
        findings.setting("traceability.case", "the chain is placed at depots, and there is none", "Set it to none.")
    elif rules.whole_product and lanes.join(depots, left_on="destination", right_on="site", how="semi").is_empty():
        message = "tracing a product needs a lane into a depot as well as one out of it, and there is none"
        remedy = f"Add the plants or suppliers, or use {rules.case.replace('product', 'component')}."
        findings.setting("traceability.case", message, remedy)
    reported = [p.row for p in findings.problems if (p.file, p.column) == (findings.file("sites"), "transparency")]
    unscored = depots.filter(
        pl.col("transparency").is_null(), pl.col("status").ne_missing("closed"), ~pl.col("row").is_in(reported)
    )
    message = "depot '{site}' has no transparency score"
    findings.rows("sites", unscored, "transparency", message, "Give it one; 0 if its blocks add none.")
    others = sites.filter((pl.col("role") != "depot") & (pl.col("transparency") > 0))
    if others.height:
        findings.note(f"Only depots use transparency; the scores of {listing(others['site'])} have no effect.")
    if not (rules.min_blocks or rules.min_transparency or rules.case == "component-hybrid"):
        findings.note("No block is required; set traceability.min_blocks or min_transparency to get a chain.")
