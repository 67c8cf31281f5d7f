import pytest

from greenlane.instances.readers import read_benchmark

from support import PUBLIC, assert_meets, expected_rows, frame, solved


@pytest.mark.parametrize("row", expected_rows("core"))
def test_core_row(row):
    assert_meets(row)


@pytest.mark.parametrize(("form", "name"), [("orlib-cap", "cap41.txt"), ("orlib-cap", "cap92.txt"), ("holmberg", "p1")])
def test_published_optimum(form, name):
    if not PUBLIC.is_dir():
        pytest.skip("the published benchmark files are not here")
    optima = frame((PUBLIC / form / "optima.csv").read_text())
    published = next(value for instance, value, _ in optima.rows() if instance in (name, name.removesuffix(".txt")))
    draft, _ = read_benchmark(form, PUBLIC / form / name)
    assert solved(draft.tables, draft.settings).objective == pytest.approx(float(published), rel=1e-8)
