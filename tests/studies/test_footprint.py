"""The `emissions` view and the footprint report, against working by hand."""

import pytest

from greenlane.flows import load_run, plan, sql, sweep
from greenlane.tasks.report.footprint_page import footprint_page
from greenlane.tasks.report.page import Table
from greenlane.warehouse.connection import reading

from support import greenlane, tiny

METRIC = {"units": {"weight": "t", "distance": "km", "emissions": "kg"}}


def chain(**tables):
    """A supplier 400 km by rail from a depot, which is 100 km from X as the crow flies and 150 km by road."""
    texts = {
        "sites": """site,role,x,y,unit_emissions,unit_energy,grid_factor
            S,supplier,,,50,,\nD,depot,0,0,1.5,10,0.2\nX,customer,60,80,,,""",
        "lanes": "origin,destination,mode,distance\nsupplier,depot,train,400\nD,X,lorry,",
        "modes": "mode,factor,detour,scope\ntrain,desnz-2025/rail,,\nlorry,desnz-2025/artic-all,1.5,1",
        "demand": "customer,quantity\nX,100",
    }
    return tiny(**texts | tables)


def page_of(run, warehouse):
    with reading(warehouse) as connection:
        page = footprint_page(connection, load_run(run.run_id))
    return page, {panel.title: panel.frame for panel in page.panels if isinstance(panel, Table)}


def test_the_view_splits_a_factor_and_the_report_weighs_periods_and_scenarios(warehouse):
    tables = chain(
        demand="customer,scenario,quantity\nX,low,20\nX,high,140",
        scenarios="scenario,probability\nlow,0.75\nhigh,0.25",
        periods="period\n2030\n2031",
    )
    run = plan(tables, METRIC, direct=True)
    query = "SELECT scope, tank_to_wheel, well_to_tank FROM emissions WHERE mode = 'lorry' AND scenario = 'low'"
    assert sql(query).rows() == [pytest.approx((1, 3000 * 0.078, 3000 * 0.01823))] * 2

    # 100 t is expected over the two periods: 40,000 tonne-km by rail and 15,000 by road.
    page, shown = page_of(run, warehouse)
    assert shown["Transport by mode"].rows() == [
        pytest.approx(("lorry", 15_000, 1443.45, 1170, 273.45, 96.23)),
        pytest.approx(("train", 40_000, 1388, 1111.6, 276.4, 34.7)),
    ]
    assert shown["Hubs"].rows() == [
        pytest.approx(("S", "supplier", 100, 5000, 50_000)),
        pytest.approx(("D", "depot", 100, 350, 3500)),
    ]
    assert [figure.value for figure in page.figures] == ["1,593.45", "200", "6,388", "55,000"]
    assert dict(shown["Distances and factors"]["mode", "distance"].rows()) == {
        "train": "As given in the input",
        "lorry": "Straight line × 1.5",
    }
    assert "modelled" in page.detail and "not certified" in page.detail


def test_other_units_are_reported_as_tonne_km_and_grams(warehouse):
    tables = chain(
        sites="site,role,x,y\nS,supplier,,\nD,depot,0,0\nX,customer,60,80", demand="customer,quantity\nX,2000"
    )
    run = plan(tables, {"units": {"weight": "kg", "distance": "mi", "emissions": "t CO2e"}}, direct=True)
    _, shown = page_of(run, warehouse)
    tonne_km = 2 * 400 * 1.609344
    _, activity, emissions, *_, intensity = shown["Transport by mode"].filter(mode="train").row(0)
    assert (activity, emissions, intensity) == pytest.approx((tonne_km, tonne_km * 0.0347 / 1000, 34.7))
    assert any("The operation of S, D" in line for line in shown["What is left out"].to_series())


def test_what_is_not_known_is_left_blank(warehouse):
    _, shown = page_of(plan(tiny(), direct=True), warehouse)
    assert shown["Transport by mode"].rows() == [("(no mode)", None, 60, None, None, None)]
    assert shown["Distances and factors"]["distance"].to_list() == ["None is known for some lanes"]


@pytest.mark.slow
def test_the_command_reports_the_last_plan_and_not_a_what_if(tmp_path):
    run = plan(tiny(), direct=True)
    cases = sweep(tiny(), {"force.closed": ["A", "depot"]}, direct=True, workers=1)
    written = greenlane("report", "--footprint").stdout.strip()
    assert run.run_id in written and "The plan emits 60" in (tmp_path / written).read_text(encoding="utf-8")
    assert "of one run" in greenlane("report", cases["sweep_id"][0], "--footprint", expect=2).stderr
    assert "has no plan" in greenlane("report", cases["run_id"][1], "--footprint", expect=2).stderr
