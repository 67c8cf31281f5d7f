"""The prepared data of a network, a type for each kind of row. An unlimited figure is infinite."""

from typing import NamedTuple, TypeVar

import polars as pl

LaneKey = tuple[str, str, str, bool]  # origin, destination, mode, and whether it ends at a customer
Node = tuple[str, str]  # a site and a product
Record = TypeVar("Record", bound=NamedTuple)


def records(frame: pl.DataFrame, kind: type[Record]) -> list[Record]:
    """The rows of a prepared table, from the columns that have the names of the type's fields."""
    if frame.is_empty():
        return []
    columns = [frame.get_column(field).to_list() for field in kind._fields]
    return [kind._make(cells) for cells in zip(*columns, strict=True)]


class Product(NamedTuple):
    """A product, with the weight and the space of one unit."""

    product: str
    weight: float
    space: float
    has_bom: bool


class Facility(NamedTuple):
    """A facility in one period."""

    site: str
    role: str
    status: str
    # Whether it has, free and without limit, every product that has no bill of materials.
    supplies_freely: bool
    outage: bool
    close_cost: float
    # What re-planning charges for closing it against the current plan.
    leave_cost: float
    tiers: str | None
    scope: int
    grid_factor: float
    training_hours: float
    complaint_rate: float | None


class Option(NamedTuple):
    """One size or technology of a facility. A facility that lists none has one, unnamed."""

    site: str
    option: str
    # Its effective capacity: the throughput that it allows, after initial stock and any chance margin.
    room: float
    capacity: float
    space_per_unit: float
    min_throughput: float
    hours: float
    storage: float
    fixed_cost: float
    open_cost: float
    # What re-planning charges for taking it against the current plan.
    change_cost: float
    unit_cost: float
    fixed_emissions: float
    unit_emissions: float
    unit_energy: float


class Expansion(NamedTuple):
    """Capacity, hours and storage that an open facility may add to those of its option."""

    site: str
    expansion: str
    status: str
    capacity: float
    hours: float
    storage: float
    fixed_cost: float
    open_cost: float
    unit_cost: float
    fixed_emissions: float


class Way(NamedTuple):
    """One way to make a product or, at a supplier, to buy it."""

    site: str
    product: str
    recipe: str
    option: str
    capacity: float
    min_quantity: float
    required: float
    hours_per_unit: float
    fixed_cost: float
    unit_cost: float
    tiers: str | None
    unit_emissions: float
    unit_energy: float

    @property
    def node(self) -> Node:
        """The site and the product."""
        return self.site, self.product

    @property
    def key(self) -> tuple[str, ...]:
        """Its part of the key of a variable or a row."""
        option = f"with {self.option}" if self.option else ""
        return self.site, self.product, self.recipe, option

    @property
    def label(self) -> str:
        """Its name in a message, such as 'Venlo (frame, light)'."""
        details = ", ".join(part for part in self.key[1:] if part)
        return f"{self.site} ({details})" if details else self.site


class Stock(NamedTuple):
    """The terms on which a site holds a product."""

    site: str
    product: str
    min_stock: float
    max_stock: float
    turns: float
    holding_cost: float
    holding_emissions: float

    @property
    def node(self) -> Node:
        """The site and the product."""
        return self.site, self.product


class Tier(NamedTuple):
    """An amount q from `start` to `end` costs `intercept` + `unit_cost` × q."""

    tiers: str
    start: float
    end: float
    intercept: float
    unit_cost: float


class Lane(NamedTuple):
    """What the products on a lane share."""

    origin: str
    destination: str
    mode: str
    to_customer: bool
    distance: float | None
    fixed_cost: float
    capacity: float
    tiers: str | None
    scope: int
    # The weight of a full trip, where trips are whole.
    trip_load: float | None
    trip_price: float
    trip_emissions: float
    # Whether it must be opened: it has a fixed cost, or may be a customer's single source.
    is_switched: bool
    is_sole: bool
    is_kept: bool
    # Whether it is longer than `demand.max_distance`.
    is_too_long: bool

    @property
    def key(self) -> LaneKey:
        """What tells it from every other lane."""
        return self.origin, self.destination, self.mode, self.to_customer


class Arc(NamedTuple):
    """One product on one lane, with the figures for one unit."""

    origin: str
    destination: str
    mode: str
    to_customer: bool
    product: str
    cost: float
    emissions: float
    weight: float
    space: float
    scope: int
    is_switched: bool
    # Whether its lane has rows of its own: a switch, a capacity, tiers or whole trips.
    has_lane_rules: bool

    @property
    def lane(self) -> LaneKey:
        """The key of its lane."""
        return self.origin, self.destination, self.mode, self.to_customer


class Demand(NamedTuple):
    """One customer's demand for one product, in one period of one scenario."""

    customer: str
    product: str
    quantity: float
    price: float
    shortage_cost: float
    service_level: float
    # Whether the service level is the row's own, and not the setting's.
    has_own_level: bool


class Account(NamedTuple):
    """A carbon account in one period. Its `cap` is `share` × `stated`, which the user gave as `stated_as`."""

    account: str
    cap: float | None
    buy_limit: float | None
    stated: float | None
    stated_as: str
    share: float
