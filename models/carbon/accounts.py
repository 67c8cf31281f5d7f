"""Who holds a carbon account, and with what allowance."""

import polars as pl

from greenlane.schemas.problems import Findings
from greenlane.schemas.settings import CAPPED, Carbon

NETWORK = "network"
_SCHEMA = {"account": pl.String, "cap": pl.Float64, "buy_limit": pl.Float64}


def resolve_accounts(carbon: Carbon, facilities: pl.DataFrame | None, findings: Findings) -> pl.DataFrame:
    """Each account with its cap and buy_limit, null where unlimited. A model without sites passes no facilities."""
    if carbon.scope == "site" and facilities is None:
        findings.setting("carbon.scope", "this model has no sites to hold accounts", "Use the network scope.")
    if carbon.scope == "network" or facilities is None:
        accounts = pl.DataFrame([(NETWORK, carbon.cap, carbon.buy_limit)], schema=_SCHEMA, orient="row")
    else:
        check_quotas(carbon, facilities, findings)
        accounts = facilities.select(account="site", cap="quota", buy_limit="buy_limit")
    if carbon.policy in CAPPED:
        return accounts
    return accounts.with_columns(cap=pl.lit(None, pl.Float64))


def check_quotas(carbon: Carbon, facilities: pl.DataFrame, findings: Findings) -> None:
    """Report quotas that the policy needs for accounts by site, and that are blank."""
    unlimited = facilities.filter(pl.col("quota").is_null())
    if carbon.policy in CAPPED and unlimited.height == facilities.height:
        message = f"policy '{carbon.policy}' by site needs quotas, and no facility has one"
        findings.add("sites", message, "Fill in quota, or set carbon.scope to network.", column="quota")
    elif carbon.policy == "trade":
        message = "'{site}' has no quota, so it could sell credits without end"
        findings.rows("sites", unlimited, "quota", message, "Give it one; 0 makes it buy all that it emits.")
