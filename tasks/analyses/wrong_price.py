"""What it costs to have planned on a carbon price that turns out wrong."""

import math
from dataclasses import replace

import polars as pl

from greenlane.schemas.overrides import Overrides
from greenlane.schemas.problems import refuse
from greenlane.schemas.settings import PRICED
from greenlane.tasks.case import Analysis, Case
from greenlane.tasks.price_path import PricePath, price_path
from greenlane.tasks.request import PlanRequest

_MOST_STEPS = 100
_ROUNDING = 1e-9


def analyse(request: PlanRequest, settings: Overrides, *, error: float = 0.3, steps: int = 3) -> Analysis:
    """Try prices up to the share `error` above and below the assumed one, in `steps` steps each way."""
    instance = request.instance(settings)
    assumed = instance.settings
    path = price_path(instance) or PricePath(assumed, assumed.carbon.price or 0.0, ())
    if assumed.carbon.policy not in PRICED or not path.level:
        raise refuse("carbon has no price here that could be wrong", "Set carbon.policy and carbon.price.")
    if not (0 < error < math.inf and 1 <= steps <= _MOST_STEPS):
        remedy = f"Give an error above 0, and 1 to {_MOST_STEPS} steps."
        raise refuse(f"an error of {error:g} in {steps} steps cannot be tried", remedy)
    (planned,) = yield [Case()]
    if not planned.has_plan:
        return pl.DataFrame()

    errors = _errors(error, steps)
    keeping = replace(request, kept=planned)
    keep_first_stage = {"uncertainty.keep_first_stage": True} if assumed.model == "network" else {}
    cases = []
    for share in errors:
        prices = path.times(1 + share)
        selling = {key: value for key, value in prices.items() if key.endswith("sell_price")}
        buying = {key: value for key, value in prices.items() if key not in selling}
        cases.append(Case(buying, keeping, selling | keep_first_stage))
        cases.append(Case(buying, unlisted=selling))
    runs = yield cases

    rows = []
    for share, kept, best in zip(errors, runs[::2], runs[1::2], strict=True):
        row = {
            "error": share,
            "price": path.level * (1 + share),
            "run_id": kept.run_id,
            "best_run_id": best.run_id,
            "kept_objective": kept.objective,
            "best_objective": best.objective,
        }
        rows.append(row)
    return _with_regret(pl.DataFrame(rows))


def _errors(largest: float, steps: int) -> list[float]:
    """The shares by which the price is off, without 0 and without any that would make it negative."""
    errors = []
    for step in range(-steps, steps + 1):
        share = round(largest * step / steps, 12)
        if step and share >= -1:
            errors.append(share)
    return errors


def _with_regret(table: pl.DataFrame) -> pl.DataFrame:
    table = table.cast({"kept_objective": pl.Float64, "best_objective": pl.Float64})
    # Within the gap the kept plan can beat the fresh one, and is then the best known.
    lower = pl.min_horizontal("kept_objective", "best_objective")
    best = pl.when(pl.col("best_objective").is_not_null()).then(lower)
    excess = pl.col("kept_objective") - best
    regret = excess * (excess > _ROUNDING * best.abs())
    share = (regret / best.abs()).fill_nan(None)
    return table.with_columns(best_objective=best, regret=regret, share=share)
