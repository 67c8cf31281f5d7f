import pytest

from support import assert_meets, case_path, expected_rows, solved

ROWS = expected_rows("uncertain", ("chance-4", "stochastic-isg1"))


@pytest.mark.parametrize("method", ["milp", "benders"])
@pytest.mark.parametrize("row", ROWS)
@pytest.mark.slow
def test_exact_methods_meet_the_row(row, method):
    assert assert_meets(row, {"solver.method": method}).method == method


@pytest.mark.parametrize("row", ROWS)
@pytest.mark.slow
def test_greedy_is_audited_and_closer_than_the_paper(row):
    run = solved(case_path(row["case"]), row["overrides"] | {"solver.method": "greedy"})
    if row["status"] == "infeasible":
        assert (run.status, "milp" in run.reason) == ("no_solution", True)
    else:
        assert (run.status, run.bound, run.gap) == ("feasible", None, None)
        assert 1 - 1e-9 <= run.objective / float(row["objective"]) < 1.17


@pytest.mark.parametrize("row", expected_rows("uncertain", ("stochastic-isg1",)))
@pytest.mark.slow
def test_primal_decomposition_finds_the_optimum_of_isg1(row):
    run = solved(case_path(row["case"]), row["overrides"] | {"solver.method": "primal-decomposition"})
    assert run.objective == pytest.approx(float(row["objective"]), rel=1e-6)
    assert run.bound <= float(row["objective"]) * (1 + 1e-9)
    assert run.status == ("optimal" if run.gap <= 1e-9 else "feasible")
