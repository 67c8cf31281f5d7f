import pytest

from support import assert_meets, expected_rows, solved


@pytest.mark.parametrize(
    "row", expected_rows("routing", ["routing-10", "routing-15", "routing-20", "routing-seasons-8"])
)
@pytest.mark.slow
def test_reference_optimum(row):
    assert_meets(row)


def test_twenty_customers_just_miss_fitting_one_depot():
    # One large depot holds 300 of the 310 t. Stretched to fit, it is 50 below the 790.6890 of a penalised search.
    run = solved("routing-20", {"scale.options.capacity": 310 / 300, "limits.max_depots": 1})
    assert run.objective == pytest.approx(790.6890 - 50, rel=1e-6)
    assert solved("routing-20", {"limits.max_depots": 1}).status == "infeasible"
