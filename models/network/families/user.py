"""The user's own constraints, from the `constraints` table."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import polars as pl

from greenlane.models.explanation.family import Change, Limit
from greenlane.models.network.builder import Part, UserRow
from greenlane.models.network.data import Network
from greenlane.models.network.design import Design
from greenlane.models.network.operations import Operations
from greenlane.models.network.rows import Key, Relaxation, Row, Rows, Term, Variable, at_most, family, labelled
from greenlane.models.network.scenario import Scenario
from greenlane.models.network.sums import ON_LANES, Rule
from greenlane.models.solver.matrix import weighted
from greenlane.schemas.network import ARC_KEY
from greenlane.schemas.problems import listing

_LANE_FACTORS = {"flow": pl.lit(1.0), "weight": pl.col("weight"), "average_distance": pl.col("weight")}


class Summands(NamedTuple):
    """The terms that a measure can sum: a row of `frame` for each variable, with its `most` and any `factor`."""

    frame: pl.DataFrame
    variables: Sequence[Variable]
    # For a measure on lanes, the periods, which may have left deliveries out.
    periods: Sequence[Operations] = ()

    def sums(self, chosen: pl.Expr, split: Sequence[str], factor: pl.Expr) -> dict[Key, tuple[list[Term], float]]:
        """For each combination of the `split` columns, the terms of the chosen rows and the most that they sum to."""
        rows = self.frame.with_row_index().filter(chosen).select(*split, "index", "most", factor=factor)
        groups = rows.partition_by(split, as_dict=True) if split else {(): rows}
        sums = {
            tuple(map(str, key)): (
                [(amount, self.variables[index]) for index, amount in group["index", "factor"].iter_rows()],
                float((group["factor"] * group["most"]).sum()),
            )
            for key, group in groups.items()
        }
        for part in self.periods:
            for key, variable in part.sums_left_out(chosen, split, factor).items():
                terms, most = sums.get(key, ([], 0.0))
                sums[key] = [*terms, (1.0, variable)], most + variable.ub
        return sums


def _listed(entries: Sequence[tuple[str, str, str, float, float, Variable]], second: str) -> Summands:
    schema = dict.fromkeys(("period", "site", second), pl.String) | dict.fromkeys(("factor", "most"), pl.Float64)
    frame = pl.DataFrame([entry[:-1] for entry in entries], schema=schema, orient="row")
    return Summands(frame, [entry[-1] for entry in entries])


def _summands(periods: Sequence[Operations], measure: str) -> Summands:
    if measure in ON_LANES:
        frames = [
            part.arcs.select(
                *ARC_KEY,
                "distance",
                "is_plain_end",
                "weight",
                period=pl.lit(part.period.name),
                most=pl.Series([flow.most for flow in part.flows], dtype=pl.Float64),
            )
            for part in periods
        ]
        return Summands(pl.concat(frames), [flow.quantity for part in periods for flow in part.flows], periods)
    entries: list[tuple[str, str, str, float, float, Variable]] = []
    for part in periods:
        name = part.period.name
        if measure == "production":
            entries += [(name, way.site, way.product, 1.0, most, quantity) for way, quantity, most in part.made]
        elif measure == "stock":
            entries += [(name, each.site, each.product, 1.0, most, quantity) for each, quantity, most in part.held]
        else:
            # Only throughput has no bound of its own.
            entries += [
                (name, site, "", amount, part.most_sent[site] if variable.ub is None else variable.ub, variable)
                for (site, _), terms in part.emissions.items()
                for amount, variable in terms
            ]
    return _listed(entries, "product")


def _combinations(rule: Rule, covered: Sequence[pl.DataFrame]) -> list[Key]:
    """Without `each` a rule holds in all its periods; with it, wherever the tables give the sum a term."""
    if rule.split in ([], ["period"]):
        return [(period,) for period in rule.holds_in] if rule.split else [()]
    return list(dict.fromkeys(key for terms in covered if terms.height for key in terms.select(rule.split).rows()))


def _rows(part: Part, rule: Rule, summands: Summands, combinations: Sequence[Key]) -> Rows:
    factor = _LANE_FACTORS.get(rule.measure, pl.col("factor"))
    is_average = rule.measure == "average_distance"
    sums = summands.sums(
        rule.matches() & rule.is_near(), rule.split, factor * pl.col("distance") if is_average else factor
    )
    bases = {}
    if rule.is_ratio:
        bases = summands.sums(rule.matches(base=True) & rule.is_near(base=True), rule.base_split, factor)
    discounts = {period.name: period.discount for period in part.network.periods}
    for combination in combinations:
        members = dict(zip(rule.split, combination, strict=True))
        base_terms, _ = bases.get(tuple(members[name] for name in rule.base_split), ([], 0.0))
        period = members.pop("period", "")
        item = ", ".join(members.values())
        terms, most = sums.get(combination, ([], 0.0))
        amount = weighted(terms)
        # The limits are multiples of this: of the base, of a binary that allows the sum to be 0, or of 1.
        unit = weighted(base_terms) if rule.is_ratio else 1
        switch = None
        if rule.zero_or_min:
            unit = switch = part.binary(f"{part.stage}_stage_nonzero", (rule.name, item), period)
            yield at_most((rule.name, item, "zero"), amount, most * switch, period=period)
        for side, level, sign in (("min", rule.least, -1), ("max", rule.most, 1)):
            if level is None:
                continue
            key = rule.name, item, side
            excess = sign * (amount - level * unit)
            limit = None
            if rule.penalty is not None:
                missed = part.variable(f"{part.stage}_stage_missed", key, period=period)
                part.charge(rule.penalty * (1.0 if rule.over_horizon else discounts[period]), missed)
                excess -= missed
            elif rule.is_ratio:
                limit = Limit("penalty", "none", item=labelled(rule.name, item), relaxed="a cost")
            else:
                limit = Limit(side, level, item=labelled(rule.name, item), rises=side == "max", switch=switch)
            part.user_rows.append(UserRow(rule.name, item, period, key))
            yield Row(key, excess, limit=limit, period=period)


def _of_design(design: Design, rules: Sequence[Rule]) -> Rows:
    if not rules:
        return
    entries = [(period, site, option, 1.0, 1.0, chosen) for (site, option, period), chosen in design.chosen.items()]
    summands = _listed(entries, "option")
    for rule in rules:
        covered = [period.covered(rule, period.wanted) for period in design.periods]
        yield from _rows(design, rule, summands, _combinations(rule, covered))


def _of_scenario(scenario: Scenario, rules: Sequence[Rule]) -> Rows:
    summands = {measure: _summands(scenario.periods, measure) for measure in {rule.measure for rule in rules}}
    for rule in rules:
        covered = [part.period.covered(rule, part.demand) for part in scenario.periods] if rule.each else []
        yield from _rows(scenario, rule, summands[rule.measure], _combinations(rule, covered))


def _rules(network: Network, *, on_design: bool, ratios: bool) -> list[Rule]:
    return [rule for rule in network.rules if (rule.measure == "open") == on_design and rule.is_ratio == ratios]


def _has_hard(*, on_design: bool, ratios: bool) -> Callable[[Network], bool]:
    return lambda network: any(rule.penalty is None for rule in _rules(network, on_design=on_design, ratios=ratios))


def _diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    return f"no plan meets the constraint {listing(change.limit.item for change in changes)}"


def _relaxation(rank: int, *, on_design: bool, ratios: bool) -> Relaxation:
    # A share is no linear limit, so it gives way by becoming soft, and its price is in `constraint_results` alone.
    gradual = not (on_design or ratios)
    return Relaxation(_has_hard(on_design=on_design, ratios=ratios), _diagnosis, rank, gradual, shown_as="constraint")


@family(_relaxation(5, on_design=False, ratios=False))
def constraint(scenario: Scenario) -> Rows:
    """min ≤ a sum ≤ max."""
    return _of_scenario(scenario, _rules(scenario.network, on_design=False, ratios=False))


@family(_relaxation(6, on_design=False, ratios=True))
def share(scenario: Scenario) -> Rows:
    """min × base ≤ a sum ≤ max × base, for a share or an average distance."""
    return _of_scenario(scenario, _rules(scenario.network, on_design=False, ratios=True))


@family(_relaxation(7, on_design=True, ratios=False))
def open_constraint(design: Design) -> Rows:
    """min ≤ a number of open facilities ≤ max."""
    return _of_design(design, _rules(design.network, on_design=True, ratios=False))


@family(_relaxation(8, on_design=True, ratios=True))
def open_share(design: Design) -> Rows:
    """min × base ≤ a number of open facilities ≤ max × base."""
    return _of_design(design, _rules(design.network, on_design=True, ratios=True))
