"""A network plan over time: what happens when, and each period's figures."""

from itertools import pairwise
from typing import NamedTuple

import polars as pl

from greenlane.schemas.run import Run


class Event(NamedTuple):
    """A change to a site at the start of a period."""

    period: str
    site: str
    verb: str  # opens, closes, switches, adds or drops
    detail: str  # the option or expansion, if any

    @property
    def action(self) -> str:
        """Such as 'opens Lille (large)' or 'switches Brescia to electric'."""
        if self.verb in ("adds", "drops"):
            return f"{self.verb} {self.detail} at {self.site}"
        if self.verb == "switches":
            return f"switches {self.site} to {self.detail}"
        if self.detail:
            return f"{self.verb} {self.site} ({self.detail})"
        return f"{self.verb} {self.site}"


def periods_of(run: Run) -> list[str]:
    """The periods of a network plan, in order; none if it has no named period."""
    if "facility_periods" not in run.tables:
        return []
    named = run.tables["facility_periods"]["period"].drop_nulls()
    return named.unique(maintain_order=True).to_list()


def spans_time(run: Run) -> bool:
    """Whether the run is a network plan with several periods."""
    return len(periods_of(run)) > 1


def events(run: Run) -> list[Event]:
    """Every opening, retrofit, expansion and closure, in order of time."""
    periods = periods_of(run)
    if not periods:
        return []
    changes = run.tables["facility_periods"].drop_nulls("change")
    found = []
    for period, site, change, option in changes.select("period", "site", "change", "option").iter_rows():
        found.append(Event(period, site, change, option or ""))
    if "expansions" in run.tables:
        found += _expansion_events(run, periods)
    return sorted(found, key=lambda event: periods.index(event.period))


def _expansion_events(run: Run, periods: list[str]) -> list[Event]:
    """An expansion that ends because its site closes is no event of its own."""
    taken = run.tables["expansions"].select("period", "site", "expansion", "is_new").rows()
    in_use = {(period, site, name) for period, site, name, _ in taken}
    facilities = run.tables["facility_periods"].filter("is_open")
    open_sites = set(facilities.select("period", "site").rows())
    period_after = dict(pairwise(periods))
    found = []
    for period, site, name, is_new in taken:
        if is_new:
            found.append(Event(period, site, "adds", name))
        later = period_after.get(period)
        stays_open = (later, site) in open_sites
        if later and stays_open and (later, site, name) not in in_use:
            found.append(Event(later, site, "drops", name))
    return found


def expected(run: Run, frame: pl.DataFrame, by: list[str], *figures: str) -> pl.DataFrame:
    """The sums of `figures` over a network's result table for each group, weighted by each scenario's probability."""
    if "scenario_costs" in run.tables:
        scenarios = run.tables["scenario_costs"]
        probability = pl.col("scenario").replace_strict(scenarios["scenario"], scenarios["probability"], default=1.0)
        frame = frame.with_columns(pl.col(figures) * probability)
    return frame.group_by(by, maintain_order=True).agg(pl.col(figures).sum())


def period_figures(run: Run) -> pl.DataFrame:
    """For each period: its cost before and after discounting, its emissions, and its carbon accounts together."""
    undiscounted = pl.col("amount") / pl.col("discount")
    costs = run.tables["period_costs"].group_by("period").agg(discounted=pl.sum("amount"), cost=undiscounted.sum())
    accounts = run.tables["carbon_accounts"]
    carbon = expected(run, accounts, ["period"], "emitted", "cap", "bought", "sold", "banked")
    # An account without a cap leaves the whole network without one.
    is_capped = accounts.group_by("period").agg(is_capped=~pl.col("cap").has_nulls())

    figures = pl.DataFrame({"period": periods_of(run)})
    parts = [costs, carbon, is_capped]
    if "emissions" in run.tables:
        parts.append(expected(run, run.tables["emissions"], ["period"], "emissions"))
    else:
        figures = figures.with_columns(emissions=0.0)
    for part in parts:
        figures = figures.join(part, on="period", how="left", maintain_order="left")
    cap = pl.when("is_capped").then("cap")
    return figures.fill_null(0.0).with_columns(cap=cap).drop("is_capped")
