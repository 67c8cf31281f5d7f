"""Every setting of a run."""

from typing import Annotated, Literal

from pydantic import Field

from greenlane.schemas.horizon import Horizon
from greenlane.schemas.input import Input
from greenlane.schemas.replan import Replan
from greenlane.schemas.routing import RobustRouting
from greenlane.schemas.section import Section, setting
from greenlane.schemas.sourcing import Fleet, Goals, RobustSourcing
from greenlane.schemas.studies import Edits, Force
from greenlane.schemas.traceability import Efficiency, Traceability
from greenlane.schemas.uncertainty import Uncertainty
from greenlane.schemas.units import Units

Policy = Literal["none", "tax", "cap", "tax-and-cap", "offset", "trade"]
PRICED = ("tax", "tax-and-cap", "offset", "trade")
WITH_CREDITS = ("offset", "trade")
CAPPED = ("cap", "tax-and-cap", "offset", "trade")


class Carbon(Section):
    policy: Policy = setting("none", "The carbon scheme.")
    price: float | None = setting(None, "The tax on, or the price of a credit for, one unit of emissions.", ge=0)
    sell_price: float | None = setting(None, "What a spare credit sells for; defaults to `price`, its most.", ge=0)
    cap: float | None = setting(None, "The network's allowance.", ge=0)
    buy_limit: float | None = setting(None, "Most credits the network may buy.", ge=0)
    scope: Literal["network", "site"] = setting("network", "One account, or one for each facility with its `quota`.")
    reduction: float = setting(0.0, "The share of the first period's allowance that is cut in each period.", ge=0, le=1)
    banking: bool = setting(False, "Whether unused allowance may be kept for a later period.")
    budget: float | None = setting(None, "Most that the network may emit over all periods.", ge=0)
    scopes: str = setting(
        "1+2+3",
        "The GHG Protocol scopes that the policy, the cap and the budget count, joined by `+`.",
        pattern=r"^\s*[123](\s*\+\s*[123])*\s*$",
        coerce_numbers_to_str=True,
    )

    @property
    def counted_scopes(self) -> frozenset[int]:
        return frozenset(int(scope) for scope in self.scopes.split("+"))


class Demand(Section):
    shortage_cost: float | None = setting(None, "Cost of each unit not delivered.", ge=0)
    service_level: float | None = setting(
        None, "Least share of each demand to deliver; 1, or 0 when `shortage_cost` is set.", ge=0, le=1
    )
    single_source: bool = setting(False, "Serve each customer over one lane.")
    max_distance: float | None = setting(None, "Longest lane into a customer.", ge=0)

    @property
    def least_share(self) -> float:
        if self.service_level is not None:
            return self.service_level
        return 1.0 if self.shortage_cost is None else 0.0


class Limits(Section):
    min_suppliers: int | None = setting(None, "Fewest open suppliers.", ge=0)
    max_suppliers: int | None = setting(None, "Most open suppliers.", ge=0)
    min_plants: int | None = setting(None, "Fewest open plants.", ge=0)
    max_plants: int | None = setting(None, "Most open plants.", ge=0)
    min_depots: int | None = setting(None, "Fewest open depots.", ge=0)
    max_depots: int | None = setting(None, "Most open depots.", ge=0)
    training_hours: float | None = setting(None, "Most training hours over all suppliers.", ge=0)
    complaint_rate: float | None = setting(None, "Most complaints for each unit of total demand.", ge=0)

    def count(self, role: str) -> tuple[int | None, int | None]:
        """The fewest and the most open facilities of a role."""
        return getattr(self, f"min_{role}s"), getattr(self, f"max_{role}s")


class Robust(RobustSourcing, RobustRouting):
    pass


class Solver(Section):
    method: str = setting("auto", "`auto`, `milp`, or one of the model's own methods.")
    name: str = setting("highs", "The solver for `milp`: `highs`, or another installed Pyomo solver.")
    gap: float = setting(1e-4, "Relative gap at which a plan counts as optimal.", ge=0, le=1)
    time_limit: float = setting(300.0, "Seconds for building the model and every phase of the method.", gt=0)
    threads: int | None = setting(None, "Cores for one solve; by default those that a sweep leaves free.", ge=1, le=256)
    seed: int = setting(0, "Seeds the solver's random choices.", ge=0, le=2**31 - 1)


class Settings(Section):
    model: Literal["network", "routing", "sourcing"] = setting("network", "What is being planned.")
    carbon: Carbon = Carbon()
    demand: Demand = Demand()
    limits: Limits = Limits()
    horizon: Horizon = Horizon()
    force: Force = Force()
    edits: Edits = Edits()
    uncertainty: Uncertainty = Uncertainty()
    traceability: Traceability = Traceability()
    efficiency: Efficiency = Efficiency()
    robust: Robust = Robust()
    goals: Goals = Goals()
    fleet: Fleet = Fleet()
    replan: Replan = Replan()
    solver: Solver = Solver()
    units: Units = Units()
    input: Input = Input()
    scale: dict[str, dict[str, Annotated[float, Field(ge=0)]]] = setting(
        {}, "`scale.TABLE.COLUMN` or `scale.ROLE.COLUMN` multiplies a column before solving."
    )

    @property
    def cost_is_linear(self) -> bool:
        """Whether a fixed plan's objective is a line in the carbon price. A term for risk bends it."""
        return not (self.robust.spread_weight or self.uncertainty.cvar_weight)
