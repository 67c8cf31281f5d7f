"""Hand-made plans, priced by hand, and a corruption of each for every family of rules."""

from dataclasses import replace

import polars as pl
import pytest
from network.case_names import named_by_message

from greenlane.models.network.audit import audit
from greenlane.models.network.today import price_flows
from greenlane.schemas.instance import Instance, empty_table
from greenlane.schemas.problems import Findings, InputError

from support import frame, prepared

DECISIONS = {
    "facilities": "site option period",
    "expansions": "site expansion period",
    "open_lanes": "origin destination mode to_customer period",
    "flows": "scenario period origin destination mode to_customer product quantity",
    "production": "scenario period site product recipe option quantity",
    "stock": "scenario period site product stock",
    "carbon_accounts": "scenario period account emitted bought sold banked",
}
TYPES = dict.fromkeys(("quantity", "stock", "emitted", "bought", "sold", "banked"), pl.Float64) | {
    "to_customer": pl.Boolean
}

# A plant buys steel, makes 10 bikes of 2 steel each, and sends them through a depot.
WORKS = {
    "sites": """site,role,fixed_cost,capacity,hours,unit_cost,unit_emissions
        S,supplier,,,,,
        P,plant,100,12,25,1,
        Q,plant,50,,,,
        D,depot,,,,,0.5
        X,customer,,,,,""",
    "products": "product,weight,space,value\nsteel,1,1,10\nbike,3,1,100",
    "lanes": """origin,destination,product,unit_cost,unit_emissions,capacity
        S,plant,steel,1,0.1,
        plant,plant,,0,0,
        plant,D,bike,2,,45
        D,X,bike,3,,""",
    "production": """site,product,unit_cost,unit_emissions,capacity,hours_per_unit,fixed_cost,min_quantity,required
        S,steel,5,2,40,,,,4
        plant,bike,7,1,,2,30,3,""",
    "bom": "product,component,quantity\nbike,steel,2",
    "demand": "customer,product,quantity,price\nX,bike,10,50",
}
WORKS_PLAN = {
    "facilities": "site\nS\nP\nD",
    "flows": "origin,destination,product,quantity\nS,P,steel,20\nP,D,bike,10\nD,X,bike,10",
    "production": "site,product,quantity\nS,steel,20\nP,bike,10",
}

# A depot that sends at most 10 in a year builds stock for the second year's 14.
YEARS = {
    "sites": """site,role,fixed_cost,open_cost,close_cost,capacity,storage
        P,plant,,,,10,
        D,depot,20,100,7,,6
        E,depot,30,,5,,
        X,customer,,,,,""",
    "today_sites": "site\nP\nE",
    "periods": "period,discount\ny1,1\ny2,0.5",
    "lanes": "origin,destination,unit_cost,unit_emissions\nP,depot,2,1\ndepot,X,1,0",
    "inventory": "site,holding_cost,holding_emissions,min_stock,max_stock\nD,3,0.5,0,5",
    "demand": "customer,period,quantity\nX,y1,6\nX,y2,14",
}
YEARS_PLAN = {
    "facilities": "site,period\nP,y1\nP,y2\nD,y1\nD,y2",
    "flows": "period,origin,destination,quantity\ny1,P,D,10\ny1,D,X,6\ny2,P,D,10\ny2,D,X,14",
    "stock": "period,site,stock\ny1,D,4",
}

# One depot sends 10 units of weight 2 over 100 km.
HAUL = {
    "sites": "site,role,x,y\nD,depot,0,0\nX,customer,60,80",
    "products": "product,weight,space,value\ncrate,2,3,40",
    "modes": "mode,cost_rate,emission_rate\ntruck,0.01,0.001",
    "demand": "customer,product,quantity\nX,crate,10",
}
HAUL_PLAN = {"facilities": "site\nD", "flows": "origin,destination,mode,product,quantity\nD,X,truck,crate,10"}
CARD = "tiers,from_quantity,unit_cost,fixed_cost,kind\ncard,0,5,1,{kind}\ncard,{start},2,4,{kind}"


def ready(tables, settings=None, **changed):
    return prepared({name: frame(text) for name, text in (tables | changed).items()}, settings)


