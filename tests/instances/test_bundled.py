import pytest

from greenlane.flows import check
from greenlane.instances.bundle import bundled_instances, bundled_studies, examples
from greenlane.tasks.studies import find_study

from support import opened, prepared, solved


@pytest.mark.parametrize("name", bundled_instances())
def test_bundled_instances_are_sound_and_described(name):
    check(name)
    assert (bundled_instances()[name] / "README.md").read_text(encoding="utf-8").strip()


def test_the_practical_examples_come_before_the_papers():
    listed = examples()
    assert [example.name for example in listed[:2]] == ["demo", "pathway"]
    assert listed == sorted(listed, key=lambda example: example.from_paper)
    assert sorted(example.name for example in listed) == sorted([*bundled_instances(), *bundled_studies()])


@pytest.mark.slow
def test_the_carbon_price_changes_the_demo_design():
    taxed, free = (solved("demo", {"solver.gap": 1e-3} | settings) for settings in ({}, {"carbon.policy": "none"}))
    assert opened(taxed) != opened(free) and taxed.emissions < free.emissions


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_studies())
def test_each_study_varies_a_valid_instance(name):
    study = find_study(name)
    cases = study.grid.cases()
    first, last = (prepared(study.instance, {**study.grid.fixed, **case}) for case in (cases[0], cases[-1]))
    assert first.settings != last.settings
