"""The names that people give to Greenlane's tables, columns and choices."""

import re
import unicodedata
from functools import lru_cache

from greenlane.schemas.columns import Table
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.cells import Known

STUDY = "study"


def plain(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _inverted(synonyms: dict[str, str]) -> dict[str, str]:
    return {plain(word): name for name, words in synonyms.items() for word in (name, *words.split())}


_TABLES = _inverted(
    {name: name.removesuffix("s") for name in TABLES}
    | {"sites": "site locations nodes", "demand": "demands", "distances": "distance distance_matrix", STUDY: "settings"}
)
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
    }
)
# These stand in for a column only where the table lacks it.
_STAND_INS = {
    "sites": {"site": "name id site_name site_id location facility node", "role": "type kind site_type"},
    "options": {"site": "facility location", "option": "size technology"},
    "lanes": {"origin": "source", "unit_cost": "cost", "unit_emissions": "emissions", "distance": "km miles"},
    "distances": {"origin": "source", "distance": "km miles"},
    "demand": {"customer": "site client customer_id customer_name", "quantity": "volume units", "product": "sku item"},
    "modes": {"mode": "name"},
    "scenarios": {"scenario": "name"},
    "vehicles": {"vehicle": "name type vehicle_type"},
    "suppliers": {"supplier": "name vendor"},
    "offers": {"supplier": "vendor", "product": "sku item", "unit_cost": "price unit_price"},
    "carriers": {"supplier": "vendor", "vehicle": "vehicle_type"},
    "products": {"product": "name sku item"},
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
    column = _TABLES_COLUMN.get(name)
    return ("lanes", column) if column else (None, None)


_TABLES_COLUMN = {
    plain(prefix + column.name + plural): column.name
    for column in TABLES["lanes"].columns
    if column.kind == "number"
    for prefix in ("lane", "lanes")
    for plural in ("", "s")
}


@lru_cache(maxsize=64)
def vocabulary(table: Table) -> tuple[dict[str, str], dict[str, str]]:
    """The plain names that certainly mean each column, and those that stand in for it."""
    own = {plain(name): name for name in table.by_name}
    same = {word: name for word, name in _SAME.items() if name in table.by_name} | own
    stand_ins = _inverted(_STAND_INS.get(table.name, {}))
    return same, {word: name for word, name in stand_ins.items() if word not in same and name in table.by_name}


def without_unit(header: str) -> str:
    """The plain name in a header such as `Distance (km)`."""
    return plain(_UNIT.sub("", header.strip()[:200]))


def known_in(table: Table) -> Known:
    same, stand_ins = vocabulary(table)
    words = same.keys() | stand_ins.keys()
    return lambda header: without_unit(header) in words
