from itertools import pairwise

import polars as pl
import pytest
from routing.cases import ONE_VAN, ROUTING, SUPPLIED, corner

from greenlane.models import catalogue

from support import prepared


def audit(*routes, tables=None, settings=None, depots="A", flows=(), emitted=0.0):
    """Audit routes written as words: 'AXYA' drives three legs, and a space is a jump."""
    legs = [
        ("", number, "van", 10 * part + place, here, there)
        for number, route in enumerate(routes, 1)
        for part, word in enumerate(route.split())
        for place, (here, there) in enumerate(pairwise(word), 1)
    ]
    lane = {"origin": pl.String, "destination": pl.String, "quantity": pl.Float64}
    decisions = {
        "facilities": pl.DataFrame({"site": list(depots), "option": ""}),
        "legs": pl.DataFrame(legs, ["scenario", "route", "vehicle", "leg", "origin", "destination"], orient="row"),
        "flows": pl.DataFrame(list(flows), lane, orient="row").with_columns(scenario=pl.lit(""), mode=pl.lit("")),
        "carbon_accounts": pl.DataFrame(
            {"scenario": "", "account": "network", "emitted": emitted, "bought": 0.0, "sold": 0.0}
        ),
    }
    return catalogue.audit(prepared(corner(**tables or {}), ROUTING | (settings or {})), decisions)


@pytest.mark.parametrize(
    ("routes", "cost", "emitted"),
    [(["AXYA"], 147, 24), (["AYXA"], 247, 24), (["AXA", "AYA"], 134, 32)],
    ids=["heavy first", "light first", "a route each"],
)
def test_a_sound_plan_is_recomputed(routes, cost, emitted):
    result = audit(*routes, emitted=emitted)
    assert (result.violations, result.objective, result.emissions) == ((), pytest.approx(cost), pytest.approx(emitted))
    assert result.tables["service"].select(pl.col("^.*_to_serve$").sum()).row(0) == pytest.approx((cost, emitted))


@pytest.mark.parametrize(("budget", "worst"), [(0, 0), (0.5, 75), (1, 150), (1.25, 170), (2, 230), (9, 230)])
def test_the_worst_case_takes_the_dearest_legs_first(budget, worst):
    # A → Y → X carries 30 over 5, then 20 over 4.
    settings = {"robust.delivery_budget": budget, "robust.delivery_deviation": 0.1}
    assert audit("AYXA", settings=settings).objective == pytest.approx(247 + 0.1 * worst)


def test_the_worst_supply_case_is_found_apart_from_delivery():
    settings = {"robust.supply_budget": 1.5, "robust.supply_deviation": 0.1}
    result = audit("AXYA", tables=SUPPLIED, settings=settings, depots="APQ", flows=[("P", "A", 10), ("Q", "A", 20)])
    assert dict(result.tables["costs"].rows())["supply_protection"] == pytest.approx(0.1 * (60 + 20 / 2))


SMALL_DEPOT = "site,role,x,y,capacity\nA,depot,0,0,29\nX,customer,3,0,\nY,customer,3,4,"
FED = {"tables": SUPPLIED, "depots": "APQ"}


@pytest.mark.parametrize(
    ("routes", "options", "message"),
    [
        (["XYX"], {}, "subtour: route 1 starts at X"),
        (["AXA YY"], {}, "subtour: route 1 stops at A but goes on from Y"),
        (["AXYB"], {"depots": "AB"}, "route 1 leaves A but ends at B"),
        (["AXY"], {}, "route 1 leaves A but ends at Y"),
        (["AXYA"], {"tables": {"vehicles": "vehicle,capacity\nvan,29"}}, "overload: route 1 carries 30"),
        (["AXAYA"], {"tables": {"vehicles": ONE_VAN}}, "calls at A"),
        (["AXA", "AYA"], {"tables": {"vehicles": ONE_VAN}}, "fleet_size: 2 routes use van"),
        (["AXYA"], {"tables": {"vehicles": "vehicle,capacity\nlorry,30"}}, "no vehicle type van"),
        (["AXA"], {}, "Y is visited 0 times"),
        (["AXYA", "AYA"], {}, "Y is visited 2 times"),
        (["BXYB"], {}, "starts at B, which is closed"),
        (["AXYA"], {"tables": {"sites": SMALL_DEPOT}}, "capacity: A sends 30"),
        (["AXYA"], {"settings": {"carbon.policy": "cap", "carbon.cap": 23}, "emitted": 24}, "carbon_limit"),
        (["AXYA"], {"emitted": 23}, "emits 24, not the 23"),
        (["AXYA"], FED | {"flows": [("P", "A", 25)]}, "supply_balance: A receives 25 but delivers 30"),
        (["AXYA"], FED | {"flows": [("P", "A", 30)]}, "capacity: P sends 30"),
        (["AXYA"], FED | {"flows": [("Q", "A", 30)]}, "holds only 20"),
        (["AXYA"], FED | {"flows": [("P", "B", 1)]}, "no lane leads from P to B"),
    ],
    ids=[
        "starts at a customer",
        "jumps",
        "ends at another depot",
        "never returns",
        "overloaded",
        "calls at its depot",
        "too many vans",
        "unknown vehicle",
        "customer missed",
        "customer visited twice",
        "closed depot",
        "depot over capacity",
        "over the cap",
        "emissions misstated",
        "supply short",
        "plant over capacity",
        "lane over capacity",
        "no such lane",
    ],
)
def test_a_broken_rule_is_named(routes, options, message):
    assert message in "; ".join(audit(*routes, **options).violations)
