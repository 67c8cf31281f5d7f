"""The limits of a sourcing plan that a planner could relax. Demand can wait, so only carbon can rule out every plan."""

from collections.abc import Iterator

import polars as pl

from greenlane.models.explanation.carbon import carbon_families
from greenlane.models.explanation.family import Family, Limit
from greenlane.models.solver.matrix import total
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.index import SourcingIndex
from greenlane.models.sourcing.tables import CARRIER, LOAD_LIMIT, OFFER
from greenlane.schemas.instance import Frames, Instance

_UNLIMITED = pl.lit(None, pl.Float64)


def build(instance: Instance) -> Formulation:
    """The model of an instance from which some families were lifted."""
    return Formulation(SourcingIndex(instance))


def build_around(results: Frames, instance: Instance) -> Formulation | None:
    """The model for pricing a plan, which is the whole one."""
    return build(instance)


def priced_families(instance: Instance) -> list[Family]:
    """Every family can have a shadow price."""
    return families(instance)


def families(instance: Instance) -> list[Family]:
    """The carbon limit, and the capacities of offers and of carriers."""
    offer_capacity = Family(
        "offer_capacity",
        lambda lifted: lifted.with_columns("offers", capacity=_UNLIMITED),
        lambda built: _loads(built, instance["offers"], OFFER, "capacity", pl.col("capacity")),
        "the suppliers cannot sell enough",
    )
    carrier_capacity = Family(
        "carrier_capacity",
        lambda lifted: lifted.with_columns("carriers", capacity=1.0, count=_UNLIMITED),
        lambda built: _loads(built, instance["carriers"], CARRIER, "capacity × count", LOAD_LIMIT),
        "the carriers cannot bring enough",
    )
    return [*carbon_families(instance), offer_capacity, carrier_capacity]


def _loads(built: Formulation, rows: pl.DataFrame, key: list[str], name: str, level: pl.Expr) -> Iterator[Limit]:
    """A limit for each offer or carrier and period, covering the scenarios in which it has the same level."""
    index = built.index
    orders = index.orders.with_row_index("orders").group_by(key).agg("orders")
    limited = (
        rows.with_columns(level=level)
        .drop_nulls("level")
        .group_by(*key, "level", maintain_order=True)
        .agg("scenario")
        .join(orders, on=key, maintain_order="left")
    )
    for supplier, product_or_vehicle, period, most, scenarios, positions in limited.iter_rows():
        item = f"{product_or_vehicle} from {supplier}"
        if period:
            item += f" in period {period}"
        if len(scenarios) < len(index.scenarios):
            item += f" ({', '.join(scenarios)})"
        excesses = []
        for scenario in scenarios:
            quantities = built.quantity[positions, index.scenarios.index(scenario)]
            excesses.append(total(quantities) - most)
        yield Limit(name, most, excesses, item)
