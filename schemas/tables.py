"""Every input table, by name."""

from greenlane.schemas import network, routing, sourcing
from greenlane.schemas.columns import PERIOD, PRODUCT, SCENARIO, Column, Table, text

MODELS = ("network", "routing", "sourcing")

DEMAND = Table(
    "demand",
    "What is wanted. Rows with no scenario are the forecast.",
    key=("customer", "product", "period", "scenario"),
    columns=(
        text("customer", "Who wants it (network and routing).", listed_in="sites"),
        PRODUCT,
        PERIOD,
        SCENARIO,
        Column("quantity", "How much.", unit="quantity", required=True),
        Column("sd", "Standard deviation of the quantity.", unit="quantity"),
    ),
    used_by=MODELS,
    required_by=MODELS,
)

SCENARIOS = Table(
    "scenarios",
    "Possible futures. The probabilities sum to 1 within 0.001 and are then normalised.",
    key=("scenario",),
    columns=(
        text("scenario", "The scenario's name.", required=True),
        Column("probability", "How likely it is.", required=True, high=1, scalable=False),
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
        DEMAND,
        SCENARIOS,
        network.TODAY_SITES,
        network.TODAY_FLOWS,
        *routing.TABLES,
        *sourcing.TABLES,
    )
}
