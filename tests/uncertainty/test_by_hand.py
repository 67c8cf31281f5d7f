"""Small cases whose answers are worked out in the comments. See `support.tiny` for the network."""

from itertools import count

import polars as pl
import pytest

from greenlane.models.network.decomposition.columns import ColumnGeneration
from greenlane.models.solver.warm import Unsettled

from support import audit_of, opened, prepared, problems, solved, tiny

METHODS = ["milp", "benders", "primal-decomposition"]
Z_90 = 1.2815515655446004
Z_99 = 2.3263478740408408
CHANCE = {"uncertainty.method": "chance", "uncertainty.confidence": 0.9}
COMMITTED = {"uncertainty.recourse": "committed", "demand.shortage_cost": 50}
SPREAD = "customer,quantity,sd\nX,10,2\nY,10,0"


def seasons(**tables):
    """Y wants 4 (probability 0.9) or 30. With A alone that costs 130 or 260; with B alone 168 or 220."""
    demand = "customer,scenario,quantity\nX,,10\nY,,10\nY,low,4\nY,high,30"
    return tiny(**{"demand": demand, "scenarios": "scenario,probability\nlow,0.9\nhigh,0.1"} | tables)


def costs(run):
    return dict(run.tables["costs"].iter_rows())


def test_demand_rises_by_its_margin():
    assert solved(tiny(demand=SPREAD), CHANCE).objective == pytest.approx(160 + 2 * Z_90)
    own = solved(tiny(demand=SPREAD), CHANCE | {"uncertainty.demand_confidence": 0.99})
    assert own.objective == pytest.approx(160 + 2 * Z_99)


def test_low_confidence_never_makes_demand_negative():
    run = solved(tiny(demand="customer,quantity,sd\nX,10,100\nY,10,0"), CHANCE | {"uncertainty.confidence": 0.1})
    assert run.objective == pytest.approx(120 + 10 * 2)


@pytest.mark.parametrize(("role", "site"), [("depot", "B"), ("plant", "A"), ("supplier", "A")])
def test_each_role_has_its_own_confidence(role, site):
    # A's room is (48 − 3z) / 2 − 1: 21.1 at 0.9, enough for all 20 units, and 19.5 at 0.99.
    sites = """site,role,fixed_cost,capacity,capacity_sd,space_per_unit,initial_stock
        A,depot,100,48,3,2,1\nB,depot,120,,,,\nX,customer,,,,,\nY,customer,,,,,"""
    assert opened(solved(tiny(sites=sites), CHANCE | {f"uncertainty.{role}_confidence": 0.99})) == {site}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("weight", "level", "site", "objective"),
    [
        (0, 0.9, "A", 0.9 * 130 + 0.1 * 260),
        (0.2, 0.9, "A", 0.8 * 143 + 0.2 * 260),
        (0.5, 0.9, "B", 0.5 * 173.2 + 0.5 * 220),
        (0.5, 0.6, "A", 0.5 * 143 + 0.5 * (0.75 * 130 + 0.25 * 260)),
    ],
)
def test_fear_of_the_bad_year_moves_the_depot(method, weight, level, site, objective):
    run = solved(
        seasons(), {"solver.method": method, "uncertainty.cvar_weight": weight, "uncertainty.cvar_level": level}
    )
    assert (opened(run), run.objective) == ({site}, pytest.approx(objective))
    assert run.tables["scenario_costs"]["cost"].to_list() == pytest.approx([130, 260] if site == "A" else [168, 220])


@pytest.mark.parametrize("method", METHODS)
def test_committed_pays_for_the_baseline_and_for_falling_short_of_it(method):
    # In the low year Y takes 4 of the 10 promised. In the high year nothing beyond the promise is delivered.
    # A: 100 + 60 + 0.9 × 30 + 0.1 × 60 = 193. B: 120 + 60 + 0.9 × 48 + 0.1 × 60 = 229.2.
    run = solved(seasons(), COMMITTED | {"solver.method": method})
    assert costs(run) == pytest.approx({"fixed": 100, "baseline": 60, "transport": 33, "shortage": 0.9 * 6 * 50})
    assert run.tables["commitments"].select("origin", "destination", "quantity").rows() == [
        ("A", "X", 10),
        ("A", "Y", 10),
    ]
    shares = run.tables["service"].group_by("scenario").agg(pl.sum("cost_to_serve"))
    assert dict(shares.iter_rows()) == pytest.approx({"low": 490, "high": 220})


@pytest.mark.parametrize("method", METHODS)
def test_a_service_level_binds_committed_scenarios(method):
    run = solved(seasons(), COMMITTED | {"solver.method": method, "demand.service_level": 0.5})
    assert run.objective == pytest.approx(463 + 0.1 * 5 * 5)


@pytest.mark.parametrize("method", METHODS)
def test_a_scenario_without_a_row_falls_short_by_the_whole_promise(method):
    tables = seasons(demand="customer,scenario,quantity\nX,,10\nY,high,100")  # Y's forecast is the mean, 10.
    assert costs(solved(tables, COMMITTED | {"solver.method": method}))["shortage"] == pytest.approx(0.9 * 10 * 50)


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_that_only_the_bad_year_breaks(method):
    # A emits 42 or 120, 49.8 on average; B emits 14 or 40.
    settings = {"solver.method": method, "carbon.policy": "cap"}
    assert solved(seasons(), settings | {"carbon.cap": 60}).objective == pytest.approx(173.2)
    assert solved(seasons(), settings | {"carbon.cap": 39}).status == "infeasible"


