"""Checks a goal program's α and β against the audited objectives."""

from collections.abc import Iterator, Mapping

import polars as pl

from greenlane.models.checks.violations import Violations, above, differs
from greenlane.schemas.instance import Frames
from greenlane.schemas.sourcing import Goals

# α and β are shares of the range from best to worst, so a value near 0 carries the rounding of that range.
_ROUNDING = 1e-3


def audit_goals(
    settings: Goals, decisions: Frames, values: Mapping[str, float], violations: Violations
) -> tuple[pl.DataFrame, dict[str, float]]:
    """The `goals` result, and the score with its bound. `values` are the audited objectives by name."""
    terms = pl.DataFrame(
        {
            "goal": ["cost", settings.second],
            "value": [values["cost"], values[settings.second]],
            "weight": [settings.cost_weight, settings.second_weight],
            "penalty": [settings.cost_penalty, settings.second_penalty],
        }
    )
    claimed = decisions["goals"].rename({"value": "claimed"})
    goals = terms.join(claimed, on="goal", maintain_order="left")
    value = pl.col("value")
    best = pl.col("best")
    aspiration = pl.col("aspiration")
    worst = pl.col("worst")
    alpha = pl.col("alpha")
    beta = pl.col("beta")
    implied = alpha * best + (1 - alpha) * aspiration + beta * (worst - aspiration)
    violations.check(
        goals,
        {
            "goals: {goal} comes to {value:g}, not the {claimed:g} claimed": differs(value, pl.col("claimed")),
            "goals: {goal} is {value:g}, above its worst, {worst:g}": above(value, worst),
            # A payoff table cut short by the time limit can be beaten; α then stays at 1.
            "attainment: alpha {alpha:g} and beta {beta:g} do not give {goal} its value, {value:g}": (
                differs(pl.max_horizontal(value, best), implied, scale=_ROUNDING * (worst - best))
                | ((alpha > 0) & (beta > 0))
            ),
        },
    )
    score = pl.col("weight") * alpha - pl.col("penalty") * beta
    metrics = {"goal_score": float(goals.select(score.sum()).item())}
    metrics.update(decisions["metrics"].iter_rows())
    return goals.drop("claimed"), metrics


def moved_aspirations(settings: Goals, goals: pl.DataFrame) -> Iterator[str]:
    """A note for each aspiration that lay outside its goal's range."""
    aspirations = {"cost": settings.cost_aspiration, "second": settings.second_aspiration}
    levels = goals.select("best", "aspiration", "worst").rows()
    for (kind, asked), (best, used, worst) in zip(aspirations.items(), levels, strict=True):
        if asked is not None and not best <= asked <= worst:
            yield f"goals.{kind}_aspiration, {asked:,.10g}, is out of range, so its nearer end, {used:,.10g}, is used."
