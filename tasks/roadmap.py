"""A network plan over time: what happens when, and each period's figures."""

from itertools import pairwise
from typing import NamedTuple

import polars as pl

from greenlane.schemas.run import Run


class Event(NamedTuple):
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
        return f"{self.verb} {self.site}" + f" ({self.detail})" * bool(self.detail)


def periods_of(run: Run) -> list[str]:
    """The periods of a network plan, in order; none if it has no named period."""
    if "facility_periods" not in run.tables:
        return []
    return run.tables["facility_periods"]["period"].drop_nulls().unique(maintain_order=True).to_list()


def spans_time(run: Run) -> bool:
    return len(periods_of(run)) > 1


def events(run: Run) -> list[Event]:
    """Every opening, retrofit, expansion and closure, in order of time."""
    periods = periods_of(run)
    if not periods:
        return []
    changes = run.tables["facility_periods"].drop_nulls("change").select("period", "site", "change", "option")
    found = [Event(period, site, change, option or "") for period, site, change, option in changes.iter_rows()]
    if "expansions" in run.tables:
        taken = run.tables["expansions"].select("period", "site", "expansion", "is_new").rows()
        in_use = {(period, site, name) for period, site, name, _ in taken}
        is_open = set(run.tables["facility_periods"].filter("is_open").select("period", "site").rows())
        following = dict(pairwise(periods))
        for period, site, name, is_new in taken:
            if is_new:
                found.append(Event(period, site, "adds", name))
            later = following.get(period)
            if later and (later, site) in is_open and (later, site, name) not in in_use:
                found.append(Event(later, site, "drops", name))
    return sorted(found, key=lambda event: periods.index(event.period))


def expected(run: Run, frame: pl.DataFrame, by: list[str], *figures: str) -> pl.DataFrame:
    """The sums of `figures` over a network's result table for each group, weighted by each scenario's probability."""
    if "scenario_costs" in run.tables:
        chances = run.tables["scenario_costs"]
        weight = pl.col("scenario").replace_strict(chances["scenario"], chances["probability"], default=1.0)
        frame = frame.with_columns(pl.col(figures) * weight)
    return frame.group_by(by, maintain_order=True).agg(pl.col(figures).sum())


def period_figures(run: Run) -> pl.DataFrame:
    """For each period: its cost before and after discounting, its emissions, and its carbon accounts together."""
    costs = (
        run.tables["period_costs"]
        .group_by("period")
        .agg(discounted=pl.sum("amount"), cost=(pl.col("amount") / pl.col("discount")).sum())
    )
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
    return figures.fill_null(0.0).with_columns(cap=pl.when("is_capped").then("cap")).drop("is_capped")
