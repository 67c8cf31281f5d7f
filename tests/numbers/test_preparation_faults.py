"""The audits read the input for themselves, so a fault in preparing it cannot pass."""

import polars as pl
import pytest
from parametrising import sampled
from routing.cases import ROUTING, SUPPLIED, corner
from sourcing.cases import SOURCING, two_periods

from greenlane.models.routing import prepare as routing_prepare
from greenlane.models.routing import translation
from greenlane.models.sourcing import prepare as sourcing_prepare

from support import solved

GLOBE = {
    "sites": """site,role,latitude,longitude,capacity
        P,plant,52.5,13.4,90
        A,depot,48.9,2.4,80
        X,customer,51.5,-0.1,
        Y,customer,50.8,4.4,""",
    "options": "site,option,capacity,fixed_cost\nA,small,,3\nA,large,200,9",
    "modes": "mode,cost_rate,emission_rate,detour\nroad,0.01,0.02,1.3",
}
FUTURES = {
    "scenarios": "scenario,probability\ncalm,0.25\nboom,0.75",
    "offers": """supplier,product,scenario,capacity,unit_cost,order_cost,unit_emissions
        Near,salt,,,5,15,1
        Near,salt,boom,40,6,15,1
        Far,salt,boom,12,2,15,3""",
}


def spoil(monkeypatch, module, table, column, factor):
    """Make the model's preparation get one column wrong."""
    prepare = module.prepare

    def faulty(instance, findings):
        ready = prepare(instance, findings)
        return ready.with_columns(table, **{column: pl.col(column) * factor})

    monkeypatch.setattr(module, "prepare", faulty)


def assert_fails_its_audit(run):
    assert run.status == "failed"
    assert run.reason.startswith("the plan failed its audit")


@pytest.mark.parametrize("factor", sampled([0.5, 2]))
@pytest.mark.parametrize(
    ("table", "column"),
    sampled(
        [
            ("sites", "latitude"),
            ("lanes", "distance"),
            ("lanes", "unit_cost"),
            ("lanes", "unit_emissions"),
            ("options", "room"),
            ("options", "fixed_cost"),
            ("vehicles", "capacity"),
            ("vehicles", "cost_rate"),
            ("vehicles", "distance_emissions"),
        ]
    ),
)
def test_routing_notices_a_wrong_figure(table, column, factor, monkeypatch):
    spoil(monkeypatch, routing_prepare, table, column, factor)
    assert_fails_its_audit(
        solved(corner(**GLOBE, demand="customer,quantity\nX,9\nY,5"), ROUTING | {"solver.method": "milp"})
    )


def test_routing_notices_legs_of_half_their_length(monkeypatch):
    measure = translation.with_distances
    monkeypatch.setattr(
        translation, "with_distances", lambda *given: measure(*given).with_columns(pl.col("straight") / 2)
    )
    assert_fails_its_audit(solved(corner(), ROUTING | {"solver.method": "milp"}))


def test_routing_notices_a_wrong_lane_capacity(monkeypatch):
    spoil(monkeypatch, routing_prepare, "lanes", "capacity", 0.5)
    assert_fails_its_audit(solved(corner(**SUPPLIED), ROUTING | {"solver.method": "milp"}))


def test_routing_follows_every_kind_of_scale_and_the_unit_of_distance():
    targets = ("sites.capacity", "depot.capacity", "options.capacity", "lanes.distance", "lanes.unit_cost")
    scales = {
        f"scale.{target}": 1.5 for target in (*targets, "modes.cost_rate", "vehicles.count", "vehicles.cost_rate")
    }
    settings = ROUTING | scales | {"units.distance": "miles", "solver.method": "milp"}
    assert solved(corner(**GLOBE), settings).status == "optimal"


@pytest.mark.parametrize("method", sampled(["stochastic", "none"]))
@pytest.mark.parametrize(
    ("table", "column"),
    sampled(
        [
            ("offers", "capacity"),
            ("offers", "unit_cost"),
            ("offers", "unit_emissions"),
            ("carriers", "distance"),
            ("carriers", "capacity"),
            ("carriers", "cost_rate"),
            ("carriers", "emission_factor"),
            ("needs", "demand"),
            ("needs", "holding_cost"),
        ]
    ),
)
def test_sourcing_notices_a_wrong_figure(table, column, method, monkeypatch):
    spoil(monkeypatch, sourcing_prepare, table, column, 0.5)
    assert_fails_its_audit(scaled_sourcing(method))


@pytest.mark.parametrize("method", ["stochastic", "none"])
def test_sourcing_passes_with_the_right_figures(method):
    assert scaled_sourcing(method).status == "optimal"


def scaled_sourcing(method):
    settings = SOURCING | {"uncertainty.method": method, "scale.offers.unit_cost": 1.1}
    return solved(two_periods(**FUTURES), settings)
