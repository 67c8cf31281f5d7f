"""The tables that say what a network makes and holds."""

from greenlane.schemas.columns import SCENARIO, Column, Table, period_or_group, site_or_group, text

_NETWORK = ("network",)

PRODUCTION = Table(
    "production",
    "The ways to make a product or, at a supplier, to buy it.",
    key=("site", "product", "recipe", "option", "period", "scenario"),
    columns=(
        site_or_group("site", "The facility, or a group of them.", required=True),
        text("product", "What is made, or a group of products.", required=True),
        text("recipe", "The recipe in `bom` that it uses. Rows of `bom` with no recipe always apply."),
        text("option", "The row applies only while the site has this option."),
        period_or_group(),
        SCENARIO,
        Column("unit_cost", "Cost for each unit made.", unit="money"),
        Column("unit_emissions", "Emissions for each unit made.", unit="emissions"),
        Column("unit_energy", "Electricity for each unit made; see `sites.grid_factor`."),
        Column("capacity", "Most that can be made in a period; blank is unlimited.", unit="quantity"),
        Column("hours_per_unit", "How many of the site's `hours` one unit takes; default 1."),
        Column("fixed_cost", "Paid in each period in which any is made.", unit="money"),
        Column(
            "min_quantity", "The smallest batch: if any is made in a period, at least this much is.", unit="quantity"
        ),
        Column("required", "The least that must be made in a period, which forces the site open.", unit="quantity"),
        text("tiers", "The rate card that applies to the quantity.", listed_in="tiers"),
    ),
    used_by=_NETWORK,
)

BOM = Table(
    "bom",
    "The bill of materials: what making one unit of a product consumes at the same site.",
    key=("product", "component", "recipe"),
    columns=(
        text("product", "What is made.", required=True),
        text("component", "What it consumes.", required=True),
        Column("quantity", "Units of the component for each unit of the product.", required=True),
        text(
            "recipe", "The recipe that the row belongs to; blank means all. A row that names one overrides a blank one."
        ),
    ),
    used_by=_NETWORK,
)

EXPANSIONS = Table(
    "expansions",
    "Additions to a facility, of which it may take any number while it is open.",
    key=("site", "expansion"),
    columns=(
        text("site", "The facility.", required=True, listed_in="sites"),
        text("expansion", "The expansion's name.", required=True),
        Column("capacity", "Capacity that it adds.", unit="quantity"),
        Column("hours", "Production hours that it adds."),
        Column("storage", "Storage that it adds.", unit="quantity"),
        Column("fixed_cost", "Cost of each period in which it is in use.", unit="money"),
        Column("open_cost", "Paid once, in the period in which it is added.", unit="money"),
        Column("unit_cost", "Paid on the throughput that uses its capacity, on top of the site's.", unit="money"),
        Column("fixed_emissions", "Emissions of each period in which it is in use.", unit="emissions"),
    ),
    used_by=_NETWORK,
)

INVENTORY = Table(
    "inventory",
    "Where stock may be held from one period to the next, and on what terms.",
    key=("site", "product", "period"),
    columns=(
        site_or_group("site", "The facility, or a group of them.", required=True),
        text("product", "The product, or a group of them; blank means all."),
        period_or_group(),
        Column("holding_cost", "Cost for each unit held in a period.", unit="money"),
        Column("holding_emissions", "Emissions for each unit held in a period.", unit="emissions"),
        Column("opening_stock", "Stock before the first period.", unit="quantity"),
        Column("min_stock", "Least stock after a period while the site is open.", unit="quantity"),
        Column("max_stock", "Most stock after a period; blank is unlimited.", unit="quantity"),
        Column(
            "turns",
            "Inventory turns in a period. The site then also holds cycle stock: what it sends, divided by this.",
            positive=True,
        ),
    ),
    used_by=_NETWORK,
)

TABLES = (PRODUCTION, BOM, EXPANSIONS, INVENTORY)
