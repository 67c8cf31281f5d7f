"""What each column of figures measures, and which column of which table that is."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.keys import SIZES, Names, bare_name
from greenlane.tasks.guessing.sheets import Sheet
from greenlane.tasks.reading.meanings import COSTS, GOODS, looks_like, measure_of, says, words
from greenlane.tasks.reading.names import plain
from greenlane.tasks.reading.wide import is_period

_FILLERS = (
    "for|of|to|from|in|at|the|per|by|money|annual|monthly|weekly|daily|yearly|year|yr|month|week|fixed|unit|variable"
    f"|max|maximum|k|m|000s?|thousands?|millions?|transport\\w*|shipping|distance|km|mi|miles?|operating|{GOODS}"
)
# Between the words of a header: punctuation, or the hump in `LowCapacity`.
_WORD_BREAK = re.compile(r"[\s_:,()\[\]]+|(?<=[a-z])(?=[A-Z])")
_NAMED_KINDS = ("product", "scenario", "period", "mode", "option", "site")
# The table for a site's figures that also vary by something else.
_SITE_TABLES = {"product": "production", "period": "site_overrides", "scenario": "site_overrides", "option": "options"}
# A lane's rate by distance is multiplied out into these.
BY_DISTANCE = {"cost_rate": "unit_cost", "emission_rate": "unit_emissions"}
# What a measure is called in each table, where that is not its own name.
_COLUMNS = {
    "demand": {"demand": "quantity", "weight": "quantity", "unit_cost": "price"},
    "lanes": {"cost": "unit_cost", "quantity": "", "demand": ""},
    "today_flows": {"demand": "quantity", "weight": "quantity"},
    "sites": {"quantity": "capacity", "sd": "capacity_sd"},
    "options": {"quantity": "capacity", "sd": "capacity_sd"},
    "site_overrides": {"quantity": "capacity"},
    "production": {
        "cost": "unit_cost",
        "quantity": "capacity",
        "open_cost": "fixed_cost",
        "min_throughput": "min_quantity",
    },
    "inventory": {"initial_stock": "opening_stock"},
    "modes": {"cost": "cost_rate", "unit_emissions": "emission_rate", "capacity": "vehicle_capacity"},
    "vehicles": {
        "cost": "fixed_cost",
        "trip_cost": "fixed_cost",
        "quantity": "count",
        "weight": "capacity",
        "unit_emissions": "distance_emissions",
    },
    "offers": {
        "cost": "unit_cost",
        "price": "unit_cost",
        "quantity": "capacity",
        "fixed_cost": "order_cost",
        "open_cost": "order_cost",
    },
    "carriers": {"cost": "cost_rate", "quantity": "count", "unit_emissions": "emission_factor"},
    "products": {"unit_emissions": "holding_emissions"},
    "periods": {"quota": "carbon_cap"},
}


@dataclass(frozen=True)
class Fact:
    """A column of figures. One of several for the same measure is for one `name` of some `kind`, such as a size."""

    header: str
    measure: str | None
    kind: str | None = None
    name: str = ""


def find_facts(sheet: Sheet, figures: Sequence[str], names: Names) -> list[Fact]:
    """A fact with no measure is under a bare name, as in a matrix."""
    facts = [Fact(header, _measure(sheet, header, names)) for header in figures]
    measures = {fact.measure for fact in facts}
    if len(facts) > 1 and measures == {"capacity"} and sheet.measure in COSTS:
        # The fixed costs of `Low capacity` and `High capacity`.
        facts = [replace(fact, measure="fixed_cost") for fact in facts]
    groups: dict[str | None, list[Fact]] = {}
    for fact in facts:
        groups.setdefault(fact.measure, []).append(fact)
    facts = groups.pop(None, [])
    qualified = [_told_apart(group, names) for group in groups.values()]
    by_size = [group for group in qualified if group[0].kind == "option"]
    sizes = [fact.name for fact in by_size[0]] if by_size else []
    for group in qualified:
        facts += _with_sizes(group, sizes)
    return sorted(facts, key=lambda fact: figures.index(fact.header))


def _with_sizes(group: list[Fact], sizes: list[str]) -> list[Fact]:
    """Unnamed columns take the sizes of their neighbours, as in `Fixed cost, Low capacity, Fixed cost, High…`."""
    are_named = all(fact.name for fact in group)
    if are_named or group[0].kind is not None or len(group) != len(sizes):
        return group
    return [replace(fact, kind="option", name=size) for fact, size in zip(group, sizes, strict=True)]


def _measure(sheet: Sheet, header: str, names: Names) -> str | None:
    measure = measure_of(header) or measure_of(sheet.wording(header))
    if measure in ("cost", "unit_cost", "unit_emissions"):
        measure = measure_of(sheet.wording(header))
    is_name = names.spelling("site", bare_name(header)) or names.spelling("product", header)
    is_numbered = len(sheet.figures) > 2 and re.search(r"^\w+ \d\d?$", header)
    if is_name or is_numbered:
        return None
    if measure in ("cost", "quantity") and sheet.measure and len(sheet.figures) == 1:
        is_alike = sheet.measure in COSTS if measure == "cost" else sheet.measure in ("demand", "capacity")
        return sheet.measure if is_alike else measure
    return measure


def _told_apart(group: list[Fact], names: Names) -> list[Fact]:
    """Several columns of one measure, each with what it is for. Their kind is None if they seem parts of a sum."""
    parts = [fact for fact in group if not says(fact.header, "total")]
    named = [replace(fact, name=qualifier(fact.header, names)) for fact in parts]
    distinct = {fact.name for fact in named} - {""}
    if len(parts) < 2 or len(distinct) < len(parts):
        return [replace(fact, name=qualifier(fact.header, names)) for fact in group]
    kind = names.kind_of([fact.name for fact in named])
    if group[0].measure in ("demand", "quantity") and kind in (None, "option", "mode"):
        kind = "product" if kind is None else None
    if kind is None:
        return [*named, *(fact for fact in group if fact not in parts)]
    return [replace(fact, kind=kind) for fact in named]


def qualifier(text: str, names: Names) -> str:
    """What is left of a header or caption without its measure and unit: `Low`, of `Low capacity (t/yr)`."""
    if name := _known_name_in(text, names):
        return name
    without_units = re.sub(r"[(\[]([^()\[\]]*)[)\]]", _name_in_brackets, text)
    kept = [piece for piece in _pieces(without_units) if is_period(piece) or not _is_measure_or_filler(piece)]
    return " ".join(kept)


def _pieces(text: str) -> list[str]:
    return [piece for piece in _WORD_BREAK.split(text) if words(piece)]


def _is_measure_or_filler(piece: str) -> bool:
    return bool(looks_like(piece) or re.fullmatch(rf"(?:(?:{_FILLERS})\b ?)+", words(piece)))


def _known_name_in(text: str, names: Names) -> str | None:
    """The longest run of up to four words that is a known name, and no small number."""
    pieces = _pieces(text)
    for length in range(min(len(pieces), 4), 0, -1):
        for start in range(len(pieces) - length + 1):
            phrase = " ".join(pieces[start : start + length])
            if phrase.isdigit() and len(phrase) < 4:
                continue
            for kind in _NAMED_KINDS:
                if name := names.spelling(kind, phrase):
                    return name
    return None


def _name_in_brackets(brackets: re.Match[str]) -> str:
    inner = brackets[1]
    return f" {inner} " if _is_name(inner) else " "


def _is_name(bracketed: str) -> bool:
    """Whether what a header has in brackets is a size or a period, and no unit."""
    return is_period(bracketed) or (len(bracketed) > 2 and re.fullmatch(SIZES, bracketed, re.I) is not None)


def table_for(kinds: Collection[str], measure: str | None, role: str | None, model: str) -> str | None:
    """The table in which a measure belongs, on rows that name these kinds of thing."""
    if measure == "probability":
        return "scenarios"
    if model == "sourcing":
        return _sourcing_table(kinds, measure)
    if "destination" in kinds:
        return "today_flows" if measure in ("quantity", "demand") else "lanes"
    if "site" in kinds:
        is_about_demand = role == "customer" and measure in ("quantity", "weight", "sd", "unit_cost", "cost")
        if is_about_demand or measure in ("demand", "price", "shortage_cost"):
            return "demand"
        if measure in ("latitude", "longitude", "x", "y"):
            return "sites"
        if measure == "holding_cost" or ("product" in kinds and measure == "initial_stock"):
            return "inventory"
        return next((table for kind, table in _SITE_TABLES.items() if kind in kinds), "sites")
    if "product" in kinds:
        return "bom" if "component" in kinds else "products"
    if "period" in kinds and not {"mode", "vehicle"}.intersection(kinds):
        return "periods"
    return "vehicles" if model == "routing" and "mode" not in kinds else "modes"


def _sourcing_table(kinds: Collection[str], measure: str | None) -> str | None:
    if "vehicle" in kinds or "mode" in kinds:
        return "carriers"
    if "site" in kinds:
        return "suppliers" if measure == "distance" or (measure is None and "product" not in kinds) else "offers"
    if measure in ("demand", "quantity"):
        return "demand"
    return "products" if "product" in kinds else None


def column_for(table: str, measure: str | None, wording: str, model: str) -> str | None:
    """The table's column for a measure, if the model honours one."""
    column = _COLUMNS.get(table, {}).get(measure or "", measure)
    if table == "demand" and column == "price" and not says(wording, "prices?|revenue"):
        return None
    if table == "vehicles" and measure in ("cost_rate", "emission_rate") and not says(wording, GOODS):
        column = "distance_cost" if measure == "cost_rate" else "distance_emissions"
    if table == "products" and plain(wording) in ("volume", "cube"):
        column = "space"
    found = TABLES[table].by_name.get(column or "")
    is_honoured = found and model in (found.used_by or TABLES[table].used_by)
    return column if is_honoured else None
