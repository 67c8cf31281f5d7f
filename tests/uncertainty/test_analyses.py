from statistics import NormalDist

import pytest

from greenlane.flows import InputError, analyse, plan, sql
from greenlane.instances.generators import wu

from support import EXACT, greenlane_json, tiny, write

SCENARIOS = "scenario,probability\nlow,0.9\nhigh,0.1"
CHANCE = {"uncertainty.method": "chance", "uncertainty.confidence": 0.9}
NORMAL = NormalDist()


def seasons(high=30, **tables):
    """Y wants 4 or `high`. A alone costs 110 + 5y, and B alone 160 + 2y."""
    demand = f"customer,scenario,quantity\nX,,10\nY,low,4\nY,high,{high}"
    return tiny(**{"demand": demand, "scenarios": SCENARIOS} | tables)


def one_depot(capacity="", sd="", least="", demand="X,100,10"):
    return tiny(
        sites=f"site,role,fixed_cost,capacity,capacity_sd,min_throughput\nA,depot,50,{capacity},{sd},{least}\nX,customer,,,,",
        lanes="origin,destination,unit_cost,unit_emissions\nA,X,2,3",
        demand=f"customer,quantity,sd\n{demand}",
    )


def measures(kind, instance, settings=None, **options):
    table = analyse(kind, instance, EXACT | (settings or {}), direct=True, workers=1, **options)
    return {(row["measure"], row["site"]) if row.get("site") else row["measure"]: row for row in table.to_dicts()}


def values(rows):
    return {name: row["value"] for name, row in rows.items()}


@pytest.mark.slow
def test_the_value_of_the_stochastic_solution_and_of_information():
    # A has room for 20, which the mean (16.6) fits. In the high year it falls 20 short: 160 + 20 × 100.
    sites = "site,role,fixed_cost,capacity\nA,depot,100,20\nB,depot,120,\nX,customer,,\nY,customer,,"
    z1 = 0.9 * 168 + 0.1 * 220
    z2 = 0.9 * 130 + 0.1 * 2160
    z3 = 0.9 * 130 + 0.1 * 220
    rows = measures("uncertainty", seasons(sites=sites), {"demand.shortage_cost": 100})
    assert values(rows) == pytest.approx({"Z1": z1, "Z2": z2, "Z3": z3, "VSS": z2 - z1, "EVPI": z1 - z3})
    assert (rows["VSS"]["low"], rows["VSS"]["high"], rows["VSS"]["share"]) == pytest.approx(
        (z2 - z1, z2 - z1, z2 / z1 - 1)
    )
    assert sql("SELECT value FROM uncertainty WHERE measure = 'Z3'").item() == pytest.approx(z3)

    rows = measures("uncertainty", seasons(sites=sites))
    assert (rows["Z2"]["status"], rows["Z2"]["value"]) == ("infeasible", None)
    assert (rows["VSS"]["status"], rows["VSS"]["value"]) == ("unbounded", None)
    assert rows["EVPI"]["value"] == pytest.approx(z1 - z3)


@pytest.mark.slow
def test_z3_carries_the_same_fear_of_the_bad_year():
    rows = measures("uncertainty", seasons(), {"uncertainty.cvar_weight": 0.5, "uncertainty.cvar_level": 0.9})
    expected = [(173.2 + 220) / 2, (143 + 260) / 2, (139 + 220) / 2]
    assert [rows[name]["value"] for name in ("Z1", "Z2", "Z3")] == pytest.approx(expected)


@pytest.mark.parametrize(("seed", "recourse"), [(0, "committed"), (2, "demand")])
@pytest.mark.slow
def test_z3_z1_z2_are_in_order_and_intervals_hold_them(seed, recourse):
    draft = wu.generate(seed=seed, scenarios=3)
    settings = draft.settings | {"uncertainty.recourse": recourse}
    loose = measures("uncertainty", draft.tables, settings | {"solver.gap": 0.05})
    exact = measures("uncertainty", draft.tables, settings)
    # Read from the runs themselves, since the table narrows each figure by the others.
    query = """SELECT objective FROM sweep_results WHERE sweep_id = '{}' AND setting = 'uncertainty.scenario'
               AND value LIKE 'S%'"""
    z3 = sql(query.format(exact["Z3"]["sweep_id"]))["objective"].mean()
    z1, z2 = (sql(f"SELECT objective FROM runs WHERE run_id = '{exact[z]['run_id']}'").item() for z in ("Z1", "Z2"))
    assert z3 <= z1 * (1 + 1e-9) <= z2 * (1 + 2e-9)
    for name, value in {"Z1": z1, "Z3": z3, "EVPI": z1 - z3}.items():
        assert loose[name]["low"] - 1 <= value <= loose[name]["high"] + 1
    if recourse == "committed":
        kept = f"SELECT run_id, kept_run_id FROM runs WHERE run_id = '{exact['Z2']['run_id']}'"
        promised = """SELECT origin, destination, round(quantity, 4) FROM commitments
                      WHERE run_id = '{}' AND destination LIKE 'C%'"""
        first, second = (sorted(sql(promised.format(run_id)).rows()) for run_id in sql(kept).row(0))
        assert first == second != []


