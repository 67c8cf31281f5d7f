"""Sets of scenarios that differ only in the quantities demanded, so that one model can stand for each set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from greenlane.models.solver.arrays import Floats, Ints
from greenlane.schemas.instance import Instance

DEMAND_KEY = ("period", "customer", "product")
_TERMS = ("price", "shortage_cost", "service_level")


class ScenarioSet(NamedTuple):
    names: list[str]
    # Their places in the table `scenarios`.
    places: Ints
    variant: str
    carbon_factor: float


def scenario_sets(instance: Instance) -> list[ScenarioSet]:
    """The sets of a prepared network, in the order of their first scenarios."""
    # A constraint with `each` holds only for the rows of demand that a scenario has.
    has_each = instance["constraints"].height and (instance["constraints"]["each"].list.len() > 0).any()
    differs = pl.any_horizontal(pl.col(term).min() != pl.col(term).max() for term in _TERMS)
    if has_each:
        differs |= pl.len() < instance["scenarios"].height
    demand = instance["demand"]
    varying = demand.group_by(DEMAND_KEY).agg(differs=differs).filter("differs")
    own_terms: dict[str, set[tuple[object, ...]]] = {}
    for scenario, *row in demand.join(varying, on=DEMAND_KEY).select("scenario", *DEMAND_KEY, *_TERMS).iter_rows():
        own_terms.setdefault(scenario, set()).add(tuple(row))

    scenarios = instance["scenarios"]
    members: dict[tuple[str, float, frozenset[tuple[object, ...]]], list[int]] = {}
    for place, (name, variant, factor) in enumerate(scenarios["scenario", "variant", "carbon_factor"].iter_rows()):
        members.setdefault((variant, factor, frozenset(own_terms.get(name, ()))), []).append(place)
    return [
        ScenarioSet(scenarios["scenario"].gather(places).to_list(), np.array(places), variant, factor)
        for (variant, factor, _), places in members.items()
    ]


def by_scenario(demand: pl.DataFrame, names: Sequence[str], wants: pl.DataFrame, column: str = "quantity") -> Floats:
    """A column of `demand` with a row for each named scenario and a column for each of `wants`; 0 where it has none."""
    scenarios = pl.DataFrame({"scenario": names}).with_row_index("down")
    cells = demand.join(scenarios, on="scenario").join(wants.select(DEMAND_KEY).with_row_index("across"), on=DEMAND_KEY)
    values = np.zeros((len(names), wants.height))
    values[cells["down"].to_numpy(), cells["across"].to_numpy()] = cells[column].to_numpy()
    return values
