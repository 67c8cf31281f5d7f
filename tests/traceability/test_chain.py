import numpy as np
import polars as pl
import pytest

from greenlane.flows import analyse, plan, sql

from support import assert_meets, audit_of, expected_rows, greenlane, metrics, opened, problems, solved, tiny

CASES = [f"{what}-{block}" for block in ("member", "link", "hybrid") for what in ("product", "component")]
SITES = "site,role,fixed_cost,transparency\nP,plant,,\nA,depot,100,2\nB,depot,120,4\nX,customer,,\nY,customer,,"
LANES = "origin,destination,unit_cost,unit_emissions\nP,A,3,0\nP,B,3,0\nA,X,1,3\nA,Y,5,3\nB,X,4,1\nB,Y,2,1"


def network(**tables):
    """`tiny` with a plant: A alone costs 220 and emits 60, B alone 240 and 20, and both 310 and 40."""
    return tiny(**{"sites": SITES, "lanes": LANES} | tables)


def chain(case, **rules):
    rules = {"case": case, "member_fee": 0.1, "link_fee": 1, "min_blocks": 1} | rules
    return {f"traceability.{name}": value for name, value in rules.items()}


@pytest.mark.parametrize("row", expected_rows("traceability")[::3])
@pytest.mark.slow
def test_reference_optima(row):
    run = assert_meets(row, {"solver.gap": 1e-9})
    assert run.objective == pytest.approx(float(row["objective"]), abs=0.5)


# Member A costs 10; the links P → A and A → X cost 3 and 1.
@pytest.mark.parametrize(
    ("case", "fees", "blocks", "links"),
    [
        (case, *rest)
        for case, rest in zip(
            CASES, [(14, 1, 2), (11, 1, 1), (4, 2, 2), (1, 1, 1), (14, 3, 2), (11, 2, 1)], strict=True
        )
    ],
)
def test_each_case_by_hand(case, fees, blocks, links):
    run = solved(network(), chain(case))
    assert (run.status, run.objective) == ("optimal", pytest.approx(220 + fees))
    assert run.tables["service"]["cost_to_serve"].sum() == pytest.approx(run.objective)
    assert metrics(run) == {
        "blocks": blocks,
        "idle_blocks": 0,
        "transparency": 2 * blocks,
        "density": links / 6,
        "decentralisation": links + ("link" not in case),
    }


@pytest.mark.parametrize(
    ("policy", "cost"),
    [("tax", 277), ("cap", 257), ("tax-and-cap", 277), ("offset", 257), ("trade", 247)],
)
def test_with_every_carbon_policy(policy, cost):
    """B wins each time, for 240 and fees of 12 + 3 + 2, before its carbon bill."""
    carbon = {"carbon.policy": policy, "carbon.price": 1, "carbon.cap": 30}
    assert solved(network(), chain("product-member") | carbon).objective == pytest.approx(cost)


@pytest.mark.parametrize("method", ["milp", "benders", "primal-decomposition", "greedy", "branch-and-efficiency"])
def test_with_scenarios(method):
    demand = "customer,scenario,quantity\nX,low,5\nY,low,5\nX,high,15\nY,high,15"
    tables = network(demand=demand, scenarios="scenario,probability\nlow,0.5\nhigh,0.5")
    run = solved(tables, chain("product-member") | {"solver.method": method})
    assert run.has_plan, run.reason
    assert round(run.objective, 6) in ((234, 257, 324) if method == "greedy" else (234,))


@pytest.mark.parametrize("method", ["milp", "benders", "primal-decomposition"])
@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        # A's baseline costs 120. The low year ships half of it and is charged for 10; the high one ships it all.
        pytest.param(
            {"uncertainty.recourse": "committed", "demand.shortage_cost": 100},
            100 + 120 + (60 + 1000 + 120) / 2,
            id="uncertainty.recourse demand.shortage_cost",
        ),
        # Half the weight goes to the high year, which costs 180 against a mean of 120.
        pytest.param(
            {"uncertainty.cvar_weight": 0.5, "uncertainty.cvar_level": 0.5},
            100 + (120 + 180) / 2,
            id="uncertainty.cvar_weight uncertainty.cvar_level",
        ),
    ],
)
def test_with_a_baseline_or_a_term_for_risk(settings, cost, method):
    demand = "customer,scenario,quantity\nX,low,5\nY,low,5\nX,high,15\nY,high,15"
    tables = network(demand=demand, scenarios="scenario,probability\nlow,0.5\nhigh,0.5")
    run = solved(tables, chain("product-member") | settings | {"solver.method": method})
    assert run.objective == pytest.approx(cost + 14), run.reason


def test_with_chance_constraints():
    tables = network(demand="customer,quantity,sd\nX,10,1\nY,10,0")
    run = solved(tables, chain("product-member") | {"uncertainty.method": "chance"})
    assert run.objective == pytest.approx(234 + 4 * 1.644854)


def test_a_block_that_carries_nothing_is_flagged_and_its_free_depot_stays_open():
    tables = network(sites=SITES + "\nC,depot,0,5", lanes=LANES + "\nP,C,50,0\nC,X,50,0")
    run = solved(tables, chain("component-member", link_fee=0.001))
    assert (opened(run), metrics(run)["idle_blocks"]) == ({"P", "A", "C"}, 1)


