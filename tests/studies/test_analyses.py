"""The analyses count, outage and alternatives, against working by hand and brute force."""

import itertools
import math

import numpy as np
import pytest
from network.case_names import named_by_message

from greenlane.flows import InputError, analyse, plan, sql

from support import greenlane, tiny, write

SITES = "site,role,fixed_cost,capacity\nA,depot,100,15\nB,depot,120,12\nX,customer,,\nY,customer,,"


def answer(kind, tables, settings=None, **options):
    return analyse(kind, tables, settings, direct=True, workers=1, **options)


def test_count_gives_each_number_of_sites_its_cost_emissions_and_distance():
    tables = tiny(
        lanes="origin,destination,unit_cost,unit_emissions,distance\nA,X,1,3,10\nA,Y,5,3,50\nB,X,4,1,40\nB,Y,2,1,20",
        demand="customer,scenario,quantity\nX,,10\nY,low,5\nY,high,25",
        scenarios="scenario,probability\nlow,0.75\nhigh,0.25",
    )
    counts = answer("count", tables, **{"from": 0})
    columns = ("count", "status", "cost", "emissions", "average_distance", "sites")
    assert counts.select(columns).rows() == [
        (0, "infeasible", None, None, None, None),
        pytest.approx((1, "optimal", 160, 60, 30, "A")),
        pytest.approx((2, "optimal", 250, 40, 15, "A, B")),
    ]
    assert sql("SELECT change FROM count WHERE count = 2").item() == "opens B"


def test_count_works_in_routing():
    tables = tiny(
        sites="site,role,fixed_cost,x,y\nD,depot,10,0,0\nX,customer,,3,4\nY,customer,,3,0",
        lanes=None,
        vehicles="vehicle,capacity,distance_cost\nvan,20,1",
    )
    counts = answer("count", tables, {"model": "routing", "solver.method": "milp"})
    assert counts.select("cost", "average_distance").rows() == [pytest.approx((22, 4))]


@pytest.mark.slow
def test_outage_holds_the_design_and_the_fixed_costs():
    # With both open the cost is 250. Without A, X costs 30 more; without B, Y costs 30 more and emits 20 more.
    lanes = "origin,destination,unit_cost,unit_emissions\nA,X,1,3\nA,Y,6,3\nB,X,4,1\nB,Y,2,1\nC,X,0,0\nC,Y,0,0"
    sites = "site,role,fixed_cost\nA,depot,100\nB,depot,120\nC,depot,1\nX,customer,\nY,customer,"
    tables = tiny(sites=sites, lanes=lanes)
    both = plan(tables, {"force.open": "A+B", "force.closed": "C"}, direct=True)
    losses = answer("outage", tables, run=both.run_id)
    assert losses.select("rank", "site", "extra_cost", "demand_lost", "extra_emissions").rows() == [
        pytest.approx((1, "B", 40, 0, 20)),
        pytest.approx((2, "A", 30, 0, -20)),
    ]


@pytest.mark.parametrize(
    ("demand", "settings", "charge"),
    [
        ("customer,quantity\nX,10\nY,10", {}, 0),
        ("customer,quantity\nX,10\nY,10", {"demand.shortage_cost": 100}, 100),
        ("customer,quantity,service_level,shortage_cost\nX,10,1,3\nY,10,1,3", {}, 3),
    ],
    ids=["no shortage allowed", "shortage priced", "terms in the rows"],
)
@pytest.mark.slow
def test_outage_ranks_by_the_demand_that_is_lost(demand, settings, charge):
    # B alone sends Y 10 and X 2, for 28. A alone sends X 10 and Y 5, for 35. Together they sent all for 30.
    losses = answer("outage", tiny(sites=SITES, demand=demand), settings)
    assert losses.select("site", "demand_lost", "share_lost", "extra_cost").rows() == [
        pytest.approx(("A", 8, 0.4, -2 + 8 * charge)),
        pytest.approx(("B", 5, 0.25, 5 + 5 * charge)),
    ]


@pytest.mark.slow
def test_outage_sums_periods_and_weighs_scenarios():
    tables = tiny(
        sites=SITES,
        demand="customer,scenario,quantity\nX,,10\nY,low,2\nY,high,10",
        scenarios="scenario,probability\nlow,0.5\nhigh,0.5",
        periods="period,discount\n1,1\n2,0.5",
    )
    # Without A, the low scenario costs 30 more, and the high one 2 less while it loses 8.
    worst = answer("outage", tables).select("site", "demand_lost", "extra_cost").row(0)
    assert worst == pytest.approx(("A", 2 * 4, 1.5 * 14))


