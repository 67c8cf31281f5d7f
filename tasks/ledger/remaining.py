"""Gives a re-plan the quota that the ledger says remains."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from greenlane.schemas.instance import Snapshot
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import GreenlaneError, refuse
from greenlane.schemas.settings import Settings
from greenlane.tasks.ledger.quota import in_force, read_accounts
from greenlane.tasks.request import PlanRequest, reread
from greenlane.warehouse.connection import exists, reading
from greenlane.warehouse.ledger.appending import sound_chain

_ALLOWANCE_COLUMNS = ("quota", "buy_limit")


def with_remaining_quota(request: PlanRequest, overrides: Overrides, warehouse: Path) -> tuple[PlanRequest, Overrides]:
    """Unchanged unless the ledger has adopted a plan of this instance that has quotas."""
    if not exists(warehouse):
        return request, overrides
    settings = request.instance(overrides).settings
    with reading(warehouse) as connection:
        try:
            chain = sound_chain(connection)
        except GreenlaneError as error:
            raise refuse(str(error).rstrip(".")) from None
        own_accounts = read_accounts(connection).filter(instance=request.source.name)
    accounts = in_force(own_accounts).drop_nulls("quota")
    if accounts.is_empty():
        return request, overrides

    adopted = chain.plans[accounts["plan"][0]]
    scope = adopted["scope"]
    if scope != settings.carbon.scope:
        message = f"the adopted plan has carbon.scope '{scope}', and this one '{settings.carbon.scope}'"
        raise refuse(message, "Give them the same scope, or adopt a new plan.")

    allowances = _allowances(accounts)
    if scope == "network":
        _, cap, buy_limit = allowances.row(0)
        return request, flatten(overrides) | {"carbon.cap": cap, "carbon.buy_limit": buy_limit}
    request, unset_scales = _with_site_allowances(request, settings, allowances)
    return request, flatten(overrides) | unset_scales


def _allowances(accounts: pl.DataFrame) -> pl.DataFrame:
    """The quota that each account has left, and how many credits it may still buy."""
    quota = pl.col("remaining").clip(0)
    # An overdraft has to be bought first, and so uses up that much of the limit.
    overdraft = -pl.col("remaining").clip(None, 0)
    buy_limit = pl.col("buy_limit") - pl.col("bought") - overdraft
    # The last bits of a sum vary with the order of adding, which would make an unchanged ledger look changed.
    return accounts.select(
        site="account",
        quota=quota.round_sig_figs(12),
        buy_limit=buy_limit.clip(0).round_sig_figs(12),
    )


def _with_site_allowances(
    request: PlanRequest, settings: Settings, allowances: pl.DataFrame
) -> tuple[PlanRequest, dict[str, str]]:
    """The request with the allowances in its table of sites, and the overrides that unset any scale on them."""
    source = request.source
    sites = source.snapshot.tables["sites"]
    # The ledger's figures are final, so a scale goes into the table first and is not applied again.
    unset_scales = {}
    for target, factors in settings.scale.items():
        is_scaled = (pl.col("role") == target) | (target == "sites")
        for column in factors.keys() & _ALLOWANCE_COLUMNS:
            factor = pl.when(is_scaled).then(factors[column]).otherwise(1.0)
            sites = sites.with_columns(pl.col(column) * factor)
            unset_scales[f"scale.{target}.{column}"] = ""

    sites = sites.update(allowances, on="site", include_nulls=True)
    tables = {**source.snapshot.tables, "sites": sites}
    snapshot = Snapshot(tables, source.snapshot.files)
    return reread(request, replace(source, snapshot=snapshot)), unset_scales
