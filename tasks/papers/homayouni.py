"""Homayouni et al. (2021): robust sourcing with a choice of vehicles, under two carbon policies.

The paper's "carbon tax" charges only above the cap, which is the policy `offset`.
"""

import polars as pl

from greenlane.schemas.cases import Grid
from greenlane.tasks.papers.study import Finding, Generated, Paper, Plot, Study, Sweep, Verdict
from greenlane.tasks.papers.trends import (
    brief,
    course,
    exceeds,
    falls,
    percent_range,
    rises,
    values,
)

_POLICY = "carbon.policy"
_PRICE = "carbon.price"
_CAP = "carbon.cap"
_PENALTY = "robust.unmet_weight"
_METHOD = "uncertainty.method"
_FLEET = "fleet.vehicles"
_MIXED_FLEET = "light+medium+heavy"
_SCALES = {
    "scale.demand.quantity": "demand",
    "scale.carriers.cost_rate": "transport cost",
    "scale.carriers.emission_factor": "emission factor",
}
_TABLE_7_SIZES = (1, 2, 3, 4)
# Goal programming takes five solves, and the exact method does not finish them on the larger sizes.
_FIGURE_16_SETTINGS = {"solver.method": "relax-and-fix", "solver.gap": 0.01, "solver.time_limit": 40}

_GOALS = """
    SELECT run_id,
        max(alpha) FILTER (goal = 'cost') AS cost_alpha,
        max(beta) FILTER (goal <> 'cost') AS second_beta,
        max((value - best) / nullif(worst - best, 0)) FILTER (goal = 'cost') AS cost_deviation,
        max((value - best) / nullif(worst - best, 0)) FILTER (goal <> 'cost') AS emissions_deviation
    FROM goals GROUP BY run_id
"""


def _cost_rises_with_the_penalty(results: pl.DataFrame) -> Verdict:
    costs = values(results, "objective", {_METHOD: "stochastic"})
    return Verdict(rises(costs), f"the robust objective goes {course(costs)}")


def _robust_is_cheaper(results: pl.DataFrame) -> Verdict:
    robust = values(results, "objective", {_METHOD: "stochastic"})
    deterministic = values(results, "objective", {_METHOD: "none"})
    excess = [ours / other - 1 for ours, other in zip(robust, deterministic, strict=True)]
    return Verdict(max(excess) < 0, f"it costs {percent_range(excess)} more")


def _looser_cap_under_the_tax(results: pl.DataFrame) -> Verdict:
    highest_price = {_POLICY: "offset", _PRICE: results[_PRICE].max()}
    costs = values(results, "objective", highest_price)
    emissions = values(results, "emissions", highest_price)
    figures = f"at the highest price, cost goes {course(costs)} and emissions {course(emissions)}"
    return Verdict(falls(costs) and rises(emissions), figures)


def _price_cuts_both_ways(results: pl.DataFrame) -> Verdict:
    tight = values(results, "objective", {_POLICY: "trade", _CAP: results[_CAP].min()})
    loose = values(results, "objective", {_POLICY: "trade", _CAP: results[_CAP].max()})
    figures = f"as the price rises, cost goes {course(tight)} at the lowest cap and {course(loose)} at the highest"
    return Verdict(rises(tight) and falls(loose), figures)


def _trade_is_lower(results: pl.DataFrame, column: str) -> Verdict:
    """Whether `trade` is never above `offset` at the same price and cap, and somewhere below it."""
    under_trade = values(results, column, {_POLICY: "trade"})
    under_tax = values(results, column, {_POLICY: "offset"})
    pairs = list(zip(under_trade, under_tax, strict=True))
    lower = sum(exceeds(tax, trade) for trade, tax in pairs)
    higher = sum(exceeds(trade, tax) for trade, tax in pairs)
    saving = max(1 - trade / tax for trade, tax in pairs)
    figures = f"it is lower in {lower} of {len(pairs)} cases, by up to {saving:.1%}, and higher in {higher}"
    return Verdict(lower > 0 and higher == 0, figures)


