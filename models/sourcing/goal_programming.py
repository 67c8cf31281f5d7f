"""Trades cost against the second objective: the payoff table first, then the plan with the best score."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl
import pyomo.core as pyo

from greenlane.models.solver.outcome import Outcome
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.goal import Goal
from greenlane.models.sourcing.methods import minimise
from greenlane.models.sourcing.solution import Solution
from greenlane.models.sourcing.weightless import with_least_costs
from greenlane.schemas.plan import Control, Plan, relative_gap

# A limit taken from a plan is eased by this much, so that rounding cannot shut that plan out.
_EASE = 1e-10


@dataclass(frozen=True)
class Stage:
    """The best plan of one solve, and the gap of the objective that it minimised."""

    plan: Solution
    gap: float | None


class GoalProgram:
    def __init__(self, formulation: Formulation, control: Control) -> None:
        self.formulation = formulation
        self.model = formulation.model
        self.phase = "payoff table"
        # Each solve first compiles the model, which cannot be cut short.
        self.control = replace(control, deadline=control.deadline - 0.03 * control.remaining())
        self.settings = formulation.layout.settings
        self.methods: set[str] = set()

    def solve(self) -> Plan:
        first = self._minimise(self.model.cost, 0.2)
        if first.objective is None:
            return first.plan(self._method, dict)
        found = Solution.read(self.formulation)

        self.formulation.add_second_objective()
        cheap_corner = self._improve("second", found, 0.15, within="cost")
        # The second objective's own optimum needs no solve.
        clean_corner = self._improve("cost", Solution.idle(self.formulation.layout), 0.15, within="second")
        corners = cheap_corner.plan, clean_corner.plan
        asked = self.settings.goals
        costs = sorted(plan.cost for plan in corners)
        seconds = sorted(plan.second for plan in corners)
        goals = (
            Goal.between(costs[0], costs[1], asked.cost_aspiration, asked.cost_weight, asked.cost_penalty),
            Goal.between(seconds[0], seconds[1], asked.second_aspiration, asked.second_weight, asked.second_penalty),
        )
        self.phase = "pursuing the goals"
        plan, most = self._pursue(goals, corners)
        gaps = (relative_gap(cheap_corner.plan.cost, first.bound), 0.0), (clean_corner.gap, cheap_corner.gap)
        decisions = with_least_costs(plan, self.control).decisions() | {
            "goals": self._goal_table(goals, plan, *gaps),
            "metrics": pl.DataFrame({"name": ["goal_score_bound"], "value": [most]}),
        }
        return Plan(self._method, decisions, plan.cost, self._bound(goals, plan, most, [*gaps[0], *gaps[1]]))

    @property
    def _method(self) -> str:
        return "milp" if "milp" in self.methods else "relax-and-fix"

    def _minimise(self, objective: Any, fraction: float, gap: float | None = None) -> Outcome:
        solver = self.settings.solver
        self.model.objective.set_value(objective)
        asked = solver if gap is None else solver.model_copy(update={"gap": gap})
        outcome, method = minimise(self.formulation, asked, self.control.part(fraction, self.phase))
        self.methods.add(method)
        return outcome

    def _improve(self, name: str, start: Solution, fraction: float, within: str) -> Stage:
        """Minimise one objective, with the one named `within` no worse than in `start`."""
        best = start
        if name == "second" and not start.second:
            return Stage(start, 0.0)
        start.suggest(self.formulation)
        limit = getattr(start, within)
        getattr(self.model, within).setub(limit + _EASE * abs(limit))
        outcome = self._minimise(getattr(self.model, name), fraction)
        getattr(self.model, within).setub(None)
        if outcome.objective is not None:
            best = min(start, Solution.read(self.formulation), key=lambda plan: float(getattr(plan, name)))
        return Stage(best, relative_gap(getattr(best, name), outcome.bound))

    def _pursue(self, goals: tuple[Goal, Goal], corners: tuple[Solution, Solution]) -> tuple[Solution, float]:
        """The plan with the highest score, and a score that no plan passes."""
        best = max(corners, key=lambda plan: _score(goals, plan))
        ideal = sum(goal.weight for goal in goals)
        (cost, second) = goals
        if cost.best == cost.worst or second.best == second.worst:
            # One corner is as good as the other on both counts.
            return best, ideal
        # The shortfall is minimised in money, so that the solver's tolerances suit it as they suit cost.
        money = max(cost.lead / cost.weight, cost.lag / cost.penalty, (not cost.lead) * cost.lag / cost.weight)
        best.suggest(self.formulation)
        self.model.goals = block = pyo.Block(range(2))
        score = _attainment(block[0], cost, self.model.cost, best.cost)
        score += _attainment(block[1], second, self.model.second, best.second)
        shortfall = money * (ideal - _score(goals, best))
        gap = self.settings.solver.gap * min(1.0, max(0.0, cost.best, -cost.worst) / shortfall)
        outcome = self._minimise(money * (ideal - score), 0.85, gap)
        if outcome.objective is not None:
            best = max(best, Solution.read(self.formulation), key=lambda plan: _score(goals, plan))
        most = ideal if outcome.bound is None else min(ideal, ideal - outcome.bound / money)
        self.model.del_component(block)
        # A plan that is better on one count and no worse on the other would score more. Where the bound leaves room
        # for one that is better by more than the gap, look for it.
        for goal, name, other in ((cost, "cost", "second"), (second, "second", "cost")):
            value = getattr(best, name)
            if goal.saving_for(value, most - _score(goals, best)) > self.settings.solver.gap * abs(value):
                best = self._improve(name, best, 0.5, within=other).plan
        return best, max(most, _score(goals, best))

    def _bound(self, goals: tuple[Goal, Goal], plan: Solution, most: float, gaps: list[float | None]) -> float | None:
        """The cost below which a plan with this second objective would pass the score's bound.

        The score rests on the payoff table, so the gap is not allowed to close while one of the table's is open.
        """
        bound = plan.cost - goals[0].saving_for(plan.cost, most - _score(goals, plan))
        gap = relative_gap(plan.cost, bound)
        wanted = self.settings.solver.gap
        if gap is not None and gap > wanted:
            return bound
        known = [gap for gap in gaps if gap is not None]
        return None if len(known) < len(gaps) else min(bound, plan.cost - max(known) * abs(plan.cost))

    def _goal_table(self, goals: tuple[Goal, Goal], plan: Solution, *gaps: tuple[float | None, ...]) -> pl.DataFrame:
        names = ("cost", self.settings.goals.second)
        values = (plan.cost, plan.second)
        rows = [
            (name, value, goal.best, goal.aspiration, goal.worst, goal.alpha(value), goal.beta(value), *own_gaps)
            for name, value, goal, *own_gaps in zip(names, values, goals, *gaps, strict=True)
        ]
        figures = ("value", "best", "aspiration", "worst", "alpha", "beta", "best_gap", "worst_gap")
        return pl.DataFrame(rows, schema={"goal": pl.String, **dict.fromkeys(figures, pl.Float64)}, orient="row")


def _score(goals: tuple[Goal, Goal], plan: Solution) -> float:
    return goals[0].score(plan.cost) + goals[1].score(plan.second)


def _attainment(block: Any, goal: Goal, value: Any, start: float) -> Any:
    """attainment: value ≤ aspiration − α × (aspiration − best) + β × (worst − aspiration); α ≤ met; β ≤ 1 − met.

    Returns weight × α − penalty × β. `met` needs to be binary only where α earns more for each unit than β costs.
    """
    block.alpha = pyo.Var(bounds=(0, 1))
    block.beta = pyo.Var(bounds=(0, 1))
    block.attainment = pyo.ConstraintList()
    block.attainment.add(value <= goal.aspiration - goal.lead * block.alpha + goal.lag * block.beta)
    if goal.weight * goal.lag > goal.penalty * goal.lead * (1 + 1e-12):
        block.met = pyo.Var(domain=pyo.Binary, initialize=int(not goal.beta(start)))
        block.attainment.add(block.alpha <= block.met)
        block.attainment.add(block.beta <= 1 - block.met)
    return goal.weight * block.alpha - goal.penalty * block.beta
