"""The carbon prices at which the best design changes.

A fixed plan's cost is a line in the price, and the best cost is the lower envelope of all such lines. Between two
solved prices, solve where their lines cross: if nothing is cheaper there, that is the exact step.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from greenlane.schemas.overrides import Overrides, changed
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.schemas.settings import Settings
from greenlane.tasks.analyses.checks import require_cost_objective, reserve
from greenlane.tasks.analyses.figures import carbon_cost, other_cost
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.designs import change_of_design, roadmap_of
from greenlane.tasks.price_path import PricePath, price_path
from greenlane.tasks.request import PlanRequest

# At the usual gap, near-equal designs would pass for steps.
_GAP = 1e-7
# Between two prices with one design, a design that would save less than this share is not looked for.
_NEGLIGIBLE = 1e-6
_FIRST_GRID = 9
# What stands in for a policy that has no price.
_WITH_A_PRICE = {"none": "tax", "cap": "tax-and-cap"}
_TAXES = ("tax", "tax-and-cap")


@dataclass(frozen=True)
class _Point:
    """A solved price, and the line that its plan's cost follows."""

    price: float
    run: Run
    # What the plan's cost rises by for each unit of price.
    slope: float

    @property
    def cost(self) -> float:
        return self.run.objective or 0.0

    def cost_at(self, price: float) -> float:
        """What this plan would cost at another price."""
        return self.cost + self.slope * (price - self.price)


@dataclass(frozen=True)
class _Step:
    """A price at which the design may change, between two solved ones."""

    price: float
    # How far off the price may be: 0 if it is exact, and None if that is not known.
    tolerance: float | None
    left: _Point
    right: _Point


class _Pricing:
    """Sets the carbon price. Where periods have their own, `path` moves them all in proportion to the first."""

    def __init__(self, request: PlanRequest, settings: Overrides, fixed: Overrides) -> None:
        self.fixed = fixed
        carbon = request.preparer.settings(settings).carbon
        has_path = _periods_have_prices(request, settings, carbon.policy)
        priced = {**settings, **fixed}
        if not has_path:
            # Any price will do to learn the weights, if it is above the selling price.
            priced["carbon.price"] = 1 + (carbon.sell_price or 0.0)
        self.instance = request.instance(priced)
        self.path = price_path(self.instance) if has_path else None
        if has_path and self.path is None:
            raise refuse("every period's carbon price is 0, which no factor changes", "Give a period a price.")

    def case(self, price: float) -> Case:
        """The case that has this price."""
        if self.path is None:
            return Case({"carbon.price": price}, unlisted=self.fixed)
        factor = price / self.path.level
        return Case(self.path.times(factor), unlisted=self.fixed)

    def point(self, price: float, run: Run) -> _Point:
        """The run of the case that has this price, with its slope."""
        if not run.has_plan:
            slope = math.nan
        elif self.instance.settings.model == "network":
            slope = self._network_slope(run)
        else:
            slope = _plain_slope(price, run)
        return _Point(price, run, slope)

    def _network_slope(self, run: Run) -> float:
        """The quantities that the price is paid on, weighted by discount, probability and carbon factor."""
        carbon = self.instance.settings.carbon
        level = self.path.level if self.path else carbon.price
        charged = "emitted" if carbon.policy in _TAXES else "bought"
        paid = pl.col("price") * pl.col(charged)
        if self.path or carbon.sell_price is None:
            paid -= pl.col("sell_price") * pl.col("sold")
        accounts = (
            for_models(run.tables)["carbon_accounts"]
            .select("scenario", "period", "emitted", pl.col("bought", "sold").fill_null(0.0))
            .join(self.instance["periods"], on="period")
            .join(self.instance["scenarios"], on="scenario")
        )
        weight = pl.col("discount") * pl.col("probability") * pl.col("carbon_factor")
        slope = (paid * weight).sum() / level
        return float(accounts.select(slope).item())


def _periods_have_prices(request: PlanRequest, settings: Overrides, policy: str) -> bool:
    no_policy = {"carbon.policy": "none", "carbon.scope": "network", "carbon.buy_limit": None}
    unpriced = request.instance({**settings, **no_policy})
    if unpriced.settings.model != "network":
        return False
    periods = unpriced.given("periods")
    if policy == "trade" and periods["carbon_sell_price"].count():
        return True
    return periods["carbon_price"].count() > 0


