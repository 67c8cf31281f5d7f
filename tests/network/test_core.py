"""Each feature of the core, on a network whose answer is worked by hand."""

import pytest

from support import opened, prepared, solved, tiny

SITES = "site,role,fixed_cost,{}\nA,depot,100,{}\nB,depot,120,{}\nX,customer,,\nY,customer,,"
LANES = "origin,destination,unit_cost,{}\nA,X,1,{}\nA,Y,5,{}\nB,X,4,{}\nB,Y,2,{}"
PLANTS = """site,role,fixed_cost,unit_cost,capacity,training_hours,complaint_rate
    S,supplier,,1,,2,
    T,supplier,,4,,0.5,
    P,plant,7,,,,
    A,depot,100,,,,
    X,customer,,,,,0.1
    Y,customer,,,,,0.3"""
CHAIN = "origin,destination,unit_cost\nS,P,0\nT,P,0\nP,A,1\nA,X,1\nA,Y,1"


@pytest.mark.parametrize(
    ("tables", "settings", "cost", "sites"),
    [
        pytest.param({}, {}, 160, "A", id="as given"),
        pytest.param({"sites": SITES.format("status", "closed", "")}, {}, 180, "B", id="A closed"),
        pytest.param({"sites": SITES.format("status", "", "open")}, {}, 180, "B", id="B open"),
        pytest.param({"sites": SITES.format("capacity", 15, 15)}, {}, 250, "AB", id="capacity"),
        pytest.param({"sites": SITES.format("unit_cost", 2, 0.5)}, {}, 190, "B", id="handling cost"),
        pytest.param({"sites": SITES.format("min_throughput", 21, "")}, {}, 180, "B", id="A too large"),
        pytest.param(
            {"sites": SITES.format("min_throughput", 14, "")},
            {"limits.min_depots": 2},
            220 + 10 + 4 * 5 + 6 * 2,
            "AB",
            id="least throughput",
        ),
        pytest.param({}, {"limits.min_depots": 2}, 250, "AB", id="least depots"),
        pytest.param({"lanes": LANES.format("fixed_cost", 0, 25, 0, 0)}, {}, 180, "B", id="dear lane"),
        pytest.param({"lanes": LANES.format("fixed_cost", 0, 15, 0, 0)}, {}, 175, "A", id="cheap lane"),
        pytest.param(
            {"lanes": LANES.format("capacity", 6, "", 6, "")}, {}, 220 + 6 + 4 * 4 + 20, "AB", id="lane capacity"
        ),
        pytest.param(
            {"lanes": LANES.format("distance", 10, 90, 50, 10)},
            {"demand.max_distance": 50},
            180,
            "B",
            id="longest delivery",
        ),
        pytest.param({}, {"demand.shortage_cost": 7}, 140, "", id="all short"),
        pytest.param(
            {},
            {"demand.shortage_cost": 3, "demand.service_level": 0.5},
            100 + 10 + 5 * 5 + 5 * 3,
            "A",
            id="half served with shortage cost",
        ),
        pytest.param({}, {"demand.service_level": 0.5}, 130, "A", id="half served"),
        pytest.param({}, {"scale.demand.quantity": 2}, 220, "A", id="scaled demand"),
        pytest.param({}, {"scale.depot.fixed_cost": 0.1}, 52, "AB", id="scaled role"),
        pytest.param({}, {"scale.options.fixed_cost": 0.1}, 52, "AB", id="scaled options"),
        pytest.param({}, {"scale.lanes.unit_cost": 10}, 520, "AB", id="scaled lanes"),
        pytest.param({"sites": PLANTS, "lanes": CHAIN}, {}, 20 + 7 + 20 + 100 + 20, "SPA", id="three echelons"),
        # 2 s + 0.5 (20 − s) ≤ 25 lets the cheap supplier send 10.
        pytest.param(
            {"sites": PLANTS, "lanes": CHAIN}, {"limits.training_hours": 25}, 10 + 40 + 147, "STPA", id="training hours"
        ),
        # 0.1 × 10 + 0.3 y ≤ 0.125 × 20 lets Y have 5.
        pytest.param(
            {"sites": PLANTS, "lanes": CHAIN},
            {"limits.complaint_rate": 0.125, "demand.shortage_cost": 50},
            107 + 45 + 250,
            "SPA",
            id="complaints",
        ),
    ],
)
def test_hand_worked(tables, settings, cost, sites):
    run = solved(tiny(**tables), settings)
    assert (run.status, run.objective, opened(run)) == ("optimal", pytest.approx(cost), set(sites))
    assert run.tables["service"]["cost_to_serve"].sum() == pytest.approx(cost)
    assert run.tables["service"]["emissions_to_serve"].sum() == pytest.approx(run.emissions)


