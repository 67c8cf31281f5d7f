"""The tables that describe a network: sites, their options, and the lanes between them."""

from greenlane.schemas.columns import SCENARIO, Column, Table, only_for, period_or_group, site_or_group, text

FACILITY_ROLES = ("supplier", "plant", "depot")
ROLES = (*FACILITY_ROLES, "customer")
# What names a lane, and one product on it.
LANE = ("origin", "destination", "mode")
ARC = (*LANE, "product")
# A name may be both a facility and a customer, so in a network a lane's key also says which of the two it leads to.
LANE_KEY = (*LANE, "to_customer")
ARC_KEY = (*LANE_KEY, "product")
_MODELS = ("network", "routing")
_PATHS = ("straight", "sea")

OPTION_COLUMNS = (
    Column("capacity", "Most the site can handle; blank is unlimited.", unit="quantity"),
    Column("capacity_sd", "Standard deviation of the capacity, for chance constraints.", unit="quantity"),
    Column("min_throughput", "Least the site must send out if it opens.", unit="quantity"),
    Column("fixed_cost", "Cost of being open.", unit="money"),
    Column("unit_cost", "Cost for each unit sent out.", unit="money"),
    Column("fixed_emissions", "Emissions of being open.", unit="emissions"),
    Column("unit_emissions", "Emissions for each unit sent out.", unit="emissions"),
    Column("space_per_unit", "Capacity that one unit takes up; default 1.", positive=True),
    Column("initial_stock", "Units already at the site, which use up some of its capacity.", unit="quantity"),
    *only_for(
        "network",
        Column(
            "open_cost", "Paid once, in the period in which the site opens or changes to this option.", unit="money"
        ),
        Column("hours", "Production hours in a period; blank is unlimited."),
        Column("storage", "Space for stock; blank is unlimited.", unit="quantity"),
        Column("unit_energy", "Electricity for each unit sent out; see `sites.grid_factor`."),
    ),
)
STATUS = Column(
    "status",
    "Whether the plan chooses (`candidate`, the default), or the site must be open or closed.",
    "text",
    choices=("candidate", "open", "closed"),
)
QUOTA_COLUMNS = (
    Column("quota", 'The site\'s cap under `carbon.scope = "site"`; blank is unlimited.', unit="emissions"),
    Column("buy_limit", "Most credits the site may buy; blank is unlimited.", unit="emissions"),
)
CLOSE_COST = Column("close_cost", "Paid when the site closes; negative for a sale.", unit="money", low=None)
GRID_FACTOR = Column("grid_factor", "Emissions for each unit of `unit_energy`, which are scope 2.", unit="emissions")


def _scope(doc: str) -> Column:
    return Column("scope", doc, "integer", low=1, high=3, scalable=False)


