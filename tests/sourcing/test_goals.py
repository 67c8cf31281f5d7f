import pytest
from parametrising import in_words, sampled
from sourcing.cases import metric, plan, two_periods
from sourcing.oracle import Oracle, random_tables

ON = {"goals.enabled": True}


def goal_rows(run):
    return run.tables["goals"].to_dicts()


def best_score(oracle, objectives, goals):
    """The score is linear on each side of each aspiration, so try the four combinations."""
    scores = []
    for sides in ((0, 0), (0, 1), (1, 0), (1, 1)):
        loss = 0
        limits = []
        for objective, goal, missed in zip(objectives, goals, sides, strict=True):
            level = oracle.highs.addVariable(lb=goal["aspiration" if missed else "best"], ub=float("inf"))
            limits += [(objective - level, 0), (level, goal["worst" if missed else "aspiration"])]
            span = goal["worst"] - goal["aspiration"] if missed else goal["aspiration"] - goal["best"]
            loss = loss + (level - goal["aspiration"]) * (goal["penalty" if missed else "weight"] / span)
        if (least := oracle.least(loss, *limits)) is not None:
            scores.append(-least)
    return max(scores)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "second", "extra"),
    [
        (0, "vehicle-emissions", {}),
        (1, "vehicle-emissions", {"goals.cost_weight": 3, "goals.second_penalty": 0.1, "solver.method": "milp"}),
        (2, "vehicle-emissions", {"goals.second_weight": 4, "goals.cost_penalty": 0.2, "goals.second_aspiration": 9}),
        (3, "emissions", {"goals.cost_penalty": 5, "goals.second_penalty": 5}),
        (4, "emissions", {"goals.cost_weight": 2, "goals.second_weight": 2, "goals.second_aspiration": 20}),
    ],
    ids=in_words,
)
def test_the_plan_has_the_top_score_and_is_not_dominated(seed, second, extra):
    tables = random_tables(seed)
    run = plan(tables, ON | {"goals.second": second, "robust.spread_weight": 0.3, "solver.gap": 1e-7} | extra)
    assert run.status == "optimal", run.reason
    goals = goal_rows(run)
    oracle = Oracle(tables, spread=0.3)
    objectives = oracle.cost, getattr(oracle, second.replace("-", "_"))
    assert goals[0]["value"] == pytest.approx(run.objective)
    for own, other in ((0, 1), (1, 0)):
        goal = goals[own]
        rival = goals[other]
        assert goal["best"] == pytest.approx(oracle.least(objectives[own]), abs=1e-4)
        assert goal["worst"] == pytest.approx(
            oracle.least(objectives[own], (objectives[other], rival["best"])), rel=1e-5
        )
        undominated = oracle.least(objectives[own], (objectives[other], rival["value"]))
        assert goal["value"] == pytest.approx(undominated, rel=1e-5, abs=1e-4)
        beaten = goal["aspiration"] - goal["value"]
        assert goal["alpha"] == pytest.approx(max(0, beaten / (goal["aspiration"] - goal["best"])), abs=1e-7)
        assert goal["beta"] == pytest.approx(max(0, -beaten / (goal["worst"] - goal["aspiration"])), abs=1e-7)
    assert metric(run, "goal_score") == pytest.approx(best_score(oracle, objectives, goals), abs=1e-5)


@pytest.mark.parametrize("method", sampled(["auto", "milp", "relax-and-fix"]))
def test_goals_by_hand(method):
    # Cheapest: 179 with trips of 25. No trips: 40 unit-periods owed, 2000. One trip from Near: 180 + 15 + 20, with 5.
    cost, second = goal_rows(plan(two_periods(), ON | {"solver.method": method}))
    names = ("value", "best", "aspiration", "worst", "alpha", "beta")
    assert [cost[name] for name in names] == pytest.approx([215, 179, 1089.5, 2000, 874.5 / 910.5, 0])
    assert [second[name] for name in names] == pytest.approx([5, 0, 12.5, 25, 0.6, 0])


def test_a_missed_aspiration_gives_beta():
    run = plan(two_periods(), ON | {"goals.second_aspiration": 1, "goals.second_weight": 0.01})
    assert [goal_rows(run)[1][name] for name in ("value", "alpha", "beta")] == pytest.approx([5, 0, 4 / 24])


def test_objectives_that_do_not_conflict_are_both_met():
    run = plan(two_periods(carriers="vehicle,capacity,cost_rate\nvan,10,0.1"), ON)
    assert (run.status, run.objective) == ("optimal", pytest.approx(179))
    assert [(goal["alpha"], goal["beta"]) for goal in goal_rows(run)] == [(1, 0), (1, 0)]


@pytest.mark.parametrize(("asked", "used", "objective"), sampled([(0, 179, 179), (1e6, 2000, 215)]))
def test_an_aspiration_out_of_range_moves_to_its_nearer_end(asked, used, objective):
    run = plan(two_periods(), ON | {"goals.cost_aspiration": asked, "goals.cost_weight": 2})
    assert (run.status, goal_rows(run)[0]["aspiration"]) == ("optimal", pytest.approx(used))
    assert run.objective == pytest.approx(objective)


@pytest.mark.slow
def test_the_heuristic_does_not_claim_more_than_it_proves():
    tables = random_tables(5)
    settings = ON | {"robust.spread_weight": 0.3}
    quick = plan(tables, settings | {"solver.method": "relax-and-fix"})
    oracle = Oracle(tables, spread=0.3)
    goals = goal_rows(quick)
    assert quick.status == "feasible"
    assert quick.bound <= oracle.least(oracle.cost, (oracle.vehicle_emissions, goals[1]["value"])) + 1e-6
    assert (
        metric(quick, "goal_score_bound") >= best_score(oracle, (oracle.cost, oracle.vehicle_emissions), goals) - 1e-6
    )
