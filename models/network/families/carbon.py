"""The carbon accounts of a scenario, settled period by period.

An account uses net = emitted + bank − bank before of its allowance. It pays

    rate × emitted + premium × bought, and under trade sell_price × (bank − bank before − cap).

Selling needs no variable, since what is left of the allowance is sold. Where buying costs no more than selling earns,
buying needs none either, and only the ceiling remains.
"""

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
    rates = {"tax": period.price, "tax-and-cap": period.price, "trade": period.sell_price}
    premiums = {"offset": period.price, "trade": period.price - period.sell_price}
    return factor * rates.get(policy, 0.0), factor * premiums.get(policy, 0.0)


def _counted_emissions(operations: Operations) -> defaultdict[str, list[Term]]:
    """What each account emits in the scopes that count."""
    carbon = operations.settings.carbon
    counted = carbon.counted_scopes
    emitted: defaultdict[str, list[Term]] = defaultdict(list)
    for (site, scope), terms in operations.emissions.items():
        if scope in counted:
            emitted[site if carbon.scope == "site" else NETWORK] += terms
    return emitted


def _item(position: Position) -> str:
    name = position.account.account if position.operations.settings.carbon.scope == "site" else ""
    return " in ".join(filter(None, (name, position.operations.period.name)))


def _is_priced(network: Network) -> bool:
    return network.settings.carbon.policy != "none" or network.settings.carbon.budget is not None


@family(Relaxation(_is_priced, "", rank=0, can_block=False, shown_as="carbon_limit"))
def carbon_price(scenario: Scenario) -> Rows:
    """Opens the accounts, and charges the rate on all that they emit.

    Set aside, it lets each account emit a little less for free, which gives its shadow carbon price.
    """
    carbon = scenario.settings.carbon
    banks: dict[str | None, Expression] = {site: amount for (site, _), amount in scenario.network.state("bank").items()}
    for operations in scenario.periods:
        period = operations.period
        emitted = _counted_emissions(operations)
        rate, _ = rate_and_premium(period, scenario.case.carbon_factor)
        for account in period.accounts:
            name = account.account
            banks_it = carbon.banking and account.cap is not None
            before = banks.get(name, 0.0) if banks_it else 0.0
            banks[name] = scenario.variable("bank", (name,), period=period.name) if banks_it else 0.0
            position = Position(account, operations, emitted[name], banks[name], before)
            scenario.positions.append(position)
            if scenario.is_relaxed("carbon_price"):
                spared = scenario.variable("spared", (name,), period=period.name)
                position.emitted.append((-1.0, spared))
                level = float("inf") if account.cap is None else account.cap
                limit = Limit("shadow carbon price", level, item=_item(position), base_worth=0.0)
                yield Row((name,), period.discount * spared, limit=limit, period=period.name)
            if rate:
                for amount, variable in position.emitted:
                    operations.charge(rate * amount, variable)
            if carbon.policy == "trade":
                operations.charge(-rate * (account.cap or 0.0))
                for sign, bank in ((1, position.bank), (-1, position.bank_before)):
                    operations.charge(*((sign * rate * bank,) if isinstance(bank, float) else (sign * rate, bank)))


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
    most = {site: amount for (site, _), amount in scenario.network.state("bank").items()}
    for account, operations, _, bank, before in scenario.positions:
        if account.cap is not None:
            most[account.account] = most.get(account.account, 0.0) + account.cap
            bank.setub(most[account.account])
            yield at_most((account.account,), bank, before + account.cap, period=operations.period.name)


@family()
def carbon_credits(scenario: Scenario) -> Rows:
    """emitted + bank − bank before ≤ cap + bought, where buying costs more than selling earns."""
    for position in scenario.positions:
        account = position.account
        period = position.operations.period
        _, premium = rate_and_premium(period, scenario.case.carbon_factor)
        if premium and account.cap is not None:
            bought = scenario.variable("bought", (account.account,), period=period.name)
            scenario.bought.append((account.account, bought))
            position.operations.charge(premium, bought)
            allowed = _allowance(position, account.cap) + bought
            yield at_most((account.account,), _net(position), allowed, period=period.name)


def _has_ceiling(network: Network) -> bool:
    limited = pl.col("cap").is_not_null()
    buys = network.settings.carbon.policy in WITH_CREDITS
    return network.has_any("accounts", limited & pl.col("buy_limit").is_not_null() if buys else limited)


def _ceiling_diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    carbon = network.settings.carbon
    if carbon.scope == "site" or network.periods[0].name:
        holders = listing(change.limit.item for change in changes if change.limit.item)
        return f"the carbon allowance{' of ' * bool(holders)}{holders} is too small"
    buys = carbon.policy in WITH_CREDITS
    cap = carbon.cap or 0.0
    allowance = f"the cap of {figure(cap)}" + f" plus a buy limit of {figure(changes[0].limit.level)}" * buys
    return f"{allowance} is below {_lowest(network, float(changes[0].to) + cap * buys, least)}"


def _lowest(network: Network, emissions: float, least: bool) -> str:
    lowest = "the lowest possible emissions" if least else "the lowest emissions found"
    worst = " in the worst scenario" if network.instance["scenarios"].height > 1 else ""
    return f"{lowest}{worst}, {figure(emissions)}"


@family(Relaxation(_has_ceiling, _ceiling_diagnosis, rank=1, gradual=False))
def carbon_limit(scenario: Scenario) -> Rows:
    """emitted + bank − bank before ≤ cap, plus buy_limit where credits can be bought.

    Where they can, it is the buy limit that gives way to explain an infeasibility; otherwise the cap.
    """
    carbon = scenario.settings.carbon
    buys = carbon.policy in WITH_CREDITS
    for position in scenario.positions:
        account = position.account
        if account.cap is None or (buys and account.buy_limit is None):
            continue
        period = position.operations.period.name
        holder = account.account if carbon.scope == "site" else ""
        excess = _net(position) - _allowance(position, account.cap + (account.buy_limit or 0.0) * buys)
        if buys:
            limit = Limit("buy_limit" if holder else "carbon.buy_limit", account.buy_limit or 0.0, item=holder)
        elif account.share:
            item = period if account.stated_as == "carbon_cap" else holder
            limit = Limit(account.stated_as, account.stated or 0.0, item=item)
            excess = excess / account.share
        else:
            # No cap is large enough once it has been reduced to nothing.
            limit = Limit("carbon_cap" if not holder else "quota", 0.0, item=_item(position))
        yield Row((account.account,), excess, limit=limit, period=period)


def _budget_diagnosis(network: Network, changes: Sequence[Change], least: bool) -> str:
    return f"the budget of {figure(changes[0].limit.level)} is below {_lowest(network, float(changes[0].to), least)}"


@family(Relaxation(lambda network: network.settings.carbon.budget is not None, _budget_diagnosis, rank=2))
def carbon_budget(scenario: Scenario) -> Rows:
    """Σ emitted over all accounts and periods ≤ carbon.budget."""
    budget = scenario.settings.carbon.budget
    if budget is not None:
        earlier = sum(scenario.network.state("emitted").values())
        emitted = weighted(term for position in scenario.positions for term in position.emitted)
        yield at_most((), emitted + earlier, budget, Limit("carbon.budget", budget))
