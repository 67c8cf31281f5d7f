"""Settings for uncertain demand and capacity."""

from typing import Literal

from greenlane.schemas.section import Section, setting

MOST_SAMPLES = 100_000
MEAN = "(mean)"


class Uncertainty(Section):
    method: Literal["none", "chance", "stochastic"] | None = setting(
        None, "How uncertainty is treated. The default is `stochastic` with scenarios or `samples`, else `none`."
    )
    confidence: float = setting(
        0.95,
        "Under `chance`, the probability with which each capacity must suffice and each demand be met.",
        gt=0,
        lt=1,
    )
    supplier_confidence: float | None = setting(None, "Overrides `confidence` for supplier capacity.", gt=0, lt=1)
    plant_confidence: float | None = setting(None, "Overrides `confidence` for plant capacity.", gt=0, lt=1)
    depot_confidence: float | None = setting(None, "Overrides `confidence` for depot capacity.", gt=0, lt=1)
    demand_confidence: float | None = setting(None, "Overrides `confidence` for demand.", gt=0, lt=1)
    recourse: Literal["demand", "committed"] = setting(
        "demand",
        "With `demand`, each scenario routes goods for its own demand. With `committed`, deliveries for the "
        "forecast are also promised in advance, and a scenario pays for falling short of them.",
    )
    samples: int | None = setting(
        None, "Draw this many equally likely scenarios from `quantity` and `sd`.", ge=1, le=MOST_SAMPLES
    )
    seed: int = setting(0, "The random seed of the `samples`.", ge=0)
    forecast_factor: float = setting(1.0, "Multiplies the forecast and its `sd`, but not listed scenarios.", ge=0)
    scenario_factor: float = setting(1.0, "Multiplies the demand in every scenario, but not the forecast.", ge=0)
    cvar_weight: float = setting(
        0.0,
        "Aversion to risk, from 0 to below 1: the weight of the mean cost of the worst scenarios (CVaR). The rest "
        "of the weight is on the expected cost.",
        ge=0,
        lt=1,
    )
    cvar_level: float = setting(
        0.95, "Which scenarios count as the worst: 0.95 means the most costly 5% by probability.", gt=0, lt=1
    )
    scenario: str | None = setting(
        None, f"Plan as if this scenario were certain; `{MEAN}` is their mean.", coerce_numbers_to_str=True
    )
    keep_first_stage: bool = setting(
        False,
        "Where an analysis keeps a run's sites, also keep its committed deliveries and each customer's single source.",
    )

    def confidence_for(self, role: str) -> float:
        """The confidence for a facility role, or for `demand`."""
        own: float | None = getattr(self, f"{role}_confidence")
        return self.confidence if own is None else own

    @property
    def is_committed(self) -> bool:
        """Whether deliveries for the forecast are promised before the scenario is known."""
        return self.method == "stochastic" and self.recourse == "committed"

    @property
    def risk_weight(self) -> float:
        """`cvar_weight` where it applies."""
        return self.cvar_weight if self.method == "stochastic" else 0.0
