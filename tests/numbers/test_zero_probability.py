"""A scenario of probability 0 has no say in the design, but its reported cost is its least."""

import pytest
from parametrising import in_words, sampled
from routing.cases import METHODS, ONE_VAN, ROUTING, SUPPLIED, corner
from sourcing.cases import SOURCING, two_periods

from support import solved

FUTURES = "scenario,probability\nsure,1\nnever,0"


def cost_in(run, scenario, *tables):
    return sum(run.tables[table].filter(scenario=scenario)["cost"].sum() for table in tables)


@pytest.mark.parametrize("method", sampled(METHODS))
def test_routing(method):
    # With the demands swapped, A → X → Y costs 7 + 30×3 + 20×4 = 177, and A → Y → X 7 + 30×5 + 10×4 = 197.
    demand = "customer,scenario,quantity\nX,sure,20\nY,sure,10\nX,never,10\nY,never,20"
    tables = corner(**SUPPLIED, vehicles=ONE_VAN, scenarios=FUTURES, demand=demand)
    run = solved(tables, ROUTING | {"solver.method": method})
    assert run.objective == pytest.approx(147 + 65)
    assert cost_in(run, "never", "routes") == pytest.approx(177)
    assert cost_in(run, "never", "flows") == pytest.approx(65)


@pytest.mark.parametrize(
    "settings",
    sampled([{"solver.method": "milp"}, {"solver.method": "auto"}, {"solver.method": "relax-and-fix"}]),
    ids=in_words,
)
def test_sourcing(settings):
    # The three orders cost 45, and Far alone can bring 5 and 5 at 4 each.
    demand = "product,period,scenario,quantity\nsalt,1,sure,10\nsalt,2,sure,20\nsalt,1,never,5\nsalt,2,never,5"
    run = solved(two_periods(scenarios=FUTURES, demand=demand), SOURCING | settings)
    assert run.objective == pytest.approx(179)
    assert cost_in(run, "never", "orders", "stock") == pytest.approx(45 + 40)
