import pytest

from greenlane.instances.readers import read_benchmark

from support import PUBLIC, frame, solved

FILES = ["orlib-cap/cap41.txt", "orlib-cap/cap92.txt", "holmberg/p1"]
FILES += ["prodhon/coord20-5-1.dat", "prodhon/coord20-5-2b.dat"]


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the published benchmark files are not here")
@pytest.mark.parametrize("file", FILES)
def test_published_optimum(file):
    path = PUBLIC / file
    optima = dict(frame((path.parent / "optima.csv").read_text()).select("instance", "value").rows())
    draft, _ = read_benchmark(path.parent.name, path)
    run = solved(draft.tables, draft.settings)
    assert (run.status, run.objective) == ("optimal", pytest.approx(float(optima[path.stem]), rel=1e-8))
