"""Every input table, by name."""

from greenlane.schemas import constraints, factors, horizon, network, production, rates, routing, sourcing, studies
from greenlane.schemas.columns import PERIOD, PRODUCT, SCENARIO, Column, Table, only_for, text

MODELS = ("network", "routing", "sourcing")

DEMAND = Table(
    "demand",
    "The demand to meet. Rows with no scenario are the forecast.",
    key=("customer", "product", "period", "scenario"),
    columns=(
        text("customer", "The customer; the sourcing model has none.", listed_in="sites"),
        PRODUCT,
        PERIOD,
        SCENARIO,
        Column("quantity", "The quantity demanded.", unit="quantity", required=True),
        Column("sd", "Standard deviation of the quantity.", unit="quantity"),
        *only_for(
            "network",
            Column("price", "Revenue for each unit delivered.", unit="money"),
            Column("shortage_cost", "Overrides `demand.shortage_cost` for this row.", unit="money"),
            Column("service_level", "Overrides `demand.service_level` for this row.", high=1),
        ),
    ),
    used_by=MODELS,
    required_by=MODELS,
)

SCENARIOS = Table(
    "scenarios",
    "The scenarios of an uncertain plan. The probabilities sum to 1 within 0.001 and are then normalised.",
    key=("scenario",),
    columns=(
        text("scenario", "The scenario's name.", required=True),
        Column("probability", "How likely it is.", required=True, high=1, scalable=False),
        *only_for("network", Column("carbon_factor", "Multiplies the carbon prices in this scenario; default 1.")),
    ),
    used_by=MODELS,
)

TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        network.SITES,
        network.OPTIONS,
        network.LANES,
        network.MODES,
        network.DISTANCES,
        network.SEA_DISTANCES,
        DEMAND,
        SCENARIOS,
        network.TODAY_SITES,
        network.TODAY_FLOWS,
        network.GROUPS,
        *production.TABLES,
        *rates.TABLES,
        *horizon.TABLES,
        constraints.CONSTRAINTS,
        studies.EDITS,
        factors.FACTORS,
        *routing.TABLES,
        *sourcing.TABLES,
    )
}
