from itertools import pairwise, permutations

import pytest

from greenlane.cli import analyses
from greenlane.flows import InputError, analyse, load_run, plan, sql
from greenlane.tasks.analyses import KINDS

from support import CASES, greenlane, greenlane_json, opened, solved, tiny, write

CHANCE = CASES / "chance-4"
CERTAIN = {"uncertainty.method": "none"}
# Serving X from one depot costs, and emits: A 10 and 9, B 14 and 5, C 30 and 1, D 23 and 4, E 10 and 12.
FIVE = tiny(
    sites="site,role,fixed_cost,fixed_emissions\nE,depot,10,12\nA,depot,10,9\nB,depot,14,5\nC,depot,30,1\nD,depot,23,4\nX,customer,,",
    lanes="origin,destination,unit_cost\n" + "\n".join(f"{site},X,0" for site in "ABCDE"),
    demand="customer,quantity\nX,1",
)


def test_every_command_has_its_analysis():
    assert sorted(analyses.COMMANDS) == sorted(KINDS)


def test_policies():
    table = analyse("policies", tiny(), {"carbon.price": 1, "carbon.cap": 50}, direct=True)
    expected = {"none": 160, "tax": 200, "cap": 180, "tax-and-cap": 200, "offset": 170, "trade": 150}
    assert dict(table.select("policy", "objective").rows()) == expected
    assert sql("SELECT cost, carbon_cost, change FROM policies WHERE policy = 'trade'").row(0) == (
        180,
        -30,
        "opens B; closes A",
    )


@pytest.mark.slow
def test_the_frontier_finds_points_that_no_price_would_and_drops_the_dominated():
    analyse("frontier", FIVE, points=23, direct=True)
    points = sql("SELECT cost, emissions, abatement_cost FROM frontier ORDER BY point").rows()
    assert points == [(10, 9, None), (14, 5, 1), pytest.approx((23, 4, 9)), pytest.approx((30, 1, 7 / 3))]


@pytest.mark.slow
def test_the_frontier_of_a_real_network_runs_from_cheapest_to_cleanest():
    table = analyse("frontier", CHANCE, CERTAIN | {"solver.gap": 1e-8}, points=4, direct=True)
    points = table.select("cost", "emissions").rows()
    assert len(points) == 4 and points[0][0] == pytest.approx(2675525.23)
    assert not any(one[0] <= other[0] and one[1] <= other[1] for one, other in permutations(points, 2))
    assert solved(CHANCE, CERTAIN | {"carbon.policy": "cap", "carbon.cap": points[-1][1] - 0.1}).status == "infeasible"


@pytest.mark.parametrize(
    ("settings", "prices"),
    [
        ({}, [1, 4]),
        ({"carbon.policy": "trade", "carbon.cap": 6}, [1, 4]),
        # Above the cap of 6 A buys 3, B nothing: 10 + 3 p = 14.
        ({"carbon.policy": "offset", "carbon.cap": 6}, [4 / 3]),
        # B sells 1 at 0.5: 10 + 3 p = 13.5.
        ({"carbon.policy": "trade", "carbon.cap": 6, "carbon.sell_price": 0.5}, [3.5 / 3]),
        ({"carbon.policy": "cap", "carbon.cap": 6}, [4]),
    ],
    ids=["tax", "trade", "offset", "trade with a selling price", "cap"],
)
@pytest.mark.slow
def test_ladder_prices_are_exact(settings, prices):
    table = analyse("price-ladder", FIVE, settings, max_price=7, direct=True)
    assert table["price"].to_list() == pytest.approx(prices, rel=1e-8)
    assert set(table["tolerance"]) == {0}
    if not settings:
        assert table.select("abatement_cost", "change").rows() == [(1, "opens B; closes A"), (4, "opens C; closes B")]


@pytest.mark.parametrize(("planned", "asked", "used"), [(None, None, 1e-7), (0.01, None, 0.01), (None, 1e-4, 1e-4)])
@pytest.mark.slow
def test_the_ladder_of_a_stored_run_is_exact_unless_a_gap_was_asked_for(planned, asked, used):
    run = plan(FIVE, {"solver.gap": planned}, direct=True)
    table = analyse("price-ladder", run.run_id, {"solver.gap": asked} if asked else {}, max_price=2, direct=True)
    assert load_run(table["run_id"][0]).settings["solver"]["gap"] == used


