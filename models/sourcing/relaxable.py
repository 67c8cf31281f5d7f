"""The limits of a sourcing plan that a planner could relax. Demand can wait, so only carbon can rule out every plan."""

from collections.abc import Iterator

import polars as pl

from greenlane.models.explanation.carbon import carbon_families
from greenlane.models.explanation.family import Family, Limit
from greenlane.models.solver.matrix import total
from greenlane.models.sourcing.formulation import Formulation
from greenlane.models.sourcing.layout import Layout
from greenlane.models.sourcing.tables import CARRIER, LOAD_LIMIT, OFFER
from greenlane.schemas.instance import Frames, Instance

_UNLIMITED = pl.lit(None, pl.Float64)


def build(instance: Instance) -> Formulation:
    return Formulation(Layout(instance))


def build_around(results: Frames, instance: Instance) -> Formulation | None:
    return build(instance)


def priced_families(instance: Instance) -> list[Family]:
    return families(instance)


def families(instance: Instance) -> list[Family]:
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
    layout = built.layout
    orders = layout.orders.with_row_index("orders").group_by(key).agg("orders")
    levels = rows.with_columns(level=level).drop_nulls("level").group_by(*key, "level", maintain_order=True)
    limited = levels.agg("scenario").join(orders, on=key, maintain_order="left")
    for supplier, what, period, most, scenarios, positions in limited.iter_rows():
        item = f"{what} from {supplier}" + (f" in period {period}" if period else "")
        if len(scenarios) < len(layout.scenarios):
            item += f" ({', '.join(scenarios)})"
        loads = (total(built.quantity[positions, layout.scenarios.index(scenario)]) for scenario in scenarios)
        yield Limit(name, most, [load - most for load in loads], item)
