import json

import pytest
from parametrising import in_words, sampled
from sourcing.cases import two_periods

from greenlane.instances.generators import generate

from support import greenlane, prepared, write


@pytest.mark.slow
def test_a_plan_is_shown_and_stored(tmp_path):
    folder = write(tmp_path / "salt", two_periods(), 'model = "sourcing"')
    goals = ["--set", "goals.enabled=true", "--set", "goals.cost_aspiration=1e6"]
    noted = greenlane("plan", folder, "--direct", "--json", *goals).stderr
    assert "goals.cost_aspiration, 1,000,000, is out of range" in noted
    shown = " ".join(greenlane("show", "latest").stdout.split())
    assert "1 salt Near van 30 195" in shown
    assert "vehicle-emissions 5 0 12.50 25 0.600 0.000" in shown
    query = "SELECT (SELECT sum(cost) FROM orders) + (SELECT sum(cost) FROM stock) AS cost, count(*) AS n FROM goals"
    assert json.loads(greenlane("sql", query, "--format", "json").stdout) == [{"cost": pytest.approx(215), "n": 2}]


@pytest.mark.slow
def test_the_fleet_study_runs_on_the_bundled_instance():
    mixed, *single = json.loads(greenlane("sweep", "sourcing-fleet", "--direct", "--json", "--workers", 1).stdout)
    assert len(single) == 3
    assert all(mixed["objective"] < run["bound"] for run in single)


@pytest.mark.parametrize(
    ("size", "counts"),
    sampled([("1", (8, 8, 3, 3)), ("2", (10, 10, 5, 6)), ("3", (15, 15, 10, 5)), ("4", (20, 10, 15, 6))]),
    ids=in_words,
)
def test_generated_instances_have_the_sizes_and_ranges_of_the_paper(size, counts):
    draft = generate("sourcing", size, 1, {})
    ready = prepared(draft.tables, draft.settings)
    offers = ready["offers"]
    carriers = ready["carriers"]
    assert (
        tuple(names.n_unique() for names in (offers["product"], *carriers["supplier", "vehicle", "period"])) == counts
    )
    assert ready["needs"].filter(scenario="pessimistic")["demand"].is_between(2000, 3000).all()
    assert offers.filter(scenario="optimistic")["unit_cost"].is_between(2, 4).all()
    assert ready.notes == ()


def test_the_seed_decides_the_instance():
    first, again, other = (generate("sourcing", "1", seed, {}).tables["offers"] for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
