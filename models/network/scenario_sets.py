"""Sets of scenarios that differ only in the quantities demanded, so that one model can stand for each set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from greenlane.models.solver.arrays import Floats, Ints
from greenlane.schemas.instance import Instance

DEMAND_KEY = ("period", "customer", "product")
_TERMS = ("price", "shortage_cost", "service_level")
_Row = tuple[object, ...]


class ScenarioSet(NamedTuple):
    """Scenarios with the same costs, outages and carbon prices. `places` are their rows in the table `scenarios`."""

    names: list[str]
    places: Ints
    variant: str
    carbon_factor: float


def scenario_sets(instance: Instance) -> list[ScenarioSet]:
    """The sets of a prepared network, in the order of their first scenarios."""
    distinct_terms = _distinct_terms(instance)
    scenarios = instance["scenarios"].select("scenario", "variant", "carbon_factor")
    places_of: dict[tuple[str, float, frozenset[_Row]], list[int]] = {}
    for place, (name, variant, carbon_factor) in enumerate(scenarios.iter_rows()):
        terms = frozenset(distinct_terms.get(name, ()))
        places_of.setdefault((variant, carbon_factor, terms), []).append(place)

    sets = []
    for (variant, carbon_factor, _), places in places_of.items():
        names = scenarios["scenario"].gather(places).to_list()
        sets.append(ScenarioSet(names, np.array(places), variant, carbon_factor))
    return sets


def _distinct_terms(instance: Instance) -> dict[str, set[_Row]]:
    """Each scenario's rows of demand whose price, shortage cost or service level is not the same in all scenarios."""
    differs = pl.any_horizontal(pl.col(term).min() != pl.col(term).max() for term in _TERMS)
    constraints = instance["constraints"]
    # A constraint with `each` holds only for the rows of demand that a scenario has.
    if constraints.height and constraints["each"].list.len().gt(0).any():
        differs |= pl.len() < instance["scenarios"].height
    demand = instance["demand"]
    varying = demand.group_by(DEMAND_KEY).agg(differs=differs).filter("differs")
    rows = demand.join(varying, on=DEMAND_KEY).select("scenario", *DEMAND_KEY, *_TERMS)
    terms: dict[str, set[_Row]] = {}
    for scenario, *row in rows.iter_rows():
        terms.setdefault(scenario, set()).add(tuple(row))
    return terms


def by_scenario(demand: pl.DataFrame, names: Sequence[str], keys: pl.DataFrame, column: str = "quantity") -> Floats:
    """A column of `demand`, with a row for each named scenario and a column for each of `keys`; 0 where it has none."""
    matrix_rows = pl.DataFrame({"scenario": names}).with_row_index("down")
    matrix_columns = keys.select(DEMAND_KEY).with_row_index("across")
    cells = demand.join(matrix_rows, on="scenario").join(matrix_columns, on=DEMAND_KEY)
    down = cells["down"].to_numpy()
    across = cells["across"].to_numpy()
    values = np.zeros((len(names), keys.height))
    values[down, across] = cells[column].to_numpy()
    return values
