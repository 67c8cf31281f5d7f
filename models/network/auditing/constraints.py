"""Checks the user's own constraints, and charges the soft ones."""

from dataclasses import dataclass

import polars as pl

from greenlane.models.checks.violations import above
from greenlane.models.network.auditing.columns import ENGINE, largest, look_up
from greenlane.models.network.auditing.faults import LEAST_SCALE, Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.measures import Filters, Measures
from greenlane.models.network.auditing.operations import Operations
from greenlane.schemas.constraints import FILTERS
from greenlane.schemas.instance import UNNAMED

_KEY = ("constraint", "item", "period", "scenario")
# A miss below this share of its limit is rounding, which a large penalty would blow up.
_NO_MISS = 1e-9


@dataclass(frozen=True)
class Rule:
    """One row of `constraints`."""

    name: str
    measure: str
    filters: Filters
    each: tuple[str, ...]
    share_of: str | None
    least: float | None
    most: float | None
    zero_or_min: bool
    over_horizon: bool
    penalty: float | None

    @property
    def members(self) -> list[str]:
        """The filters that name an `item`."""
        return [name for name in self.each if name != "period"]

    @property
    def key(self) -> list[str]:
        """What the rule holds for, one at a time."""
        is_dated = not self.over_horizon or "period" in self.each
        return ["scenario", *(["period"] if is_dated else []), *self.members]


def audit_constraints(given: Given, operations: Operations, prices: pl.DataFrame, faults: Faults) -> pl.DataFrame:
    """The rows of `constraint_results`, with `is_first_stage` and `over_horizon`. No columns without constraints."""
    if not given.has("constraints"):
        return pl.DataFrame()
    measures = Measures(given, operations)
    rules = _rules(given)
    parts = []
    for rule in rules:
        if periods := _periods(given, rule, rules):
            parts.append(_results(given, measures, rule, periods))
    if not parts:
        return pl.DataFrame()
    results = pl.concat(parts)
    faults.check(results, {"constraint: '{label}' comes to {amount:g}, outside its limits": pl.col("is_broken")})
    if prices.is_empty():
        return results.with_columns(shadow_price=pl.lit(None, pl.Float64))
    prices = prices.select(*_KEY, "shadow_price").unique(_KEY, keep="first")
    return results.join(prices, on=_KEY, how="left", maintain_order="left")


def _rules(given: Given) -> list[Rule]:
    rules = []
    for row in given["constraints"].iter_rows(named=True):
        filters = {name: row[name] for name in FILTERS[row["measure"]]}
        each = [name.strip().lower() for name in (row["each"] or "").split("+")]
        rule = Rule(
            name=row["constraint"],
            measure=row["measure"],
            filters={name: label for name, label in filters.items() if label is not None},
            each=tuple(filter(None, each)),
            share_of=row["share_of"] and row["share_of"].strip().lower(),
            least=row["min"],
            most=row["max"],
            zero_or_min=bool(row["zero_or_min"]),
            over_horizon=bool(row["over_horizon"]),
            penalty=row["penalty"],
        )
        rules.append(rule)
    return rules


def _periods(given: Given, rule: Rule, rules: list[Rule]) -> list[str]:
    """The periods in which the rule holds: those it covers, less those of a more specific row of its name."""
    labels = given.period_labels

    def label(row: Rule) -> str | None:
        return str(row.filters["period"]) if "period" in row.filters else None

    covered = labels.members(label(rule))
    if rule.over_horizon:
        return covered
    rivals = [other for other in rules if other.name == rule.name and not other.over_horizon]
    own_score = labels.score(label(rule))
    stronger = [cell for cell in map(label, rivals) if labels.score(cell) > own_score]
    lost = {period for other in stronger for period in labels.members(other)}
    return [period for period in covered if period not in lost]


def _cases(given: Given, measures: Measures, rule: Rule, periods: list[str]) -> pl.LazyFrame:
    """Each value of the rule's key for which it holds, in order."""
    if rule.each:
        cases = measures.combinations(rule.measure, rule.filters, rule.key)
    else:
        stages = given.stages.lazy().filter(pl.col("period").is_in(periods))
        if rule.measure == "open":
            stages = stages.with_columns(scenario=pl.lit(UNNAMED))
        cases = stages.select(rule.key).unique()
    order = [given.scenario_number, *rule.members]
    if "period" in rule.key:
        cases = cases.filter(pl.col("period").is_in(periods))
        order.insert(1, given.period_number)
    return cases.sort(order)


def _with_whole(cases: pl.LazyFrame, measures: Measures, rule: Rule) -> pl.LazyFrame:
    """Add the `whole` that the limits multiply: the sum that a share is of, the weight of an average, or 1."""
    if rule.share_of:
        key = [name for name in rule.key if name != rule.share_of]
        filters = dict(rule.filters)
        if rule.share_of not in rule.each:
            filters.pop(rule.share_of, None)
        wholes = measures.sums(rule.measure, filters, key)
    elif rule.measure == "average_distance":
        key = rule.key
        wholes = measures.sums("weight", rule.filters, key)
    else:
        return cases.with_columns(whole=1.0)
    return cases.join(wholes.rename({"amount": "whole"}), on=key, how="left", maintain_order="left")


def _results(given: Given, measures: Measures, rule: Rule, periods: list[str]) -> pl.DataFrame:
    sums = measures.sums(rule.measure, rule.filters, rule.key)
    cases = _cases(given, measures, rule, periods).join(sums, on=rule.key, how="left", maintain_order="left")
    cases = _with_whole(cases, measures, rule).with_columns(pl.col("amount", "whole").fill_null(0.0))

    amount = pl.col("amount")
    whole = pl.col("whole")
    least = pl.lit(rule.least, pl.Float64)
    most = pl.lit(rule.most, pl.Float64)
    scale = LEAST_SCALE * largest(measures.terms(rule.measure)["amount"])
    is_short = above(least * whole, amount, scale)
    if rule.zero_or_min:
        is_short &= above(amount, pl.lit(0.0), scale)
    is_outside = (is_short | above(amount, most * whole, scale)).fill_null(False)
    miss = pl.max_horizontal(least * whole - amount, amount - most * whole, 0.0)
    missed = pl.lit(0.0)
    if rule.penalty is not None:
        missed = pl.when(miss > _NO_MISS * amount).then(miss).otherwise(0.0)
    discount = pl.lit(1.0) if rule.over_horizon else look_up(given.stages["discount"], given.period_number)
    item = pl.lit(UNNAMED)
    label = pl.lit(rule.name)
    if rule.members:
        item = pl.concat_str(rule.members, separator=", ")
        label = pl.format("{} ({})", label, item)
    return (
        cases.with_columns(
            constraint=pl.lit(rule.name),
            item=item,
            label=label,
            period=pl.col("period") if "period" in rule.key else pl.lit(UNNAMED),
            value=pl.when(whole > 0).then(amount / whole),
            min=least,
            max=most,
            missed=missed,
            penalty=missed * (rule.penalty or 0.0) * discount,
            is_broken=is_outside & (rule.penalty is None),
            is_first_stage=rule.measure == "open",
            over_horizon=rule.over_horizon,
        )
        .select(
            *_KEY,
            "value",
            "min",
            "max",
            "missed",
            "penalty",
            "label",
            "amount",
            "is_broken",
            "is_first_stage",
            "over_horizon",
        )
        .collect(engine=ENGINE)
    )
