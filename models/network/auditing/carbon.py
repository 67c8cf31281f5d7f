"""Checks and prices the carbon accounts of a plan in each period and scenario."""

import numpy as np
import polars as pl

from greenlane.models.checks.violations import above, differs
from greenlane.models.network.auditing.columns import ENGINE, Floats, is_filled, largest, total
from greenlane.models.network.auditing.faults import LEAST_SCALE, Faults
from greenlane.models.network.auditing.given import Given
from greenlane.models.network.auditing.operations import Operations
from greenlane.schemas.settings import CAPPED, PRICED

NETWORK_ACCOUNT = "network"
ELECTRICITY_SCOPE = 2
_KEY = ("scenario", "period", "account")
_POSITION = ("bought", "sold", "banked")


def every_account(given: Given, operations: Operations) -> pl.DataFrame:
    """Each account in each stage: what it `emitted`, its `cap` and `buy_limit`, and its `price` and `sell_price`."""
    carbon = given.settings.carbon
    emitted = _counted_emissions(given, operations)
    left = (1 - carbon.reduction * pl.col("number")).clip(0)
    if carbon.scope == "site":
        accounts = operations.sites.with_columns(account="site", emitted=emitted)
        cap = pl.coalesce("stated_quota", pl.col("quota") * left)
    else:
        accounts = given.stages.with_columns(
            account=pl.lit(NETWORK_ACCOUNT),
            emitted=emitted.reshape(given.stage_count, -1).sum(axis=1),
            buy_limit=pl.lit(carbon.buy_limit, pl.Float64),
        )
        cap = pl.coalesce(_of_period(given, "carbon_cap"), pl.lit(carbon.cap, pl.Float64) * left)
    nothing = pl.lit(None, pl.Float64)
    price = _of_period(given, "carbon_price").fill_null(carbon.price or 0.0)
    usual_sell_price = pl.min_horizontal(price, pl.lit(carbon.sell_price, pl.Float64))
    factor = _carbon_factor(given)
    return accounts.select(
        *_KEY,
        "stage",
        "is_first",
        "emitted",
        "buy_limit",
        cap=cap if carbon.policy in CAPPED else nothing,
        price=price * factor if carbon.policy in PRICED else nothing,
        sell_price=pl.coalesce(_of_period(given, "carbon_sell_price"), usual_sell_price) * factor,
    )


def _counted_emissions(given: Given, operations: Operations) -> Floats:
    """By slot: the emissions in `carbon.scopes` of the facility and of the transport that leaves it."""
    scopes = given.settings.carbon.counted_scopes
    sites = operations.sites
    flows = operations.flows
    if len(scopes) < 3:
        flows = flows.filter(pl.col("scope").is_in(sorted(scopes)))
    own = sum(sites[name].to_numpy() for name in ("site_emissions", "production_emissions", "holding_emissions"))
    own_is_counted = np.isin(sites["scope"].to_numpy(), sorted(scopes))
    electricity = sites["electricity_emissions"].to_numpy() * (ELECTRICITY_SCOPE in scopes)
    transport = total(flows, "emissions", "slot", given.slot_count)
    counted: Floats = own * own_is_counted + electricity + transport
    return counted


def _of_period(given: Given, column: str) -> pl.Expr:
    if not given.has("periods") or not is_filled(given["periods"], column):
        return pl.lit(None, pl.Float64)
    periods = given["periods"]
    return pl.col("period").replace_strict(periods["period"], periods[column], default=None)


def _carbon_factor(given: Given) -> pl.Expr:
    """Each scenario's factor. Where no listed scenario is planned for, it is their weighted mean."""
    if not given.has("scenarios") or not is_filled(given["scenarios"], "carbon_factor"):
        return pl.lit(1.0)
    listed = given["scenarios"]
    factors = listed["carbon_factor"].fill_null(1.0)
    mean = float(np.average(factors.to_numpy(), weights=listed["probability"].to_numpy()))
    return pl.col("scenario").replace_strict(listed["scenario"], factors, default=mean)


