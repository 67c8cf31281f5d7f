import pytest

from support import assert_meets, expected_rows


@pytest.mark.parametrize("row", expected_rows("core"))
def test_core_row(row):
    assert_meets(row)
