"""What a company's own wording probably means.

Reading never acts on this: it only refuses to pass over what looks important. `init --from` writes its guesses down.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from greenlane.schemas.units import distance_unit

_MONEY = (
    "costs?|prices?|rates?|charges?|fees?|tariffs?|expenses?|rent|rental|lease|opex|capex|overheads?|freight|money"
    "|investment|penalty|revenue|fixcosts?|varcosts?|\\w*kosten|fixkosten|couts?|costos?|costes?"
)
_CARBON = "emissions?|co2e?|kgco2e?|tco2e?|gco2e?|carbon|ghg|footprint"
_LENGTH = "kms?|mi|miles?|kilomet(?:er|re)s?"
_PER_DISTANCE = rf"(?:per|tons?|tonnes?|unit|t) (?:\w+ ){{0,2}}(?:{_LENGTH}|distance)|tkm|mileage"
GOODS = (
    r"units?|cases?|pallets?|tons?|tonnes?|t|mt|kg|lbs?|cwt|items?|pieces?|pcs?|boxe?s?|cartons?|litres?|liters?|hl"
    r"|m3|cbm|barrels?|gallons?|tkm|each|ea"
)
_PER_UNIT = rf"per (?:\w+ ){{0,2}}(?:{GOODS})|unit|variable|var|varcosts?"
_TIME = "annual|annually|yearly|year|yr|pa|monthly|month|weekly|week|daily|day"
_SHIPMENT = "trips?|trucks?|truckloads?|loads?|shipments?|routes?|containers?|vehicles?|ftl"
_CODES = "cost cent(?:er|re)|currency|uom|zip|postal|postcode|phone|(?:id|code|name|type|no)$"

# Each measure, with the patterns that its wording must all contain. The first that fits wins.
_MEASURES: tuple[tuple[str, ...], ...] = (
    ("", _CODES),
    ("", "exchange|growth|interest|inflation|fill|utili[sz]ation|defects?|tax rate|discount rate"),
    ("latitude", "lat|latitude"),
    ("longitude", "lon|lng|longitude|long$|long deg"),
    ("x", "^x(?: |$)|coord\\w* x|x coord\\w*|x$|xcoord|easting"),
    ("y", "^y(?: |$)|coord\\w* y|y coord\\w*|y$|ycoord|northing"),
    ("probability", "prob|probability|likelihood|chance"),
    ("sd", "sd|std|stdev|stddev|deviation|sigma"),
    ("carbon_price", _CARBON, "price|tax"),
    ("quota", _CARBON, "cap|quota|allowance|limit"),
    ("emission_rate", _CARBON, _PER_DISTANCE),
    ("emission_factor", _CARBON, "fuel|diesel|per (?:l|litre|liter|gallon)"),
    ("holding_emissions", _CARBON, "holding|storage|carrying"),
    ("order_emissions", _CARBON, "order|ordering"),
    ("unit_emissions", _CARBON, _PER_UNIT),
    ("fixed_emissions", _CARBON, f"fixed|{_TIME}"),
    ("unit_emissions", _CARBON),
    ("mileage", rf"mpg|fuel (?:economy|efficiency)|(?:{_LENGTH}) per (?:l|litre|liter|gallon)"),
    ("cost_rate", _MONEY, _PER_DISTANCE),
    ("holding_cost", _MONEY, "holding|carrying|inventory"),
    ("shortage_cost", _MONEY, "shortage|backlog|backorder|back order|stockout|stock out|lost|unmet|penalty"),
    ("order_cost", _MONEY, "ordering|order|po"),
    ("close_cost", _MONEY, "closing|close|closure|shutdown|exit"),
    ("price", "revenue|(?:selling|sales?|retail|market) price"),
    ("least_cost", _MONEY, "min|minimum"),
    ("open_cost", _MONEY, "opening|startup|start up"),
    ("fixed_cost", "fixed|fix|fixcosts?|fixkosten", _MONEY),
    ("open_cost", _MONEY, "open|setup|set up|investment|capex|construction|build|building"),
    ("unit_cost", _MONEY, _PER_UNIT),
    ("trip_cost", _MONEY, f"per (?:{_SHIPMENT})|trip"),
    ("total_cost", _MONEY, "total"),
    ("fixed_cost", _MONEY, f"rent|rental|lease|overheads?|operating|opex|{_TIME}"),
    ("unit_cost", _MONEY, "handling|production|manufacturing|processing|purchase|material|throughput|sourcing"),
    ("cost", _MONEY),
    ("fixed_cost", "^fixed$"),
    ("min_lead_time", "lead ?time", "min|minimum|shortest|earliest"),
    ("max_lead_time", "lead ?time", "max|maximum|longest|latest"),
    ("lead_time", "lead ?time|transit"),
    ("min_throughput", "min|minimum", "throughput|volume|capacity|output|production|quantity|qty"),
    ("initial_stock", "initial|opening|starting|on hand|beginning", "stock|inventory|on hand"),
    ("max_distance", "max|maximum|range", f"distance|range|{_LENGTH}"),
    ("count", "count|fleet size|(?:number|no|available) (?:of )?(?:vehicles|trucks|vans)|number available"),
    ("count", "(?:vehicles|trucks|vans) available"),
    ("capacity", "capacity|capacities|cap|caps|payload|kapazitat|capacite|capacidad|throughput"),
    ("capacity", "max|maximum|limit", f"volume|output|production|quantity|qty|load|supply|flow|{GOODS}"),
    (
        "demand",
        "demands?|dmd|forecasts?|requirements?|required|sales|orders|consumption|bedarf|nachfrage|demand[ae]",
    ),
    ("demand", "(?:order|drop|delivery) size"),
    ("capacity", "supply|availability|available"),
    ("distance", f"distances?|dist|mileage|entfernung|{_LENGTH}"),
    ("weight", "weight"),
    ("value", "(?:unit|product|item) value|value per"),
    ("space", "(?:unit|product|item) volume|cube"),
    ("quantity", f"quantity|qty|volumes?|amount|tonnage|menge|shipments|flows|^(?:(?:{_TIME}|total) )?(?:{GOODS})"),
)
_COSTS = ("cost_rate", "holding_cost", "shortage_cost", "order_cost", "close_cost", "open_cost", "trip_cost", "price")
COSTS = (*_COSTS, "fixed_cost", "unit_cost", "total_cost", "least_cost", "cost")
_EMISSIONS = ("emission_rate", "emission_factor", "unit_emissions", "fixed_emissions")
# A plan made without one of these would be wrong.
_LOOKS_LIKE = (
    dict.fromkeys(COSTS, "a cost")
    | dict.fromkeys(_EMISSIONS, "emissions")
    | dict.fromkeys(("capacity", "min_throughput"), "a capacity")
    | dict.fromkeys(("demand", "quantity"), "demand")
)

_ROLES = {
    "supplier": "suppliers?|vendors?",
    "plant": "plants?|factory|factories|mills?|manufactur(?:ers?|ing)|refiner(?:y|ies)|brewer(?:y|ies)|werke?",
    "depot": r"depots?|warehouses?|whs?|whse|[rc]?dcs?|distribution|hubs?|cross ?docks?|fulfil+ment|terminals?|lager",
    "customer": "customers?|cust|clients?|markets?|stores?|retailers?|shops?|outlets?|dealers?|kunden?|ship to|demand",
}
# What a column of names may hold, in the same way.
_LABELS: tuple[tuple[str, str], ...] = (
    ("origin", "from|von|origins?|orig|sources?|src|supply (?:region|city|point|node|location)"),
    ("destination", "to|nach|destinations?|dest|dst"),
    ("status", "status|inclusion"),
    ("scenario", "scenarios?"),
    ("period", "periods?|years?|months?|weeks?|quarters?|date"),
    ("component", "components?|ingredients?|child|input"),
    ("product", "products?|skus?|items?|materials?|commodity|parts?|articles?|goods"),
    ("mode", "modes?|transport type|legs?|lane type"),
    ("vehicle", "vehicles?|trucks?|carriers?|fleet|equipment"),
    ("option", "options?|sizes?|technology|capacity level"),
    ("role", "roles?|type|kind|echelon|tier|category|function"),
    *_ROLES.items(),
    ("site", "sites?|facility|facilities|locations?|nodes?|stops?|candidates?|standort"),
    ("name", "name|id|code|no|number|city|town|region|country|zone|state|area"),
)
_HEADER_WORDS = "time|ship|delivery|site|" + "|".join(pattern for _, pattern in _LABELS)
_SCALES = (
    (1e6, rf"millions?|mn|mio|mm money|money mm?|(?<!per )m money|m(?:usd|eur|units)|m (?:{GOODS})"),
    (1e3, r"thousands?|000s?|1000s?|k money|money k|k ?(?:usd|eur|gbp|units|cases|pallets|tons|tonnes)|kt"),
)
_SPANS = {
    "year": "annual|annually|yearly|year|yr|pa",
    "month": "monthly|month",
    "week": "weekly|week",
    "day": "daily|per day",
}
# As many as a sheet may have columns.
_REMEMBERED = 16_384


@lru_cache(maxsize=_REMEMBERED)
def words(text: str) -> str:
    """Lower-case words with single spaces: `FixedCost ($/yr)` is `fixed cost money per yr`."""
    text = unicodedata.normalize("NFKD", text[:300])
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).casefold()
    text = re.sub(r"(?<=\d),(?=000)", "", text).replace("/", " per ")
    text = re.sub(r"[$€£¥₹]|(?<![a-z])(?:usd|eur|gbp|chf|inr|dollars?|euros?)(?![a-z])", " money ", text)
    return " ".join(re.findall(r"[^\W_]+", text))


@cache
def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


def says(text: str, pattern: str) -> bool:
    """Whether the text has these whole words."""
    return _whole_words(pattern).search(words(text)) is not None


def first_said(text: str, patterns: Iterable[tuple[str, str]]) -> str | None:
    """Of names with their patterns, the first name whose pattern the text `says`."""
    for name, pattern in patterns:
        if says(text, pattern):
            return name
    return None


@lru_cache(maxsize=_REMEMBERED)
def measure_of(text: str) -> str | None:
    """What the numbers under a header or title probably measure."""
    spelt = words(text)
    for measure, *patterns in _MEASURES:
        if all(_whole_words(pattern).search(spelt) for pattern in patterns):
            return measure or None
    return None


def looks_like(text: str) -> str | None:
    """`a cost`, `a capacity`, `demand` or `emissions`, if the text speaks of one."""
    return _LOOKS_LIKE.get(measure_of(text) or "")


def label_of(header: str) -> str | None:
    """What the names under a header probably are."""
    return first_said(header, _LABELS)


def roles_in(text: str) -> list[str]:
    """The roles that a text speaks of, in its own order."""
    starts = {}
    for role, pattern in _ROLES.items():
        if match := _whole_words(pattern).search(words(text)):
            starts[role] = match.start()
    return sorted(starts, key=starts.__getitem__)


def is_header(cell: str) -> bool:
    """Whether a cell reads like a header of any table. `Plant name` does, and `Plant 7` does not."""
    if len(cell) > 80 or not any(map(str.isalpha, cell)):
        return False
    if measure_of(cell) is not None:
        return True
    return re.fullmatch(rf"(?:(?:{_HEADER_WORDS})(?: |$))+", words(cell)) is not None


def is_margin(name: str) -> bool:
    """Whether a row or column of a matrix holds a figure such as `Demand`, and is no site such as `Demand 3`."""
    return looks_like(name) is not None and not re.search(r"[a-z][ _]?(\d{1,3}|[A-Z])$", name)


def is_code(header: str) -> bool:
    """Whether the numbers under a header are codes, not amounts."""
    return says(header, _CODES)


def scale_of(text: str) -> tuple[float, float]:
    """The multiples in a unit, above and below its `per`: `$000 per million units` is 1,000 and 1,000,000."""
    # In brackets of its own, K is a thousand and M a million, though m is a metre.
    text = re.sub(r"[(\[][kK][)\]]", " thousand ", text)
    text = re.sub(r"[(\[]MM?[)\]]", " million ", text)
    spelt = re.sub(r"\b1000000\b", "million", words(text))

    def multiple(part: str) -> float:
        for size, pattern in _SCALES:
            if _whole_words(pattern).search(part):
                return size
        return 1.0

    # Only a multiple straight after `per` divides. Any other multiplies, as in `cost per year (000s)`.
    divisor = re.search(r"\bper (?:one )?(1000|thousand|million)\b", spelt)
    if divisor is None:
        return multiple(spelt), 1.0
    return multiple(spelt.replace(divisor[0], "per")), multiple(divisor[1])


def time_basis(text: str) -> str | None:
    """The span of time that a figure is for, if its header says."""
    return first_said(text, _SPANS.items())


def distance_units_in(text: str) -> set[str]:
    """The units of distance that a header or title states."""
    # A lone m or nm is a unit only in brackets or after a slash: elsewhere it is likelier to mean millions.
    short = re.findall(r"(?:[(\[]|/|\bper )\s*(m|nm)\s*(?:[)\]]|$)", text)
    spelt = re.findall(
        rf"\b(?:t(?=km))?(nautical miles?|nmi|met(?:er|re)s?|{_LENGTH})\b",
        re.sub(r"(cubic|square) \w+", "", words(text)),
    )
    return {unit for spelling in (*short, *spelt) if (unit := distance_unit(spelling))}
