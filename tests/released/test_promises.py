"""What earlier releases offered still works, and what they wrote still opens."""

import lzma
from pathlib import Path

import pytest
from released.surface import RECORD, surface

from greenlane.flows import load_run, plan, sql

from support import greenlane, greenlane_json

WAREHOUSES = sorted(Path(__file__).parent.glob("format-*.duckdb.xz"))
LATER_OBJECTIVES = {"format-9.duckdb.xz": [], "format-13.duckdb.xz": [320, 322], "format-14.duckdb.xz": [320, 322, 170]}


def test_every_released_format_has_a_warehouse():
    assert {path.name for path in WAREHOUSES} == set(LATER_OBJECTIVES)


def test_nothing_that_was_released_is_gone():
    assert set(RECORD.read_text(encoding="utf-8").splitlines()) - surface() == set()


@pytest.mark.parametrize("packed", WAREHOUSES, ids=lambda path: path.name)
def test_a_released_warehouse_opens_whole(packed, warehouse):
    """Each holds a sweep of `tiny`, a plan of `corner` and of `two_periods`, and a ledger that adopts the last.

    From format 13, two plans over two years follow, which share most of their rows. Each opens a depot at 100 a year
    and delivers 60 units a year at 1 each; in the second, one of those costs 2.

    From format 14, a shop with its own confidence follows. It is sent its 60 units and one deviation of 10.
    """
    later = LATER_OBJECTIVES[packed.name]
    warehouse.write_bytes(lzma.decompress(packed.read_bytes()))
    runs = sql("SELECT run_id, model, objective FROM runs ORDER BY created_at")
    assert runs["model"].to_list() == ["network", "network", "routing", "sourcing"] + ["network"] * len(later)
    assert runs["objective"].to_list() == pytest.approx([160, 200, 134, 179, *later])
    for run_id, _, objective in runs.rows():
        assert load_run(run_id).tables["costs"]["amount"].sum() == pytest.approx(objective)
        assert plan(run_id, direct=True).objective == pytest.approx(objective)
    assert greenlane_json("ledger", "verify").items() >= {"ok": True, "entries": 1}.items()
    assert "160 to 200" in Path(greenlane("report", "sweep").stdout.strip()).read_text(encoding="utf-8")
