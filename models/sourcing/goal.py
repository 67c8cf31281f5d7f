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
        aspiration = (best + worst) / 2 if asked is None else min(max(asked, best), worst)
        aspiration = next((end for end in (best, worst) if _is_same(end, aspiration)), aspiration)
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
        if not self.lead:
            return float(value <= self.best or _is_same(value, self.best))
        return min(1.0, max(0.0, (self.aspiration - value) / self.lead))

    def beta(self, value: float) -> float:
        if not self.lag or (not self.lead and self.alpha(value)):
            return 0.0
        return min(1.0, max(0.0, (value - self.aspiration) / self.lag))

    def score(self, value: float) -> float:
        return self.weight * self.alpha(value) - self.penalty * self.beta(value)

    def saving_for(self, value: float, extra: float) -> float:
        """The most that `value` could fall before its score has risen by more than `extra`."""
        missed = self.penalty * self.beta(value)
        if extra <= missed:
            return extra * self.lag / self.penalty
        return missed * self.lag / self.penalty + (extra - missed) * (self.lead or self.lag) / self.weight


def _is_same(first: float, second: float) -> bool:
    return abs(first - second) <= _SAME * max(abs(first), abs(second))
