"""Re-planning from horizon.start takes the sites, expansions, stock, bank and budget from the current plan."""

import pytest
from horizon.stepping import planned_from
from network.random_networks import WHOLE, random_network

from support import solved, tiny

# A has room for 10, or 30 with its hall. Making costs 1 in the first year and 9 later, and every unit emits 1.
BUILT_UP = {
    "sites": "site,role,capacity,open_cost\nA,plant,10,100\nX,customer,,",
    "lanes": "origin,destination,unit_cost,unit_emissions\nA,X,0,1",
    "demand": "customer,product,period,quantity\nX,tea,1,20\nX,tea,2,20\nX,tea,3,30",
    "periods": "period\n1\n2\n3",
    "expansions": "site,expansion,capacity,open_cost\nA,hall,20,40",
    "production": "site,product,period,unit_cost\nA,tea,,9\nA,tea,1,1",
    "inventory": "site,max_stock,holding_cost\nA,25,1",
}
OFFSET = {"carbon.policy": "offset", "carbon.price": 2, "carbon.cap": 24, "carbon.banking": True}


def state(run):
    return {(kind, item): amount for kind, item, amount in run.tables["opening_state"]["kind", "item", "amount"].rows()}


def test_the_state_rolls_forward_and_nothing_is_paid_twice():
    tables = tiny(**BUILT_UP)
    whole = solved(tables, OFFSET)
    assert whole.objective == pytest.approx(140 + 45 + 25 + 5 + 25 * 9)

    second = planned_from(whole, tables, OFFSET | {"horizon.start": "2"})
    built = {("open", ""): None, ("expansion", "hall"): None}
    assert state(second) == built | {("stock", "tea"): 25, ("bank", None): 4, ("emitted", None): 20}
    assert second.objective == pytest.approx(5 + 25 * 9)

    third = planned_from(second, tables, OFFSET | {"horizon.start": "3"})
    assert state(third) == built | {("stock", "tea"): 5, ("bank", None): 8, ("emitted", None): 40}
    assert third.objective == pytest.approx(25 * 9)

    again = planned_from(third, tables, OFFSET | {"horizon.start": "3"})
    assert (state(again), again.objective) == (state(third), pytest.approx(third.objective))


@pytest.mark.parametrize(("budget", "status"), [(70, "optimal"), (69, "infeasible")])
def test_what_was_emitted_comes_off_the_budget(budget, status):
    tables = tiny(**BUILT_UP)
    assert planned_from(solved(tables), tables, {"horizon.start": "3", "carbon.budget": budget}).status == status


@pytest.mark.parametrize(("reopen", "cost"), [(False, 180), (True, 160)])
def test_a_site_that_has_closed_stays_closed(reopen, cost):
    tables = tiny(periods="period\n1\n2\n3", today_sites="site\nA", site_overrides="site,period,status\nA,1,closed")
    first = solved(tables, {"horizon.end": "1"})
    second = planned_from(first, tables, {"horizon.start": "2", "horizon.end": "2"})
    assert planned_from(second, tables, {"horizon.start": "3", "horizon.reopen": reopen}).objective == pytest.approx(
        cost
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_rest_of_an_optimal_plan_is_optimal(seed):
    never = (*WHOLE, "scenarios", "single source", "constraints")
    tables, settings = random_network(seed, ("periods", "inventory", "carbon", "expansions"), never, chance=0.2)
    settings |= {"demand.shortage_cost": 40}
    whole = solved(tables, settings)
    rest = whole.tables["period_costs"].filter(period="2027")["amount"].sum()
    later = planned_from(whole, tables, settings | {"horizon.start": "2028"})
    assert later.objective == pytest.approx(whole.objective - rest, rel=1e-6)
