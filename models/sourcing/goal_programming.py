"""Trades cost against the second objective: the payoff table first, then the plan with the best score."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import polars as pl
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.solver.outcome import Outcome
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.goal import Goal
from greenlane.models.sourcing.methods import minimise
from greenlane.models.sourcing.solution import Solution
from greenlane.models.sourcing.weightless import with_least_costs
from greenlane.schemas.plan import Control, Plan, relative_gap

# A limit taken from a plan is eased by this much, so that rounding cannot shut that plan out.
_EASE = 1e-10
# The share of the time left that each solve may take.
_COST_SHARE = 0.2
_CORNER_SHARE = 0.15
_GOALS_SHARE = 0.85
_DOMINANCE_SHARE = 0.5
# Each solve first compiles the model, which cannot be cut short, so this share of the time is kept back.
_RESERVE = 0.03

# The name of an objective, both as a variable of the model and as a property of a `Solution`.
_Objective = Literal["cost", "second"]
_FIGURES = ("value", "best", "aspiration", "worst", "alpha", "beta", "best_gap", "worst_gap")
_SCHEMA = {"goal": pl.String, **dict.fromkeys(_FIGURES, pl.Float64)}


@dataclass(frozen=True)
class Stage:
    """The best plan of one solve, and the gap of the objective that it minimised."""

    plan: Solution
    gap: float | None


class _Goals(NamedTuple):
    cost: Goal
    second: Goal

    def score(self, plan: Solution) -> float:
        return self.cost.score(plan.cost) + self.second.score(plan.second)


class _Gaps(NamedTuple):
    """The gaps to which the two ends of a goal's range are proven. None is unknown."""

    best: float | None
    worst: float | None


