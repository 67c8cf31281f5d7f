"""What a design has in use in each period, and how two designs differ, in words."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

import polars as pl

from greenlane.schemas.problems import listing
from greenlane.schemas.run import Run
from greenlane.tasks.changes import ORDER_KEY, label, open_sites, result_table, switch_name
from greenlane.tasks.roadmap import spans_time
from greenlane.tasks.wording import LANE_NAME

# The only period of a plan without periods is None.
Period = str | None
# For each period in order, the names of what is in use.
Roadmap = dict[Period, frozenset[str]]

_SITE_NAME = pl.coalesce(pl.format("{} ({})", "site", "option"), "site")
_EXPANSION_NAME = pl.format("{} at {}", "expansion", "site")
_HAS_FIXED_COST = pl.col("fixed_cost") > 0


def roadmap_of(run: Run) -> Roadmap:
    """The sites with their options, the expansions, the paid lanes, and whatever else the plan commits to."""
    periods: list[Period] = [None]
    if "facility_periods" in run.tables:
        periods = run.tables["facility_periods"]["period"].unique(maintain_order=True).to_list()
    if len(periods) == 1:
        in_use = _sites(run) | _expansions(run) | _commitments(run)
        return {periods[0]: frozenset(in_use)}

    sites = run.tables["facility_periods"].filter("is_open")
    entries = sites.select(_SITE_NAME, "period").rows()
    if (expansions := result_table(run, "expansions")) is not None:
        entries += expansions.select(_EXPANSION_NAME, "period").rows()
    if (lanes := result_table(run, "open_lanes")) is not None:
        entries += lanes.filter(_HAS_FIXED_COST).select(LANE_NAME, "period").rows()
    names: dict[Period, set[str]] = {period: set() for period in periods}
    for name, period in entries:
        names[period].add(name)
    return {period: frozenset(names[period]) for period in periods}


def change_of_design(before: Run, after: Run) -> str:
    """In a few words, with the periods if both plans have several. Empty if nothing differs or a run has no plan."""
    if not (before.has_plan and after.has_plan):
        return ""
    if spans_time(before) and spans_time(after):
        return change_of_roadmap(roadmap_of(before), roadmap_of(after))

    old_sites = open_sites(before)
    new_sites = open_sites(after)
    in_both = old_sites.keys() & new_sites.keys()
    switched = set()
    for site in in_both:
        old_option = old_sites[site].option
        new_option = new_sites[site].option
        if old_option != new_option:
            switched.add(switch_name(site, old_option, new_option))
    old = _sites(before, but=in_both) | _commitments(before)
    new = _sites(after, but=in_both) | _commitments(after)
    old_expansions = _expansions(before)
    new_expansions = _expansions(after)
    return _worded(
        opens=new - old,
        closes=old - new,
        switches=switched,
        adds=new_expansions - old_expansions,
        drops=old_expansions - new_expansions,
    )


def change_of_roadmap(old: Roadmap, new: Roadmap) -> str:
    """What is in use in other periods than it was, among the periods that both have."""
    periods = [period for period in new if period in old]
    gained: defaultdict[str, set[Period]] = defaultdict(set)
    lost: defaultdict[str, set[Period]] = defaultdict(set)
    for period in periods:
        for name in new[period] - old[period]:
            gained[name].add(period)
        for name in old[period] - new[period]:
            lost[name].add(period)
    return _worded(adds=_dated(gained, periods), drops=_dated(lost, periods))


def _sites(run: Run, but: Collection[str] = ()) -> set[str]:
    """The open sites, each with its option."""
    names = set()
    for site, (option, _) in open_sites(run).items():
        if site not in but:
            names.add(site if option is None else f"{site} ({option})")
    return names


def _expansions(run: Run) -> set[str]:
    return _names(run, "expansions", _EXPANSION_NAME)


def _commitments(run: Run) -> set[str]:
    """What else a plan pays for before demand is known: lanes with a fixed cost, orders, and traceability blocks."""
    order_name = pl.format("order ({})", label(*ORDER_KEY))
    place = pl.when(kind="link").then(LANE_NAME).otherwise("site")
    block_name = pl.format("{} {}", "kind", place)
    lanes = _names(run, "open_lanes", LANE_NAME, where=_HAS_FIXED_COST)
    orders = _names(run, "orders", order_name)
    blocks = _names(run, "blocks", block_name, where=pl.col("fee") > 0)
    return lanes | orders | blocks


def _names(run: Run, table: str, name: pl.Expr, where: pl.Expr | bool = True) -> set[str]:
    """The names of the chosen rows of a result table, which the run may lack."""
    rows = result_table(run, table)
    if rows is None:
        return set()
    return set(rows.filter(where).select(name).to_series())


def _dated(changes: Mapping[str, set[Period]], periods: Sequence[Period]) -> set[str]:
    """Each name with the periods in which it changes, unless there is only one period."""
    if len(periods) <= 1:
        return set(changes)
    return {f"{name} in {_spans(periods, when)}" for name, when in changes.items()}


def _spans(periods: Sequence[Period], chosen: set[Period]) -> str:
    """Such as '2027 to 2029 and 2032'."""
    spans = []
    for is_chosen, members in groupby(periods, chosen.__contains__):
        if is_chosen:
            first, *later = members
            spans.append(f"{first} to {later[-1]}" if later else str(first))
    return " and ".join(spans)


def _worded(**names_by_verb: set[str]) -> str:
    """Such as 'opens B; closes A, C'."""
    phrases = []
    for verb, names in names_by_verb.items():
        if names:
            phrases.append(f"{verb} {listing(sorted(names))}")
    return "; ".join(phrases)
