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
        text(
            "each",
            "Repeats the rule for each member of these filters, joined by `+`. `origin` gives one rule for each "
            "origin.",
        ),
        Column("min", "The least that the sum may be."),
        Column("max", "The most that the sum may be."),
        text(
            "share_of",
            "Makes `min` and `max` shares. It names a filter, and the whole is the same sum without that filter.",
        ),
        Column("zero_or_min", "Whether the sum may be 0 instead of reaching `min`.", "boolean"),
        Column(
            "over_horizon", "Whether the rule holds once for the sum over its periods, instead of in each.", "boolean"
        ),
        Column("penalty", "Makes the rule soft, at this cost for each unit by which the sum misses.", unit="money"),
    ),
    used_by=("network",),
)
