"""Notes for settings that have no effect, and the refusal of ranges that no units can hold."""

from dataclasses import replace

import pytest
from parametrising import sampled
from restating import Restatement
from routing.cases import ROUTING, corner
from sourcing.cases import SOURCING, two_periods

from greenlane.models.inputs.idle_settings import note_idle_settings
from greenlane.models.inputs.ranges import check_ranges
from greenlane.schemas.problems import Findings

from support import prepared, tiny

TAX = {"carbon.policy": "tax", "carbon.price": 1}
QUOTAS = "site,role,quota\nA,depot,90\nB,depot,90\nX,customer,\nY,customer,"
FUTURES = "scenario,probability\ncalm,0.5\nboom,0.5"


def notes(tables, settings):
    ready = prepared(tables, settings)
    findings = Findings()
    note_idle_settings(replace(ready, tables=ready.inputs), findings)
    return findings.notes


@pytest.mark.parametrize(
    ("tables", "model"),
    sampled([(tiny(), {}), (corner(), ROUTING), (two_periods(), SOURCING)]),
    ids=["network", "routing", "sourcing"],
)
def test_every_model_notes_the_carbon_settings_that_its_policy_does_not_read(tables, model):
    assert notes(tables, model | {"carbon.price": 5}) == ["carbon.price has no effect under carbon.policy 'none'."]
    assert notes(tables, model | TAX | {"carbon.cap": 9, "carbon.sell_price": 1}) == [
        "carbon.sell_price, carbon.cap have no effect under carbon.policy 'tax'."
    ]
    assert notes(tables, model | TAX) == []


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    sampled(
        [
            (
                tiny(sites=QUOTAS),
                {"carbon.policy": "cap", "carbon.cap": 9, "carbon.scope": "site"},
                "carbon.cap has no",
            ),
            (tiny(sites=QUOTAS), {"carbon.policy": "cap", "carbon.cap": 90}, "quotas in"),
            (tiny(), {"uncertainty.confidence": 0.9}, "is none, not chance"),
            (tiny(), {"uncertainty.method": "chance", "uncertainty.plant_confidence": 0.9}, "without a plant"),
            (
                tiny(),
                {"uncertainty.scenario_factor": 2, "uncertainty.cvar_level": 0.5},
                "have no effect without scenarios",
            ),
            (tiny(scenarios=FUTURES), {"uncertainty.cvar_level": 0.5}, "cvar_weight is 0"),
            (tiny(scenarios=FUTURES), {"uncertainty.seed": 3}, "without uncertainty.samples"),
            (tiny(), {"demand.service_level": 0.9}, "drop demand for free"),
            (tiny(), {"demand.service_level": 1, "demand.shortage_cost": 4}, "demand.shortage_cost has no effect"),
            (tiny(), {"limits.max_plants": 1}, "without a plant"),
            (tiny(), {"traceability.min_blocks": 1}, "traceability.case is none"),
            (tiny(), {"efficiency.iterations": 3}, "unless solver.method is branch-and-efficiency"),
            (two_periods(), SOURCING | {"robust.spread_weight": 0.2}, "without scenarios"),
            (two_periods(), SOURCING | {"goals.cost_weight": 2}, "unless goals.enabled"),
        ],
        fast=3,
    ),
    ids=[
        "cap by site",
        "quotas for a network",
        "confidence without chance",
        "plant confidence without plants",
        "scenario settings without scenarios",
        "cvar level without weight",
        "seed without samples",
        "free shortage",
        "shortage cost at full service",
        "plant count without plants",
        "blocks without traceability",
        "iterations without efficiency",
        "spread without scenarios",
        "goal weight without goals",
    ],
)
def test_a_setting_without_effect_gets_one_note(tables, settings, words):
    (note,) = notes(tables, settings)
    assert words in note


def test_settings_that_have_an_effect_get_no_note():
    settings = {"uncertainty.cvar_weight": 0.5, "uncertainty.cvar_level": 0.5, "limits.max_depots": 1}
    assert notes(tiny(scenarios=FUTURES), settings | {"demand.service_level": 0.9, "demand.shortage_cost": 4}) == []


def range_problems(tables, settings, **changes):
    """What is wrong once these columns of validated tables hold other figures."""
    ready = prepared(tables, settings)
    instance = replace(ready, tables=ready.inputs)
    for table, (column, values) in changes.items():
        instance = instance.with_columns(table, **{column: instance[table][column].clone().scatter(range(2), values)})
    findings = Findings()
    check_ranges(instance, findings)
    return [str(problem) for problem in findings.problems]


def test_demands_too_far_apart_are_named_by_their_cells():
    (problem,) = range_problems(tiny(), {}, demand=("quantity", [1e-6, 1e9]))
    assert problem.startswith(
        "demand, row 2, column quantity: 1e+09 is too far from the 1e-06 in demand, row 1, column"
    )


def test_costs_too_far_apart_are_named_across_tables():
    (problem,) = range_problems(tiny(), {}, sites=("fixed_cost", [1e14, 1]), lanes=("unit_cost", [1e-9, 1e-8]))
    assert "sites, row 1, column fixed_cost" in problem
    assert "lanes, row 1, column unit_cost" in problem


def test_a_huge_penalty_is_refused_only_where_waste_pays():
    tables = two_periods(scenarios=FUTURES, products="product,shortage_cost\nsalt,1\npepper,1")
    huge = {"products": ("shortage_cost", [1e9, 1])}
    assert range_problems(tables, SOURCING | {"robust.spread_weight": 0.5}, **huge) == []
    assert "spread_weight to 0.5" in range_problems(tables, SOURCING | {"robust.spread_weight": 1}, **huge)[0]


def test_ordinary_extremes_are_accepted():
    tables, settings = Restatement(quantity=1e9, emissions=1e-6)(tiny(), {"demand.shortage_cost": 1e9})
    assert range_problems(tables, settings, sites=("capacity", [1e14, 1]), lanes=("unit_cost", [1e-26, 1e-9])) == []
