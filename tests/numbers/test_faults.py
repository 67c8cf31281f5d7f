"""Small inputs in awkward units, each of which once got a wrong answer."""

import pytest

from tests.support import CASES, solved

FAULTS = CASES / "faults"


@pytest.mark.parametrize("solver", ["highs", "scip_direct"])
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("grams", 13_200_000),
        ("millions", 283.9888),
        ("huge-penalty", 7.09071),
        ("large-money", 6.6797e10),
        ("tiny-cap", 1500),
    ],
)
def test_the_milp_finds_the_optimum(name, cost, solver):
    if solver != "highs":
        pytest.importorskip("pyscipopt")
    run = solved(FAULTS / name, {"solver.method": "milp", "solver.name": solver, "solver.gap": 1e-6})
    assert run.status == "optimal", run.reason
    assert run.objective == pytest.approx(cost, rel=1e-5)