def audit_carbon(given: Given, operations: Operations, claimed: pl.DataFrame, faults: Faults) -> pl.DataFrame:
    """`every_account`, with what it `bought`, `sold` and `banked`, and its `cost`."""
    carbon = given.settings.carbon
    accounts = every_account(given, operations)
    claims = (
        claimed.lazy()
        .group_by(_KEY)
        .agg(
            pl.col(_POSITION).sum(),
            claimed=pl.col("emitted").sum(),
            is_stated=True,
        )
    )
    accounts = (
        accounts.lazy()
        .join(claims, on=_KEY, how="left", maintain_order="left")
        .with_columns(pl.col("claimed", *_POSITION).cast(pl.Float64).fill_null(0.0))
        .with_columns(bank_before=_bank_before(given, accounts.height // given.stage_count))
        .collect(engine=ENGINE)
    )
    if accounts["is_stated"].sum() < claimed.height:
        faults.each(claimed.join(accounts, on=_KEY, how="anti"), "carbon: there is no account '{account}'")
    faults.check(accounts, _rules(given, accounts))
    if carbon.budget is not None:
        _check_budget(given, accounts, carbon.budget, faults)
    price = pl.col("price")
    costs = {
        "tax": price * pl.col("emitted"),
        "tax-and-cap": price * pl.col("emitted"),
        "offset": price * pl.col("bought"),
        "trade": price * pl.col("bought") - pl.col("sell_price") * pl.col("sold"),
    }
    return accounts.with_columns(cost=costs.get(carbon.policy, pl.lit(0.0)))


def _bank_before(given: Given, account_count: int) -> pl.Expr:
    if not given.settings.carbon.banking:
        return pl.lit(0.0)
    state = given.before("bank")
    opening = pl.lit(0.0)
    if state is not None and state.height:
        opening = pl.col("account").replace_strict(state["site"], state["amount"], default=0.0)
    return pl.when("is_first").then(opening).otherwise(pl.col("banked").shift(account_count))


def _rules(given: Given, accounts: pl.DataFrame) -> dict[str, pl.Expr]:
    """The rules that these accounts could break."""
    least_scale = LEAST_SCALE * largest(accounts["emitted"])
    carbon = given.settings.carbon
    emitted = pl.col("emitted")
    bought = pl.col("bought")
    sold = pl.col("sold")
    banked = pl.col("banked")
    allowance = pl.col("cap") + pl.col("bank_before")
    # Every rule is measured against the whole account, since that is the size of the row that the solver satisfied.
    scale = pl.max_horizontal(emitted, allowance, least_scale)
    none = pl.lit(0.0)
    may_buy = pl.col("buy_limit") if carbon.policy in ("offset", "trade") else none
    may_sell = allowance.fill_null(0.0) if carbon.policy == "trade" else none
    may_bank = allowance.fill_null(0.0) if carbon.banking else none
    position = "buying {bought:g}, selling {sold:g} and banking {banked:g}"

    def outside(amount: pl.Expr, most: pl.Expr) -> pl.Expr:
        return above(amount, most, scale) | above(none, amount, scale) | ~amount.is_finite()

    misstated = differs(emitted, pl.col("claimed"), scale)
    rules = {"carbon: {account} emits {emitted:g}, not the {claimed:g} claimed": misstated}
    if carbon.policy in CAPPED:
        overdrawn = above(emitted + sold + banked, allowance + bought, scale)
        rules[f"carbon_limit: {{account}} emits {{emitted:g}} on a cap of {{cap:g}}, {position}"] = overdrawn
    if any((accounts[name] != 0).any() for name in _POSITION):
        rules |= {
            "carbon_limit: {account} may not buy {bought:g}": outside(bought, may_buy),
            "carbon: {account} may not sell {sold:g}": outside(sold, may_sell),
            "banking: {account} may not bank {banked:g}": outside(banked, may_bank),
            "carbon: {account} both buys and sells": above(pl.min_horizontal(bought, sold), none, scale),
        }
    return rules


def _check_budget(given: Given, accounts: pl.DataFrame, budget: float, faults: Faults) -> None:
    state = given.before("emitted")
    earlier = 0.0 if state is None else float(state["amount"].sum())
    totals = accounts.group_by("scenario", maintain_order=True).agg(pl.col("emitted").sum() + earlier)
    message = f"carbon_budget: the network emits {{emitted:g}} on a budget of {budget:g}"
    faults.check(totals, {message: above(pl.col("emitted"), pl.lit(budget))})
