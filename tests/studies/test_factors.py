"""Emission factors, and their units."""

import pytest

from greenlane.flows import check

from support import greenlane, greenlane_json, problems, solved, tiny, write

METRIC = {"units.weight": "t", "units.distance": "km", "units.emissions": "kg"}


def haul(modes="mode,factor\ntruck,desnz-2025/artic-all", weight=20, distance=500, **tables):
    """One load over one lane. By default it is 10,000 tonne-km."""
    return tiny(
        sites="site,role\nA,depot\nX,customer",
        lanes=f"origin,destination,mode,distance\nA,X,truck,{distance}",
        demand=f"customer,quantity\nX,{weight}",
        modes=modes,
        **tables,
    )


@pytest.mark.parametrize(
    ("weight", "distance", "units", "emissions"),
    [
        pytest.param(20, 500, ("t", "km", "kg"), 962.3, id="t and km"),
        pytest.param(20_000, 500, ("kg", "km", "t CO2e"), 0.9623, id="kg and km"),
        pytest.param(20_000, 310.685596, ("kg", "mi", "kgCO2e"), 962.3, id="kg and miles"),
        pytest.param(44_092.4524, 310.685596, ("lb", "miles", "tonnes"), 0.9623, id="lb and miles"),
    ],
)
def test_a_factor_is_converted_to_the_units_of_the_instance(weight, distance, units, emissions):
    run = solved(haul(weight=weight, distance=distance), dict(zip(METRIC, units, strict=True)))
    assert run.emissions == pytest.approx(emissions, rel=1e-8)


def test_a_factor_needs_all_three_units():
    assert [problem.column for problem in problems(haul())] == list(METRIC)
    (problem,) = problems(haul(), METRIC | {"units.weight": "ton"})
    assert "cannot be converted to 'ton'" in problem.message


@pytest.mark.parametrize("name", ["artic-all", "desnz-2025/artic-al", "desnz-2024/artic-all"])
def test_an_unknown_factor_is_refused_with_the_nearest(name):
    (problem,) = problems(haul(f"mode,factor\ntruck,{name}"), METRIC)
    assert "Did you mean 'desnz-2025/artic-all'" in problem.remedy


def test_a_stated_rate_wins_over_the_factor_and_says_so():
    tables = haul("mode,factor,emission_rate\ntruck,desnz-2025/artic-all,0.5")
    assert solved(tables, METRIC).emissions == pytest.approx(5000)
    assert any("in place of its factor" in note for note in check(tables, METRIC))


def test_an_edit_can_switch_a_factor():
    tables = haul(edits="edit,table,column,value\nrail,modes,factor,desnz-2025/rail")
    assert solved(tables, METRIC | {"edits.apply": "rail"}).emissions == pytest.approx(347)


@pytest.mark.parametrize(
    ("factors", "emissions"),
    [
        ("factor,well_to_wheel\nours,0.06", 600),
        ("factor,tank_to_wheel,well_to_tank\nours,0.05,0.02", 700),
        ("factor,well_to_wheel,unit\nours,60,g CO2e/tkm", 600),
        ("factor,well_to_wheel,unit\nours,0.1609344,kg per tonne-mile", 1000),
    ],
)
def test_the_users_own_factors(factors, emissions):
    assert solved(haul("mode,factor\ntruck,ours", factors=factors), METRIC).emissions == pytest.approx(emissions)


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ("factor,tank_to_wheel\nours,0.05", "has no total"),
        ("factor,well_to_wheel,tank_to_wheel,well_to_tank\nours,0.1,0.05,0.02", "do not sum"),
        ("factor,well_to_wheel,unit\nours,1,kg per km", "unknown unit"),
        ("factor,well_to_wheel\nours,1\ndesnz-2025/rail,1", "is a bundled factor"),
    ],
)
def test_a_bad_factor_is_refused(factors, words):
    (problem,) = problems(haul("mode,factor\ntruck,ours", factors=factors), METRIC)
    assert words in problem.message


def test_the_command_lists_the_factors_with_their_credit(tmp_path):
    assert "Open Government Licence" in greenlane("factors").stderr
    folder = write(tmp_path / "mine", haul(factors="factor,well_to_wheel\nours,0.06"))
    listed = {row["factor"]: row for row in greenlane_json("factors", folder)}
    assert len(listed) == 22
    assert listed["ours"]["well_to_wheel"] == 0.06
    rail = listed["desnz-2025/rail"]
    assert (rail["well_to_wheel"], rail["tank_to_wheel"], rail["well_to_tank"]) == (0.0347, 0.02779, 0.00691)
