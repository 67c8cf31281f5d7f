import polars as pl
import pytest

from greenlane.flows import InputError
from greenlane.instances.generators import generate

from support import greenlane, solved


@pytest.mark.parametrize("family", ["wu", "kumar"])
@pytest.mark.slow
def test_the_command_writes_an_instance_that_solves(family, tmp_path):
    greenlane("generate", family, "made", "--seed", 3, "--with", "customers=4")
    about = (tmp_path / "made" / "README.md").read_text()
    assert ("From the paper" in about, "ours" in about.lower(), "4 customers" in about) == (True, True, True)
    draft = generate(family, None, 3, {"customers": "4"})
    assert solved("made").objective == pytest.approx(solved(draft.tables, draft.settings).objective)


@pytest.mark.parametrize("family", ["wu", "kumar"])
def test_the_seed_decides(family):
    first, again, other = (generate(family, None, seed, {}).tables for seed in (1, 1, 2))
    assert all(first[name].equals(again[name]) for name in first)
    assert not first["lanes"].equals(other["lanes"])


@pytest.mark.parametrize("family", ["wu", "kumar"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_even_the_smallest_are_feasible(family, seed):
    draft = generate(family, None, seed, {"plants": "1", "depots": str(1 + seed), "customers": "1"})
    assert solved(draft.tables, draft.settings).status == "optimal"


def test_the_sizes_and_ranges_are_the_papers():
    wu = generate("wu", "isg4", 0, {}).tables
    assert wu["sites"]["role"].to_list() == ["plant"] * 6 + ["depot"] * 8 + ["customer"] * 8
    assert (wu["scenarios"].height, wu["options"].height) == (100, 14 * 9)
    assert wu["demand"].drop_nulls("scenario")["quantity"].is_between(30, 5000).all()
    assert set(wu["options"]["fixed_emissions"] / 1000) == {300, 250, 200, 150, 125, 100}
    assert wu["lanes"].select((pl.col("unit_cost") - 1.5 * pl.col("unit_emissions")).abs().max()).item() < 1e-6
    assert generate("wu", "isg4", 0, {"scenarios": "1000"}).tables["options"].equals(wu["options"])
    assert generate("kumar", "chance-20", 0, {}).tables["lanes"].height == 20 * 40 + 40 * 40 + 40 * 60


@pytest.mark.parametrize("family", ["wu", "kumar"])
@pytest.mark.parametrize(("depots", "words"), [("0", "1 or more"), ("1000000000", "smaller")])
def test_impossible_sizes_are_refused(family, depots, words):
    with pytest.raises(InputError, match=words):
        generate(family, None, 0, {"depots": depots})
