"""One scenario's carbon accounts, in Pyomo."""

import math
from collections.abc import Mapping

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numvalue import NumericValue

from greenlane.models.carbon.scheme import Scheme


def add_carbon(block: BlockData, scheme: Scheme, emissions: Mapping[str, NumericValue]) -> NumericValue:
    """Add the accounts to `block`, given each one's emissions as an expression. Returns the carbon bill.

    carbon_limit: emitted − bought ≤ cap, with bought ≤ buy_limit (0 under a hard cap).

    Selling needs no variable: what is left of the cap is sold. Where buying costs no more than selling earns,
    buying needs none either, and only the ceiling remains.
    """
    accounts = scheme.accounts
    block.emitted = pyo.Expression(list(accounts), rule=lambda _, name: emissions.get(name, 0.0))
    credit_bounds = {}
    for name, account in accounts.items():
        if scheme.premium and math.isfinite(account.cap):
            credit_bounds[name] = (0, account.ceiling - account.cap)
    block.bought = pyo.Var(list(credit_bounds), bounds=lambda _, name: credit_bounds[name])

    block.carbon_limit = pyo.Constraint(pyo.Any)
    for name, account in accounts.items():
        emitted = block.emitted[name]
        if name in block.bought:
            block.carbon_limit[name] = emitted - block.bought[name] <= account.cap
        elif math.isfinite(account.ceiling):
            block.carbon_limit[name] = emitted <= account.ceiling

    rebates = sum(account.rebate for account in accounts.values())
    bill = scheme.premium * sum(block.bought.values()) - rebates
    if scheme.rate:
        bill = bill + scheme.rate * sum(block.emitted.values())
    return bill


def emitted(block: BlockData, scenario: str) -> dict[tuple[str, str], float]:
    """What each account of a solved block emits, ready for `Scheme.claim`."""
    return {(scenario, name): float(pyo.value(amount)) for name, amount in block.emitted.items()}
