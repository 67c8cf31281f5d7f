"""The tables and settings of planning over several periods."""

from greenlane.schemas.columns import SCENARIO, Column, Table, period_or_group, site_or_group, text
from greenlane.schemas.network import CLOSE_COST, GRID_FACTOR, OPTION_COLUMNS, QUOTA_COLUMNS, STATUS
from greenlane.schemas.section import Section, setting

_NETWORK = ("network",)

PERIODS = Table(
    "periods",
    "The periods of the plan, in the order of these rows.",
    key=("period",),
    columns=(
        text("period", "The period's name.", required=True),
        Column(
            "discount",
            "The discount factor, which multiplies the period's costs and revenue; blank follows "
            "`horizon.discount_rate`.",
            positive=True,
        ),
        Column("carbon_price", "The period's carbon price; blank is `carbon.price`.", unit="money"),
        Column("carbon_sell_price", "What a spare credit sells for in the period.", unit="money"),
        Column("carbon_cap", "The network's allowance in the period.", unit="emissions"),
    ),
    used_by=_NETWORK,
)

SITE_OVERRIDES = Table(
    "site_overrides",
    "Values that change by period or scenario. A filled cell replaces the one in `options` or `sites`.",
    key=("site", "option", "period", "scenario"),
    columns=(
        site_or_group("site", "The facility, or a group of them.", required=True),
        text("option", "The option; blank means all of the site's."),
        period_or_group(),
        SCENARIO,
        *OPTION_COLUMNS,
        STATUS,
        CLOSE_COST,
        *QUOTA_COLUMNS,
        GRID_FACTOR,
        Column("outage", "Whether the site is down: it makes, sends and receives nothing.", "boolean"),
    ),
    used_by=_NETWORK,
)

TABLES = (PERIODS, SITE_OVERRIDES)


class Horizon(Section):
    discount_rate: float = setting(
        0.0, "The discount rate for each period, such as 0.08. The first period is not discounted.", gt=-1
    )
    reopen: bool = setting(False, "Whether a site that has closed may open again.")
    start: str | None = setting(
        None, "The first period to plan. The current plan gives the state before it.", coerce_numbers_to_str=True
    )
    end: str | None = setting(None, "The last period to plan.", coerce_numbers_to_str=True)
