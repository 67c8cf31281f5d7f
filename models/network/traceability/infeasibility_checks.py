"""Quick proofs that no chain meets the settings, worded for the planner."""

from greenlane.models.network.data import Network
from greenlane.models.network.traceability.chain import depot_scores, possible_links


def count_infeasibility(network: Network) -> str | None:
    """Why no chain can exist, if counting the possible blocks shows it."""
    rules = network.settings.traceability
    if rules.case == "none":
        return None
    links = possible_links(network)
    scores = list(depot_scores(network).values()) if rules.has_members else []
    if rules.links_are_blocks:
        scores += [link.transparency for link in links]
    least = sum(sorted(scores)[: rules.min_blocks])
    most = sum(scores)
    if rules.min_blocks > len(scores):
        return f"traceability.min_blocks is {rules.min_blocks}, but {rules.case} allows only {len(scores)} blocks"
    if most < rules.min_transparency * (1 - 1e-9):
        return f"traceability.min_transparency is {rules.min_transparency:g}, but all possible blocks score {most:g}"
    if rules.max_transparency is not None and least > rules.max_transparency * (1 + 1e-9):
        return (
            f"traceability.max_transparency is {rules.max_transparency:g}, "
            f"but any {rules.min_blocks} blocks (min_blocks) score {least:g} or more"
        )
    if rules.case == "component-hybrid" and not links:
        return "component-hybrid needs a member and a link, but no depot that may open has a lane"
    return None
