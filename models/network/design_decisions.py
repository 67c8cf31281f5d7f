"""Reads what a solved model opens.

A solver is indifferent to what is free and idle, and a planner wants that shown closed.
"""

from collections.abc import Collection, Sequence

import polars as pl

from greenlane.models.network.design import Design
from greenlane.models.network.period import Period
from greenlane.models.network.records import Expansion, LaneKey
from greenlane.models.network.rows import Variable
from greenlane.schemas.instance import Frames
from greenlane.schemas.network import FACILITY_ROLES, LANE, LANE_KEY

_OPEN_LANES = dict.fromkeys(LANE, pl.String) | {"to_customer": pl.Boolean, "period": pl.String}
_DatedLane = tuple[LaneKey, str]


def text_frame(rows: Sequence[Sequence[str]], *columns: str) -> pl.DataFrame:
    """A frame whose columns are all text."""
    return pl.DataFrame(rows, schema=dict.fromkeys(columns, pl.String), orient="row")


def design_decisions(
    design: Design, decisions: Frames, used_expansions: Collection[tuple[str, str]]
) -> dict[str, pl.DataFrame]:
    """`facilities`, `expansions` and `open_lanes`, given the other decisions and the expansions that take overflow."""
    used_lanes = _used_lanes(decisions)
    open_lanes = []
    for key, lane in design.lanes.items():
        if _is_on(design.lane_open[key]) and (lane.fixed_cost or key in used_lanes):
            open_lanes.append(key)

    busy = _busy_sites(decisions, [*used_lanes, *open_lanes])
    expansions = _expansions(design, busy, used_expansions)
    expanded = {site for site, _, _ in expansions}
    shown = busy | expanded | _open_for_a_reason(design)
    options = []
    for (site, option, period), chosen in design.chosen.items():
        if site in shown and _is_on(chosen):
            options.append((site, option, period))

    lane_rows = [(*lane, period) for lane, period in open_lanes]
    return {
        "facilities": text_frame(options, "site", "option", "period"),
        "expansions": text_frame(expansions, "site", "expansion", "period"),
        "open_lanes": pl.DataFrame(lane_rows, schema=_OPEN_LANES, orient="row"),
    }


def _is_on(binary: Variable) -> bool:
    return bool((binary.value or 0.0) > 0.5)


def _used_lanes(decisions: Frames) -> set[_DatedLane]:
    used = set()
    for name in ("flows", "commitments"):
        if name in decisions:
            lanes = decisions[name][[*LANE_KEY, "period"]].unique()
            used |= {(row[:-1], row[-1]) for row in lanes.iter_rows()}
    return used


def _busy_sites(decisions: Frames, lanes: Sequence[_DatedLane]) -> set[str]:
    """The facilities that, in any period, make or hold goods, are part of a chain, or are an end of these lanes."""
    busy: set[str] = set()
    for name in ("production", "stock", "members"):
        if name in decisions:
            busy.update(decisions[name]["site"])
    if "links" in decisions:
        busy.update(decisions["links"]["origin"], decisions["links"]["destination"])
    for (origin, destination, _, to_customer), _ in lanes:
        busy.add(origin)
        if not to_customer:
            busy.add(destination)
    return busy


def _expansions(design: Design, busy: Collection[str], used: Collection[tuple[str, str]]) -> list[tuple[str, str, str]]:
    """The site, name and period of the expansions that are taken and make a difference."""
    has_extra_constraints = design.network.instance.extra_constraints is not None

    def matters(expansion: Expansion) -> bool:
        if has_extra_constraints or expansion.status == "open":
            return True
        if expansion.fixed_cost or expansion.open_cost or expansion.fixed_emissions:
            return True
        if (expansion.site, expansion.expansion) in used:
            return True
        return expansion.site in busy and bool(expansion.hours or expansion.storage)

    taken = []
    for period in design.periods:
        for site, expansions in period.expansions.items():
            for expansion in expansions:
                key = site, expansion.expansion, period.name
                if _is_on(design.taken[key]) and matters(expansion):
                    taken.append(key)
    return taken


def _open_for_a_reason(design: Design) -> set[str]:
    """The sites whose being open changes a cost, the emissions or a rule, even while they are idle."""
    network = design.network
    has_rule_on_sites = any(rule.measure == "open" for rule in network.rules)
    if has_rule_on_sites or network.instance.extra_constraints is not None:
        return set(network.sites)

    sites = {site or "" for site, _ in network.state("stock")}
    if len(design.periods) > 1 or network.settings.horizon.end is not None:
        # Shown closed, a site that is open today could not open again.
        sites |= {site or "" for site in design.open_today}
    limits = network.settings.limits
    with_minimum = [role for role in FACILITY_ROLES if limits.count(role)[0]]
    for period in network.every_period():
        for site, facility in period.facilities.items():
            is_forced = facility.status == "open" or facility.role in with_minimum
            pays_to_close = facility.close_cost or facility.leave_cost
            if is_forced or pays_to_close or _pays_to_stand_open(design, period, site):
                sites.add(site)
    return sites


def _pays_to_stand_open(design: Design, period: Period, site: str) -> bool:
    for option in period.options[site]:
        charges = option.fixed_cost, option.open_cost, option.change_cost, option.fixed_emissions
        if any(charges) and _is_on(design.chosen[site, option.option, period.name]):
            return True
    return False
