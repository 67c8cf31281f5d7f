"""A prepared network, as typed records for each period."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cached_property
from typing import TypeVar, cast

import polars as pl

from greenlane.models.inputs.frames import rows_where
from greenlane.models.network.period import Period, PeriodRow, SharedData
from greenlane.models.network.records import Tier, records
from greenlane.models.network.sums import Rule
from greenlane.schemas.instance import Instance

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
# An amount for each site and item, such as a product or an option. Either may be absent.
StateAmounts = dict[tuple[str | None, str | None], float]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> defaultdict[Key, list[Item]]:
    """The items for each key; an empty list for a key that has none."""
    groups: defaultdict[Key, list[Item]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def relaxing(instance: Instance, family: str) -> Instance:
    """The instance with one more constraint family set aside, along with every bound that follows from it."""
    names = [family]
    if "relaxed" in instance.tables:
        names = [*instance["relaxed"]["family"], family]
    return instance.with_tables(relaxed=pl.DataFrame({"family": names}))


class Network(SharedData):
    """A prepared instance.

    A variant is a set of scenarios that differ only in their demand and their carbon factor. With `plain_bound`, that
    figure takes the place of every derived bound and the model has no tightening, which tests compare against.
    """

    def __init__(self, instance: Instance, plain_bound: float | None = None) -> None:
        super().__init__(instance)
        self.plain_bound = plain_bound
        self.variants: list[str] = list(dict.fromkeys(instance["scenarios"]["variant"]))
        constraints = instance["constraints"].iter_rows(named=True)
        self.rules = [Rule.of(row) for row in constraints]
        tiers = records(instance["tiers"], Tier)
        self.tiers = grouped(tiers, lambda tier: tier.tiers)
        # The results of `reach.must_pass`, which both the infeasibility checks and the covers need.
        self.least_throughputs: dict[Period, dict[str, float]] = {}
        self._timelines: dict[str, list[Period]] = {}

    def timeline(self, variant: str) -> list[Period]:
        """The periods of one variant, in order."""
        if variant not in self._timelines:
            rows = cast(list[PeriodRow], self.instance["periods"].rows(named=True))
            self._timelines[variant] = [Period(self, row, variant) for row in rows]
        return self._timelines[variant]

    @property
    def periods(self) -> list[Period]:
        """The periods of any one variant, for what is the same in all: statuses, and fixed and opening costs."""
        return self.timeline(self.variants[0])

    def every_period(self) -> Iterator[Period]:
        """Each period of each variant."""
        for variant in self.variants:
            yield from self.timeline(variant)

    @property
    def is_tightened(self) -> bool:
        """Whether the model has derived bounds and implied rows."""
        return self.plain_bound is None

    @cached_property
    def _demand_by_scenario(self) -> dict[tuple[object, ...], pl.DataFrame]:
        return self.instance["demand"].partition_by("scenario", as_dict=True)

    def demand_in(self, scenario: str) -> pl.DataFrame:
        """One scenario's rows of demand, over all periods."""
        demand = self.instance["demand"]
        if self.instance["scenarios"].height == 1:
            return rows_where(demand, demand["scenario"] == scenario)
        return self._demand_by_scenario.get((scenario,), demand.clear())

    def peak_demand(self, scenarios: Iterable[str] | None = None) -> pl.DataFrame:
        """Each row of demand at its largest over all scenarios, or over these."""
        demand = self.instance["demand"]
        if scenarios is not None:
            demand = demand.filter(pl.col("scenario").is_in(list(scenarios)))
        rows = demand.group_by("period", "customer", "product", maintain_order=True)
        return rows.agg(pl.max("quantity"), pl.exclude("quantity").first())

    def state(self, kind: str) -> StateAmounts:
        """What there is before the first period: `open`, `closed`, `expansion`, `stock`, `bank` or `emitted`."""
        return self._state[kind]

    @cached_property
    def _state(self) -> defaultdict[str, StateAmounts]:
        state: defaultdict[str, StateAmounts] = defaultdict(dict)
        for kind, site, item, amount in self.instance["state"].iter_rows():
            state[kind][site, item] = amount or 0.0
        return state

    def has_any(self, table: str, test: pl.Expr) -> bool:
        """Whether a row of a prepared table passes a test."""
        frame = self.instance[table]
        if frame.is_empty():
            return False
        return bool(frame.select(test.any()).item())