@pytest.mark.parametrize("method", ["benders", "primal-decomposition"])
@pytest.mark.parametrize(("recourse", "objective"), [("demand", 143), ("committed", 193 + 5.4e12)])
def test_a_huge_shortage_cost_does_no_harm(method, recourse, objective):
    run = solved(seasons(), {"solver.method": method, "uncertainty.recourse": recourse, "demand.shortage_cost": 1e12})
    assert run.objective == pytest.approx(objective, rel=1e-9)
    assert run.bound <= objective * (1 + 1e-9)


@pytest.mark.parametrize("unsettled", range(4))
def test_an_lp_that_highs_cannot_settle_does_not_fail_the_heuristic(unsettled, monkeypatch):
    """The masters converge four times: roughly and exactly for the design, then once for each scenario."""
    calls = count()
    converge = ColumnGeneration.converge

    def once_unsettled(*arguments):
        if next(calls) == unsettled:
            raise Unsettled
        return converge(*arguments)

    monkeypatch.setattr(ColumnGeneration, "converge", once_unsettled)
    run = solved(seasons(), {"solver.method": "primal-decomposition"})
    assert next(calls) > unsettled
    assert (run.status, "benders finds one" in run.reason) == ("no_solution", True)


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        ({"uncertainty.samples": 2}, "benders"),
        ({"uncertainty.samples": 9, "demand.single_source": True}, "milp"),
        (CHANCE, "milp"),
    ],
    ids=["samples", "single sourcing", "chance"],
)
def test_auto_decomposes_where_that_is_faster(settings, method):
    assert solved(tiny(demand=SPREAD), settings).method == method


def test_forecast_and_scenarios_scale_apart():
    instance = prepared(seasons(), COMMITTED | {"uncertainty.forecast_factor": 2, "uncertainty.scenario_factor": 0.5})
    assert instance["forecast"]["quantity"].to_list() == [20, 20]
    assert sorted(instance["demand"]["quantity"]) == [2, 5, 5, 15]


def test_samples_follow_the_forecast_and_the_seed():
    def drawn(demand=SPREAD, **settings):
        instance = prepared(tiny(demand=demand), {"uncertainty": {"samples": 4000, **settings}})
        assert instance["scenarios"]["probability"].sum() == pytest.approx(1)
        assert set(instance["demand"].filter(customer="Y")["quantity"]) == {10}
        return instance["demand"].filter(customer="X")["quantity"]

    assert (drawn().mean(), drawn().std()) == pytest.approx((10, 2), abs=0.1)
    assert drawn().equals(drawn("customer,quantity,sd\nY,10,0\nX,10,2"))
    assert not drawn().equals(drawn(seed=1))
    assert drawn("customer,quantity,sd\nX,1,5\nY,10,0").min() == 0


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        pytest.param(
            lambda baseline: baseline.with_columns(pl.col("quantity") / 2),
            "gets 5 of a demand of 10 in the baseline",
            id="gets 5 of a demand of 10 in the baseline",
        ),
        pytest.param(
            lambda baseline: baseline.with_columns(origin=pl.lit("B")),
            "B sends 20 with room for 0 in the baseline",
            id="B sends 20 with room for 0 in the baseline",
        ),
    ],
)
def test_the_audit_checks_the_baseline(change, fault):
    assert fault in " ".join(audit_of(seasons(), COMMITTED, commitments=change).violations)


def test_the_audit_uses_the_sure_demand():
    mean = audit_of(tiny(demand=SPREAD), CHANCE, flows=lambda flows: flows.with_columns(quantity=10.0))
    assert "X gets 10 of a demand of 12.56" in " ".join(mean.violations)


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    [
        pytest.param(seasons(scenarios="scenario,probability\nlow,0.9\nhigh,0.3"), {}, "sum to 1.2", id="sum to 1.2"),
        pytest.param(seasons(scenarios="scenario,probability\nlow,1"), {}, "'high'", id="high"),
        pytest.param(
            seasons(), {"uncertainty.recourse": "committed"}, "Set demand.shortage_cost", id="Set demand.shortage_cost"
        ),
        pytest.param(tiny(), {"uncertainty.confidence": 1}, "less than 1", id="less than 1"),
        pytest.param(tiny(), {"uncertainty.plant_confidence": 0}, "greater than 0", id="greater than 0"),
        pytest.param(tiny(), {"uncertainty.method": "stochastic"}, "uncertainty.samples", id="uncertainty.samples"),
        pytest.param(tiny(), {"uncertainty.samples": 10}, "no demand has an sd", id="no demand has an sd"),
        pytest.param(seasons(), {"uncertainty.samples": 10}, "lists its own", id="lists its own"),
        pytest.param(
            tiny(), {"uncertainty.scenario": "low"}, "no scenario can be chosen", id="no scenario can be chosen"
        ),
        pytest.param(
            seasons(), {"uncertainty.cvar_weight": 1}, "less than 1", id="less than 1, uncertainty.cvar_weight"
        ),
        pytest.param(tiny(), {"uncertainty.cvar_weight": 0.5}, "no scenarios", id="no scenarios"),
        pytest.param(
            tiny(sites="site,role\nA,plant\nB,plant\nX,customer\nY,customer"),
            {"solver.method": "primal-decomposition"},
            "by depot",
            id="by depot",
        ),
    ],
)
def test_bad_input_is_explained(tables, settings, words):
    assert words in " ".join(map(str, problems(tables, settings)))


def test_settings_that_change_nothing_are_noted():
    assert "change nothing" in " ".join(prepared(tiny(), CHANCE).notes)
    assert "no effect" in " ".join(prepared(tiny(demand=SPREAD), CHANCE | {"uncertainty.samples": 5}).notes)