SITES = Table(
    "sites",
    "Every supplier, plant, depot and customer. One name may be listed as both a facility and a customer.",
    key=("site",),
    columns=(
        text("site", "The site's name.", required=True),
        Column("role", "What the site does.", "text", required=True, choices=ROLES),
        Column("x", "Position on a plane.", low=None, scalable=False),
        Column("y", "Position on a plane.", low=None, scalable=False),
        Column("latitude", "Degrees north.", low=-90, high=90, scalable=False),
        Column("longitude", "Degrees east.", low=-180, high=180, scalable=False),
        text("place", "A town, such as `Lyon, FR`, whose position fills in blank coordinates."),
        STATUS,
        *OPTION_COLUMNS,
        *QUOTA_COLUMNS,
        Column("transparency", "What each block at this depot adds to a traceability chain's transparency."),
        Column("training_hours", "Hours of training for each unit a supplier sends."),
        Column("complaint_rate", "Complaints for each unit this site delivers, or this customer receives."),
        *only_for(
            "network",
            CLOSE_COST,
            text("tiers", "The rate card that applies to the site's throughput.", listed_in="tiers"),
            Column("single_source", "Overrides `demand.single_source` for this customer.", "boolean"),
            _scope("The GHG Protocol scope of the site's own emissions; by default 3 for a supplier, else 1."),
            GRID_FACTOR,
            Column(
                "confidence",
                "Under chance constraints, the probability with which this facility's capacity must suffice, or this "
                "customer's demand be met. Blank takes the `uncertainty` settings.",
                positive=True,
                below=1,
                scalable=False,
            ),
        ),
        *only_for(
            "routing",
            Column("delivery_deviation", "Overrides `robust.delivery_deviation` for legs that leave this site."),
            Column("supply_deviation", "Overrides `robust.supply_deviation` for lanes that leave this plant."),
        ),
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
    key=(*ARC, "period", "scenario", "destination_role"),
    columns=(
        site_or_group("origin", "Where it starts: a site or a group.", required=True),
        site_or_group("destination", "Where it ends: a site or a group.", required=True),
        text("mode", "How goods travel."),
        text("product", "The product this row is for, or a group of them; blank means all."),
        Column("distance", "Blank takes it from `distances`, else from coordinates.", unit="distance"),
        Column("unit_cost", "Cost for each unit; blank is the mode's rate times the distance.", unit="money"),
        Column("unit_emissions", "Emissions for each unit; blank as for `unit_cost`.", unit="emissions"),
        Column("fixed_cost", "Cost of using the lane at all, shared by its products.", unit="money"),
        Column("capacity", "Most weight the lane carries, over all products; blank is unlimited.", unit="quantity"),
        *only_for(
            "network",
            period_or_group(),
            SCENARIO,
            text("tiers", "The rate card that applies to the lane's weight.", listed_in="tiers"),
            Column(
                "destination_role",
                "Which is meant, if the destination is listed as both a facility and a customer.",
                "text",
                choices=ROLES,
            ),
        ),
    ),
    used_by=_MODELS,
)

MODES = Table(
    "modes",
    "Ways to travel, and their rates.",
    key=("mode", "period", "scenario"),
    columns=(
        text("mode", "The mode's name.", required=True),
        Column("cost_rate", "Cost for each unit of weight and unit of distance.", unit="money"),
        Column("emission_rate", "Emissions for each unit of weight and unit of distance.", unit="emissions"),
        text("factor", "An emission factor, such as `desnz-2025/artic-all`, that fills in a blank `emission_rate`."),
        Column(
            "detour",
            "How much longer a route is than the distance between its coordinates, as a factor; default 1.",
            positive=True,
        ),
        Column("max_distance", "Longest lane this mode serves; blank is unlimited.", unit="distance"),
        *only_for(
            "network",
            period_or_group(),
            SCENARIO,
            Column("vehicle_capacity", "The weight that one trip carries.", unit="quantity", positive=True),
            Column("trip_cost", "Cost of each trip.", unit="money"),
            Column("trip_cost_rate", "Cost for each trip and unit of distance.", unit="money"),
            Column("min_trip_cost", "The least that a trip costs.", unit="money"),
            Column("trip_emission_rate", "Emissions for each trip and unit of distance.", unit="emissions"),
            Column("whole_trips", "Whether a lane's trips are rounded up to a whole number.", "boolean"),
            _scope("The GHG Protocol scope of the mode's emissions; default 3."),
            Column("path", "How distances are made from coordinates; `straight` by default.", "text", choices=_PATHS),
        ),
    ),
    used_by=_MODELS,
)

GROUPS = Table(
    "groups",
    "Names for sets of sites, products, modes or periods. Each role is a group already.",
    key=("group", "member"),
    columns=(
        text("group", "The group's name.", required=True),
        text("member", "A site, product, mode or period; a group holds one kind.", required=True),
    ),
    # In routing and sourcing, only edits and `force.*` can name a group.
    used_by=(*_MODELS, "sourcing"),
)

TODAY_SITES = Table(
    "today_sites",
    "The facilities that are open today, before the first period. Opening and closing costs count from here.",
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

SEA_DISTANCES = Table(
    "sea_distances",
    "Distances for modes whose `path` is `sea`, used both ways. Those not listed are found along shipping routes.",
    key=("origin", "destination"),
    columns=(*_ENDS, Column("distance", "The distance, before the mode's `detour`.", unit="distance", required=True)),
    used_by=("network",),
)