def test_the_member_fee_follows_the_option_taken():
    options = "site,option,fixed_cost,capacity\nA,small,10,5\nA,large,90,50"
    run = solved(network(options=options), chain("component-member", max_transparency=2))
    assert run.objective == pytest.approx(210 + 9 + 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_component_tracing_costs_no_more_and_minimums_cost_no_less(seed):
    random = np.random.default_rng(seed)
    depots = "".join(f"\n{name},depot,{random.integers(20, 90)},{random.integers(1, 6)}" for name in "ABC")
    ends = [pair for name in "ABC" for pair in (f"P,{name}", f"{name},X", f"{name},Y")]
    tables = network(
        sites="site,role,fixed_cost,transparency\nP,plant,,\nX,customer,,\nY,customer,," + depots,
        lanes="origin,destination,unit_cost,fixed_cost"
        + "".join(f"\n{pair},{random.integers(1, 9)},{random.integers(0, 3) * 5}" for pair in ends),
    )
    for block in ("member", "link"):
        costs = np.array(
            [
                [
                    solved(tables, chain(f"{what}-{block}", min_blocks=count, min_transparency=score)).objective
                    for count, score in ((1, 0), (2, 0), (2, 3 + seed))
                ]
                for what in ("component", "product")
            ]
        )
        assert (np.diff(costs, axis=0) > -1e-6).all() and (np.diff(costs, axis=1) > -1e-6).all()


@pytest.mark.parametrize(
    ("corruption", "words"),
    [
        pytest.param(
            {"members": lambda members: members.clear()},
            "has a link but is no member",
            id="has a link but is no member",
        ),
        pytest.param(
            {"members": lambda members: members.with_columns(site=pl.lit("B"))},
            "B is no open depot",
            id="B is no open depot",
        ),
        pytest.param({"links": lambda links: links.head(1)}, "on one side only", id="on one side only"),
        pytest.param(
            {"links": lambda links: links.with_columns(pl.col("origin").replace("A", "B"))},
            "on a closed lane",
            id="on a closed lane",
        ),
        pytest.param({"members": lambda members: members.clear()}, "outside its bounds", id="outside its bounds"),
        pytest.param({"members": lambda members: members.clear()}, "too few", id="too few"),
    ],
)
def test_the_audit_finds_a_broken_chain(corruption, words):
    assert words in " ".join(audit_of(network(), chain("product-member", min_transparency=2), **corruption).violations)


@pytest.mark.parametrize(
    ("tables", "rules", "words"),
    [
        pytest.param(
            network(sites=SITES.replace("100,2", "100,")),
            {},
            "depot 'A' has no transparency score",
            id="depot A has no transparency score",
        ),
        pytest.param(
            network(),
            {"min_transparency": 5, "max_transparency": 4},
            "5 is above traceability.max_transparency",
            id="5 is above traceability.max_transparency",
        ),
        pytest.param(tiny(), {}, "needs a lane into a depot", id="needs a lane into a depot"),
    ],
)
def test_bad_input(tables, rules, words):
    assert any(words in problem.message for problem in problems(tables, chain("product-member", **rules)))


@pytest.mark.parametrize(
    ("rules", "name", "mend"),
    [
        pytest.param({"min_transparency": 7}, "min_transparency", 6, id="min_transparency"),
        pytest.param(
            {"min_transparency": 3, "max_transparency": 3.5},
            "min_transparency",
            2,
            id="min_transparency, min_transparency",
        ),
        pytest.param({"max_transparency": 1}, "max_transparency", 2, id="max_transparency"),
        pytest.param({"min_blocks": 3}, "min_blocks", 2, id="min_blocks"),
    ],
)
def test_bounds_that_cannot_be_met_are_named_with_their_mend(rules, name, mend):
    run = solved(network(), chain("product-member", **rules))
    assert run.status == "infeasible" and f"traceability.{name} from {rules[name]} to {mend}" in run.reason
    assert solved(network(), chain("product-member", **rules | {name: mend})).status == "optimal"


@pytest.mark.slow
def test_analyses_keep_and_price_the_chain():
    first = plan(network(), chain("product-member"), direct=True)
    analyse("regret", network(), settings=chain("product-member", link_fee=2), run=first.run_id, direct=True)
    assert sql("SELECT kept_objective FROM regret").item() == pytest.approx(238)
    analyse("frontier", network(), settings=chain("product-member"), points=2, direct=True)
    assert sql("SELECT round(cost), round(emissions) FROM frontier ORDER BY point").rows() == [(234, 60), (257, 20)]


def test_blocks_are_stored_and_shown():
    plan(network(), chain("product-member") | {"solver.method": "branch-and-efficiency"}, direct=True)
    blocks = sql("SELECT kind, site, origin, destination, transparency, fee FROM blocks").rows()
    assert blocks == [("member", "A", None, None, 2, 10), ("link", "A", "P", "A", 0, 3), ("link", "A", "A", "X", 0, 1)]
    assert "A → X" in greenlane("show").stdout


def test_the_shadow_carbon_price_with_the_chain_held_fixed():
    """Moving a unit for X from A to B costs 3 more and emits 2 less."""
    tables = network(sites=SITES.replace("100,2", "0,2").replace("120,4", "0,4"))
    limits = analyse(
        "limits",
        tables,
        chain("product-member", min_blocks=2) | {"carbon.policy": "cap", "carbon.cap": 30},
        direct=True,
    )
    assert ("shadow carbon price", 1.5) in [(row["name"], row["worth"]) for row in limits.to_dicts()]