def decided(instance, plan):
    """Decisions from CSV texts. Columns that are left out are unnamed or 0, and accounts claim what they emit."""
    customers = instance.given("sites").filter(role="customer")["site"].implode()
    defaults = {
        "period": pl.lit(instance["periods"]["period"][0]),
        "to_customer": pl.col("destination").is_in(customers),
    }
    decisions = {}
    for name, columns in DECISIONS.items():
        schema = {column: TYPES.get(column, pl.String) for column in columns.split()}
        decisions[name] = pl.DataFrame(schema=schema)
        if name in plan:
            text = "\n".join(line.strip() for line in plan[name].splitlines())
            table = pl.read_csv(text.encode(), schema_overrides={c: schema[c] for c in text.split()[0].split(",")})
            missing = [column for column in schema if column not in table.columns]
            table = table.with_columns(defaults.get(c, pl.lit(None, schema[c])).alias(c) for c in missing)
            decisions[name] = table.select(list(schema)).fill_null("").fill_null(0.0)
    if "carbon_accounts" not in plan:
        decisions["carbon_accounts"] = audit(instance, decisions).tables["carbon_accounts"]
    return decisions


def faults_of(instance, plan):
    return audit(instance, decided(instance, plan)).violations


def priced(instance, plan):
    result = audit(instance, decided(instance, plan))
    assert result.violations == ()
    return result


def costs(result):
    return dict(result.tables["costs"].rows())


def test_a_bill_of_materials_is_priced_and_followed_to_the_customer():
    result = priced(ready(WORKS), WORKS_PLAN)
    assert costs(result) == {"fixed": 100, "production": 200, "handling": 10, "transport": 70, "revenue": -500}
    assert result.emissions == pytest.approx(40 + 2 + 10 + 5)
    figures = result.tables["service"].select("cost_to_serve", "emissions_to_serve", "revenue")
    assert figures.row(0) == pytest.approx((380, 57, 500))


def test_each_product_bears_its_own_components():
    tables = WORKS | {
        "products": "product,space\nbike,1\ntrike,4",
        "sites": "site,role,fixed_cost\nS,supplier,\nP,plant,60\nX,customer,",
        "lanes": "origin,destination,unit_cost\nS,P,1\nP,X,0",
        "production": """site,product,recipe,unit_cost,unit_emissions
            S,steel,,5,2
            P,frame,,1,
            P,bike,,,1
            P,trike,light,,""",
        "bom": "product,component,quantity,recipe\nframe,steel,2,\nbike,frame,1,\ntrike,frame,9,\ntrike,frame,3,light",
        "demand": "customer,product,quantity\nX,bike,4\nX,trike,2",
    }
    plan = {
        "facilities": "site\nS\nP",
        "flows": "origin,destination,product,quantity\nS,P,steel,20\nP,X,bike,4\nP,X,trike,2",
        "production": "site,product,recipe,quantity\nS,steel,,20\nP,frame,,10\nP,bike,,4\nP,trike,light,2",
    }
    service = priced(ready(tables), plan).tables["service"].sort("product")
    # A frame costs 2 × (5 + 1) + 1 = 13 and emits 4. The plant's 60 goes by space, 4 to 8.
    assert service["cost_to_serve"].to_list() == pytest.approx([4 * 13 + 20, 6 * 13 + 40])
    assert service["emissions_to_serve"].to_list() == pytest.approx([4 * 4 + 4, 6 * 4])


