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
    cap: float
    ceiling: float
    rebate: float


class Scheme:
    def __init__(self, instance: Instance) -> None:
        carbon = instance.settings.carbon
        price = carbon.price or 0.0
        sell_price = price if carbon.sell_price is None else carbon.sell_price
        self.policy = carbon.policy
        self.by_site = carbon.scope == "site"
        self.rate = {"tax": price, "tax-and-cap": price, "trade": sell_price}.get(self.policy, 0.0)
        self.premium = {"offset": price, "trade": price - sell_price}.get(self.policy, 0.0)
        self.accounts: dict[str, Account] = {}
        for name, cap, buy_limit in instance["accounts"].fill_null(math.inf).iter_rows():
            ceiling = cap + buy_limit if self.policy in ("offset", "trade") else cap
            self.accounts[name] = Account(cap, ceiling, sell_price * cap if self.policy == "trade" else 0.0)

    def account_of(self, site: str) -> str:
        """The account that pays for a facility and for the transport that leaves it."""
        return site if self.by_site else NETWORK

    def bill(self, account: str, emitted: float) -> float:
        held = self.accounts[account]
        return self.rate * emitted - held.rebate + self.premium * max(0.0, emitted - held.cap)

    def claim(self, emitted: Mapping[tuple[str, str], float]) -> pl.DataFrame:
        """The `carbon_accounts` decisions for emissions by scenario and account. None both buys and sells."""
        rows = []
        for (scenario, name), amount in emitted.items():
            excess = amount - self.accounts[name].cap
            bought = max(0.0, excess) if self.policy in ("offset", "trade") else 0.0
            rows.append((scenario, name, amount, bought, max(0.0, -excess) if self.policy == "trade" else 0.0))
        return pl.DataFrame(rows, schema=_CLAIM, orient="row")