def random_network(seed, depots, periods):
    """Tables, and the cost of every design. Each customer takes its cheapest open depot."""
    random = np.random.default_rng(seed)
    names = "ABCD"[:depots]
    fixed = dict(zip(names, random.uniform(20, 60, depots), strict=True))
    costs = {(depot, customer): random.uniform(1, 9) for depot in names for customer in "XYZ"}
    demand = {(customer, period): random.uniform(1, 15) for customer in "XYZ" for period in range(periods)}
    tables = tiny(
        sites="site,role,fixed_cost\nP,plant,\nX,customer,\nY,customer,\nZ,customer,\n"
        + "\n".join(f"{depot},depot,{cost}" for depot, cost in fixed.items()),
        lanes="origin,destination,unit_cost\nP,depot,0\n"
        + "\n".join(f"{a},{b},{cost}" for (a, b), cost in costs.items()),
        demand="customer,period,quantity\n"
        + "\n".join(f"{name},{period if periods > 1 else ''},{wanted}" for (name, period), wanted in demand.items()),
    )
    subsets = [subset for size in range(1, depots + 1) for subset in itertools.combinations(names, size)]
    totals = [
        sum(fixed[depot] for opened in design for depot in opened)
        + sum(wanted * min(costs[depot, name] for depot in design[period]) for (name, period), wanted in demand.items())
        for design in itertools.product(subsets, repeat=periods)
    ]
    return tables, sorted(totals)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "depots", "periods", "count"), [(0, 3, 1, 99), (1, 4, 1, 6), (2, 2, 2, 6)])
def test_alternatives_equal_brute_force(seed, depots, periods, count):
    tables, totals = random_network(seed, depots, periods)
    designs = answer("alternatives", tables, {"horizon.reopen": periods > 1}, count=count)
    assert designs["objective"].to_list() == pytest.approx(totals[:count])


@pytest.mark.slow
def test_alternatives_stop_at_the_margin_and_keep_the_users_rules_and_edits(tmp_path):
    tables = tiny(
        constraints="constraint,measure,site,max\nfew,open,depot,1",
        edits="edit,table,column,action,value\nloose,constraints,max,multiply,2",
    )
    assert answer("alternatives", tables, count=9)["objective"].to_list() == pytest.approx([160, 180])
    loose = answer("alternatives", tables, {"edits.apply": "loose"}, count=9)
    assert loose.select("objective", "sites").rows() == [(160, "A"), (180, "B"), (250, "A, B")]
    assert answer("alternatives", tables, within=0.125).height == 2
    assert answer("alternatives", tables, within=0.12).height == 1


@pytest.mark.slow
def test_free_sites_are_a_choice_when_their_number_is_limited():
    costs = {"A": (1, 5), "B": (4, 2), "C": (6, 7)}
    tables = tiny(
        sites="site,role\nA,depot\nB,depot\nC,depot\nX,customer\nY,customer",
        lanes="origin,destination,unit_cost\n"
        + "\n".join(f"{site},X,{x}\n{site},Y,{y}" for site, (x, y) in costs.items()),
    )
    designs = answer("alternatives", tables, {"limits.max_depots": 2}, count=9)
    assert designs["objective"].to_list() == pytest.approx([30, 60, 60, 60, 60, 130])
    assert set(designs["sites"]) == {"A, B", "A", "B", "A, C", "B, C", "C"}


@pytest.mark.slow
def test_the_command_names_the_sites_in_every_design(tmp_path):
    folder = write(tmp_path / "mine", tiny())
    done = greenlane("analyse", "alternatives", folder, "--set", "force.open=B", "--direct", "--workers", 1)
    assert "In all of them: B." in done.stdout
    assert "infeasible" not in done.stderr
    assert sql("SELECT site, designs, in_all FROM alternative_sites").rows() == [("B", 2, True), ("A", 1, False)]


@pytest.mark.slow
def test_a_sweep_over_edits_ends_side_by_side(tmp_path):
    folder = write(tmp_path / "mine", tiny(edits="edit,table,column,where,value\ngrow,demand,quantity,customer=Y,30"))
    done = greenlane("sweep", folder, "--over", "edits.apply=none,grow", "--direct", "--workers", 1)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert {"Case none grow", "Total cost 160 220", "Change in total cost +60 (+37.5%)", "Opens B"} <= set(lines)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    named_by_message(
        [
            ("count", {"role": "depo"}, "Did you mean 'depot'"),
            ("count", {"role": "plant"}, "has no plant"),
            ("count", {"from_": 2, "to": 1}, "no count from 2 to 1"),
            ("count", {"from_": -1}, "whole number"),
            ("alternatives", {"count": 0}, "whole number"),
            ("alternatives", {"within": math.nan}, "share of the best cost"),
        ]
    ),
)
def test_bad_options_are_refused(kind, options, words):
    with pytest.raises(InputError, match=words):
        answer(kind, tiny(), **options)
