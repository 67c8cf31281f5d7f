"""Checks and resolves the user's own constraints."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from greenlane.models.inputs.dimensions import Dimensions, most_specific
from greenlane.models.inputs.lane_rates import report_unmeasured
from greenlane.models.network.data import Network
from greenlane.models.network.preparation.filters import filter_columns
from greenlane.models.network.sums import Rule
from greenlane.schemas.constraints import FILTERS
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings, suggestion

_EVERY_FILTER = tuple(dict.fromkeys(name for filters in FILTERS.values() for name in filters))
Fault = tuple[str, str, str]  # the column, what is wrong, and the remedy


def resolve_constraints(instance: Instance, dimensions: Dimensions, findings: Findings) -> pl.DataFrame:
    """The sound rows, with each filter as a list of names and `holds_in`, the periods in which the row applies."""
    rows = instance["constraints"]
    if rows.is_empty():
        return rows
    each = pl.col("each").str.to_lowercase().str.replace_all(r"\s", "")
    rows = rows.with_columns(
        pl.col("zero_or_min", "over_horizon").fill_null(False),
        pl.col("share_of").str.to_lowercase(),
        each.str.split("+").fill_null([]),
    )
    known = len(findings.problems)
    for cells in rows.iter_rows(named=True):
        for column, message, remedy in _faults(cells):
            findings.add("constraints", message, remedy, cells["row"], column)
    resolved = filter_columns("constraints", rows, dimensions, findings)
    faulty = [problem.row for problem in findings.problems[known:]]

    covered = dimensions.periods.spread(rows.select("constraint", "row", "period", "over_horizon"), "period", "")
    by_period = covered.filter(~pl.col("over_horizon"))
    winners = most_specific("constraints", by_period, ["constraint", "period"], "period", findings)
    over_horizon = covered.filter("over_horizon").drop("score")
    holding = pl.concat([winners, over_horizon]).group_by("row").agg(holds_in="period")
    resolved = resolved.join(holding, on="row", maintain_order="left")
    return resolved.filter(~pl.col("row").is_in(faulty))


def _faults(row: dict[str, Any]) -> Iterator[Fault]:
    measure = row["measure"]
    filters = FILTERS[measure]
    takes = f"The measure {measure} takes {', '.join(filters)}."
    for name in _EVERY_FILTER:
        if row[name] is not None and name not in filters:
            yield name, f"{measure} cannot be filtered by {name}", takes
    splitting = [name for name in filters if name != "within"]
    for name in row["each"]:
        if name not in splitting:
            remedy = suggestion(name, splitting, f"Join any of {', '.join(splitting)} with +.")
            yield "each", f"{measure} cannot hold for each '{name}'", remedy
    if len(set(row["each"])) < len(row["each"]):
        yield "each", "a filter is listed twice", "List each once."

    least = row["min"]
    most = row["max"]
    if least is None and most is None:
        yield "min", f"'{row['constraint']}' has neither a min nor a max", "Give at least one."
    if least is not None and most is not None and least > most:
        yield "min", f"min is {least:g}, above the max of {most:g}", "Change either."

    share_of = row["share_of"]
    if share_of is not None:
        if measure == "average_distance":
            yield "share_of", "an average has no shares", "Clear the cell."
        elif share_of not in filters:
            yield "share_of", f"'{share_of}' is no filter of {measure}", suggestion(share_of, filters, takes)
        elif row[share_of] is None and share_of not in row["each"]:
            yield (
                "share_of",
                f"{share_of} is blank, so the share is always 1",
                f"Fill in {share_of}, or list it in each.",
            )
        for end in ("min", "max"):
            if (row[end] or 0) > 1:
                yield end, f"a share cannot be {row[end]:g}", "Give a share from 0 to 1, such as 0.8."
    if row["zero_or_min"]:
        if least is None:
            yield "zero_or_min", "zero_or_min needs a min", "Fill in min."
        if share_of is not None or row["penalty"] is not None or measure == "average_distance":
            yield "zero_or_min", "zero_or_min goes with neither share_of, penalty nor average_distance", "Clear one."


def check_matches(network: Network, findings: Findings) -> None:
    """Report the constraints that match nothing at all, and the lanes that one needs a distance for."""
    for rule in network.rules:
        if not _has_terms(network, rule, findings):
            message = f"'{rule.name}' matches nothing: there is no such {_summed(rule)}"
            findings.add("constraints", message, "Correct its filters, or remove the row.", rule.row, "constraint")


def _has_terms(network: Network, rule: Rule, findings: Findings) -> bool:
    needs_distance = rule.within is not None or rule.measure == "average_distance"
    found = False
    for period in network.every_period():
        if period.name not in rule.holds_in:
            continue
        terms = period.covered(rule, period.wanted)
        found |= terms.height > 0
        if needs_distance:
            report_unmeasured(terms.filter(pl.col("distance").is_null()), network.instance, findings)
        elif found:
            break
    return found


def _summed(rule: Rule) -> str:
    nouns = {
        "production": "row of production",
        "stock": "row of inventory",
        "open": "facility",
        "emissions": "facility",
    }
    return nouns.get(rule.measure, "lane")
