import pytest
from parametrising import in_words, sampled

from greenlane.flows import InputError, analyse, plan, sql

from support import case_path, solved, tiny

# X wants 10. Road costs 1 and emits 3; rail costs 4 and emits 1. So each unit not emitted costs 1.5.
MODES = tiny(
    sites="site,role\nA,depot\nX,customer",
    lanes="origin,destination,mode,unit_cost,unit_emissions\nA,X,road,1,3\nA,X,rail,4,1",
    demand="customer,quantity\nX,10",
)


def worths(instance, settings=None):
    table = analyse("limits", instance, settings, direct=True)
    return {(item, name): worth for item, name, worth in table.select("item", "name", "worth").iter_rows()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("carbon", "price"),
    [
        ({"policy": "cap", "cap": 20}, 1.5),
        ({"policy": "cap", "cap": 99}, 0),
        ({"policy": "tax", "price": 0.5}, 0.5),
        ({"policy": "tax-and-cap", "price": 0.5, "cap": 20}, 1.5),
        ({"policy": "offset", "price": 1, "cap": 20}, 1),
        ({"policy": "offset", "price": 9, "cap": 20}, 1.5),
        ({"policy": "trade", "price": 1, "cap": 20, "buy_limit": 2}, 1.5),
        ({"policy": "trade", "price": 1, "sell_price": 0.25, "cap": 99}, 0.25),
    ],
    ids=in_words,
)
def test_the_shadow_carbon_price(carbon, price):
    assert worths(MODES, {"carbon": carbon})[None, "shadow carbon price"] == pytest.approx(price)


@pytest.mark.slow
def test_binding_limits_and_their_worth():
    sites = "site,role,capacity,fixed_cost\nA,depot,6,\nB,depot,50,\nC,depot,1,99\nX,customer,,\nY,customer,,"
    lanes = "origin,destination,unit_cost,capacity\nA,X,1,\nB,X,4,\nB,Y,2,10\nC,Y,1,"
    run = plan(tiny(sites=sites, lanes=lanes), {"limits.max_depots": 2}, direct=True)
    assert worths(run.run_id) == {
        ("A", "capacity"): 3,
        # Full, but a wider lane would carry no more.
        ("B → Y", "capacity"): 0,
        # Each unit that the service level falls spares 10 units at 4 and 10 at 2.
        (None, "demand.service_level"): 60,
        (None, "limits.max_depots"): None,
    }
    assert sql("SELECT count(*) FROM runs").item() == 1 and sql("FROM limits")["run_id"][0] == run.run_id


@pytest.mark.slow
def test_the_shadow_price_is_what_a_looser_cap_saves():
    settings = {"uncertainty.method": "none", "carbon.policy": "cap", "carbon.cap": 10800, "solver.gap": 1e-9}
    saving = 2700503.8091 - solved(case_path("chance-4"), settings | {"carbon.cap": 10800.5}).objective
    assert worths(case_path("chance-4"), settings)[None, "shadow carbon price"] == pytest.approx(2 * saving, rel=1e-4)


def savings(tables, settings=None):
    table = analyse("baseline", tables, settings, direct=True)
    return {
        measure: rest for measure, *rest in table.select("measure", "today", "planned", "saving", "remark").iter_rows()
    }


@pytest.mark.slow
def test_todays_sites_are_priced_with_their_best_flows():
    found = savings(tiny(today_sites="site\nA\nB"))
    assert (found["total cost"], found["emissions"]) == ([250, 160, 90, ""], [40, 60, -20, ""])
    assert sql("SELECT saving FROM baseline WHERE measure = 'fixed'").item() == 120


@pytest.mark.slow
def test_todays_flows_are_priced_as_they_are_even_if_they_break_a_limit():
    tables = tiny(today_flows="origin,destination,quantity\nA,Y,10\nB,X,10")
    today, planned, saving, remark = savings(
        tables, {"carbon.policy": "tax-and-cap", "carbon.price": 1, "carbon.cap": 30}
    )["total cost"]
    assert (today, planned, saving) == (220 + 50 + 40 + 40, 200, 150) and "emits 40 on a cap of 30" in remark


@pytest.mark.parametrize(
    ("tables", "words"),
    sampled(
        [
            ({}, "does not describe"),
            ({"today_sites": "site,option\nA,huge"}, "no option 'huge'"),
            ({"today_sites": "site\nX"}, "is a customer"),
            ({"today_flows": "origin,destination,quantity\nX,Y,1"}, "no such lane"),
            (
                {"today_flows": "origin,destination,quantity\nA,Y,1", "options": "site,option\nA,a\nA,b"},
                "several options",
            ),
        ]
    ),
    ids=["no today", "unknown option", "a customer", "unknown lane", "several options"],
)
def test_an_unclear_today_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        analyse("baseline", tiny(**tables), direct=True)
