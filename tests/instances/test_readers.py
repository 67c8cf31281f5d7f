import pytest

from greenlane.flows import InputError
from greenlane.instances.readers import read_benchmark
from greenlane.tasks.writing.instance import write_draft

from support import solved

# Two depots of capacity 15, with fixed costs 5 and 7. A customer of 10 costs 10 from the first, 30 from the second.
ORLIB = "2 2\n15 5.\n15 7.\n10\n10 30\n10\n10. 30.\n"
HOLMBERG = "2 2\n15 5\n15 7\n10 10\n10 10\n30 30\n\0\0\0"
TSCFLP = "1 2 1\n10\n99 3\n1 2\n4 5\n99 7\n1\n2\n"


def imported(tmp_path, form, text, **options):
    (tmp_path / "file").write_text(text)
    return read_benchmark(form, tmp_path / "file", **options)


@pytest.mark.parametrize(
    ("form", "text", "cost"),
    [
        ("orlib-cap", ORLIB, 12 + 15 + 5 * 3),
        ("holmberg", HOLMBERG, 12 + 10 + 30),
        ("tscflp", TSCFLP, 15 + 4 * 2 + 6 * 4),
    ],
    ids=["orlib-cap", "holmberg", "tscflp"],
)
def test_hand_worked_file(form, text, cost, tmp_path):
    write_draft(imported(tmp_path, form, text)[0], tmp_path / "made")
    assert solved(tmp_path / "made").objective == pytest.approx(cost)


def test_an_open_capacity_is_asked_for(tmp_path):
    text = ORLIB.replace("15", "capacity")
    with pytest.raises(InputError, match="--capacity"):
        imported(tmp_path, "orlib-cap", text)
    assert solved(imported(tmp_path, "orlib-cap", text, capacity=20)[0].tables).objective == pytest.approx(25)


def test_surplus_numbers_are_mentioned(tmp_path):
    assert "1 surplus" in imported(tmp_path, "orlib-cap", ORLIB + "4")[1][0]


@pytest.mark.parametrize(
    "text",
    ["", ORLIB[:-8], ORLIB.replace("30", "far"), ORLIB.replace("7.", "-7"), "2.5 2", "1e18 1e18", ORLIB * 2],
    ids=["empty", "cut short", "text", "negative", "fractional count", "huge counts", "twice over"],
)
def test_a_damaged_file_is_refused(text, tmp_path):
    with pytest.raises(InputError, match="file: "):
        imported(tmp_path, "orlib-cap", text)
