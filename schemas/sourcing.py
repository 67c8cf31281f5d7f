"""The tables and settings of the sourcing model."""

from typing import Literal

from greenlane.schemas.columns import PERIOD, SCENARIO, Column, Table, only_for, text
from greenlane.schemas.section import Section, setting

_MODELS = ("sourcing",)

SUPPLIERS = Table(
    "suppliers",
    "Who can be bought from.",
    key=("supplier",),
    columns=(
        text("supplier", "The supplier's name.", required=True),
        Column("distance", "How far away it is.", unit="distance", required=True),
    ),
    used_by=_MODELS,
    required_by=_MODELS,
)

OFFERS = Table(
    "offers",
    "What each supplier sells.",
    key=("supplier", "product", "period", "scenario"),
    columns=(
        text("supplier", "Who sells.", required=True, listed_in="suppliers"),
        text("product", "What is sold.", required=True),
        PERIOD,
        SCENARIO,
        Column("capacity", "Most that can be bought; blank is unlimited.", unit="quantity"),
        Column("unit_cost", "Price of one unit.", unit="money"),
        Column("order_cost", "Cost of placing an order.", unit="money"),
        Column("unit_emissions", "Emissions for each unit.", unit="emissions"),
        Column("order_emissions", "Emissions for each order.", unit="emissions"),
    ),
    used_by=_MODELS,
    required_by=_MODELS,
)

CARRIERS = Table(
    "carriers",
    "The vehicles that bring orders in.",
    key=("vehicle", "supplier", "period", "scenario"),
    columns=(
        text("vehicle", "The type's name.", required=True),
        Column("capacity", "Most one vehicle carries.", unit="quantity", required=True),
        text("supplier", "The supplier it serves; blank means all of them.", listed_in="suppliers"),
        PERIOD,
        SCENARIO,
        Column("count", "Vehicles available; blank is unlimited.", "integer"),
        Column("lead_time", "Time from order to delivery."),
        Column("cost_rate", "Cost for each unit and unit of distance.", unit="money"),
        Column("emission_factor", "Emissions for each unit of fuel.", unit="emissions"),
        Column("mileage", "Distance for each unit of fuel; default 1.", positive=True),
    ),
    used_by=_MODELS,
    required_by=_MODELS,
)

PRODUCTS = Table(
    "products",
    "Each product's weight, space and value in a network, and its stock and backlog costs in sourcing.",
    key=("product", "period", "scenario"),
    columns=(
        text("product", "The product's name.", required=True),
        *only_for(
            "sourcing",
            PERIOD,
            SCENARIO,
            Column("holding_cost", "Cost for each unit in stock at the end of a period.", unit="money"),
            Column("shortage_cost", "Cost for each unit of backlog at the end of a period.", unit="money"),
            Column("holding_emissions", "Emissions for each unit in stock.", unit="emissions"),
            Column("min_lead_time", "Shortest acceptable lead time."),
            Column("max_lead_time", "Longest acceptable lead time; blank is unlimited."),
            Column("initial_stock", "Stock before the first period.", unit="quantity"),
        ),
        *only_for(
            "network",
            Column("weight", "What one unit counts for in transport; default 1.", positive=True),
            Column("space", "What one unit counts for at a site; default 1.", positive=True),
            Column("value", "What one unit is worth, for duties.", unit="money"),
        ),
    ),
    used_by=("network", "sourcing"),
)

TABLES = (SUPPLIERS, OFFERS, CARRIERS, PRODUCTS)


class RobustSourcing(Section):
    spread_weight: float = setting(
        0.0,
        "Aversion to risk: the objective adds this multiple of the mean absolute deviation of cost over the scenarios.",
        ge=0,
    )
    unmet_weight: float | None = setting(
        None, "The penalty for each unit of demand that is given up. If it is not set, none may be given up.", ge=0
    )

    @property
    def rewards_waste(self) -> bool:
        """Whether raising the cost of a cheap scenario can lower the objective."""
        return self.spread_weight > 0.5


class Goals(Section):
    enabled: bool = setting(False, "Trade cost against a second objective by goal programming.")
    second: Literal["vehicle-emissions", "emissions"] = setting(
        "vehicle-emissions", "What cost is traded against: the emissions of the vehicles used, or all emissions."
    )
    cost_aspiration: float | None = setting(
        None,
        "The cost that is aimed for. By default it is midway between the least cost and the cost at the second "
        "objective's best.",
    )
    second_aspiration: float | None = setting(
        None, "The value of the second objective that is aimed for; by default midway too.", ge=0
    )
    cost_weight: float = setting(
        0.5, "How much it counts to cost less than `cost_aspiration`. The least cost earns all of it.", gt=0
    )
    second_weight: float = setting(0.5, "How much it counts to do better than `second_aspiration`.", gt=0)
    cost_penalty: float = setting(
        0.5, "How much it counts to cost more than `cost_aspiration`. The worst cost incurs all of it.", gt=0
    )
    second_penalty: float = setting(0.5, "How much it counts to do worse than `second_aspiration`.", gt=0)


class Fleet(Section):
    vehicles: str | None = setting(None, "The vehicle types that sourcing may use, joined by `+`; by default all.")