def _plain_slope(price: float, run: Run) -> float:
    """The expected quantity that the price is paid on, in a model with one account period."""
    carbon = run.settings["carbon"]
    emissions = run.emissions or 0.0
    if carbon["policy"] in _TAXES:
        return emissions
    accounts = run.tables["carbon_accounts"].unique("account")
    excess = emissions - float(accounts["cap"].sum())
    is_trade = carbon["policy"] == "trade"
    if is_trade and carbon["sell_price"] is None:
        return excess
    # With b bought and s sold: bill = price·b − sell·s, and under trade emissions − cap = b − s.
    sell_price: float = carbon["sell_price"] if is_trade else 0.0
    return (carbon_cost(run) - sell_price * excess) / (price - sell_price)


@dataclass(frozen=True)
class _Search:
    """Narrows the intervals between solved prices until each step is found."""

    pricing: _Pricing
    gap: float
    tolerance: float  # in the unit of the price
    # If a plan's cost is not a line in the price, as with a term for risk, intervals are only halved.
    is_linear: bool

    def steps(self, points: list[_Point]) -> Generator[list[Case], list[Run], list[_Step]]:
        """The steps between the first and the last of these points."""
        intervals = list(pairwise(points))
        steps = []
        while intervals:
            to_probe = []
            for left, right in intervals:
                step = self._likely_step(left, right)
                if step is None:
                    continue
                if step.tolerance is None:
                    to_probe.append(step)
                else:
                    steps.append(step)

            runs = yield [self.pricing.case(step.price) for step in to_probe]
            intervals = []
            for step, run in zip(to_probe, runs, strict=True):
                probe = self.pricing.point(step.price, run)
                if not run.has_plan:
                    steps.append(step)
                elif self._confirms(step, probe):
                    tolerance = 0.0 if run.status == "optimal" else None
                    steps.append(replace(step, tolerance=tolerance))
                else:
                    intervals.append((step.left, probe))
                    intervals.append((probe, step.right))
        return steps

    def _likely_step(self, left: _Point, right: _Point) -> _Step | None:
        """Where the design may change in an interval, if anywhere. It has no tolerance if it needs a further solve."""
        is_same_design = roadmap_of(left.run) == roadmap_of(right.run)
        if self.is_linear:
            price = _crossing(left, right)
            if price is None:
                return None
            if is_same_design and _largest_saving(left, right, price) <= max(self.gap, _NEGLIGIBLE):
                return None
            if price in (left.price, right.price):
                return _Step(price, 0.0, left, right)
        elif is_same_design:
            return None
        else:
            price = (left.price + right.price) / 2
        width = right.price - left.price
        return _Step(price, None if width > self.tolerance else width, left, right)

    def _confirms(self, step: _Step, probe: _Point) -> bool:
        """Whether no plan is cheaper at the crossing than the two that cross there."""
        margin = max(self.gap, 1e-10) * abs(probe.cost)
        return self.is_linear and probe.cost >= step.left.cost_at(step.price) - margin


def analyse(
    request: PlanRequest,
    settings: Overrides,
    *,
    min_price: float = 0.0,
    max_price: float | None = None,
    tolerance: float | None = None,
) -> Analysis:
    """A row for each step. A step that cannot be found exactly is found to within `tolerance`, a price."""
    reserve(settings, "price-ladder", "carbon.price")
    given = request.preparer.settings(settings)
    require_cost_objective(given, "a price ladder")
    gap = given.solver.gap if _gap_is_asked_for(request, settings, given) else _GAP
    policy = _WITH_A_PRICE.get(given.carbon.policy, given.carbon.policy)
    pricing = _Pricing(request, settings, {"carbon.policy": policy, "solver.gap": gap})
    low, high = _price_range(given, pricing.path, min_price, max_price)
    search = _Search(pricing, gap, _tolerance(tolerance, low, high), given.cost_is_linear)

    count = 2 if search.is_linear else _FIRST_GRID
    prices = np.linspace(low, high, count).tolist()
    runs = yield [pricing.case(price) for price in prices]
    if not all(run.has_plan for run in runs):
        return pl.DataFrame()
    points = list(map(pricing.point, prices, runs))
    steps = yield from search.steps(points)

    table = _table([step for step in _merged(steps) if low < step.price < high])
    if pricing.path is None:
        return table
    if table.height:
        table = table.with_columns(factor=pl.col("price") / pricing.path.level)
    note = f"All periods' prices move in proportion. The price shown is the first, given as {pricing.path.level:g}."
    return Answer(table, notes=(note,))


