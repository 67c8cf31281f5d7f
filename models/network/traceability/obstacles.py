"""Quick proofs that no chain meets the settings, worded for the planner."""

import polars as pl

from greenlane.models.network.layout import Layout
from greenlane.models.traceability.chain import possible_links, usable_depots


def count_obstacle(layout: Layout) -> str | None:
    """Why no chain can exist, if counting the possible blocks shows it."""
    rules = layout.settings.traceability
    if rules.case == "none":
        return None
    depots = usable_depots(layout)
    links = possible_links(layout, depots)
    kinds = [depots] * rules.has_members + [links] * rules.links_are_blocks
    scores = pl.concat([kind["transparency"] for kind in kinds]).sort()
    least, most = float(scores.head(rules.min_blocks).sum()), float(scores.sum())
    if rules.min_blocks > scores.len():
        return f"traceability.min_blocks is {rules.min_blocks}, but {rules.case} allows only {scores.len()} blocks"
    if most < rules.min_transparency * (1 - 1e-9):
        return f"traceability.min_transparency is {rules.min_transparency:g}, but all possible blocks score {most:g}"
    if rules.max_transparency is not None and least > rules.max_transparency * (1 + 1e-9):
        return (
            f"traceability.max_transparency is {rules.max_transparency:g}, "
            f"but any {rules.min_blocks} blocks (min_blocks) score {least:g} or more"
        )
    if rules.case == "component-hybrid" and links.is_empty():
        return "component-hybrid needs a member and a link, but no depot that may open has a lane"
    return None