def test_periods_are_discounted_and_stock_carries_its_charges_forward():
    result = priced(ready(YEARS), YEARS_PLAN)
    assert costs(result) == {"fixed": 30, "opening": 100, "closing": 5, "holding": 12, "transport": 26 + 17}
    changes = result.tables["facility_periods"].drop_nulls("change").select("site", "period", "change")
    assert changes.rows() == [("D", "y1", "opens"), ("E", "y1", "closes")]
    service = result.tables["service"].sort("period")
    # The 4 units in stock take 8 of inbound freight and 12 of holding into a year whose money counts half.
    assert service["cost_to_serve"].to_list() == pytest.approx([12 + 6 + 120 + 5, (8 + 12) / 0.5 + 20 + 14 + 20])
    assert service["emissions_to_serve"].to_list() == pytest.approx([6, 4 + 2 + 10])
    assert result.tables["period_costs"]["amount"].sum() == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("tables", "cost", "emissions"),
    [
        pytest.param({}, 20, 2, id="rates"),
        pytest.param({"distances": "origin,destination,distance\nX,D,50"}, 10, 1, id="listed distance"),
        pytest.param(
            {"zones": "mode,from_distance,unit_cost,cost_rate\ntruck,0,9,\ntruck,100,1,0.02\ntruck,101,7,"},
            60,
            2,
            id="zones",
        ),
        pytest.param(
            {"modes": "mode,vehicle_capacity,trip_cost,trip_cost_rate,trip_emission_rate\ntruck,8,10,1,2"},
            275,
            500,
            id="part trips",
        ),
        pytest.param(
            {"modes": "mode,vehicle_capacity,trip_cost,min_trip_cost,whole_trips\ntruck,8,10,30,true"},
            90,
            0,
            id="whole trips",
        ),
        pytest.param(
            {"modes": "mode,vehicle_capacity,trip_cost,whole_trips\ntruck,9.999999999,10,true"},
            20,
            0,
            id="trips within rounding",
        ),
        pytest.param({"duties": "origin,rate,unit_cost\ndepot,0.1,\nD,,2"}, 20 + 40 + 20, 2, id="tariffs"),
        pytest.param(
            {"duties": "carbon_price,embedded_emissions,free_emissions\n2,5,1\n2,1,5"}, 20 + 80, 2, id="border charges"
        ),
        pytest.param(
            {"lanes": "origin,destination,mode,unit_cost\ndepot,customer,truck,9\nD,customer,truck,4"},
            40,
            2,
            id="most specific lane",
        ),
        pytest.param(
            {
                "sites": "site,role,x,y,capacity,space_per_unit\nD,depot,0,0,20,2\nX,customer,60,80,,",
                "site_overrides": "site,capacity,unit_cost\ndepot,1,2\nD,60,",
            },
            20 + 60,
            2,
            id="site overrides",
        ),
    ],
)
def test_a_haul_is_priced(tables, cost, emissions):
    result = priced(ready(HAUL | tables), HAUL_PLAN)
    assert (result.objective, result.emissions) == pytest.approx((cost, emissions))


@pytest.mark.parametrize(
    ("kind", "start", "cost"),
    [
        ("all-units", 25, 101),
        ("all-units", 15, 44),
        ("all-units", 20, 44),
        ("incremental", 15, 89),
        ("incremental", 20, 101),
    ],
)
def test_a_lane_pays_the_cheapest_tier_that_its_weight_falls_in(kind, start, cost):
    lanes = "origin,destination,mode,unit_cost,tiers\nD,X,truck,0,card"
    assert priced(ready(HAUL, lanes=lanes, tiers=CARD.format(kind=kind, start=start)), HAUL_PLAN).objective == cost


def test_overflow_goes_to_the_cheapest_expansion_first():
    sites = "site,role,x,y,capacity\nD,depot,0,0,12\nX,customer,60,80,"
    instance = ready(HAUL, sites=sites, expansions="site,expansion,capacity,unit_cost,open_cost\nD,a,15,4,9\nD,b,10,1,")
    result = priced(instance, HAUL_PLAN | {"expansions": "site,expansion\nD,a\nD,b"})
    assert result.tables["expansions"].select("expansion", "throughput", "cost").rows() == [("a", 8, 41), ("b", 10, 10)]
    assert "capacity: D sends 30 with room for 27" in faults_of(
        instance, HAUL_PLAN | {"expansions": "site,expansion\nD,a"}
    )


def test_only_the_chosen_scopes_are_taxed():
    sites = "site,role,x,y,fixed_emissions,unit_energy,grid_factor\nD,depot,0,0,7,2,0.5\nX,customer,60,80,,,"
    result = priced(
        ready(HAUL, {"carbon.policy": "tax", "carbon.price": 1, "carbon.scopes": "2+3"}, sites=sites), HAUL_PLAN
    )
    listed = result.tables["emissions"].select("source", "scope", "category", "emissions")
    assert listed.rows() == [("site", 1, None, 7), ("electricity", 2, None, 30), ("transport", 3, "3.4", 2)]
    assert (costs(result)["carbon"], result.emissions) == (32, 39)


def works_flows(*rows):
    return {"flows": "\n".join([WORKS_PLAN["flows"], *rows])}


def making(*rows):
    return {"production": "\n".join(["site,product,quantity", *rows])}


