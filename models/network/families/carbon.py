"""The carbon accounts of a scenario, period by period.

An account uses net = emitted + bank − bank before of its allowance. It pays

    rate × emitted + premium × bought, and under trade sell_price × (bank − bank before − cap).

Selling needs no variable, since what is left of the allowance is sold. Where buying costs no more than selling earns,
buying needs none either, and only the ceiling remains.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from greenlane.models.carbon.accounts import NETWORK
from greenlane.models.explanation.family import Change, Limit, figure
from greenlane.models.network.data import Network
from greenlane.models.network.operations import Operations
from greenlane.models.network.period import Period
from greenlane.models.network.rows import Expression, Relaxation, Row, Rows, Term, at_most, family
from greenlane.models.network.scenario import Position, Scenario
from greenlane.models.solver.matrix import weighted
from greenlane.schemas.problems import listing
from greenlane.schemas.settings import WITH_CREDITS


def rate_and_premium(period: Period, factor: float = 1.0) -> tuple[float, float]:
    """What every unit emitted costs, and what a unit above the allowance costs on top."""
    policy = period.network.settings.carbon.policy
    if policy in ("tax", "tax-and-cap"):
        return factor * period.price, 0.0
    if policy == "offset":
        return 0.0, factor * period.price
    if policy == "trade":
        return factor * period.sell_price, factor * (period.price - period.sell_price)
    return 0.0, 0.0


def _counted_emissions(operations: Operations) -> defaultdict[str, list[Term]]:
    """What each account emits in the scopes that count."""
    carbon = operations.settings.carbon
    counted = carbon.counted_scopes
    emitted: defaultdict[str, list[Term]] = defaultdict(list)
    for (site, scope), terms in operations.emissions.items():
        if scope in counted:
            account = site if carbon.scope == "site" else NETWORK
            emitted[account] += terms
    return emitted


def _opening_banks(network: Network) -> dict[str | None, float]:
    return {account: amount for (account, _), amount in network.state("bank").items()}


def _holder(position: Position) -> str:
    """The site whose account it is; nothing for the network's."""
    is_by_site = position.operations.settings.carbon.scope == "site"
    return position.account.account if is_by_site else ""


def _item(position: Position) -> str:
    """'Venlo in 2030', without the parts that do not apply."""
    parts = _holder(position), position.operations.period.name
    return " in ".join(filter(None, parts))


def _is_priced(network: Network) -> bool:
    carbon = network.settings.carbon
    return carbon.policy != "none" or carbon.budget is not None


@family(Relaxation(_is_priced, "", rank=0, can_block=False, shown_as="carbon_limit"))
def carbon_price(scenario: Scenario) -> Rows:
    """Opens the accounts, and charges the rate on all that they emit.

    Set aside, it lets each account emit a little less for free, which gives its shadow carbon price.
    """
    banks: dict[str | None, Expression] = _opening_banks(scenario.network)
    for operations in scenario.periods:
        period = operations.period
        emitted = _counted_emissions(operations)
        rate, _ = rate_and_premium(period, scenario.case.carbon_factor)
        for account in period.accounts:
            name = account.account
            bank: Expression = 0.0
            bank_before: Expression = 0.0
            if scenario.settings.carbon.banking and account.cap is not None:
                bank = scenario.variable("bank", (name,), period=period.name)
                bank_before = banks.get(name, 0.0)
            banks[name] = bank
            position = Position(account, operations, emitted[name], bank, bank_before)
            scenario.positions.append(position)
            if scenario.is_relaxed("carbon_price"):
                yield _free_abatement(scenario, position)
            _charge_rate(position, rate)


def _free_abatement(scenario: Scenario, position: Position) -> Row:
    """Takes a new variable off the account's emissions. The row that holds it at 0 has the shadow carbon price."""
    period = position.operations.period
    key = (position.account.account,)
    spared = scenario.variable("spared", key, period=period.name)
    position.emitted.append((-1.0, spared))
    level = math.inf if position.account.cap is None else position.account.cap
    limit = Limit("shadow carbon price", level, item=_item(position), base_price=0.0)
    return Row(key, period.discount * spared, limit=limit, period=period.name)


def _charge_rate(position: Position, rate: float) -> None:
    if not rate:
        return
    operations = position.operations
    for amount, variable in position.emitted:
        operations.charge(rate * amount, variable)
    if operations.settings.carbon.policy != "trade":
        return
    operations.charge(-rate * (position.account.cap or 0.0))
    for price, bank in ((rate, position.bank), (-rate, position.bank_before)):
        if isinstance(bank, float):
            operations.charge(price * bank)
        else:
            operations.charge(price, bank)


def _net(position: Position) -> Expression:
    return weighted(position.emitted) + position.bank - position.bank_before