def _doubling_barely_cuts_emissions(results: pl.DataFrame) -> Verdict:
    """Each price of the study is double the one before. "Barely" is read as under 5%."""
    emissions = values(results, "emissions", {_POLICY: "trade", _CAP: results[_CAP].min()})
    cuts = [1 - emissions[step + 1] / emissions[step] for step in range(len(emissions) - 1)]
    return Verdict(max(cuts) < 0.05, f"doubling it cuts them by {percent_range(cuts)}")


def _same_trend_at_every_penalty(results: pl.DataFrame) -> Verdict:
    penalties = results[_PENALTY].unique(maintain_order=True)
    agreeing = 0
    for penalty in penalties:
        costs = values(results, "objective", {_PENALTY: penalty})
        emissions = values(results, "emissions", {_PENALTY: penalty})
        agreeing += falls(costs) and rises(emissions)
    return Verdict(agreeing == len(penalties), f"it does so at {agreeing} of the {len(penalties)} penalties")


def _lower_penalty_costs_more(results: pl.DataFrame) -> Verdict:
    costs = values(results, "objective", {_CAP: results[_CAP].min()})[::-1]
    return Verdict(rises(costs), f"at the lowest cap, cost goes {course(costs)} as the penalty falls")


def _mixed_fleet_is_lowest(results: pl.DataFrame, column: str) -> Verdict:
    (mixed,) = values(results, column, {_FLEET: _MIXED_FLEET})
    single = values(results.filter(pl.col(_FLEET) != _MIXED_FLEET), column)
    figures = f"{brief(mixed)}, against {brief(min(single))} to {brief(max(single))} with one type"
    return Verdict(exceeds(min(single), mixed), figures)


def _with_scaled_figure(results: pl.DataFrame) -> pl.DataFrame:
    """Each case names the figure that it scales, and the factor. The unscaled case is repeated for each figure."""
    is_unscaled = pl.coalesce(*_SCALES) == 1
    parts = []
    for setting, name in _SCALES.items():
        rows = results.filter(pl.col(setting).is_not_null() | is_unscaled)
        factor = pl.col(setting).fill_null(1.0)
        parts.append(rows.with_columns(scaled=pl.lit(name), factor=factor).sort("factor"))
    return pl.concat(parts).drop(*_SCALES)


def _alpha_rises(results: pl.DataFrame) -> Verdict:
    alphas = {name: values(results, "cost_alpha", {"scaled": name}) for name in _SCALES.values()}
    parts = [f"from {series[0]:.2f} to {series[-1]:.2f} with {name}" for name, series in alphas.items()]
    return Verdict(all(map(rises, alphas.values())), f"it goes {', '.join(parts)}")


def _second_goal_is_missed(results: pl.DataFrame) -> Verdict:
    betas = values(results, "second_beta")
    return Verdict(min(betas) > 0, f"its beta is at least {min(betas):.2f} and at most {max(betas):.2f}")


def _deviations(results: pl.DataFrame, goal: str) -> list[float]:
    """How far a goal lies from its best value towards its worst, as a share, by size."""
    return values(results, f"{goal}_deviation")


def _deviations_grow(results: pl.DataFrame) -> Verdict:
    by_goal = {goal: _deviations(results, goal) for goal in ("cost", "emissions")}
    parts = [f"{goal} {', '.join(f'{share:.1%}' for share in shares)}" for goal, shares in by_goal.items()]
    figures = f"by size, {'; '.join(parts)}"
    if len(by_goal["cost"]) < len(_TABLE_7_SIZES):
        return Verdict(None, f"not every size has a plan; {figures}")
    return Verdict(all(map(rises, by_goal.values())), figures)


def _emissions_deviate_more(results: pl.DataFrame) -> Verdict:
    cost = _deviations(results, "cost")
    emissions = _deviations(results, "emissions")
    holds = all(exceeds(green, money) for green, money in zip(emissions, cost, strict=True))
    return Verdict(holds, f"emissions deviate by {percent_range(emissions)}, and cost by {percent_range(cost)}")