@pytest.mark.parametrize(
    ("tables", "corruption", "caught"),
    named_by_message(
        [
            ({}, making("S,steel,20", "P,bike,9"), "balance: P comes by 20 of 'steel' but accounts for 18"),
            ({}, making("P,bike,10"), "balance: S"),
            ({}, making("S,steel,3", "P,bike,10"), "required: S"),
            ({}, making("S,steel,41", "P,bike,10"), "production_capacity: S"),
            ({}, making("S,steel,20", "P,bike,2"), "min_quantity: P"),
            ({}, making("S,steel,20", "P,bike,13"), "hours: P works 26 hours"),
            ({}, making("S,steel,20", "Q,bike,10"), "production: Q makes 10 of 'bike' while closed"),
            ({}, making("S,steel,20", "D,bike,10"), "production: D has no such way"),
            ({}, making("S,steel,20", "Z,bike,10"), "production: Z is no facility"),
            ({}, making("S,gold,20"), "production: unknown product 'gold'"),
            ({}, works_flows("P,D,bike,6"), "lane_capacity: P to D carries 48, over 45"),
            ({}, works_flows("P,D,steel,1"), "flow: there is no usable lane from P to D"),
            ({}, works_flows("P,P,steel,1"), "flow: there is no usable lane from P to P"),
            ({}, works_flows("P,Z,steel,1"), "flow: there is no usable lane from P to Z"),
            ({}, works_flows("Z,P,steel,1"), "flow: Z is no facility"),
            ({}, works_flows("P,Q,steel,1", "Q,P,steel,1"), "no_cycle: 'steel' travels round a cycle among P, Q"),
            ({}, {"stock": "site,product,stock\nD,bike,1"}, "stock: no row of inventory"),
            ({}, {"expansions": "site,expansion\nP,wing"}, "expansion: P has no 'wing'"),
            ({}, {"expansions": "site,expansion\nZ,wing"}, "expansion: Z has no 'wing'"),
            ({}, {"open_lanes": "origin,destination\nZ,P"}, "lane_ends: no lane leads from Z to P"),
            ({}, {"facilities": "site,period\nS,2099"}, "one_option: S opens at an unknown time"),
            ({}, {"flows": "scenario,origin,destination,product,quantity\nboom,S,P,steel,1"}, "flow: unknown scenario"),
            (
                {"expansions": "site,expansion,hours\nQ,wing,1"},
                {"expansions": "site,expansion\nQ,wing"},
                "expansion: Q is",
            ),
            ({"site_overrides": "site,outage\nP,true"}, {}, "outage: P makes"),
            ({"site_overrides": "site,outage\nD,true"}, {}, "outage: D sends or receives"),
            ({"products": "product,space\nbike,1.5"}, {}, "capacity: P sends 15 with room for 12"),
            (
                {"demand": "customer,product,quantity,service_level\nX,bike,12,0.9"},
                {},
                "delivery: X gets 10 of a demand of 12",
            ),
            (
                {
                    "options": "site,option\nP,gas\nP,electric",
                    "production": "site,product,option\nS,steel,\nP,bike,electric",
                },
                {
                    "facilities": "site,option\nS,\nP,gas\nD,",
                    "production": "site,product,option,quantity\nS,steel,,20\nP,bike,electric,10",
                },
                "production: P makes 10 of 'bike' without the option 'electric'",
            ),
        ]
    ),
)
def test_a_fault_in_making_or_moving_is_caught(tables, corruption, caught):
    found = faults_of(ready(WORKS | tables), WORKS_PLAN | corruption)
    assert any(fault.startswith(caught) for fault in found), found


@pytest.mark.parametrize(
    ("tables", "corruption", "caught"),
    named_by_message(
        [
            ({}, {"stock": "period,site,stock\ny1,D,3"}, "balance: D comes by 13 but accounts for 14 in period y2"),
            ({}, {"stock": "period,site,stock\ny1,D,5.5"}, "max_stock: D"),
            ({"inventory": "site,min_stock\nD,1"}, {}, "min_stock: D holds 0"),
            ({"inventory": "site,turns\nD,2"}, {}, "storage: D stores 7 with space for 6 in period y1"),
            (
                {"inventory": "site,opening_stock\nD,\nE,2"},
                {"facilities": YEARS_PLAN["facilities"] + "\nE,y1"},
                "balance: E",
            ),
            ({"inventory": "site\ndepot"}, {"stock": "period,site,stock\ny1,D,4\ny2,E,1"}, "stock: E holds 1"),
            ({}, {"facilities": YEARS_PLAN["facilities"] + "\nE,y2"}, "stay_closed: E has closed"),
            ({"site_overrides": "site,period,status\nD,y2,closed"}, {}, "status: D must be closed in period y2"),
            (
                {"site_overrides": "site,period,capacity\nP,y2,9"},
                {},
                "capacity: P sends 10 with room for 9 in period y2",
            ),
            (
                {"lanes": "origin,destination,period\nP,D,y1\nP,E,\ndepot,X,"},
                {},
                "flow: there is no usable lane from P to D",
            ),
            (
                {"lanes": "origin,destination,fixed_cost\nP,depot,1\ndepot,X,"},
                {"open_lanes": "origin,destination,period\nP,D,y1"},
                "lane_capacity: P to D is used but not opened in period y2",
            ),
        ]
    ),
)
def test_a_fault_over_time_is_caught(tables, corruption, caught):
    found = faults_of(ready(YEARS | tables), YEARS_PLAN | corruption)
    assert any(fault.startswith(caught) for fault in found), found


