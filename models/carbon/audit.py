"""Checks the carbon accounts of a plan against its recomputed emissions."""

import polars as pl

from greenlane.models.carbon.accounts import NETWORK
from greenlane.models.checks.violations import Violations, above, differs
from greenlane.schemas.instance import Instance
from greenlane.schemas.settings import Carbon

_KEY = ["scenario", "account"]


def audit_carbon(
    instance: Instance, emissions: pl.DataFrame, claimed: pl.DataFrame, violations: Violations
) -> pl.DataFrame:
    """Each scenario's accounts: emitted, cap, bought, sold and cost.

    `emissions` has scenario, emissions and, for accounts by site, site. `claimed` is the plan's `carbon_accounts`.
    """
    carbon = instance.settings.carbon
    holder = pl.col("site") if carbon.scope == "site" else pl.lit(NETWORK)
    totals = emissions.with_columns(account=holder).group_by(_KEY).agg(emitted=pl.col("emissions").sum())
    claimed = claimed.select(*_KEY, "bought", "sold", claimed="emitted")
    accounts = (
        instance["scenarios"]
        .select("scenario")
        .join(instance["accounts"], how="cross", maintain_order="left_right")
        .join(totals, on=_KEY, how="left", maintain_order="left")
        .join(claimed, on=_KEY, how="left", maintain_order="left")
        .with_columns(pl.col("emitted", "claimed", "bought", "sold").fill_null(0.0))
    )
    _check_accounts(carbon, accounts, violations)
    return accounts.select(*_KEY, "emitted", "cap", "bought", "sold", cost=_cost(carbon))


def _check_accounts(carbon: Carbon, accounts: pl.DataFrame, violations: Violations) -> None:
    emitted = pl.col("emitted")
    bought = pl.col("bought")
    sold = pl.col("sold")
    may_buy = pl.col("buy_limit") if carbon.policy in ("offset", "trade") else pl.lit(0.0)
    may_sell = pl.col("cap") if carbon.policy == "trade" else pl.lit(0.0)
    # Measured against emissions, since that is the size of the row the solver satisfied.
    buys_too_much = above(bought + emitted, may_buy + emitted)
    violations.check(
        accounts,
        {
            "carbon: {account} emits {emitted:g}, not the {claimed:g} claimed": differs(emitted, pl.col("claimed")),
            "carbon_limit: {account} emits {emitted:g} on a cap of {cap:g}, buying {bought:g} and selling {sold:g}": (
                above(emitted + sold, pl.col("cap") + bought)
            ),
            "carbon_limit: {account} may not buy {bought:g}": buys_too_much | (bought < 0),
            "carbon: {account} may not sell {sold:g}": above(sold, may_sell) | (sold < 0),
            "carbon: {account} both buys and sells": (bought > 0) & (sold > 0),
        },
    )


def _cost(carbon: Carbon) -> pl.Expr:
    """What an account pays under the policy, net of what it sells."""
    price = carbon.price or 0.0
    if carbon.policy in ("tax", "tax-and-cap"):
        return price * pl.col("emitted")
    if carbon.policy == "offset":
        return price * pl.col("bought")
    if carbon.policy == "trade":
        sell_price = price if carbon.sell_price is None else carbon.sell_price
        return price * pl.col("bought") - sell_price * pl.col("sold")
    return pl.lit(0.0)
