"""Gives a re-plan the quota that the ledger says remains."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from greenlane.schemas.instance import Snapshot
from greenlane.schemas.overrides import Overrides, flatten
from greenlane.schemas.problems import GreenlaneError, refuse
from greenlane.tasks.ledger.quota import in_force, read_accounts
from greenlane.tasks.locate import PlanRequest, reread
from greenlane.warehouse.connection import exists, reading
from greenlane.warehouse.ledger.appending import sound_chain

_LIMITS = ("quota", "buy_limit")


def with_remaining_quota(request: PlanRequest, overrides: Overrides, warehouse: Path) -> tuple[PlanRequest, Overrides]:
    """Unchanged unless the ledger has adopted a plan of this instance that has quotas."""
    if not exists(warehouse):
        return request, overrides
    source = request.source
    settings = request.instance(overrides).settings
    with reading(warehouse) as connection:
        try:
            chain = sound_chain(connection)
        except GreenlaneError as error:
            raise refuse(str(error).rstrip(".")) from None
        accounts = in_force(read_accounts(connection).filter(instance=source.name)).drop_nulls("quota")
    if accounts.is_empty():
        return request, overrides
    scope = chain.plans[accounts["plan"][0]]["scope"]
    if scope != settings.carbon.scope:
        message = f"the adopted plan has carbon.scope '{scope}', and this one '{settings.carbon.scope}'"
        raise refuse(message, "Give them the same scope, or adopt a new plan.")
    remaining = pl.col("remaining")
    # An overdraft has to be bought first, and so uses up that much of the limit. Sums are rounded because their last
    # bits vary with the order of adding, which would make an unchanged ledger look changed.
    left = accounts.select(
        site="account",
        quota=remaining.clip(0).round_sig_figs(12),
        buy_limit=(pl.col("buy_limit") - pl.col("bought") + remaining.clip(None, 0)).clip(0).round_sig_figs(12),
    )
    if scope == "network":
        _, cap, buy_limit = left.row(0)
        return request, flatten(overrides) | {"carbon.cap": cap, "carbon.buy_limit": buy_limit}
    # The ledger's figures are final, so a scale goes into the table first and is not applied again.
    sites = source.snapshot.tables["sites"]
    unscaled = {}
    for target, factors in settings.scale.items():
        for name in factors.keys() & _LIMITS:
            factor = pl.when((pl.col("role") == target) | (target == "sites")).then(factors[name]).otherwise(1.0)
            sites = sites.with_columns(pl.col(name) * factor)
            unscaled[f"scale.{target}.{name}"] = ""
    tables = {**source.snapshot.tables, "sites": sites.update(left, on="site", include_nulls=True)}
    snapshot = Snapshot(tables, source.snapshot.files)
    return reread(request, replace(source, snapshot=snapshot)), flatten(overrides) | unscaled