# The plan emits 12 and then 10, on allowances of 16 and then 8.
BANKING = {"carbon.policy": "cap", "carbon.cap": 16, "carbon.reduction": 0.5, "carbon.banking": True}


@pytest.mark.parametrize(
    ("settings", "banked", "caught"),
    [
        pytest.param({}, 2, None, id="sound"),
        pytest.param({}, 1, "carbon_limit: network emits 10 on a cap of 8", id="too little banked"),
        pytest.param({}, 5, "carbon_limit: network emits 12 on a cap of 16", id="too much banked"),
        pytest.param({"carbon.banking": False}, 2, "banking: network may not bank 2", id="no banking"),
        pytest.param({"carbon.budget": 21}, 2, "carbon_budget: the network emits 22", id="over budget"),
        pytest.param(
            {"carbon.policy": "offset", "carbon.price": 1}, 17, "banking: network may not bank 17", id="bought to bank"
        ),
    ],
)
def test_the_bank_and_the_budget_are_checked(settings, banked, caught):
    accounts = f"period,account,emitted,banked\ny1,network,12,{banked}\ny2,network,10,0"
    found = faults_of(ready(YEARS, BANKING | settings), YEARS_PLAN | {"carbon_accounts": accounts})
    assert any(fault.startswith(caught) for fault in found) if caught else not found, found


@pytest.mark.parametrize(
    ("columns", "cells", "values", "missed"),
    [
        pytest.param("measure,origin,max", "flow,depot,10", [6, 14], 4, id="flow"),
        pytest.param("measure,origin,max,over_horizon", "weight,depot,15,true", [20], 5, id="over the horizon"),
        pytest.param("measure,origin,each,min", "flow,depot,origin,1", [6, 0, 14, 0], 2, id="each origin"),
        pytest.param(
            "measure,origin,period,each,share_of,max",
            "flow,depot,y1,origin,origin,0.5",
            [1, 0],
            3,
            id="share of origin",
        ),
        pytest.param("measure,origin,period,share_of,max", "flow,depot,y2,period,0.5", [0.7], 4, id="share of period"),
        pytest.param("measure,destination,within,share_of,min", "flow,customer,30,within,0.5", [0, 0], 10, id="within"),
        pytest.param("measure,period,max", "average_distance,y1,20", [(100 + 240) / 16], 20, id="average distance"),
        pytest.param("measure,site,max", "stock,D,1", [4, 0], 3, id="stock"),
        pytest.param("measure,site,min", "open,depot,2", [1, 1], 2, id="open"),
        pytest.param("measure,each,period,max", "emissions,site,y1,3", [2, 0, 10], 7, id="emissions"),
    ],
)
def test_a_constraint_is_measured_and_either_charged_or_caught(columns, cells, values, missed):
    tables = YEARS | {"distances": "origin,destination,distance\nP,D,10\nP,E,10\nD,X,40\nE,X,20"}
    soft = priced(ready(tables, constraints=f"constraint,{columns},penalty\nrule,{cells},2"), YEARS_PLAN)
    results = soft.tables["constraint_results"]
    assert results["value"].to_list() == pytest.approx(values)
    assert results["missed"].sum() == pytest.approx(missed)
    discounts = results["period"].replace_strict({"y2": 0.5}, default=1.0)
    assert costs(soft)["penalty"] == pytest.approx(2 * (results["missed"] * discounts).sum())
    found = faults_of(ready(tables, constraints=f"constraint,{columns}\nrule,{cells}"), YEARS_PLAN)
    assert found and all(fault.startswith("constraint: 'rule") for fault in found), found


