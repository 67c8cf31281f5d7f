"""The user's own constraints, from the `constraints` table."""

from collections.abc import Sequence

import polars as pl

from greenlane.models.explanation.family import Change, Limit
from greenlane.models.network.builder import Part, UserRow
from greenlane.models.network.data import Network
from greenlane.models.network.design import Design
from greenlane.models.network.families.summands import Sum, Summands, summands_of_design, summands_of_periods
from greenlane.models.network.rows import Key, Relaxation, Row, Rows, at_most, family, labelled
from greenlane.models.network.scenario import Scenario
from greenlane.models.network.sums import Rule
from greenlane.models.solver.matrix import weighted
from greenlane.schemas.problems import listing

_LANE_FACTORS = {
    "flow": pl.lit(1.0),
    "weight": pl.col("weight"),
    "average_distance": pl.col("weight"),
}


def _combinations(rule: Rule, covered: Sequence[pl.DataFrame]) -> list[Key]:
    """Without `each` a rule holds in all its periods; with it, wherever the tables give the sum a term."""
    if not rule.split:
        return [()]
    if rule.split == ["period"]:
        return [(period,) for period in rule.holds_in]
    combinations: dict[Key, None] = {}
    for terms in covered:
        if terms.height:
            combinations |= dict.fromkeys(terms.select(rule.split).rows())
    return list(combinations)


def _rows(part: Part, rule: Rule, summands: Summands, combinations: Sequence[Key]) -> Rows:
    base_factor = _LANE_FACTORS.get(rule.measure, pl.col("factor"))
    factor = base_factor
    if rule.measure == "average_distance":
        factor = base_factor * pl.col("distance")
    sums = summands.sums(rule.matches() & rule.is_near(), rule.split, factor)
    bases = {}
    if rule.is_ratio:
        is_in_base = rule.matches(base=True) & rule.is_near(base=True)
        bases = summands.sums(is_in_base, rule.base_split, base_factor)

    discounts = {period.name: period.discount for period in part.network.periods}
    for combination in combinations:
        members = dict(zip(rule.split, combination, strict=True))
        base_key = tuple(members[name] for name in rule.base_split)
        period = members.pop("period", "")
        yield from _rows_of_sum(
            part,
            rule,
            item=", ".join(members.values()),
            period=period,
            discount=1.0 if rule.over_horizon else discounts[period],
            summed=sums.get(combination, Sum()),
            base=bases.get(base_key, Sum()),
        )


def _rows_of_sum(part: Part, rule: Rule, *, item: str, period: str, discount: float, summed: Sum, base: Sum) -> Rows:
    """The rows that keep one of a rule's sums between its min and its max."""
    amount = weighted(summed.terms)
    # The limits are multiples of this: of the base, of a binary that allows the sum to be 0, or of 1.
    unit = weighted(base.terms) if rule.is_ratio else 1
    is_nonzero = None
    if rule.zero_or_min:
        is_nonzero = part.binary(f"{part.stage}_stage_nonzero", (rule.name, item), period)
        unit = is_nonzero
        yield at_most((rule.name, item, "zero"), amount, summed.most * is_nonzero, period=period)

    label = labelled(rule.name, item)
    for side, level, sign in (("min", rule.least, -1), ("max", rule.most, 1)):
        if level is None:
            continue
        key = rule.name, item, side
        excess = sign * (amount - level * unit)
        limit = None
        if rule.penalty is not None:
            missed = part.variable(f"{part.stage}_stage_missed", key, period=period)
            part.charge(rule.penalty * discount, missed)
            excess -= missed
        elif rule.is_ratio:
            limit = Limit("penalty", "none", item=label, relaxed="a cost")
        else:
            limit = Limit(side, level, item=label, rises=side == "max", switch=is_nonzero)
        part.user_rows.append(UserRow(rule.name, item, period, key))
        yield Row(key, excess, limit=limit, period=period)


def _of_design(design: Design, *, ratios: bool) -> Rows:
    rules = _rules(design.network, on_design=True, ratios=ratios)
    if not rules:
        return
    summands = summands_of_design(design)
    for rule in rules:
        covered = [period.covered(rule, period.wanted) for period in design.periods]
        yield from _rows(design, rule, summands, _combinations(rule, covered))


def _of_scenario(scenario: Scenario, *, ratios: bool) -> Rows:
    rules = _rules(scenario.network, on_design=False, ratios=ratios)
    measures = {rule.measure for rule in rules}
    summands = {measure: summands_of_periods(scenario.periods, measure) for measure in measures}
    for rule in rules:
        covered = []
        if rule.each:
            covered = [part.period.covered(rule, part.demand) for part in scenario.periods]
        yield from _rows(scenario, rule, summands[rule.measure], _combinations(rule, covered))


def _rules(network: Network, *, on_design: bool, ratios: bool) -> list[Rule]:
    of_stage = [rule for rule in network.rules if (rule.measure == "open") == on_design]
    return [rule for rule in of_stage if rule.is_ratio == ratios]


def _diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    return f"no plan meets the constraint {listing(change.limit.item for change in changes)}"


def _relaxation(rank: int, *, on_design: bool, ratios: bool) -> Relaxation:
    def has_hard_rule(network: Network) -> bool:
        rules = _rules(network, on_design=on_design, ratios=ratios)
        return any(rule.penalty is None for rule in rules)

    # A share is no linear limit, so it gives way by becoming soft, and its price is in `constraint_results` alone.
    gradual = not (on_design or ratios)
    return Relaxation(has_hard_rule, _diagnosis, rank, gradual, shown_as="constraint")


@family(_relaxation(5, on_design=False, ratios=False))
def constraint(scenario: Scenario) -> Rows:
    """min ≤ a sum ≤ max."""
    return _of_scenario(scenario, ratios=False)


@family(_relaxation(6, on_design=False, ratios=True))
def share(scenario: Scenario) -> Rows:
    """min × base ≤ a sum ≤ max × base, for a share or an average distance."""
    return _of_scenario(scenario, ratios=True)


@family(_relaxation(7, on_design=True, ratios=False))
def open_constraint(design: Design) -> Rows:
    """min ≤ a number of open facilities ≤ max."""
    return _of_design(design, ratios=False)


@family(_relaxation(8, on_design=True, ratios=True))
def open_share(design: Design) -> Rows:
    """min × base ≤ a number of open facilities ≤ max × base."""
    return _of_design(design, ratios=True)
