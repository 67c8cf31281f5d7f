import pytest

from greenlane.instances.readers import read_benchmark

from support import PUBLIC, frame, solved

# Prodhon's costs are whole numbers, so those optima must match exactly.
TOLERANCES = {
    "orlib-cap/cap41.txt": 1e-8,
    "orlib-cap/cap92.txt": 1e-8,
    "holmberg/p1": 1e-8,
    "prodhon/coord20-5-1.dat": 0,
    "prodhon/coord20-5-2b.dat": 0,
}


@pytest.mark.slow
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the published benchmark files are not here")
@pytest.mark.parametrize("file", TOLERANCES)
def test_published_optimum(file):
    path = PUBLIC / file
    optima = dict(frame((path.parent / "optima.csv").read_text()).select("instance", "value").rows())
    draft, _ = read_benchmark(path.parent.name, path)
    run = solved(draft.tables, draft.settings)
    assert (run.status, run.objective) == (
        "optimal",
        pytest.approx(float(optima[path.stem]), rel=TOLERANCES[file], abs=0),
    )
