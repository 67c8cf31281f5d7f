"""The names that people give to Greenlane's tables, columns and choices."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from greenlane.schemas.columns import Table
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.cells import Known

STUDY = "study"


def plain(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _inverted(synonyms: dict[str, str]) -> dict[str, str]:
    """The name that each plain word means, from each name's synonyms with spaces between them."""
    meanings = {}
    for name, words in synonyms.items():
        for word in (name, *words.split()):
            meanings[plain(word)] = name
    return meanings


_TABLES = _inverted(
    {name: name.removesuffix("s") for name in TABLES}
    | {
        "sites": "site locations nodes",
        "demand": "demands",
        "distances": "distance distance_matrix",
        "bom": "boms bill_of_materials bills_of_materials bill_of_material",
        "duties": "duty customs_duties import_duties",
        "inventory": "inventories",
        "periods": "period time_periods",
        "site_overrides": "site_override overrides",
        "tiers": "tier volume_tiers",
        "zones": "zone distance_zones",
        STUDY: "settings",
    }
)
# The names of a sheet that lists the sites of one role.
_ROLE_SHEETS = {
    plain(word): role
    for role, words in {
        "supplier": "supplier suppliers vendors",
        "plant": "plant plants factories",
        "depot": "depot depots warehouse warehouses dc dcs distribution_centres distribution_centers hubs",
        "customer": "customer customers clients markets retailers stores",
    }.items()
    for word in words.split()
}
# These can mean nothing else, so one of them beside the column itself is a conflict.
_SAME = _inverted(
    {
        "latitude": "lat",
        "longitude": "lon lng long",
        "x": "x_coord x_coordinate",
        "y": "y_coord y_coordinate",
        "origin": "from orig from_site",
        "destination": "to dest to_site",
        "distance": "dist",
        "quantity": "qty demand",
        "probability": "prob",
        "sd": "std stdev std_dev standard_deviation",
        "unit_cost": "cost_per_unit variable_cost",
        "unit_emissions": "emissions_per_unit unit_emission",
        "fixed_cost": "fixed_costs",
        "fixed_emissions": "fixed_emission",
        "mode": "transport_mode",
        "open_cost": "opening_cost",
        "close_cost": "closing_cost closure_cost",
        "holding_cost": "carrying_cost",
        "min_quantity": "min_qty minimum_quantity moq",
        "from_quantity": "from_qty",
        "min_stock": "minimum_stock safety_stock",
        "max_stock": "maximum_stock",
        "opening_stock": "opening_inventory initial_inventory",
        "turns": "inventory_turns stock_turns",
        "trip_cost": "cost_per_trip",
        "single_source": "single_sourcing single_sourced",
        "discount": "discount_factor",
        "tank_to_wheel": "ttw",
        "well_to_tank": "wtt",
        "well_to_wheel": "wtw",
        "min": "minimum",
        "max": "maximum",
    }
)
# These stand in for a column only where the table lacks it.
_STAND_INS = {
    "sites": {"site": "name id site_name site_id location facility node", "role": "type kind site_type"},
    "options": {"site": "facility location", "option": "size technology"},
    "lanes": {"origin": "source", "unit_cost": "cost", "unit_emissions": "emissions", "distance": "km miles"},
    "distances": {"origin": "source", "distance": "km miles"},
    "demand": {
        "customer": "site client customer_id customer_name",
        "quantity": "volume units tonnes tons",
        "product": "sku item",
        "price": "selling_price sales_price",
    },
    "modes": {"mode": "name", "vehicle_capacity": "payload truck_capacity"},
    "scenarios": {"scenario": "name"},
    "vehicles": {"vehicle": "name type vehicle_type"},
    "suppliers": {"supplier": "name vendor"},
    "offers": {"supplier": "vendor", "product": "sku item", "unit_cost": "price unit_price"},
    "carriers": {"supplier": "vendor", "vehicle": "vehicle_type"},
    "products": {"product": "name sku item", "weight": "unit_weight", "space": "cube", "value": "unit_value"},
    "groups": {"group": "name group_name", "member": "members member_name"},
    "production": {"site": "plant facility supplier", "product": "sku item", "unit_cost": "production_cost"},
    "bom": {
        "product": "parent finished_good output",
        "component": "child input material ingredient part",
        "quantity": "quantity_per qty_per quantity_per_unit usage",
    },
    "expansions": {"site": "facility location", "expansion": "name"},
    "inventory": {"site": "facility location warehouse", "product": "sku item", "opening_stock": "initial_stock"},
    "tiers": {"tiers": "name rate_card", "from_quantity": "from breakpoint", "unit_cost": "rate", "kind": "type"},
    "zones": {"from_distance": "from"},
    "duties": {"rate": "duty duty_rate tariff tariff_rate", "product": "sku item"},
    "periods": {"period": "name year quarter month week date"},
    "site_overrides": {"site": "facility location"},
    "constraints": {"constraint": "name rule"},
}
CHOICES = _inverted(
    {
        "supplier": "suppliers vendor",
        "plant": "plants factory factories manufacturer",
        "depot": "depots warehouse warehouses dc distribution_centre distribution_center hub",
        "customer": "customers client retailer store",
        "open": "opened",
    }
)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$|[\s_]+(in[\s_])?(km|mi|miles|kg|t|tonnes|tons|units|eur|usd|gbp)$", re.I)


def table_named(name: str) -> tuple[str | None, str | None]:
    """The table that a file or sheet is named for, and the column in a name such as `lanes unit cost`."""
    name = plain(name)
    if name in _TABLES:
        return _TABLES[name], None
    column = _LANE_COLUMN_SHEETS.get(name)
    return ("lanes", column) if column else (None, None)


def role_named(name: str) -> str | None:
    """The role of the sites that a file or sheet such as `Warehouses` is named for."""
    return _ROLE_SHEETS.get(plain(name))


def table_meant(name: str) -> str | None:
    """The table that a file or sheet is named for, where a role means `sites`."""
    table, _ = table_named(name)
    if table is None and role_named(name):
        return "sites"
    return table


_LANE_COLUMN_SHEETS = {
    plain(prefix + column.name + plural): column.name
    for column in TABLES["lanes"].columns
    if column.kind == "number"
    for prefix in ("lane", "lanes")
    for plural in ("", "s")
}


class Vocabulary(NamedTuple):
    """The column that each plain name means: for certain, or where no other header gives that column."""

    certain: dict[str, str]
    stand_ins: dict[str, str]

    def column_of(self, header: str) -> str | None:
        """The column that a header means in either way."""
        word = without_unit(header)
        return self.certain.get(word) or self.stand_ins.get(word)


@lru_cache(maxsize=64)
def vocabulary(table: Table) -> Vocabulary:
    """The names by which a table's columns are known."""
    certain = {word: name for word, name in _SAME.items() if name in table.by_name}
    certain |= {plain(name): name for name in table.by_name}
    stand_ins = {}
    for word, name in _inverted(_STAND_INS.get(table.name, {})).items():
        if word not in certain and name in table.by_name:
            stand_ins[word] = name
    return Vocabulary(certain, stand_ins)


def required_columns(table: Table) -> list[str]:
    """The names of the columns that every row must fill."""
    return [column.name for column in table.columns if column.required]


def without_unit(header: str) -> str:
    """The plain name in a header such as `Distance (km)`."""
    return plain(_UNIT.sub("", header.strip()[:200]))


def known_in(table: Table) -> Known:
    """A test of whether a header means one of the table's columns."""
    words = vocabulary(table)
    return lambda header: words.column_of(header) is not None
