"""One scenario's carbon accounts, in Pyomo."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from greenlane.models.carbon.scheme import Scheme


def add_carbon(block: Any, scheme: Scheme, emissions: Mapping[str, Any]) -> Any:
    """Add the accounts to `block`, given each one's emissions as an expression. Returns the carbon bill.

    carbon_limit: emitted − bought ≤ cap, with bought ≤ buy_limit (0 under a hard cap).

    Selling needs no variable: what is left of the cap is sold. Where buying costs no more than selling earns,
    buying needs none either, and only the ceiling remains.
    """
    accounts = scheme.accounts
    block.emitted = pyo.Expression(list(accounts), rule=lambda _, name: emissions.get(name, 0.0))
    buyers = [name for name, account in accounts.items() if scheme.premium and math.isfinite(account.cap)]
    block.bought = pyo.Var(buyers, bounds=lambda _, name: (0, accounts[name].ceiling - accounts[name].cap))
    block.carbon_limit = pyo.Constraint(pyo.Any)
    for name, account in accounts.items():
        if name in block.bought:
            block.carbon_limit[name] = block.emitted[name] - block.bought[name] <= account.cap
        elif math.isfinite(account.ceiling):
            block.carbon_limit[name] = block.emitted[name] <= account.ceiling
    bill = scheme.premium * sum(block.bought.values()) - sum(account.rebate for account in accounts.values())
    return bill + scheme.rate * sum(block.emitted.values()) if scheme.rate else bill


def emitted(block: Any, scenario: str) -> dict[tuple[str, str], float]:
    """What each account of a solved block emits, ready for `Scheme.claim`."""
    return {(scenario, name): float(pyo.value(amount)) for name, amount in block.emitted.items()}
