import numpy as np
import pytest
from scipy.optimize import linprog

from greenlane.flows import plan, sql
from greenlane.models.network.traceability.dea import efficiency_scores

from support import metrics, solved, tiny


@pytest.mark.parametrize("seed", range(5))
def test_simultaneous_scores_equal_those_of_one_envelopment_lp_for_each_depot(seed):
    random = np.random.default_rng(seed)
    inputs = random.uniform(1, 9, (15, 3)) * [1e5, 1, 10]
    outputs = random.integers(0, 6, (15, 2)) * np.array([1e3, 1])
    alone = [
        linprog(
            np.eye(16)[0], np.block([[-x[:, None], inputs.T], [np.zeros((2, 1)), -outputs.T]]), np.r_[0, 0, 0, -y]
        ).fun
        for x, y in zip(inputs, outputs, strict=True)
    ]
    assert min(alone) < 0.9 and efficiency_scores(inputs, outputs, 60) == pytest.approx(alone, abs=1e-6)


def test_a_free_depot_is_no_yardstick():
    assert efficiency_scores(np.array([[0.0], [1], [2]]), np.ones((3, 1)), 60) == pytest.approx([1, 1, 0.5])


# A serves X for 10 + 10 and B serves Y for 20 + 20, so B scores 0.5. C can replace B for 30 + 30, and scores 1/3.
RIVALS = {
    "sites": "site,role,fixed_cost\nA,depot,10\nB,depot,20\nC,depot,30\nX,customer,\nY,customer,",
    "lanes": "origin,destination,unit_cost\nA,X,1\nB,Y,2\nC,Y,3",
}


@pytest.mark.parametrize(
    ("rules", "costs", "stopped"),
    [
        ({}, [60, 80], "iteration limit"),
        ({"iterations": 5}, [60, 80, None], "infeasible"),
        ({"iterations": 5, "threshold": 0.4}, [60], "no change"),
        ({"target_depots": 2}, [60], "target count"),
        # The second solve costs a third more.
        ({"iterations": 5, "min_improvement": -0.3}, [60, 80], "no improvement"),
        ({"iterations": 5, "min_improvement": -0.4}, [60, 80, None], "infeasible"),
    ],
    ids=["iteration limit", "infeasible", "no change", "target count", "no improvement", "a rise that is allowed"],
)
def test_branch_and_efficiency_stops_and_keeps_the_last_plan(rules, costs, stopped):
    settings = {f"efficiency.{name}": value for name, value in rules.items()}
    run = solved(tiny(**RIVALS), settings | {"solver.method": "branch-and-efficiency"})
    history = run.tables["efficiency_iterations"]
    last = max(filter(None, costs))
    assert (history["objective"].to_list(), history["stopped"][-1]) == (costs, stopped)
    assert (run.objective, run.bound, run.status) == (last, 60, "optimal" if last == 60 else "feasible")
    assert metrics(run) == {"price_of_efficiency": last - 60}


def test_scores_are_stored():
    plan(tiny(**RIVALS), {"solver.method": "branch-and-efficiency"}, direct=True)
    scores = sql("SELECT iteration, site, round(score, 3), is_cut FROM efficiency_scores ORDER BY ALL").rows()
    assert scores == [(1, "A", 1, False), (1, "B", 0.5, True), (2, "A", 1, False), (2, "C", 0.333, False)]