def test_a_site_takes_one_option_and_blank_cells_take_the_sites_value():
    options = "site,option,capacity,fixed_cost\nA,small,12,10\nA,other,12,11\nA,large,20,"
    run = solved(tiny(options=options))
    # small beside B: 10 + 120 + 30. Both small options together would cost 81. large takes A's 100.
    assert run.objective == pytest.approx(160)
    run = solved(tiny(options=options.replace("12,10", "12,9")))
    assert run.objective == pytest.approx(159)
    assert run.tables["facilities"].select("site", "option").rows() == [("A", "small"), ("B", None)]


def test_space_and_stock_reduce_the_room():
    sites = "site,role,capacity,space_per_unit,initial_stock\nA,depot,20,2,4\nB,depot,,,\nX,customer,,,\nY,customer,,,"
    run = solved(tiny(sites=sites))
    assert run.tables["facilities"].select("throughput", "capacity").rows() == [(6, 6), (14, None)]


def test_single_source_forbids_splitting():
    tables = tiny(sites=SITES.format("capacity", 8, 20).replace("100", "1"))
    assert solved(tables).objective == pytest.approx(121 + 8 + 2 * 4 + 20)
    assert solved(tables, {"demand.single_source": True}).objective == pytest.approx(180)
    short = solved(tables, {"demand.single_source": True, "demand.service_level": 0.8, "demand.shortage_cost": 3})
    assert short.objective == pytest.approx(121 + 8 + 2 * 3 + 20)


def test_products_share_a_lane_and_a_specific_row_wins():
    lanes = "origin,destination,product,unit_cost,capacity,fixed_cost\nA,X,,1,12,5\nA,X,tea,2,,\nB,X,,4,,"
    demand = "customer,product,quantity\nX,tea,10\nX,rice,10"
    run = solved(tiny(sites="site,role\nA,depot\nB,depot\nX,customer", lanes=lanes, demand=demand))
    assert run.objective == pytest.approx(5 + 10 * 1 + 2 * 2 + 8 * 4)


def test_each_product_keeps_its_own_balance():
    sites = "site,role\nP,plant\nQ,plant\nA,depot\nX,customer"
    lanes = "origin,destination,product,unit_cost\nP,A,tea,1\nQ,A,rice,9\nA,X,,0"
    run = solved(tiny(sites=sites, lanes=lanes, demand="customer,quantity\nX,10"))
    assert run.objective == pytest.approx(100)
    assert dict(run.tables["service"].select("product", "cost_to_serve").rows()) == pytest.approx(
        {"tea": 10, "rice": 90}
    )


def test_depots_can_feed_depots_and_plants_can_skip_them():
    sites = "site,role,fixed_cost\nP,plant,\nHub,depot,1\nSpoke,depot,1\nX,customer,\nY,customer,"
    lanes = "origin,destination,unit_cost\nP,Hub,1\nHub,Spoke,1\nSpoke,Hub,1\nSpoke,X,1\nP,X,9\nP,Y,2"
    assert solved(tiny(sites=sites, lanes=lanes)).objective == pytest.approx(2 + 30 + 20)
    assert solved(tiny(sites=sites, lanes=lanes), {"limits.max_depots": 1}).objective == pytest.approx(110)


def test_scenarios_share_one_design():
    tables = tiny(
        sites=SITES.format("capacity", 25, ""),
        demand="customer,scenario,quantity\nX,,10\nY,,10\nY,boom,30",
        scenarios="scenario,probability\ncalm,0.75\nboom,0.25",
    )
    assert solved(tables).objective == pytest.approx(120 + 40 + 2 * 15)
    assert solved(tables, {"uncertainty.method": "none"}).objective == pytest.approx(160)


