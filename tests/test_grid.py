"""Every model, policy, treatment of uncertainty and method: solved and audited, or refused with a clear message."""

from typing import get_args

import pytest

from greenlane.schemas.settings import Policy

from support import frame, problems, solved

SITES = """site,role,x,y,capacity,capacity_sd,fixed_cost,fixed_emissions
    P,plant,0,0,,,,
    A,depot,2,0,40,2,10,30
    B,depot,0,3,40,2,25,2
    X,customer,4,1,,,,
    Y,customer,3,3,,,,
    Z,customer,1,5,,,,"""
NETWORK = {
    "sites": SITES,
    "modes": "mode,cost_rate,emission_rate\nroad,0.1,0.05",
    "demand": "customer,scenario,quantity,sd\nX,,5,1\nY,,6,1\nZ,,4,1\nZ,busy,9,1",
}
TABLES = {
    "network": NETWORK,
    "routing": NETWORK | {"vehicles": "vehicle,capacity,fixed_cost,distance_cost,distance_emissions\nvan,12,1,1,0.2"},
    "sourcing": {
        "suppliers": "supplier,distance\nNear,10\nFar,50",
        "offers": "supplier,product,unit_cost,order_cost,unit_emissions\nNear,tea,3,2,0.5\nFar,tea,1,2,2",
        "carriers": "vehicle,capacity,count,cost_rate\nvan,30,1,0.01",
        "products": "product,holding_cost,shortage_cost\ntea,0.2,20",
        "demand": "product,period,scenario,quantity\ntea,1,,10\ntea,2,,10\ntea,2,busy,16",
    },
}
EXACT = {
    "network": ("auto", "milp", "benders"),
    "routing": ("auto", "milp", "branch-and-price"),
    "sourcing": ("auto", "milp"),
}
HEURISTIC = {
    "network": ("primal-decomposition", "greedy", "branch-and-efficiency"),
    "routing": ("search",),
    "sourcing": ("relax-and-fix",),
}
METHODS = sorted({method for group in (EXACT, HEURISTIC) for methods in group.values() for method in methods})
POLICIES = [pytest.param(policy, marks=() if policy == "trade" else pytest.mark.slow) for policy in get_args(Policy)]


@pytest.mark.parametrize("uncertainty", ["none", "chance", "stochastic"])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("model", ["network", pytest.param("routing", marks=pytest.mark.slow), "sourcing"])
@pytest.mark.slow
def test_cell(model, policy, uncertainty):
    texts = TABLES[model] | {"scenarios": "scenario,probability\ncalm,0.6\nbusy,0.4"}
    tables = {name: frame(text) for name, text in texts.items()}
    settings = {"model": model, "carbon.policy": policy, "carbon.price": 0.4, "carbon.cap": 25}
    settings |= {"uncertainty.method": uncertainty, "solver.gap": 1e-7}
    if uncertainty == "chance" and model != "network":
        assert [problem.column for problem in problems(tables, settings)] == ["uncertainty.method"]
        return
    best = solved(tables, settings | {"solver.method": "milp"})
    for method in METHODS:
        # With a limit this long, a method that idles until its time is up would never finish.
        chosen = settings | {"solver.method": method, "solver.time_limit": 1e6}
        if method in EXACT[model]:
            run = solved(tables, chosen)
            assert (run.status, run.objective) == ("optimal", pytest.approx(best.objective)), (method, run.reason)
        elif method in HEURISTIC[model]:
            run = solved(tables, chosen)
            assert run.has_plan and run.objective >= best.objective - 1e-6, (method, run.reason)
            assert run.bound is None or run.bound <= best.objective + 1e-6, method
        else:
            (problem,) = problems(tables, chosen)
            assert f"no method '{method}'" in problem.message and problem.remedy