def _allowance(position: Position, amount: float) -> Expression:
    """A closed site emits nothing, so without a bank its allowance can scale with `open`: a far tighter relaxation."""
    operations = position.operations
    carbon = operations.settings.carbon
    if carbon.scope == "site" and not carbon.banking and operations.network.is_tightened:
        return amount * operations.is_open(position.account.account)
    return amount


@family()
def carbon_bank(scenario: Scenario) -> Rows:
    """bank ≤ bank before + cap, so that an account can speculate only with its own allowance."""
    if not scenario.settings.carbon.banking:
        return
    most_banked = _opening_banks(scenario.network)
    for account, operations, _, bank, bank_before in scenario.positions:
        if account.cap is None:
            continue
        name = account.account
        most_banked[name] = most_banked.get(name, 0.0) + account.cap
        bank.setub(most_banked[name])
        yield at_most((name,), bank, bank_before + account.cap, period=operations.period.name)


@family()
def carbon_credits(scenario: Scenario) -> Rows:
    """emitted + bank − bank before ≤ cap + bought, where buying costs more than selling earns."""
    for position in scenario.positions:
        name = position.account.account
        cap = position.account.cap
        period = position.operations.period
        _, premium = rate_and_premium(period, scenario.case.carbon_factor)
        if not premium or cap is None:
            continue
        bought = scenario.variable("bought", (name,), period=period.name)
        scenario.bought.append((name, bought))
        position.operations.charge(premium, bought)
        allowed = _allowance(position, cap) + bought
        yield at_most((name,), _net(position), allowed, period=period.name)


def _has_ceiling(network: Network) -> bool:
    is_limited = pl.col("cap").is_not_null()
    if network.settings.carbon.policy in WITH_CREDITS:
        is_limited &= pl.col("buy_limit").is_not_null()
    return network.has_any("accounts", is_limited)


def _ceiling_diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    carbon = network.settings.carbon
    if carbon.scope == "site" or network.periods[0].name:
        holders = listing(change.limit.item for change in changes if change.limit.item)
        whose = f" of {holders}" if holders else ""
        return f"the carbon allowance{whose} is too small"

    cap = carbon.cap or 0.0
    allowance = f"the cap of {figure(cap)}"
    emissions = float(changes[0].to)
    if carbon.policy in WITH_CREDITS:
        allowance += f" plus a buy limit of {figure(changes[0].limit.level)}"
        emissions += cap
    return f"{allowance} is below {_lowest(network, emissions, least)}"


def _lowest(network: Network, emissions: float, least: bool) -> str:
    lowest = "the lowest possible emissions" if least else "the lowest emissions found"
    if network.instance["scenarios"].height > 1:
        lowest += " in the worst scenario"
    return f"{lowest}, {figure(emissions)}"


@family(Relaxation(_has_ceiling, _ceiling_diagnosis, rank=1, gradual=False))
def carbon_limit(scenario: Scenario) -> Rows:
    """emitted + bank − bank before ≤ cap, plus buy_limit where credits can be bought.

    Where they can, it is the buy limit that gives way to explain an infeasibility; otherwise the cap.
    """
    can_buy = scenario.settings.carbon.policy in WITH_CREDITS
    for position in scenario.positions:
        account = position.account
        buy_limit = account.buy_limit if can_buy else 0.0
        if account.cap is None or buy_limit is None:
            continue
        period = position.operations.period.name
        holder = _holder(position)
        excess = _net(position) - _allowance(position, account.cap + buy_limit)
        if can_buy:
            limit = Limit("buy_limit" if holder else "carbon.buy_limit", buy_limit, item=holder)
        elif account.share:
            item = period if account.stated_as == "carbon_cap" else holder
            limit = Limit(account.stated_as, account.stated or 0.0, item=item)
            excess = excess / account.share
        else:
            # No cap is large enough once it has been reduced to nothing.
            limit = Limit("quota" if holder else "carbon_cap", 0.0, item=_item(position))
        yield Row((account.account,), excess, limit=limit, period=period)


def _has_budget(network: Network) -> bool:
    return network.settings.carbon.budget is not None


def _budget_diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    change = changes[0]
    lowest = _lowest(network, float(change.to), least)
    return f"the budget of {figure(change.limit.level)} is below {lowest}"


@family(Relaxation(_has_budget, _budget_diagnosis, rank=2))
def carbon_budget(scenario: Scenario) -> Rows:
    """Σ emitted over all accounts and periods ≤ carbon.budget."""
    budget = scenario.settings.carbon.budget
    if budget is None:
        return
    earlier = sum(scenario.network.state("emitted").values())
    emitted = weighted(term for position in scenario.positions for term in position.emitted)
    yield at_most((), emitted + earlier, budget, Limit("carbon.budget", budget))