def test_without_a_forecast_the_mean_is_planned_for():
    tables = tiny(
        demand="customer,scenario,quantity\nX,calm,10\nX,boom,30",
        scenarios="scenario,probability\ncalm,0.75\nboom,0.25",
    )
    assert solved(tables, {"uncertainty.method": "none"}).objective == pytest.approx(115)


def test_lanes_are_made_from_coordinates_for_each_mode():
    sites = "site,role,x,y\nA,depot,0,0\nX,customer,3,4\nY,customer,30,40"
    modes = "mode,cost_rate,emission_rate,detour,max_distance\nvan,1,2,,10\nrail,2,0.5,1.2,"
    run = solved(tiny(sites=sites, modes=modes, lanes=None))
    assert run.tables["flows"].select("destination", "mode", "cost", "emissions").rows() == [
        ("X", "van", 50, 100),
        ("Y", "rail", 1200, 300),
    ]


def test_a_distance_comes_from_the_lane_then_the_table_then_the_globe():
    sites = """site,role,latitude,longitude
        Paris,depot,48.8566,2.3522
        X,customer,0,0
        Y,customer,0,0
        London,customer,51.5074,-0.1278"""
    tables = tiny(
        sites=sites,
        modes="mode,cost_rate,detour\nroad,1,2",
        lanes="origin,destination,mode,distance\nParis,X,road,7\nParis,Y,road,\nParis,London,road,",
        distances="origin,destination,distance\nParis,X,99\nY,Paris,11",
    )
    # Paris to London is 343.6 km on the great circle.
    assert prepared(tables)["lanes"]["distance"].to_list() == pytest.approx([7, 11, 2 * 343.6], rel=1e-3)


def test_a_huge_capacity_lets_nothing_leak_through_a_closed_site():
    sites = "site,role,fixed_cost,capacity\nA,depot,1e6,1e13\nB,depot,1e6,1e13\nX,customer,,\nY,customer,,"
    lanes = "origin,destination,unit_cost\nA,X,0\nB,Y,0\nA,Y,1e5"
    run = solved(tiny(sites=sites, lanes=lanes, demand="customer,quantity\nX,1e9\nY,0.5"))
    assert (run.status, run.objective) == ("optimal", pytest.approx(1.05e6))


def test_no_demand_costs_nothing():
    run = solved(tiny(demand="customer,quantity\nX,0"))
    assert (run.status, run.objective, run.gap) == ("optimal", 0, 0)


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    [
        pytest.param({"sites": SITES.format("capacity", 5, 6)}, {}, "room for 11, but 20", id="capacity"),
        pytest.param(
            {"sites": SITES.format("capacity", 15, 15)}, {"limits.max_depots": 1}, "limits.max_depots", id="most depots"
        ),
        pytest.param({}, {"limits.min_depots": 3}, "only 2", id="least depots"),
        pytest.param({}, {"limits.min_plants": 1}, "only 0", id="no plant"),
        pytest.param(
            {"lanes": LANES.format("distance", 10, 90, 50, 60)},
            {"demand.max_distance": 50},
            "demand.max_distance",
            id="out of reach",
        ),
        pytest.param({}, {"carbon.policy": "cap", "carbon.cap": 19}, "", id="carbon cap"),
    ],
)
def test_infeasible(tables, settings, words):
    run = solved(tiny(**tables), settings)
    assert (run.status, run.objective) == ("infeasible", None)
    assert run.reason and words in run.reason


def test_running_out_of_time_is_not_infeasibility():
    run = solved("demo", {"solver.time_limit": 1e-6})
    assert run.status == "no_solution" and "time_limit" in run.reason


def test_another_pyomo_solver_gives_the_same_answers():
    pytest.importorskip("pyscipopt")
    scip = {"solver.name": "scip_direct", "solver.method": "milp", "carbon.policy": "cap"}
    run = solved(tiny(), scip | {"carbon.cap": 30})
    assert (run.status, run.objective) == ("optimal", pytest.approx(180))
    assert solved(tiny(), scip | {"carbon.cap": 3}).status == "infeasible"


def test_the_thread_count_may_change_between_solves():
    assert [solved(tiny(), {"solver.threads": threads}).objective for threads in (1, 2, 1)] == [160] * 3
