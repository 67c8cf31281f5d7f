"""The tables that describe a network: sites, their options, and the lanes between them."""

from greenlane.schemas.columns import PRODUCT, Column, Table, text

FACILITY_ROLES = ("supplier", "plant", "depot")
ROLES = (*FACILITY_ROLES, "customer")
# What names a lane, and one product on it.
LANE = ("origin", "destination", "mode")
ARC = (*LANE, "product")
_MODELS = ("network", "routing")

OPTION_COLUMNS = (
    Column("capacity", "Most the site can handle; blank is unlimited.", unit="quantity"),
    Column("capacity_sd", "Standard deviation of the capacity, for chance constraints.", unit="quantity"),
    Column("min_throughput", "Least the site must send out if it opens.", unit="quantity"),
    Column("fixed_cost", "Cost of being open.", unit="money"),
    Column("unit_cost", "Cost for each unit sent out.", unit="money"),
    Column("fixed_emissions", "Emissions of being open.", unit="emissions"),
    Column("unit_emissions", "Emissions for each unit sent out.", unit="emissions"),
    Column("space_per_unit", "Capacity that one unit takes up; default 1.", positive=True),
    Column("initial_stock", "Units already there, which take up room.", unit="quantity"),
)

SITES = Table(
    "sites",
    "Every supplier, plant, depot and customer.",
    key=("site",),
    columns=(
        text("site", "The site's name.", required=True),
        Column("role", "What the site does.", "text", required=True, choices=ROLES),
        Column("x", "Position on a plane.", low=None, scalable=False),
        Column("y", "Position on a plane.", low=None, scalable=False),
        Column("latitude", "Degrees north.", low=-90, high=90, scalable=False),
        Column("longitude", "Degrees east.", low=-180, high=180, scalable=False),
        Column("status", "Left to the plan (the default), or forced.", "text", choices=("candidate", "open", "closed")),
        *OPTION_COLUMNS,
        Column("quota", 'The site\'s cap under `carbon.scope = "site"`; blank is unlimited.', unit="emissions"),
        Column("buy_limit", "Most credits the site may buy; blank is unlimited.", unit="emissions"),
        Column("transparency", "A depot's traceability score."),
        Column("training_hours", "Hours of training for each unit a supplier sends."),
        Column("complaint_rate", "Complaints for each unit this site delivers, or this customer receives."),
    ),
    used_by=_MODELS,
    required_by=_MODELS,
)

OPTIONS = Table(
    "options",
    "Sizes or technologies, of which a facility takes at most one. A blank cell takes the site's value.",
    key=("site", "option"),
    columns=(
        text("site", "The facility.", required=True, listed_in="sites"),
        text("option", "The option's name.", required=True),
        *OPTION_COLUMNS,
    ),
    used_by=_MODELS,
)

_ENDS = (
    text("origin", "Where it starts.", required=True, listed_in="sites"),
    text("destination", "Where it ends.", required=True, listed_in="sites"),
)

LANES = Table(
    "lanes",
    "The links goods may take. Without it, every site is joined to every site of the next role, by each mode.",
    key=ARC,
    columns=(
        *_ENDS,
        text("mode", "How goods travel."),
        PRODUCT,
        Column("distance", "Blank takes it from `distances`, else from coordinates.", unit="distance"),
        Column("unit_cost", "Cost for each unit; blank is the mode's rate times the distance.", unit="money"),
        Column("unit_emissions", "Emissions for each unit; blank as for `unit_cost`.", unit="emissions"),
        Column("fixed_cost", "Cost of using the lane at all, shared by its products.", unit="money"),
        Column("capacity", "Most the lane carries, over all products; blank is unlimited.", unit="quantity"),
    ),
    used_by=_MODELS,
)

MODES = Table(
    "modes",
    "Ways to travel, and their rates.",
    key=("mode",),
    columns=(
        text("mode", "The mode's name.", required=True),
        Column("cost_rate", "Cost for each unit and unit of distance.", unit="money"),
        Column("emission_rate", "Emissions for each unit and unit of distance.", unit="emissions"),
        Column("detour", "Multiplies distances made from coordinates; default 1.", positive=True),
        Column("max_distance", "Longest lane this mode serves; blank is unlimited.", unit="distance"),
    ),
    used_by=_MODELS,
)

TODAY_SITES = Table(
    "today_sites",
    "The facilities that are open today. Only `analyse baseline` reads it.",
    key=("site",),
    columns=(text("site", "The facility.", required=True, listed_in="sites"), text("option", "Its option today.")),
    used_by=_MODELS,
)

TODAY_FLOWS = Table(
    "today_flows",
    "What is shipped today. Only `analyse baseline` reads it.",
    key=ARC,
    columns=(
        *_ENDS,
        text("mode", "How it travels, if the lane has several modes."),
        text("product", "What it is, if there are several products."),
        Column("quantity", "How much.", unit="quantity", required=True),
    ),
    used_by=("network",),
)

DISTANCES = Table(
    "distances",
    "Known distances, used both ways unless the reverse is listed.",
    key=("origin", "destination"),
    columns=(*_ENDS, Column("distance", "The distance.", unit="distance", required=True)),
    used_by=_MODELS,
)