@pytest.mark.slow
def test_stress_matches_the_normal_distribution():
    # Demand is N(100, 10²) and capacity N(130, 8²), so capacity less demand is N(30, 164).
    rows = measures("stress", one_depot(130, 8), CHANCE, samples=4000)
    sent = 100 + 10 * NORMAL.inv_cdf(0.9)
    found = values(rows)
    fits = NORMAL.cdf((130 - sent) / 8)
    assert (found["demand_holds", "X"], rows["demand_holds", "X"]["target"]) == pytest.approx((0.9, 0.9), abs=0.015)
    assert found["capacity_holds", "A"] == pytest.approx(fits, abs=0.01)
    assert found["all_constraints_hold"] == pytest.approx(0.9 * fits, abs=0.02)
    assert found["served_in_full"] == found["service_level_met"] == pytest.approx(NORMAL.cdf(30 / 164**0.5), abs=0.005)
    spread = (found["cost_mean"], found["cost_sd"], found["cost_p95"], found["emissions_mean"])
    assert spread == pytest.approx((250, 20, 250 + 20 * 1.645, 300), abs=2)
    assert values(measures("stress", one_depot(130, 8), CHANCE | {"solver.threads": 1}, samples=4000)) == found
    assert values(measures("stress", one_depot(130, 8), CHANCE, samples=4000, seed=1)) != found


@pytest.mark.slow
def test_stress_serves_what_it_can_and_counts_what_cannot_run():
    # Half the time demand passes the capacity of 100, by 10 × 0.3989 on average over all samples.
    found = values(measures("stress", one_depot(100), samples=2000))
    assert (found["fill_rate"], found["served_in_full"]) == pytest.approx((0.9601, 0.5), rel=0.06)
    assert (found["fill_rate"], found["cost_max"]) == pytest.approx((0.9601, 250), rel=0.004)
    found = values(measures("stress", one_depot(least=90), samples=2000))
    assert found["cannot_operate"] == pytest.approx(NORMAL.cdf(-1), abs=0.025)


@pytest.mark.slow
def test_stress_keeps_the_baseline_and_the_carbon_bill():
    # 100 are promised, for 200. A sample pays 2 + 3 a unit up to 100, and 50 for each that it falls short.
    settings = {"uncertainty.samples": 3, "uncertainty.recourse": "committed", "demand.shortage_cost": 50}
    settings |= {"carbon.policy": "trade", "carbon.price": 1, "carbon.cap": 40}
    found = values(measures("stress", one_depot(), settings, samples=2000))
    assert found["cost_min"] == pytest.approx(50 + 200 + 500 - 40)
    assert found["cost_mean"] == pytest.approx(710 + 45 * 3.989, abs=15)


@pytest.mark.slow
def test_stress_of_a_stored_run_draws_around_the_scenarios(tmp_path):
    folder = write(tmp_path / "seasons", seasons(scenarios="scenario,probability\nlow,0.5\nhigh,0.5", high=6))
    run = plan(folder, {"uncertainty.method": "none"}, direct=True)
    # Y is N(5, 1), at 5 a unit from A.
    found = {row["measure"]: row["value"] for row in greenlane_json("analyse", "stress", run.run_id, "--direct")}
    assert (found["cost_mean"], found["cost_sd"]) == pytest.approx((135, 5), abs=0.5)
    assert sql("SELECT DISTINCT run_id FROM stress").item() == run.run_id


def test_stress_out_of_time_says_how_few_it_tried():
    run = plan(one_depot(), direct=True)
    assert values(measures("stress", run.run_id, {"solver.time_limit": 1e-9}))["samples"] == 0


def test_a_wrong_price_costs_the_switch_that_was_missed():
    # A costs 160 + 60p and B 180 + 20p. Planned at 0.4, A is kept at 0.6, where B is 4 cheaper.
    settings = {"carbon.policy": "tax", "carbon.price": 0.4}
    table = analyse("wrong-price", tiny(), settings, direct=True, workers=1, error=0.5, steps=1)
    assert table.select("price", "regret", "share").rows() == [
        pytest.approx(row) for row in [(0.2, 0, 0), (0.6, 4, 4 / 192)]
    ]


@pytest.mark.slow
def test_the_other_analyses_work_on_two_stage_plans():
    settings = {"uncertainty.recourse": "committed", "demand.shortage_cost": 50, "uncertainty.cvar_weight": 0.3}
    settings |= {"solver.method": "benders"}
    means = {"direct": True, "workers": 1}
    assert set(analyse("policies", seasons(), settings | {"carbon.price": 1, "carbon.cap": 50}, **means)["status"]) == {
        "optimal"
    }
    assert analyse("frontier", seasons(), settings, points=2, **means).height >= 2
    assert analyse("price-ladder", seasons(), settings, max_price=4, tolerance=0.5, **means).height == 1
    run = plan(seasons(), settings, direct=True)
    assert analyse("regret", run.run_id, {"scale.demand.quantity": 1.1}, **means)["regret"].item() == pytest.approx(0)


@pytest.mark.parametrize(
    ("kind", "tables", "settings", "options", "words"),
    [
        pytest.param("uncertainty", tiny(), {}, {}, "two-stage", id="two-stage"),
        pytest.param("uncertainty", seasons(), {"uncertainty.scenario": "low"}, {}, "chooses", id="chooses"),
        pytest.param(
            "stress",
            tiny(),
            {},
            {},
            "nothing in this instance is uncertain",
            id="nothing in this instance is uncertain",
        ),
        pytest.param("stress", seasons(), {}, {"samples": 0}, "cannot be drawn", id="cannot be drawn"),
        pytest.param(
            "stress", seasons(), {"uncertainty.scenario": "hihg"}, {}, "Did you mean 'high'", id="Did you mean high"
        ),
        pytest.param("wrong-price", tiny(), {}, {}, "no price", id="no price"),
        pytest.param(
            "wrong-price", tiny(), {"carbon.policy": "tax", "carbon.price": 1}, {"steps": 0}, "steps", id="steps"
        ),
    ],
)
def test_refusals(kind, tables, settings, options, words):
    with pytest.raises(InputError, match=words):
        analyse(kind, tables, settings, direct=True, **options)
