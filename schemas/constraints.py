"""The table of the user's own constraints."""

from greenlane.schemas.columns import Column, Table, period_or_group, site_or_group, text

_ON_LANES = ("origin", "destination", "product", "mode", "within", "period")
# The filters that each measure takes.
FILTERS = {
    "flow": _ON_LANES,
    "weight": _ON_LANES,
    "average_distance": _ON_LANES,
    "production": ("site", "product", "period"),
    "stock": ("site", "product", "period"),
    "open": ("site", "option", "period"),
    "emissions": ("site", "period"),
}

CONSTRAINTS = Table(
    "constraints",
    "The user's own rules. Each keeps a sum between a `min` and a `max`; a blank filter takes everything.",
    key=("constraint", "period"),
    columns=(
        text("constraint", "The rule's name.", required=True),
        Column("measure", "What is summed.", "text", required=True, choices=tuple(FILTERS)),
        site_or_group("origin", "Only lanes that start at this site or group."),
        site_or_group("destination", "Only lanes that end at this site or group."),
        site_or_group("site", "Only this facility or group."),
        text("product", "Only this product or group."),
        text("mode", "Only this mode or group."),
        text("option", "Only facilities that have this option."),
        period_or_group(),
        Column("within", "Only lanes no longer than this.", unit="distance"),
        text("each", "Filters joined by `+`; the rule holds for each combination of their members."),
        Column("min", "The least that the sum may be."),
        Column("max", "The most that the sum may be."),
        text("share_of", "A filter. `min` and `max` are then shares of the same sum without that filter."),
        Column("zero_or_min", "Whether the sum may also be 0.", "boolean"),
        Column("over_horizon", "Whether the periods are summed.", "boolean"),
        Column("penalty", "Makes the rule soft, at this cost for each unit by which the sum misses.", unit="money"),
    ),
    used_by=("network",),
)
