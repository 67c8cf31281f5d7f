import pytest

from support import assert_meets, case_path, expected_rows, solved


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("row", expected_rows("sourcing", ["sourcing-0"]))
def test_reference_optima(row, method):
    assert_meets(row, {"solver.method": method})


@pytest.mark.slow
@pytest.mark.parametrize("row", expected_rows("sourcing", ["sourcing-1", "sourcing-4"]))
def test_the_heuristic_brackets_the_larger_references(row):
    run = solved(case_path(row["case"]), {"solver.method": "relax-and-fix", "solver.gap": 5e-4})
    assert run.status == "optimal"
    assert run.bound <= float(row["objective"])
    assert float(row["bound"] or row["objective"]) <= run.objective <= float(row["objective"]) * (1 + 5e-4)