def test_zero_or_min_spares_only_the_unused():
    rule = "constraint,measure,origin,each,min,zero_or_min\nlot,flow,depot,origin,7,true"
    found = faults_of(ready(YEARS, constraints=rule), YEARS_PLAN)
    assert found == ("constraint: 'lot (D)' comes to 6, outside its limits in period y1",)


def test_the_row_for_a_period_replaces_the_general_row_of_its_name():
    rules = "constraint,measure,site,period,max\nmade,production,P,,1\nmade,production,P,y1,10"
    instance = ready(WORKS, constraints=rules, periods="period\ny1")
    assert priced(instance, WORKS_PLAN).tables["constraint_results"].select("value", "max").rows() == [(10, 10)]


def test_a_name_that_is_both_a_plant_and_a_market_keeps_them_apart():
    tables = {
        "sites": "site,role,x,y\nS,supplier,0,0\nT,plant,3,4\nT,customer,,",
        "modes": "mode,cost_rate\nvan,1",
        "duties": "destination,unit_cost\ncustomer,100\nplant,1",
        "demand": "customer,quantity\nT,2",
    }
    flows = "origin,destination,mode,to_customer,quantity\nS,T,van,false,2\nT,T,van,true,2"
    plan = {"facilities": "site\nS\nT", "flows": flows}
    assert costs(priced(ready(tables), plan)) == {"transport": 10, "duties": 202}
    direct = plan | {"flows": "origin,destination,mode,to_customer,quantity\nS,T,van,true,2"}
    assert "flow: there is no usable lane from S to T" in faults_of(ready(tables), direct)


@pytest.mark.parametrize(
    ("corruption", "caught"),
    named_by_message(
        [
            ({"facilities": "site,period\nP,y1\nP,y2\nD,y1"}, "kept: D must stay open in period y2"),
            ({"facilities": YEARS_PLAN["facilities"] + "\nE,y1"}, "kept: E must stay closed in period y1"),
            (
                {"expansions": "site,expansion,period\nD,wing,y1"},
                "kept: D may not take the expansion 'wing' in period y1",
            ),
            ({"expansions": "site,expansion,period\nD,wing,y1"}, "kept: D must keep the expansion 'wing' in period y2"),
            ({"open_lanes": "origin,destination,period\nP,D,y1"}, "lane_ends: the kept lane from P to D is closed"),
            ({"open_lanes": "origin,destination,period\nP,E,y1"}, "kept: the lane from P to E is not in the design"),
        ]
    ),
)
def test_a_departure_from_a_kept_design_is_caught(corruption, caught):
    instance = ready(
        YEARS,
        expansions="site,expansion,storage,fixed_cost\nD,wing,1,1",
        lanes="origin,destination,fixed_cost\nP,depot,1\ndepot,X,",
    )
    plan = YEARS_PLAN | {
        "expansions": "site,expansion,period\nD,wing,y2",
        "open_lanes": "origin,destination,period\nP,D,y1\nP,D,y2",
    }
    instance = replace(instance, kept=priced(instance, plan).tables)
    assert faults_of(instance, plan) == ()
    found = faults_of(instance, plan | corruption)
    assert any(fault.startswith(caught) for fault in found), found


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_small_fault_is_caught_in_any_unit(unit):
    instance = ready(HAUL, demand=f"customer,product,quantity\nX,crate,{10 * unit}")
    decisions = decided(instance, HAUL_PLAN)
    for share, is_sound in ((1 - 1e-8, True), (1 - 1e-4, False)):
        flows = decisions["flows"].with_columns(pl.col("quantity") * unit * share)
        found = audit(instance, decisions | {"flows": flows}).violations
        assert any(fault.startswith("delivery") for fault in found) != is_sound


def test_an_empty_plan_is_priced():
    result = priced(ready(WORKS, {"demand.shortage_cost": 3}, production="site,product\nS,steel\nP,bike"), {})
    assert (costs(result), result.emissions, result.tables["emissions"].height) == ({"shortage": 30}, 0, 1)


def todays(instance, flows):
    table = frame(flows).cast({"quantity": pl.Float64}).with_columns(row=pl.int_range(pl.len()))
    inputs = Instance(
        instance.settings, {"today_flows": pl.concat([empty_table("today_flows"), table], how="diagonal")}
    )
    return price_flows(instance, inputs, Findings({}))


