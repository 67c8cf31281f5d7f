"""Carbon prices and allowances in each period."""

import polars as pl

from greenlane.models.carbon.accounts import NETWORK, check_quotas
from greenlane.schemas.instance import Instance
from greenlane.schemas.problems import Findings
from greenlane.schemas.settings import CAPPED, PRICED


def with_prices(instance: Instance, periods: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The periods with their `price` and `sell_price`."""
    carbon = instance.settings.carbon
    price = pl.coalesce("carbon_price", pl.lit(carbon.price, pl.Float64))
    sell_price = pl.coalesce("carbon_sell_price", pl.min_horizontal(price, pl.lit(carbon.sell_price, pl.Float64)))
    periods = periods.with_columns(price=price, sell_price=sell_price)
    if carbon.policy in PRICED and "periods" in instance.tables:
        unpriced = periods.filter(pl.col("price").is_null())
        message = f"policy '{carbon.policy}' needs a price, and period '{{period}}' has none"
        findings.rows("periods", unpriced, "carbon_price", message, "Fill it in, or set carbon.price.")
    if carbon.policy == "trade":
        message = "{sell_price:g} is above the period's price, {price:g}, so trading alone would make money"
        too_high = periods.filter(pl.col("sell_price") > pl.col("price"))
        findings.rows("periods", too_high, "carbon_sell_price", message, "Lower it to the price or less.")
    return periods.with_columns(pl.col("price", "sell_price").fill_null(0.0))


def resolve_accounts(
    instance: Instance, periods: pl.DataFrame, facilities: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """Each account in each period and variant, with its `cap` and `buy_limit`, null where unlimited.

    The cap is `share` × `stated`, the figure that the user gave under the name `stated_as`.
    """
    carbon = instance.settings.carbon
    reduced = (1 - carbon.reduction * pl.col("number")).clip(0)
    if carbon.scope == "site":
        by_site = facilities.sort("quota").unique("site", keep="first")
        check_quotas(carbon, by_site.sort("row"), findings)
        accounts = facilities.join(periods.select("period", "number"), on="period", maintain_order="left").select(
            "period",
            "variant",
            "buy_limit",
            account="site",
            stated="quota",
            stated_as=pl.lit("quota"),
            share=pl.when("has_own_quota").then(1.0).otherwise(reduced),
        )
    else:
        is_own = pl.col("carbon_cap").is_not_null()
        if carbon.policy in CAPPED and carbon.cap is None and "periods" in instance.tables:
            message = f"policy '{carbon.policy}' needs a cap, and period '{{period}}' has none"
            findings.rows("periods", periods.filter(~is_own), "carbon_cap", message, "Fill it in, or set carbon.cap.")
        variants = facilities.select("variant").unique(maintain_order=True)
        accounts = periods.join(variants, how="cross", maintain_order="left_right").select(
            "period",
            "variant",
            buy_limit=pl.lit(carbon.buy_limit, pl.Float64),
            account=pl.lit(NETWORK),
            stated=pl.coalesce("carbon_cap", pl.lit(carbon.cap, pl.Float64)),
            stated_as=pl.when(is_own).then(pl.lit("carbon_cap")).otherwise(pl.lit("carbon.cap")),
            share=pl.when(is_own).then(1.0).otherwise(reduced),
        )
    cap = pl.lit(None, pl.Float64)
    if carbon.policy in CAPPED:
        cap = pl.col("stated") * pl.col("share")
    return accounts.with_columns(cap=cap)


def note_idle_carbon(instance: Instance, periods: pl.DataFrame, findings: Findings) -> None:
    """Note the settings and columns of carbon over time that change nothing here."""
    carbon = instance.settings.carbon
    listed = instance["periods"]

    def is_filled(table: str, column: str) -> bool:
        return instance[table][column].null_count() < instance[table].height

    given = {
        "carbon.reduction": bool(carbon.reduction),
        "carbon.banking": carbon.banking,
        "periods.carbon_cap": is_filled("periods", "carbon_cap"),
        "periods.carbon_price": is_filled("periods", "carbon_price"),
        "periods.carbon_sell_price": is_filled("periods", "carbon_sell_price"),
        "scenarios.carbon_factor": is_filled("scenarios", "carbon_factor"),
        "carbon.scopes": len(carbon.counted_scopes) < 3,
    }
    used = {
        "carbon.reduction": carbon.policy in CAPPED,
        "carbon.banking": carbon.policy in CAPPED,
        "periods.carbon_cap": carbon.policy in CAPPED,
        "periods.carbon_price": carbon.policy in PRICED,
        "periods.carbon_sell_price": carbon.policy == "trade",
        "scenarios.carbon_factor": carbon.policy in PRICED,
        "carbon.scopes": carbon.policy != "none" or carbon.budget is not None,
    }
    for name in (name for name in given if given[name] and not used[name]):
        findings.note(f"{name} has no effect under carbon.policy '{carbon.policy}'.")
    if carbon.policy not in CAPPED:
        return
    if carbon.scope == "site" and given["periods.carbon_cap"]:
        findings.note("Accounts are by site, so periods.carbon_cap has no effect; give quotas in site_overrides.")
    elif carbon.reduction and listed.height and not listed["carbon_cap"].has_nulls():
        findings.note("Every period has its own carbon_cap, so carbon.reduction has no effect.")
    if periods["number"][-1] == 0 and instance.settings.horizon.end is None:
        for name in ("carbon.reduction", "carbon.banking"):
            if given[name]:
                findings.note(f"There is only one period, so {name} has no effect.")
