"""The pages of what-if sweeps, of the analyses of a design, and of greenfield siting."""

import pytest

from greenlane.flows import analyse, sweep

from support import tiny


def test_a_what_if_sweep_has_its_cases_side_by_side(show):
    sweep(tiny(), {"force.closed": "none,A,depot"}, direct=True, workers=1)
    rows = {row.pop("Case"): list(row.values()) for row in show().table("Side by side")}
    assert rows["Status"] == ["optimal", "optimal", "infeasible"]
    assert rows["Change in total cost"] == ["", "+20 (+12.5%)", ""]
    assert (rows["Opens"], rows["Closes"]) == (["", "B", ""], ["", "A", ""])


def test_count_outage_and_alternatives_are_charted(show):
    for kind in ("count", "outage", "alternatives"):
        analyse(kind, tiny(), direct=True, workers=1)
    count = show("count")
    assert count.decision == "Of the counts tried, 1 depot costs least"
    assert count.charts["Total cost"]["traces"][0]["y"] == [160, 250]
    outage = show("outage")
    assert outage.bars("Demand lost") == {"A": 20}
    assert outage.figures["Total cost"] == "160"
    assert list(show("alternatives").bars("Cost above the best").values()) == [0, 20, 90]


def test_greenfield_has_a_map(show):
    tables = tiny(sites="site,role,x,y\nX,customer,0,0\nY,customer,6,8", lanes=None)
    analyse("greenfield", tables, within=5, direct=True)
    report = show()
    assert report.decision == "Place 1 new site: Site 1"
    assert (report.figures["Within 5"], report.figures["Average distance"]) == ("100.0%", "5")
    (depots,) = report.traces("Sites and their customers", "Depot")
    assert (depots["x"], depots["y"]) == (pytest.approx([3]), pytest.approx([4]))
