"""What a design has in use in each period, and how two designs differ over time."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.run import Run
from greenlane.tasks.changes import design_change, design_of
from greenlane.tasks.wording import LANE_NAME

# For each period in order, the names of what is in use.
Roadmap = dict[str | None, frozenset[str]]


def roadmap_of(run: Run) -> Roadmap:
    """The sites with their options, the expansions and the paid lanes. A plan without periods has one, None."""
    tables = run.tables
    periods: list[str | None] = [None]
    if "facility_periods" in tables:
        periods = tables["facility_periods"]["period"].unique(maintain_order=True).to_list()
    expansions = _expansions(run)
    if len(periods) == 1:
        return {periods[0]: design_of(run) | {name for name, _ in expansions}}
    with_option = pl.coalesce(pl.format("{} ({})", "site", "option"), "site")
    entries = tables["facility_periods"].filter("is_open").select(with_option, "period").rows() + expansions
    if "open_lanes" in tables:
        entries += tables["open_lanes"].filter(pl.col("fixed_cost") > 0).select(LANE_NAME, "period").rows()
    return {period: frozenset(name for name, when in entries if when == period) for period in periods}


def _expansions(run: Run) -> list[tuple[str, ...]]:
    if "expansions" not in run.tables:
        return []
    return run.tables["expansions"].select(pl.format("{} at {}", "expansion", "site"), "period").rows()


def change_of_design(before: Run, after: Run) -> str:
    """In a few words, with the periods if there are several; empty if nothing differs or either run has no plan."""
    if not (before.has_plan and after.has_plan):
        return ""
    old = roadmap_of(before)
    new = roadmap_of(after)
    if len(old) > 1 and len(new) > 1:
        return change_of_roadmap(old, new)
    was, now = ({name for name, _ in _expansions(run)} for run in (before, after))
    return "; ".join(filter(None, [design_change(before, after), _moves(adds=now - was, drops=was - now)]))


def change_of_roadmap(old: Roadmap, new: Roadmap) -> str:
    """What is in use in other periods than it was, among the periods that both have."""
    periods = [period for period in new if period in old]
    gained: defaultdict[str, set[str | None]] = defaultdict(set)
    lost: defaultdict[str, set[str | None]] = defaultdict(set)
    for period in periods:
        for name in new[period] - old[period]:
            gained[name].add(period)
        for name in old[period] - new[period]:
            lost[name].add(period)

    def dated(changes: dict[str, set[str | None]]) -> set[str]:
        return {f"{name} in {_spans(periods, when)}" if len(periods) > 1 else name for name, when in changes.items()}

    return _moves(adds=dated(gained), drops=dated(lost))


def _moves(**by_verb: set[str]) -> str:
    return "; ".join(f"{verb} {listing(sorted(names))}" for verb, names in by_verb.items() if names)


def _spans(periods: Sequence[str | None], chosen: set[str | None]) -> str:
    """'2027 to 2029 and 2032'."""
    stretches = [list(members) for is_chosen, members in groupby(periods, chosen.__contains__) if is_chosen]
    return " and ".join(f"{each[0]} to {each[-1]}" if len(each) > 1 else str(each[0]) for each in stretches)
