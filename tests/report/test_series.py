"""Reports of sweeps, analyses, comparisons and schedules. In `tiny`, B replaces A at a carbon price of 0.5."""

import pytest

from greenlane.flows import analyse, plan, sweep
from greenlane.flows.engine import Engine
from greenlane.flows.replanning import replan
from greenlane.tasks.report.sweep_page import sweep_page
from greenlane.warehouse.series import find
from greenlane.warehouse.spool import up_to_date

from support import tiny, write

TAX = {"carbon.policy": "tax", "carbon.price": 1}
HERE = {"direct": True, "workers": 1}


def test_curves_for_one_setting(show):
    sweep(tiny(), {"carbon.price": [10, 0, 2]}, settings={"carbon.policy": "tax"}, **HERE)
    report = show()
    assert report.decision == "2 sites depend on carbon.price"
    assert (report.figures["Total cost"], report.figures["Emissions"]) == ("160 to 380", "20 to 60")
    (cost,) = report.charts["Total cost"]["traces"]
    assert (cost["x"], cost["y"]) == ([0, 2, 10], pytest.approx([160, 220, 380]))
    assert report.bars("How often each site opens") == {"B": 2, "A": 1}


def test_a_heat_map_for_two_leaves_impossible_cases_blank(show):
    over = {"carbon.price": [0, 1], "carbon.cap": [10, 100]}
    sweep(tiny(), over, settings={"carbon.policy": "tax-and-cap"}, **HERE)
    (cost,) = show("sweep", width=375).charts["Total cost"]["traces"]
    assert (cost["type"], cost["z"]) == ("heatmap", [[None, None], pytest.approx([160, 200])])


def test_the_frontier_leaves_out_the_cases_that_only_steer_it(show):
    analyse("frontier", tiny(), points=3, **HERE)
    report = show("frontier")
    assert report.decision == "Emissions can fall 66.7%, for 12.5% more cost"
    assert report.figures["Total cost"] == "160 to 180"
    (points,) = report.charts["Cost against emissions"]["traces"]
    assert (points["x"], points["y"]) == (pytest.approx([60, 20]), pytest.approx([160, 180]))


def test_the_price_ladder(show):
    analyse("price-ladder", tiny(), max_price=2, **HERE)
    (steps,) = show().charts["The price ladder"]["traces"]
    assert (steps["x"], steps["y"]) == (pytest.approx([0, 0.5, 2]), pytest.approx([60, 20, 20]))


def test_policies_side_by_side(show):
    analyse("policies", tiny(), {"carbon.price": 1, "carbon.cap": 30}, **HERE)
    bills = show().bars("Cost under each policy", 1)
    assert bills == pytest.approx({"none": 0, "tax": 20, "cap": 0, "tax-and-cap": 20, "offset": 0, "trade": -10})


def test_today_beside_the_plan(show):
    analyse("baseline", tiny(today_sites="site\nB"), **HERE)
    report = show("baseline", width=375)
    assert report.bars("Cost", 0) == pytest.approx({"Fixed": 120, "Transport": 60, "Total cost": 180})
    assert report.bars("Cost", 1) == pytest.approx({"Fixed": 100, "Transport": 60, "Total cost": 160})


def test_the_loss_from_a_wrong_price(show):
    # At a price of 0.25, B costs 185 and A 175.
    analyse("wrong-price", tiny(), TAX, error=0.75, steps=1, **HERE)
    (loss,) = show("wrong-price").charts["What the plan loses"]["traces"]
    assert (loss["x"], loss["y"]) == (pytest.approx([0.25, 1.75]), pytest.approx([10, 0]))


@pytest.mark.slow
def test_the_other_analyses_lead_with_their_answer_and_show_their_table(warehouse):
    demand = "customer,scenario,quantity\nX,low,10\nY,low,10\nX,high,20\nY,high,10"
    uncertain = tiny(demand=demand, scenarios="scenario,probability\nlow,0.8\nhigh,0.2")
    kept = plan(tiny(), direct=True)
    risky = plan(uncertain, direct=True)
    for kind, instance, settings, options, expected in [
        ("regret", tiny(), TAX, {"run": kept.run_id}, "Keeping the design costs 20"),
        ("baseline", tiny(today_sites="site\nB"), {}, {}, "The plan saves 20 against today"),
        (
            "wrong-price",
            tiny(),
            TAX,
            {"error": 0.75, "steps": 1},
            "Over these carbon prices, the plan loses at most 10",
        ),
        ("limits", tiny(), TAX, {}, "What holds the plan back"),
        ("uncertainty", uncertain, {}, {}, "What uncertainty costs"),
        ("stress", uncertain, {}, {"run": risky.run_id, "samples": 20}, "How the design does on fresh samples"),
    ]:
        answer = analyse(kind, instance, settings, **options, **HERE)
        with up_to_date(warehouse) as connection:
            page = sweep_page(connection, find(connection, kind))
        (table,) = [panel for panel in page.panels if panel.title == "The answer"]
        assert (page.decision, len(table.rows), page.figures[0].label) == (expected, answer.height, "Total cost")


def test_two_runs_side_by_side(show, mapped):
    before = plan(mapped(), direct=True)
    after = plan(mapped(), TAX, direct=True)
    report = show(before.run_id, after.run_id)
    assert report.decision == "Plan B costs 25.00% more and emits 66.67% less"
    assert [report.traces(f"{name}: Open 1 depot", "Depot")[0]["x"] for name in "AB"] == [[4.9], [13.4]]
    assert report.bars("Cost by component", 0) == pytest.approx({"Fixed": 100, "Transport": 60, "Carbon": 0})
    sites = {row["Item"]: row["Change"] for row in report.table("What changes") if row["Kind"] == "site"}
    assert sites == {"A": "closed", "B": "opened"}
    assert {"Setting": "carbon.policy", "A": "none", "B": "tax"} in report.table("Settings that differ")


def test_a_schedule_keeps_its_plan_when_the_last_run_fails(show, tmp_path, warehouse):
    for demand in ("X,10\nY,10", "X,10\nY,20", "X,10\nY,many"):
        folder = write(tmp_path / "source", tiny(demand=f"customer,quantity\n{demand}"))
        replan(Engine(), "nightly", str(folder), {}, warehouse)
    report = show("nightly")
    assert report.figures["Total cost"] == "200"
    assert report.charts["Total cost over time"]["traces"][0]["y"] == pytest.approx([160, 200])
    history = [(row["Status"], row["Site changes"]) for row in report.table("History")]
    assert history == [("failed", ""), ("optimal", "B opened, A closed"), ("optimal", "")]
    assert "The last run gave no plan" in report.page.inner_text("p.warning")
