"""Rate cards: volume tiers, distance zones and duties."""

from greenlane.schemas.columns import Column, Table, period_or_group, site_or_group, text

_NETWORK = ("network",)

TIERS = Table(
    "tiers",
    "Rate cards by volume, which a site, a lane or a row of `production` can name.",
    key=("tiers", "from_quantity"),
    columns=(
        text("tiers", "The rate card's name.", required=True),
        Column("from_quantity", "Where this tier starts; the first starts at 0.", unit="quantity", required=True),
        Column("unit_cost", "The tier's rate.", unit="money"),
        Column("fixed_cost", "Paid when the amount falls in this tier.", unit="money"),
        Column(
            "kind",
            "Whether the rate applies to the whole amount (the default), or to the tier's own part of it.",
            "text",
            choices=("all-units", "incremental"),
        ),
    ),
    used_by=_NETWORK,
)

ZONES = Table(
    "zones",
    "A mode's rates by distance. They replace its `cost_rate`.",
    key=("mode", "from_distance"),
    columns=(
        text("mode", "The mode.", required=True, listed_in="modes"),
        Column("from_distance", "Where this zone starts; the first starts at 0.", unit="distance", required=True),
        Column("unit_cost", "Cost for each unit of weight.", unit="money"),
        Column("cost_rate", "Cost for each unit of weight and unit of distance.", unit="money"),
    ),
    used_by=_NETWORK,
)

DUTIES = Table(
    "duties",
    "Tariffs and carbon border charges. Every row that matches a lane is paid.",
    key=(),
    columns=(
        site_or_group("origin", "Where the lane starts, or a group; blank means anywhere."),
        site_or_group("destination", "Where it ends, or a group; blank means anywhere."),
        text("product", "The product, or a group of them; blank means all."),
        text("mode", "The mode, or a group of them; blank means all."),
        period_or_group(),
        Column("rate", "A share of the product's `value`, paid on each unit."),
        Column("unit_cost", "An amount paid on each unit.", unit="money"),
        Column("carbon_price", "Paid on each unit's embedded emissions above the free ones.", unit="money"),
        Column("embedded_emissions", "The emissions declared for each unit.", unit="emissions"),
        Column("free_emissions", "The part of them that is not charged.", unit="emissions"),
    ),
    used_by=_NETWORK,
)

TABLES = (TIERS, ZONES, DUTIES)
