"""The planning horizon: every period that a table names, in order and without gaps."""

from itertools import pairwise

import polars as pl

from greenlane.models.inputs.period_names import ambiguous_dates, natural_key, places
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.problems import Findings, listing

_NAMED_IN = {"sourcing": ("demand", "offers", "carriers", "products"), "network": ("demand",)}


def resolve_periods(instance: Instance, findings: Findings) -> list[str]:
    """The periods in order of time, or one unnamed period."""
    first_named: dict[str, tuple[str, int]] = {}
    for table in _NAMED_IN[instance.settings.model]:
        rows = instance[table].drop_nulls("period").unique("period", keep="first", maintain_order=True)
        for period, row in rows.select("period", "row").iter_rows():
            first_named.setdefault(period, (table, row))
    names = list(first_named)
    if len(names) < 2:
        return names or [UNNAMED]

    def report(period: str, message: str, remedy: str) -> None:
        table, row = first_named[period]
        findings.add(table, message, remedy, row, "period")

    if ambiguous_dates(names):
        report(names[0], "these dates could start with the day or with the month", "Write them like 2026-01-31.")
        return names
    found = places(names)
    if found is None:
        names.sort(key=natural_key)
        findings.note(f"Periods run in the order {listing(names, 12)}. Number them if that is wrong.")
    else:
        place = dict(zip(names, found, strict=True))
        names.sort(key=place.__getitem__)
        steps = [place[later] - place[earlier] for earlier, later in pairwise(names)]
        is_even = len(steps) > 1 and len(set(steps)) == 1
        if is_even and steps[0] > 1:
            findings.note(f"Periods {listing(names)} are evenly spaced, so each is taken to follow the one before.")
            steps = [1] * len(steps)
        for (earlier, later), step in zip(pairwise(names), steps, strict=True):
            if step == 0:
                report(later, f"periods '{earlier}' and '{later}' are the same period", "Spell it one way.")
            elif step > 1:
                remedy = "Add demand for each missing period, with quantity 0 if nothing is wanted."
                report(later, f"there is a gap in the periods between '{earlier}' and '{later}'", remedy)
    _check_demand_gaps(instance["demand"]["period"], names, findings)
    return names


def _check_demand_gaps(named: pl.Series, periods: list[str], findings: Findings) -> None:
    """A period between two others that demand skips altogether is more likely lost than idle."""
    with_demand = set(named)
    inside = [position for position, period in enumerate(periods) if period in with_demand]
    if None in with_demand or not inside:
        return
    between = periods[inside[0] : inside[-1]]
    if skipped := [period for period in between if period not in with_demand]:
        message = f"there is a gap in the periods: no row is for period {listing(skipped)}"
        findings.add("demand", message, "Add one, with quantity 0 if nothing is wanted.", column="period")
