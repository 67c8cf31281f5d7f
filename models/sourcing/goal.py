"""One goal of improved multi-choice goal programming (Jadidi et al., 2015, as used by Homayouni et al., 2021)."""

from dataclasses import dataclass

# Two values this close, relative to their size, are the same to the solver.
_SAME = 1e-7


@dataclass(frozen=True)
class Goal:
    """value = α × best + (1 − α) × aspiration + β × (worst − aspiration), and only one of α and β is above 0."""

    best: float
    aspiration: float
    worst: float
    weight: float
    penalty: float

    @classmethod
    def between(cls, best: float, worst: float, asked: float | None, weight: float, penalty: float) -> "Goal":
        """An aspiration outside the range is moved to its nearer end."""
        worst = best if _is_same(best, worst) else max(best, worst)
        wanted = (best + worst) / 2 if asked is None else asked
        aspiration = min(max(wanted, best), worst)
        if _is_same(best, aspiration):
            aspiration = best
        elif _is_same(worst, aspiration):
            aspiration = worst
        return cls(best, aspiration, worst, weight, penalty)

    @property
    def lead(self) -> float:
        """How far the value can beat the aspiration."""
        return self.aspiration - self.best

    @property
    def lag(self) -> float:
        """How far the value can miss the aspiration."""
        return self.worst - self.aspiration

    def alpha(self, value: float) -> float:
        """The share of the way from the aspiration to the best that `value` has come."""
        if not self.lead:
            return float(value <= self.best or _is_same(value, self.best))
        return _within_unit((self.aspiration - value) / self.lead)

    def beta(self, value: float) -> float:
        """The share of the way from the aspiration to the worst that `value` has gone."""
        is_at_best = not self.lead and self.alpha(value)
        if is_at_best or not self.lag:
            return 0.0
        return _within_unit((value - self.aspiration) / self.lag)

    def score(self, value: float) -> float:
        """The reward for beating the aspiration, less the penalty for missing it."""
        return self.weight * self.alpha(value) - self.penalty * self.beta(value)

    def saving_for(self, value: float, extra: float) -> float:
        """The most that `value` could fall before its score has risen by more than `extra`."""
        missed = self.penalty * self.beta(value)
        if extra <= missed:
            return extra * self.lag / self.penalty
        to_aspiration = missed * self.lag / self.penalty
        beyond = (extra - missed) * (self.lead or self.lag) / self.weight
        return to_aspiration + beyond


def _within_unit(share: float) -> float:
    return min(1.0, max(0.0, share))


def _is_same(first: float, second: float) -> bool:
    return abs(first - second) <= _SAME * max(abs(first), abs(second))