def _figure_16_sweeps() -> list[Sweep]:
    grid = Grid({"goals.enabled": [True]}, fixed=_FIGURE_16_SETTINGS)
    sweeps = []
    for size in _TABLE_7_SIZES:
        instance = Generated("sourcing", str(size), seed=1)
        sweeps.append(Sweep(instance=instance, grid=grid, labels={"size": size}))
    return sweeps


_STUDIES = (
    Study(
        "penalty",
        "Figures 7 and 8: the penalty for unmet demand",
        [Sweep("sourcing-penalty")],
        [Plot("Objective", _PENALTY, "objective", by=(_METHOD,))],
        [
            Finding("The objective rises with the penalty", _cost_rises_with_the_penalty),
            Finding("The robust plan costs less than the deterministic one", _robust_is_cheaper),
        ],
        quick=True,
    ),
    Study(
        "policies",
        "Figures 9 and 12 to 14: the tax against cap-and-trade",
        [Sweep("sourcing-policies")],
        [
            Plot("Total cost", _CAP, "objective", by=(_POLICY, _PRICE)),
            Plot("Emissions", _CAP, "emissions", by=(_POLICY, _PRICE)),
        ],
        [
            Finding("Under the tax, a looser cap lowers cost and raises emissions", _looser_cap_under_the_tax),
            Finding("Under trade, a higher price costs more below some cap, and less above", _price_cuts_both_ways),
            Finding("Trade costs less than the tax", lambda results: _trade_is_lower(results, "objective")),
            Finding("Trade emits less than the tax", lambda results: _trade_is_lower(results, "emissions")),
            Finding("Doubling the price barely cuts emissions (1.7%)", _doubling_barely_cuts_emissions),
        ],
    ),
    Study(
        "uncertainty",
        "Figures 10 and 11: the cap under the tax, at several penalties",
        [Sweep("sourcing-uncertainty")],
        [Plot("Total cost", _CAP, "objective", by=(_PENALTY,)), Plot("Emissions", _CAP, "emissions", by=(_PENALTY,))],
        [
            Finding("At every penalty, a looser cap lowers cost and raises emissions", _same_trend_at_every_penalty),
            Finding("A lower penalty, read as more uncertainty, raises cost a little (5%)", _lower_penalty_costs_more),
        ],
        quick=True,
    ),
    Study(
        "fleet",
        "Figure 15: a mixed fleet against each single type of truck",
        [Sweep("sourcing-fleet")],
        [Plot("Total cost", _FLEET, "objective"), Plot("Emissions", _FLEET, "emissions")],
        [
            Finding("A mixed fleet costs least", lambda results: _mixed_fleet_is_lowest(results, "objective")),
            Finding("A mixed fleet emits least", lambda results: _mixed_fleet_is_lowest(results, "emissions")),
        ],
        quick=True,
    ),
    Study(
        "sensitivity",
        "Table 9: goal programming as the data moves by 30% either way",
        [Sweep("sourcing-sensitivity")],
        [Plot("How far cost beats its aspiration (alpha)", "factor", "cost_alpha", by=("scaled",))],
        [
            Finding("The alpha of cost rises with demand, transport cost and emission factor", _alpha_rises),
            Finding("The second goal misses its aspiration, so that its beta is above 0", _second_goal_is_missed),
        ],
        query=_GOALS,
        derive=_with_scaled_figure,
    ),
    Study(
        "deviations",
        "Figure 16: how far each goal is from its best value, over the four sizes",
        _figure_16_sweeps(),
        [
            Plot("Cost, from 0 at its best to 1 at its worst", "size", "cost_deviation"),
            Plot("Vehicle emissions, from 0 at their best to 1 at their worst", "size", "emissions_deviation"),
        ],
        [
            Finding("The deviations grow with the size of the problem", _deviations_grow),
            Finding("Emissions deviate more than cost", _emissions_deviate_more),
        ],
        query=_GOALS,
        needs_every_plan=False,
    ),
)

PAPER = Paper(
    "Homayouni et al. (2021)",
    "The paper prints the sizes of its problems and ranges for their figures, but not the values drawn. Figure 16 uses "
    "problems drawn from those ranges, and the other studies the bundled example sourcing.",
    _STUDIES,
)
