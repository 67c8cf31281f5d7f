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
    policy: Policy = setting("none", "How emissions are charged for or limited.")
    price: float | None = setting(None, "For one unit of emissions: the tax, or the price of a credit.", ge=0)
    sell_price: float | None = setting(
        None, "Under `trade`, what an unused credit sells for. It is `price` by default, and cannot be higher.", ge=0
    )
    cap: float | None = setting(
        None, "The emissions that the network is allowed in a period, before it buys any credits.", ge=0
    )
    buy_limit: float | None = setting(None, "The most credits that the network may buy in a period.", ge=0)
    scope: Literal["network", "site"] = setting(
        "network", "Whether the network shares one `cap`, or each facility has its own `quota`."
    )
    reduction: float = setting(
        0.0, "How fast the cap falls: each period cuts this share of the first period's allowance.", ge=0, le=1
    )
    banking: bool = setting(False, "Whether unused allowance may be kept for a later period.")
    budget: float | None = setting(None, "The most that the network may emit, summed over all periods.", ge=0)
    scopes: str = setting(
        "1+2+3",
        "The GHG Protocol scopes that the policy, the cap and the budget count, joined by `+`.",
        pattern=r"^\s*[123](\s*\+\s*[123])*\s*$",
        coerce_numbers_to_str=True,
    )

    @property
    def counted_scopes(self) -> frozenset[int]:
        """The numbers in `scopes`."""
        return frozenset(int(scope) for scope in self.scopes.split("+"))


class Demand(Section):
    shortage_cost: float | None = setting(None, "Cost of each unit not delivered.", ge=0)
    service_level: float | None = setting(
        None,
        "The least share of each demand to deliver. By default it is 1, or 0 if `shortage_cost` is set.",
        ge=0,
        le=1,
    )
    single_source: bool = setting(False, "Whether each customer must get all of its goods over one lane.")
    max_distance: float | None = setting(None, "The longest lane over which a customer may be served.", ge=0)

    @property
    def least_share(self) -> float:
        """The service level that applies, whether or not it is set."""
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
    training_hours: float | None = setting(
        None, "The most hours of training, summed over all suppliers; see `sites.training_hours`.", ge=0
    )
    complaint_rate: float | None = setting(
        None, "The most complaints for each unit of total demand; see `sites.complaint_rate`.", ge=0
    )

    def count(self, role: str) -> tuple[int | None, int | None]:
        """The fewest and the most open facilities of a role."""
        return getattr(self, f"min_{role}s"), getattr(self, f"max_{role}s")


class Robust(RobustSourcing, RobustRouting):
    """The settings `robust.*`, of both the sourcing and the routing model."""


class Solver(Section):
    method: str = setting(
        "auto", "How the model is solved: `auto` chooses, `milp` solves it whole, and each model has further methods."
    )
    name: str = setting("highs", "The solver for `milp`: `highs`, or another installed Pyomo solver.")
    gap: float = setting(
        1e-4,
        "A plan counts as optimal once it is proven to be within this share of the least possible cost.",
        ge=0,
        le=1,
    )
    time_limit: float = setting(300.0, "Seconds for building the model and every phase of the method.", gt=0)
    threads: int | None = setting(
        None, "The cores that one solve may use. By default all, shared among the cases of a sweep.", ge=1, le=256
    )
    seed: int = setting(0, "Seeds the solver's random choices.", ge=0, le=2**31 - 1)


class Settings(Section):
    model: Literal["network", "routing", "sourcing"] = setting(
        "network", "What is planned: a network, depots with vehicle routes, or purchases."
    )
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
        """Whether a fixed plan's objective is linear in the carbon price, which it is not with a weight on risk."""
        return not (self.robust.spread_weight or self.uncertainty.cvar_weight)