@pytest.mark.slow
def test_another_option_at_one_site_is_a_switch():
    options = "site,option,fixed_cost,fixed_emissions\nA,diesel,10,90\nA,solar,30,0"
    table = analyse("policies", tiny(options=options), {"carbon.price": 1, "carbon.cap": 500}, direct=True)
    assert table.filter(policy="tax")["change"].item() == "switches A (diesel → solar)"


@pytest.mark.slow
def test_with_a_term_for_risk_the_ladder_bisects_to_its_tolerance():
    tables = FIVE | tiny(sites=None, lanes=None, demand=None, scenarios="scenario,probability\na,0.5\nb,0.5")
    table = analyse(
        "price-ladder", tables, {"uncertainty.cvar_weight": 0.5}, min_price=0.1, max_price=7, tolerance=0.1, direct=True
    )
    assert table["price"].to_list() == pytest.approx([1, 4], abs=0.1)
    assert all(0 < tolerance <= 0.1 for tolerance in table["tolerance"])


@pytest.mark.slow
def test_every_ladder_step_is_confirmed_either_side():
    settings = CERTAIN | {"carbon.policy": "tax", "scale.sites.fixed_cost": 0.1, "scale.sites.fixed_emissions": 0.1}
    steps = analyse("price-ladder", CHANCE, settings, max_price=1000, direct=True).to_dicts()
    assert len(steps) >= 2
    for step in steps:
        margin = step["tolerance"] + 0.05
        for price, run_id in ((step["price"] - margin, step["below_run_id"]), (step["price"] + margin, step["run_id"])):
            assert opened(solved(CHANCE, settings | {"carbon.price": price})) == opened(load_run(run_id))
    assert all(
        opened(load_run(one["run_id"])) == opened(load_run(after["below_run_id"])) for one, after in pairwise(steps)
    )


@pytest.mark.slow
def test_regret_of_new_settings_and_new_data(tmp_path):
    design = plan(tiny(), direct=True)
    (row,) = greenlane_json(
        "analyse", "regret", design.run_id, "--set", "carbon.policy=tax", "--set", "carbon.price=2", "--direct"
    )
    assert (row["kept_objective"], row["best_objective"], row["regret"], row["extra_emissions"]) == (280, 220, 60, 40)
    assert plan(row["run_id"], direct=True).objective == 280
    grown = analyse("regret", tiny(demand="customer,quantity\nX,10\nY,20"), run=design.run_id, direct=True)
    assert grown.select("regret", "change").row(0) == (10, "opens B; closes A")
    capped = analyse("regret", design.run_id, {"carbon.policy": "cap", "carbon.cap": 30}, direct=True)
    assert capped.select("status", "regret", "best_objective").row(0) == ("infeasible", None, 180)
    assert sql("FROM regret").height == 3


def test_a_kept_design_keeps_its_paid_lanes():
    lanes = "origin,destination,mode,unit_cost,fixed_cost\nA,X,road,3,\nA,X,rail,1,15\nA,Y,road,0,"
    design = plan(tiny(lanes=lanes), direct=True)
    shrunk = analyse("regret", design.run_id, {"scale.demand.quantity": 0.1}, direct=True)
    assert shrunk.select("kept_objective", "best_objective").row(0) == (116, 103)


def test_an_analysis_with_no_plan_is_exit_3(tmp_path):
    folder = write(tmp_path / "tiny", tiny())
    assert (
        "infeasible"
        in greenlane("analyse", "frontier", folder, "--set", "limits.max_depots=0", "--direct", expect=3).stderr
    )


@pytest.mark.parametrize(
    ("kind", "settings", "options", "words"),
    [
        pytest.param("ladder", {}, {}, "price-ladder", id="unknown kind"),
        pytest.param("checks", {}, {}, "no analysis 'checks'", id="a module that is no analysis"),
        pytest.param("policies", {"carbon.price": 1}, {}, "needs a cap", id="policies without a cap"),
        pytest.param("frontier", {"carbon.cap": 1}, {}, "chooses carbon.cap itself", id="frontier with a cap"),
        pytest.param("frontier", {}, {"points": 1}, "1 points", id="one point"),
        pytest.param("frontier", {}, {"point": 3}, "Did you mean 'points'", id="unknown option"),
        pytest.param("price-ladder", {}, {}, "--max-price", id="no range"),
        pytest.param("price-ladder", {}, {"min_price": 5, "max_price": 2}, "cannot run", id="reversed range"),
        pytest.param("regret", {}, {}, "--run", id="regret without a run"),
    ],
)
def test_bad_request(kind, settings, options, words, warehouse):
    with pytest.raises(InputError, match=words):
        analyse(kind, tiny(), settings, **options)
    assert not warehouse.exists()