def test_todays_production_is_inferred_from_todays_flows():
    result = todays(ready(WORKS), WORKS_PLAN["flows"])
    assert (result.violations, result.objective) == ((), -120)
    assert result.tables["production"].select("site", "quantity").rows() == [("S", 20), ("P", 10)]


def test_what_arrives_today_and_is_not_used_goes_into_stock():
    instance = ready(WORKS, inventory="site,product,holding_cost,opening_stock\nP,steel,2,1", today_sites="site\nP")
    result = todays(instance, WORKS_PLAN["flows"].replace("steel,20", "steel,23"))
    assert (result.violations, costs(result)["holding"]) == ((), 8)


@pytest.mark.parametrize(
    ("tables", "refusal"),
    named_by_message(
        [
            ({"production": "site,product,recipe\nS,steel,\nP,bike,old\nP,bike,new"}, "several ways to make 'bike'"),
            ({"periods": "period\ny1\ny2"}, "those of one period"),
        ]
    ),
)
def test_todays_flows_are_refused_where_they_say_too_little(tables, refusal):
    with pytest.raises(InputError, match=refusal):
        todays(ready(WORKS | tables), WORKS_PLAN["flows"])


def test_a_destination_role_passes_over_the_other_members_of_a_group():
    tables = {
        "groups": "group,member\nnorth,D\nnorth,X",
        "lanes": "origin,destination,unit_cost,destination_role\nplant,depot,2,\nP,north,9,customer\ndepot,X,1,",
    }
    assert costs(priced(ready(YEARS | tables), YEARS_PLAN))["transport"] == 43


def test_a_constraint_for_a_period_beyond_the_horizon_is_left_out():
    rule = "constraint,measure,period,min,over_horizon\nlate,production,y2,99,true"
    instance = ready(WORKS, {"horizon.end": "y1"}, periods="period\ny1\ny2", constraints=rule)
    assert "constraint_results" not in priced(instance, WORKS_PLAN).tables


def test_a_plan_without_periods_is_compared_with_the_last_period_of_the_current_plan():
    facilities = YEARS_PLAN["facilities"] + "\nE,y1"
    current = priced(ready(YEARS), YEARS_PLAN | {"facilities": facilities}).tables
    tables = {"sites": YEARS["sites"], "lanes": YEARS["lanes"], "demand": "customer,quantity\nX,1"}
    instance = replace(ready(tables, {"replan.open_cost": 3, "replan.close_cost": 50}), current=current)
    plan = {"facilities": "site\nP\nE", "flows": "origin,destination,quantity\nP,E,1\nE,X,1"}
    assert costs(priced(instance, plan))["change"] == 53


@pytest.mark.parametrize("quantity", [0.3, 0.7, 1.1, 9.7])
def test_a_row_that_gets_nothing_bears_no_rounding(quantity):
    tables = {
        "sites": "site,role,fixed_cost,unit_cost\nP,plant,0.1,0.3\nD,depot,0.7,0.1\nX,customer,,\nZ,customer,,",
        "lanes": "origin,destination,unit_cost,unit_emissions\nP,D,1.7,0.1\nD,customer,0.3,0.7",
        "demand": f"customer,quantity,service_level\nX,{quantity},\nZ,5,0",
    }
    plan = {"facilities": "site\nP\nD", "flows": f"origin,destination,quantity\nP,D,{quantity}\nD,X,{quantity}"}
    unserved = priced(ready(tables), plan).tables["service"].filter(customer="Z")
    assert unserved.select("cost_to_serve", "emissions_to_serve").row(0) == (0, 0)


@pytest.mark.parametrize(
    ("own_emissions", "split"),
    [pytest.param("", (100, 40), id="factor alone"), pytest.param("3", (None, None), id="own emissions")],
)
def test_transport_emissions_are_split_only_where_a_factor_gives_them_all(own_emissions, split):
    tables = {
        "modes": "mode,factor\ntruck,ours",
        "factors": "factor,tank_to_wheel,well_to_tank\nours,0.05,0.02",
        "lanes": f"origin,destination,mode,unit_emissions\nD,X,truck,{own_emissions}",
    }
    units = {"units.weight": "t", "units.emissions": "kg", "units.distance": "km"}
    emissions = priced(ready(HAUL | tables, units), HAUL_PLAN).tables["emissions"]
    assert emissions.select("tank_to_wheel", "well_to_tank").row(0) == pytest.approx(split)
