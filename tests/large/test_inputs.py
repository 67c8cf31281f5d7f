"""The benchmark files and generated networks on which the method for large networks is measured."""

import polars as pl
import pytest

from greenlane.flows import InputError
from greenlane.instances.generators import generate
from greenlane.instances.readers import read_benchmark
from greenlane.tasks.writing.instance import write_draft

from support import opened, solved

# The path 1 - 2 - 3 - 4. Its first edge is given twice, and the later length of 5 holds.
PMED = "4 4 1\n1 2 1\n2 3 2\n3 4 4\n2 1 5\n"
# Three customers and two depots, so that swapping the two counts would show.
AVELLA = "3 2\n4 5 6\n10 10\n7 9\n1 1 3\n2 4 1\n"


def imported(tmp_path, form, text):
    (tmp_path / "file").write_text(text)
    write_draft(read_benchmark(form, tmp_path / "file")[0], tmp_path / "made")
    return tmp_path / "made"


def test_pmed_costs_are_shortest_paths_and_the_last_length_holds(tmp_path):
    run = solved(imported(tmp_path, "pmed", PMED))
    assert run.objective == pytest.approx(5 + 0 + 2 + 6)
    assert len(opened(run)) == 1


def test_pmed_has_no_lane_where_there_is_no_path_and_a_free_one_where_an_edge_has_no_length(tmp_path):
    assert solved(imported(tmp_path, "pmed", "4 2 2\n1 2 3\n3 4 0\n")).objective == pytest.approx(3)


def test_avella_costs_are_for_each_unit(tmp_path):
    assert solved(imported(tmp_path, "avella", AVELLA)).objective == pytest.approx(7 + 9 + 4 + 5 + 6)


@pytest.mark.parametrize(
    ("form", "text", "message"),
    [
        ("pmed", PMED.replace("3 4 4", "3 5 4"), "vertex 5"),
        ("pmed", PMED.replace("3 4 4", "0 4 4"), "vertex 0"),
        ("pmed", PMED.replace("4 4 1", "4 4 5"), "5 medians"),
        ("pmed", PMED.replace("4 4 1", "400000 4 1"), "400,000 vertices"),
        ("pmed", PMED[:-4], "middle of the edges"),
        ("avella", AVELLA[:-4], "middle of the costs"),
    ],
)
def test_a_damaged_file_is_refused(form, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, form, text)


@pytest.mark.parametrize("family", ["distribution", "parcel"])
def test_a_generated_network_is_seeded_and_has_a_plan(family, tmp_path):
    counts = {"depots": "12", "customers": "15"}
    first, again, other = (generate(family, None, seed, counts) for seed in (1, 1, 2))
    assert first.tables["lanes"].equals(again.tables["lanes"])
    assert not first.tables["lanes"].equals(other.tables["lanes"])
    assert first.tables["sites"].filter(pl.col("role") == "depot").height == 12
    write_draft(first, tmp_path / "made")
    assert solved(tmp_path / "made", {"solver.gap": 0.05}).has_plan
