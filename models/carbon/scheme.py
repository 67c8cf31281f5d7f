"""All six policies in one form, for solvers and heuristics.

An account that emits E pays rate × E − rebate + premium × max(0, E − cap), and may emit up to its ceiling.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from greenlane.models.carbon.accounts import NETWORK
from greenlane.schemas.instance import Instance

_CLAIM = {"scenario": pl.String, "account": pl.String, "emitted": pl.Float64, "bought": pl.Float64, "sold": pl.Float64}


@dataclass(frozen=True)
class Account:
    """The cap and the ceiling are emissions, and infinite where unlimited. The rebate is money."""

    cap: float
    ceiling: float
    rebate: float


class Scheme:
    """An instance's carbon policy. `rate` and `premium` are money for each unit emitted."""

    def __init__(self, instance: Instance) -> None:
        carbon = instance.settings.carbon
        price = carbon.price or 0.0
        self.policy = carbon.policy
        self.by_site = carbon.scope == "site"
        self._buys = self.policy in ("offset", "trade")
        self._sells = self.policy == "trade"
        self.rate = 0.0
        self.premium = 0.0
        if self.policy in ("tax", "tax-and-cap"):
            self.rate = price
        elif self.policy == "offset":
            self.premium = price
        elif self.policy == "trade":
            # Every unit emitted is one that cannot be sold.
            self.rate = price if carbon.sell_price is None else carbon.sell_price
            self.premium = price - self.rate

        self.accounts: dict[str, Account] = {}
        for name, cap, buy_limit in instance["accounts"].fill_null(math.inf).iter_rows():
            ceiling = cap + buy_limit if self._buys else cap
            rebate = self.rate * cap if self._sells else 0.0
            self.accounts[name] = Account(cap, ceiling, rebate)

    def account_of(self, site: str) -> str:
        """The account that pays for a facility and for the transport that leaves it."""
        return site if self.by_site else NETWORK

    def bill(self, account: str, emitted: float) -> float:
        """What an account pays for these emissions, net of what it sells."""
        terms = self.accounts[account]
        above_cap = max(0.0, emitted - terms.cap)
        return self.rate * emitted - terms.rebate + self.premium * above_cap

    def claim(self, emitted: Mapping[tuple[str, str], float]) -> pl.DataFrame:
        """The `carbon_accounts` decisions for emissions by scenario and account. None both buys and sells."""
        rows = []
        for (scenario, name), amount in emitted.items():
            excess = amount - self.accounts[name].cap
            bought = max(0.0, excess) if self._buys else 0.0
            sold = max(0.0, -excess) if self._sells else 0.0
            rows.append((scenario, name, amount, bought, sold))
        return pl.DataFrame(rows, schema=_CLAIM, orient="row")
