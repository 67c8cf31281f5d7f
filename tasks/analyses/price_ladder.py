"""The carbon prices at which the best design changes.

A fixed plan's cost is a line in the price, and the best cost is the lower envelope of all such lines. Between two
solved prices, solve where their lines cross: if nothing is cheaper there, that is the exact step.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from greenlane.schemas.overrides import Overrides, changed
from greenlane.schemas.problems import refuse
from greenlane.schemas.run import Run, for_models
from greenlane.schemas.settings import Settings
from greenlane.tasks.analyses import carbon_cost, needs_cost, other_cost, reserve
from greenlane.tasks.case import Analysis, Answer, Case
from greenlane.tasks.locate import PlanRequest
from greenlane.tasks.price_path import PricePath, price_path
from greenlane.tasks.roadmaps import change_of_design, roadmap_of

# At the usual gap, near-equal designs would pass for steps.
_GAP = 1e-7
# Between two prices with one design, a design that would save less than this share is not looked for.
_NEGLIGIBLE = 1e-6
_FIRST_GRID = 9
_PRICED = {"none": "tax", "cap": "tax-and-cap"}


@dataclass(frozen=True)
class Rung:
    """A solved price, and the line that its plan's cost follows."""

    price: float
    run: Run
    # What the plan's cost rises by for each unit of price.
    slope: float

    @property
    def cost(self) -> float:
        return self.run.objective or 0.0

    def at(self, price: float) -> float:
        return self.cost + self.slope * (price - self.price)


class _Prices:
    """Sets the carbon price. Where periods have their own, `path` moves them all in proportion to the first."""

    def __init__(self, request: PlanRequest, settings: Overrides, fixed: Overrides) -> None:
        self.fixed = fixed
        carbon = request.preparer.settings(settings).carbon
        unpriced = request.instance(
            {**settings, "carbon.policy": "none", "carbon.scope": "network", "carbon.buy_limit": None}
        )
        columns = ["carbon_price", *["carbon_sell_price"] * (carbon.policy == "trade")]
        has_path = unpriced.settings.model == "network" and any(
            unpriced.given("periods")[name].count() for name in columns
        )
        # Any price will do to learn the weights, if it is above the selling price.
        trial = {} if has_path else {"carbon.price": 1 + (carbon.sell_price or 0.0)}
        self.instance = request.instance({**settings, **fixed, **trial})
        self.path = price_path(self.instance) if has_path else None
        if has_path and self.path is None:
            raise refuse("every period's carbon price is 0, which no factor changes", "Give a period a price.")

    def case(self, price: float) -> Case:
        return Case(
            self.path.times(price / self.path.level) if self.path else {"carbon.price": price}, None, self.fixed
        )

    def rung(self, price: float, run: Run) -> Rung:
        if not run.has_plan:
            return Rung(price, run, math.nan)
        is_network = self.instance.settings.model == "network"
        return Rung(price, run, self._network_slope(run) if is_network else _plain_slope(price, run))

    def _network_slope(self, run: Run) -> float:
        """The quantities that the price is paid on, weighted by discount, probability and carbon factor."""
        carbon = self.instance.settings.carbon
        level = self.path.level if self.path else carbon.price
        paid = pl.col("price") * pl.col("emitted" if carbon.policy in ("tax", "tax-and-cap") else "bought")
        if self.path or carbon.sell_price is None:
            paid -= pl.col("sell_price") * pl.col("sold")
        accounts = (
            for_models(run.tables)["carbon_accounts"]
            .select("scenario", "period", "emitted", pl.col("bought", "sold").fill_null(0.0))
            .join(self.instance["periods"], on="period")
            .join(self.instance["scenarios"], on="scenario")
        )
        weight = pl.col("discount") * pl.col("probability") * pl.col("carbon_factor")
        return float(accounts.select((paid * weight).sum() / level).item())


def _plain_slope(price: float, run: Run) -> float:
    """The expected quantity that the price is paid on, in a model with one account period."""
    carbon = run.settings["carbon"]
    emissions = run.emissions or 0.0
    if carbon["policy"] in ("tax", "tax-and-cap"):
        return emissions
    excess = emissions - float(run.tables["carbon_accounts"].unique("account")["cap"].sum())
    if carbon["policy"] == "trade" and carbon["sell_price"] is None:
        return excess
    # With b bought and s sold: bill = price·b − sell·s, and under trade emissions − cap = b − s.
    sell: float = carbon["sell_price"] if carbon["policy"] == "trade" else 0.0
    return (carbon_cost(run) - sell * excess) / (price - sell)