def _gap_is_asked_for(request: PlanRequest, settings: Overrides, given: Settings) -> bool:
    if request.run_id:
        # A stored run lists every setting, so there a default was not asked for.
        return "solver.gap" in settings or "solver.gap" in changed(given)
    return "gap" in given.solver.model_fields_set


def _price_range(given: Settings, path: PricePath | None, low: float, high: float | None) -> tuple[float, float]:
    """The lowest and the highest price to solve."""
    carbon = given.carbon
    if high is None:
        stated = path.level if path else carbon.price
        if not stated:
            raise refuse("there is no carbon.price to take a range from", "Give --max-price.")
        high = 4 * stated
    # Under these schemes, what is bought at the very lowest price does not show in the cost.
    floor = None
    if carbon.policy == "offset":
        floor = 0.0
    elif carbon.policy == "trade" and not path:
        floor = carbon.sell_price
    if floor is not None:
        low = max(low, floor + 1e-6 * (high - floor))
    if not 0 <= low < high < math.inf:
        raise refuse(f"the prices cannot run from {low:g} to {high:g}", "Give a higher --max-price.")
    return low, high


def _tolerance(asked: float | None, low: float, high: float) -> float:
    if asked is not None and not asked > 0:
        raise refuse(f"the tolerance cannot be {asked:g}", "Give a positive price.")
    tolerance = asked or (high - low) / 1000
    return max(tolerance, 1e-12 * high)


def _crossing(left: _Point, right: _Point) -> float | None:
    """Where the two lines meet; None if they are parallel, so that the price does not choose between them."""
    fall = left.slope - right.slope
    steepest = max(abs(left.slope), abs(right.slope))
    if fall <= 1e-9 * steepest:
        return None
    head_start = right.cost_at(left.price) - left.cost
    price = left.price + head_start / fall
    rounding = 1e-9 * right.price
    if price <= left.price + rounding:
        return left.price
    if price >= right.price - rounding:
        return right.price
    return price


def _largest_saving(left: _Point, right: _Point, crossing: float) -> float:
    """The most that another plan could save between two prices, as a share: the best cost is above their chord."""
    position = (crossing - left.price) / (right.price - left.price)
    chord = left.cost + position * (right.cost - left.cost)
    saving = left.cost_at(crossing) - chord
    return saving / max(abs(chord), 1e-9)


def _merged(steps: list[_Step]) -> list[_Step]:
    """The steps in order. Those at one price become one, from the first's design to the last's."""
    by_price: dict[float, _Step] = {}
    for step in sorted(steps, key=lambda step: step.left.price):
        first = by_price.get(step.price, step)
        by_price[step.price] = replace(step, left=first.left)
    return list(by_price.values())


def _table(steps: list[_Step]) -> pl.DataFrame:
    """A row for each step at which the design changes, and not just the flows."""
    rows: list[dict[str, object]] = []
    for step in steps:
        below = step.left.run
        above = step.right.run
        change = change_of_design(below, above)
        if not change:
            continue
        abated = (below.emissions or 0.0) - (above.emissions or 0.0)
        extra_cost = other_cost(above) - other_cost(below)
        is_proven = below.status == above.status == "optimal"
        row: dict[str, object] = {
            "step": len(rows) + 1,
            "price": step.price,
            "tolerance": step.tolerance if is_proven else None,
            "run_id": above.run_id,
            "below_run_id": below.run_id,
            "emissions": above.emissions,
            "abated": abated,
            "extra_cost": extra_cost,
            "abatement_cost": extra_cost / abated if abated else None,
            "change": change,
        }
        rows.append(row)
    return pl.DataFrame(rows, infer_schema_length=None)