class GoalProgram:
    """A series of solves of one formulation, each under another objective."""

    def __init__(self, formulation: Formulation, control: Control) -> None:
        self.formulation = formulation
        self.model = formulation.model
        self.phase = "payoff table"
        self.control = replace(control, deadline=control.deadline - _RESERVE * control.remaining())
        self.settings = formulation.index.settings
        self.methods: set[str] = set()

    def solve(self) -> Plan:
        """The plan with the best score, with its `goals` table."""
        cheapest = self._minimise(self.model.cost, _COST_SHARE)
        if cheapest.objective is None:
            return cheapest.plan(self._method, dict)
        found = Solution.read(self.formulation)

        self.formulation.add_second_objective()
        cheap_corner = self._improve("second", found, _CORNER_SHARE)
        # The second objective's own optimum needs no solve.
        clean_corner = self._improve("cost", Solution.idle(self.formulation.index), _CORNER_SHARE)
        corners = (cheap_corner.plan, clean_corner.plan)
        goals = self._goals_between(corners)
        cost_gaps = _Gaps(best=relative_gap(cheap_corner.plan.cost, cheapest.bound), worst=clean_corner.gap)
        second_gaps = _Gaps(best=0.0, worst=cheap_corner.gap)

        self.phase = "pursuing the goals"
        plan, score_bound = self._pursue(goals, corners)
        decisions = with_least_costs(plan, self.control).decisions()
        rows = [
            _goal_row("cost", plan.cost, goals.cost, cost_gaps),
            _goal_row(self.settings.goals.second, plan.second, goals.second, second_gaps),
        ]
        decisions["goals"] = pl.DataFrame(rows, schema=_SCHEMA, orient="row")
        decisions["metrics"] = pl.DataFrame({"name": ["goal_score_bound"], "value": [score_bound]})
        bound = self._cost_bound(goals, plan, score_bound, [*cost_gaps, *second_gaps])
        return Plan(self._method, decisions, plan.cost, bound)

    @property
    def _method(self) -> str:
        return "milp" if "milp" in self.methods else "relax-and-fix"

    def _goals_between(self, corners: tuple[Solution, Solution]) -> _Goals:
        asked = self.settings.goals
        best, worst = sorted(plan.cost for plan in corners)
        cost = Goal.between(best, worst, asked.cost_aspiration, asked.cost_weight, asked.cost_penalty)
        best, worst = sorted(plan.second for plan in corners)
        second = Goal.between(best, worst, asked.second_aspiration, asked.second_weight, asked.second_penalty)
        return _Goals(cost, second)

    def _minimise(self, objective: NumericValue, share: float, gap: float | None = None) -> Outcome:
        """Solve within this share of the time left, to the settings' gap unless another is given."""
        solver = self.settings.solver
        if gap is not None:
            solver = solver.model_copy(update={"gap": gap})
        self.model.objective.set_value(objective)
        outcome, method = minimise(self.formulation, solver, self.control.part(share, self.phase))
        self.methods.add(method)
        return outcome

    def _improve(self, objective: _Objective, start: Solution, share: float) -> Stage:
        """Minimise one objective, with the other no worse than in `start`."""
        if objective == "second" and not start.second:
            return Stage(start, 0.0)
        other: _Objective = "second" if objective == "cost" else "cost"
        start.suggest(self.formulation)
        limit = _value(start, other)
        limited = self.model.component(other)
        limited.setub(limit + _EASE * abs(limit))
        outcome = self._minimise(self.model.component(objective), share)
        limited.setub(None)

        best = start
        if outcome.objective is not None:
            found = Solution.read(self.formulation)
            if _value(found, objective) < _value(start, objective):
                best = found
        return Stage(best, relative_gap(_value(best, objective), outcome.bound))

    def _pursue(self, goals: _Goals, corners: tuple[Solution, Solution]) -> tuple[Solution, float]:
        """The plan with the highest score, and a score that no plan passes."""
        best = max(corners, key=goals.score)
        if any(goal.best == goal.worst for goal in goals):
            # One corner is as good as the other on both counts.
            return best, sum(goal.weight for goal in goals)
        best, score_bound = self._maximise_score(goals, best)

        # A plan that is better on one count and no worse on the other would score more. Where the bound leaves room
        # for one that is better by more than the gap, look for it.
        objectives: tuple[_Objective, ...] = ("cost", "second")
        for objective, goal in zip(objectives, goals, strict=True):
            value = _value(best, objective)
            possible_saving = goal.saving_for(value, score_bound - goals.score(best))
            if possible_saving > self.settings.solver.gap * abs(value):
                best = self._improve(objective, best, _DOMINANCE_SHARE).plan
        return best, max(score_bound, goals.score(best))

    def _maximise_score(self, goals: _Goals, start: Solution) -> tuple[Solution, float]:
        """One solve for the score. Returns the better of its plan and `start`, and its bound on the score."""
        cost = goals.cost
        ideal = sum(goal.weight for goal in goals)
        # The shortfall is minimised in money, so that the solver's tolerances suit it as they suit cost.
        money_per_point = max((cost.lead or cost.lag) / cost.weight, cost.lag / cost.penalty)
        shortfall = money_per_point * (ideal - goals.score(start))
        least_cost_size = max(0.0, cost.best, -cost.worst)
        gap = self.settings.solver.gap * min(1.0, least_cost_size / shortfall)

        start.suggest(self.formulation)
        blocks = pyo.Block(range(2))
        self.model.goals = blocks
        score = _attainment(blocks[0], cost, self.model.cost, start.cost)
        score += _attainment(blocks[1], goals.second, self.model.second, start.second)
        outcome = self._minimise(money_per_point * (ideal - score), _GOALS_SHARE, gap)
        self.model.del_component(blocks)

        best = start
        if outcome.objective is not None:
            best = max(start, Solution.read(self.formulation), key=goals.score)
        if outcome.bound is None:
            return best, ideal
        return best, min(ideal, ideal - outcome.bound / money_per_point)

    def _cost_bound(self, goals: _Goals, plan: Solution, score_bound: float, gaps: list[float | None]) -> float | None:
        """The cost below which a plan with this second objective would pass the score's bound.

        The score rests on the payoff table, so the gap is not allowed to close while one of the table's is open.
        """
        cost = plan.cost
        bound = cost - goals.cost.saving_for(cost, score_bound - goals.score(plan))
        gap = relative_gap(cost, bound)
        if gap is not None and gap > self.settings.solver.gap:
            return bound
        known = [gap for gap in gaps if gap is not None]
        if len(known) < len(gaps):
            return None
        return min(bound, cost - max(known) * abs(cost))


def _value(plan: Solution, objective: _Objective) -> float:
    return plan.cost if objective == "cost" else plan.second


def _goal_row(name: str, value: float, goal: Goal, gaps: _Gaps) -> tuple[str | float | None, ...]:
    levels = (goal.best, goal.aspiration, goal.worst)
    return (name, value, *levels, goal.alpha(value), goal.beta(value), *gaps)


def _attainment(block: BlockData, goal: Goal, value: pyo.Var, start: float) -> NumericValue:
    """attainment: value ≤ aspiration − α × (aspiration − best) + β × (worst − aspiration); α ≤ met; β ≤ 1 − met.

    Returns weight × α − penalty × β. `met` needs to be binary only where α earns more for each unit than β costs.
    """
    block.alpha = pyo.Var(bounds=(0, 1))
    block.beta = pyo.Var(bounds=(0, 1))
    block.attainment = pyo.ConstraintList()
    level = goal.aspiration - goal.lead * block.alpha + goal.lag * block.beta
    block.attainment.add(value <= level)
    if goal.weight * goal.lag > goal.penalty * goal.lead * (1 + 1e-12):
        block.met = pyo.Var(domain=pyo.Binary, initialize=int(not goal.beta(start)))
        block.attainment.add(block.alpha <= block.met)
        block.attainment.add(block.beta <= 1 - block.met)
    return goal.weight * block.alpha - goal.penalty * block.beta