def analyse(
    request: PlanRequest,
    settings: Overrides,
    *,
    min_price: float = 0.0,
    max_price: float | None = None,
    tolerance: float | None = None,
) -> Analysis:
    reserve(settings, "price-ladder", "carbon.price")
    given = request.preparer.settings(settings)
    fixed: dict[str, Any] = {"carbon.policy": _PRICED.get(given.carbon.policy, given.carbon.policy)}
    # A stored run lists every setting, so there a default was not asked for.
    asked = (
        {*changed(given), *settings} if request.run_id else {f"solver.{name}" for name in given.solver.model_fields_set}
    )
    gap = given.solver.gap if "solver.gap" in asked else _GAP
    fixed["solver.gap"] = gap
    needs_cost(given, "a price ladder")
    pricing = _Prices(request, settings, fixed)
    low, high, tolerance = _range(given, pricing.path, min_price, max_price, tolerance)
    linear = given.cost_is_linear

    prices = np.linspace(low, high, 2 if linear else _FIRST_GRID).tolist()
    runs = yield [pricing.case(price) for price in prices]
    if not all(run.has_plan for run in runs):
        return pl.DataFrame()
    spans = list(pairwise(map(pricing.rung, prices, runs)))
    steps: list[tuple[float, float | None, Rung, Rung]] = []
    while spans:
        probes = []
        for left, right in spans:
            same = roadmap_of(left.run) == roadmap_of(right.run)
            crossing = _crossing(left, right) if linear else None
            if crossing is None and (same or linear):
                continue
            if same and crossing is not None and _room_below(left, right, crossing) <= max(gap, _NEGLIGIBLE):
                continue
            if crossing in (left.price, right.price):
                steps.append((crossing, 0.0, left, right))
            elif right.price - left.price > tolerance:
                probes.append((crossing or (left.price + right.price) / 2, left, right))
            else:
                steps.append((crossing or (left.price + right.price) / 2, right.price - left.price, left, right))
        runs = yield [pricing.case(price) for price, _, _ in probes]
        spans = []
        for (price, left, right), run in zip(probes, runs, strict=True):
            probe = pricing.rung(price, run)
            if not run.has_plan:
                steps.append((price, None, left, right))
            elif linear and probe.cost >= left.at(price) - max(gap, 1e-10) * abs(probe.cost):
                steps.append((price, 0.0 if run.status == "optimal" else None, left, right))
            else:
                spans += [(left, probe), (probe, right)]
    table = _table(steps, low, high)
    if pricing.path is None:
        return table
    note = f"All periods' prices move in proportion. The price shown is the first, given as {pricing.path.level:g}."
    return Answer(
        table.with_columns(factor=pl.col("price") / pricing.path.level) if table.height else table, notes=(note,)
    )


def _range(
    given: Settings, path: PricePath | None, low: float, high: float | None, tolerance: float | None
) -> tuple[float, float, float]:
    carbon = given.carbon
    stated = path.level if path else carbon.price
    if high is None and not stated:
        raise refuse("there is no carbon.price to take a range from", "Give --max-price.")
    high = 4 * (stated or 0.0) if high is None else high
    # Under these schemes, what is bought at the very lowest price does not show in the cost.
    floor = 0.0 if carbon.policy == "offset" else carbon.sell_price if carbon.policy == "trade" and not path else None
    if floor is not None:
        low = max(low, floor + 1e-6 * (high - floor))
    if not 0 <= low < high < math.inf:
        raise refuse(f"the prices cannot run from {low:g} to {high:g}", "Give a higher --max-price.")
    if tolerance is not None and not tolerance > 0:
        raise refuse(f"the tolerance cannot be {tolerance:g}", "Give a positive price.")
    return low, high, max(tolerance or (high - low) / 1000, 1e-12 * high)


def _crossing(left: Rung, right: Rung) -> float | None:
    """Where the two lines meet; None if they are parallel, so that the price does not choose between them."""
    fall = left.slope - right.slope
    if fall <= 1e-9 * max(abs(left.slope), abs(right.slope)):
        return None
    price = left.price + (right.at(left.price) - left.cost) / fall
    near = 1e-9 * right.price
    return left.price if price <= left.price + near else right.price if price >= right.price - near else price


def _room_below(left: Rung, right: Rung, crossing: float) -> float:
    """The most that another plan could save between two prices, as a share: the best cost is above their chord."""
    chord = left.cost + (right.cost - left.cost) * (crossing - left.price) / (right.price - left.price)
    return (left.at(crossing) - chord) / max(abs(chord), 1e-9)


def _table(steps: list[tuple[float, float | None, Rung, Rung]], low: float, high: float) -> pl.DataFrame:
    merged: dict[float, tuple[float | None, Run, Run]] = {}
    for price, tolerance, left, right in sorted(steps, key=lambda step: step[2].price):
        merged[price] = (tolerance, merged[price][1] if price in merged else left.run, right.run)
    rows: list[dict[str, Any]] = []
    for price, (tolerance, below, above) in merged.items():
        if low < price < high and (change := change_of_design(below, above)):
            abated = (below.emissions or 0.0) - (above.emissions or 0.0)
            extra = other_cost(above) - other_cost(below)
            rows.append(
                {
                    "step": len(rows) + 1,
                    "price": price,
                    "tolerance": tolerance if below.status == above.status == "optimal" else None,
                    "run_id": above.run_id,
                    "below_run_id": below.run_id,
                    "emissions": above.emissions,
                    "abated": abated,
                    "extra_cost": extra,
                    "abatement_cost": extra / abated if abated else None,
                    "change": change,
                }
            )
    return pl.DataFrame(rows, infer_schema_length=None)
