"""What must hold of any plan over time, on seeded networks."""

import polars as pl
import pytest
from horizon.stepping import answered
from network.random_networks import WHOLE, random_network

from support import CASES, seeds, solved

SLOW = (*WHOLE, "scenarios", "single source")


def test_two_years_are_planned_apart():
    # Far serves the 10 of the first year, and Near opens for the 150 of the second.
    assert solved(CASES / "faults" / "two-years").objective == pytest.approx(10 + 100)


@pytest.mark.parametrize("seed", seeds(5))
def test_identical_periods_cost_the_discounted_sum_of_one(seed):
    tables, settings = random_network(seed, never=(*SLOW, "periods", "inventory", "expansions", "constraints"))
    settings |= {"carbon.budget": None}
    one = solved(tables, settings)
    three = solved(
        tables | {"periods": pl.DataFrame({"period": ["a", "b", "c"]})}, settings | {"horizon.discount_rate": 0.25}
    )
    assert three.status == one.status != "failed"
    assert three.objective == (one.objective and pytest.approx(one.objective * (1 + 0.8 + 0.64), rel=1e-6))


@pytest.mark.slow
def test_banking_never_raises_the_cost_and_can_lower_it():
    savings = []
    for seed, policy in enumerate(("cap", "offset", "trade", "tax-and-cap")):
        tables, settings = random_network(seed, always=("periods", "carbon"), never=SLOW, chance=0.2)
        settings |= {"carbon.policy": policy, "carbon.scope": "network", "carbon.budget": None, "carbon.cap": 150}
        settings |= {
            "carbon.reduction": 0.4,
            "demand.shortage_cost": 60,
            "carbon.sell_price": None,
            "carbon.buy_limit": None,
        }
        without, banking = (solved(tables, settings | {"carbon.banking": banks}) for banks in (False, True))
        assert without.status == banking.status == "optimal"
        savings.append(without.objective - banking.objective)
    assert min(savings) > -1e-5 and max(savings) > 1


@pytest.mark.slow
def test_foresight_is_never_worse_and_can_be_better():
    extras = []
    for seed in range(5):
        always = ("periods", ("inventory", "carbon", "expansions")[seed % 3])
        tables, settings = random_network(seed, always, never=(*SLOW, "constraints"), chance=0.25)
        table, _ = answered("foresight", tables, settings | {"demand.shortage_cost": 40})
        total = table.row(-1, named=True)
        assert total["status"] == "optimal"
        assert table["foresight_cost"][:-1].sum() == pytest.approx(total["foresight_cost"])
        extras.append(total["extra_cost"])
    assert min(extras) > -1e-5 and max(extras) > 1
