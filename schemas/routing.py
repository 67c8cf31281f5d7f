"""The tables and settings of the routing model."""

from typing import Literal

from greenlane.schemas.columns import Column, Table, text
from greenlane.schemas.section import Section, setting

VEHICLES = Table(
    "vehicles",
    "The types of vehicle that drive routes.",
    key=("vehicle",),
    columns=(
        text("vehicle", "The type's name.", required=True),
        Column("capacity", "Most one vehicle carries.", unit="quantity", required=True, positive=True),
        Column("count", "Most routes of this type; blank is unlimited.", "integer"),
        Column("fixed_cost", "Cost of each route.", unit="money"),
        Column("cost_rate", "Cost for each unit of load and unit of distance.", unit="money"),
        Column("emission_rate", "Emissions for each unit of load and unit of distance.", unit="emissions"),
        Column("distance_cost", "Cost for each unit of distance, on every leg.", unit="money"),
        Column("distance_emissions", "Emissions for each unit of distance, on every leg.", unit="emissions"),
        Column("return_cost", "Cost for each unit of distance on the empty last leg.", unit="money"),
        Column("return_emissions", "Emissions for each unit of distance on the empty last leg.", unit="emissions"),
    ),
    used_by=("routing",),
    required_by=("routing",),
)

TABLES = (VEHICLES,)

# What is charged for each route, for load × distance, for distance, and for the empty return.
DRIVING_COST = ("fixed_cost", "cost_rate", "distance_cost", "return_cost")
DRIVING_EMISSIONS = ("emission_rate", "distance_emissions", "return_emissions")


class RobustRouting(Section):
    """Protection against freight charges that rise. A site's own deviation overrides the one given here."""

    delivery_budget: float = setting(0.0, "How many delivery legs may cost more at once.", ge=0)
    delivery_deviation: float = setting(0.0, "How much more, as a share of a leg's load-dependent cost.", ge=0)
    supply_budget: float = setting(0.0, "How many supply lanes may cost more at once.", ge=0)
    supply_deviation: float = setting(0.0, "How much more, as a share of a lane's cost.", ge=0)
    protection: Literal["separate", "shared"] = setting(
        "separate", "Whether each scenario of a routing plan has its own worst case, or all share one (by `milp`)."
    )
