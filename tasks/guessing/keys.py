"""Which of a sheet's columns name its sites, products, periods and so on."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from greenlane.schemas.network import ROLES
from greenlane.tasks.guessing.sheets import Sheet
from greenlane.tasks.reading.meanings import label_of, measure_of, roles_in, says
from greenlane.tasks.reading.names import CHOICES, plain, role_named
from greenlane.tasks.reading.wide import is_period

THINGS = ("product", "component", "period", "scenario", "mode", "vehicle", "option")
TRANSPORT = "lanes?|routes?|arcs?|links?|paths?|freight|transport\\w*|shipping|delivery|distances?|inbound|outbound"
MODES = "truck|road|rail|train|air|sea|ocean|barge|ship|intermodal|ftl|ltl|tl|parcel|van|lorry|pipeline"
SIZES = "low|high|small|medium|mid|large|big|standard|mega|size|[smlx]|xl"

# The kinds of column that name sites, from upstream to downstream.
_PLACES = ("origin", *ROLES, "site", "destination")
_OF_SITES = ("demand", "quantity", "capacity", "fixed_cost", "latitude", "x")


@dataclass
class Keys:
    """The header that names each kind of thing. Sites are `site`, or `origin` and `destination`."""

    headers: dict[str, str] = field(default_factory=dict)
    # The role of the sites under each of those, where the wording tells.
    roles: dict[str, str] = field(default_factory=dict)
    # The one site that all the rows are for, in a sheet that is named for it.
    site: str | None = None

    @property
    def kinds(self) -> set[str]:
        """The kinds of thing that the rows are for."""
        return self.headers.keys() | ({"site"} if self.site else set())


class Names:
    """The names in all the sheets, which show what a column is when its header does not."""

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        self._sheets_with: Counter[str] = Counter()
        for sheet in sheets:
            names = list(sheet.figures)
            for header in sheet.labels:
                names += sheet.names(header)
            self._sheets_with.update(set(map(plain, names)))
        self._by_kind: dict[str, dict[str, str]] = {}

    def learn(self, kind: str, names: Iterable[str]) -> None:
        """Remember names as being of a kind, each in its first spelling."""
        known = self._by_kind.setdefault(kind, {})
        for name in names:
            known.setdefault(plain(name), name)

    def of(self, kind: str) -> list[str]:
        """The names learnt for a kind."""
        return list(self._by_kind.get(kind, {}).values())

    def spelling(self, kind: str, name: str) -> str | None:
        """The name as it was first learnt."""
        return self._by_kind.get(kind, {}).get(plain(name))

    def share(self, kind: str, names: Sequence[str]) -> float:
        """How many of the names are known to be of this kind."""
        known = self._by_kind.get(kind, {})
        return sum(plain(name) in known for name in names) / max(len(names), 1)

    def share_elsewhere(self, names: Sequence[str]) -> float:
        """How many of one sheet's names are in another too."""
        return sum(self._sheets_with[plain(name)] > 1 for name in names) / max(len(names), 1)

    def kind_of(self, names: Sequence[str]) -> str | None:
        """What most of these names are known to be, or else plainly are."""
        kinds = ("site", *THINGS)
        best = max(kinds, key=lambda kind: self.share(kind, names))
        if self.share(best, names) >= 0.5:
            return best
        if not names:
            return None
        if all(map(is_period, names)):
            return "period"
        for kind, pattern in (("option", SIZES), ("mode", MODES)):
            if all(says(name, pattern) for name in names):
                return kind
        return None

    def role_of(self, names: Sequence[str], other: str | None = None) -> str | None:
        """The one role that the names are known to have, or that they spell out, as `Plant 1` does.

        Of several, it is not the `other`, which is that of the sites at the other end.
        """
        if known := [role for role in ROLES if self.share(role, names) >= 0.5]:
            known = known if len(known) == 1 else [role for role in known if role != other]
            return known[0] if len(known) == 1 else None
        spelt = {tuple(roles_in(name)) for name in names[:50]}
        if len(spelt) != 1:
            return None
        roles = spelt.pop()
        return roles[0] if len(roles) == 1 else None


def bare_name(header: str) -> str:
    """A header of a matrix without a unit after it or a `To` before it."""
    return re.sub(r"^(?:to|from)[ _]+|\s*[(\[][^()\[\]]*[)\]]$", "", header, flags=re.I) or header


def role_word(cell: str) -> str | None:
    """The role that a cell of a column of site types speaks of."""
    known = CHOICES.get(plain(cell))
    return known if known in ROLES else next(iter(roles_in(cell)), None)


def subject_of(sheet: Sheet) -> str | None:
    """The kind of thing, or the role, that a sheet's name or title says it is about."""
    for caption in reversed(sheet.captions):
        label = role_named(caption) or label_of(caption)
        roles = roles_in(caption)
        if label in ROLES and len(roles) == 1 and not (label == "customer" and says(caption, "demands?")):
            return label
        if (label in THINGS and label != "period") or label == "site":
            return label
    return None


def find_keys(sheet: Sheet, names: Names) -> Keys:
    """Which of the sheet's columns of names is which."""
    by_kind: dict[str, list[str]] = {}
    for header in sheet.labels:
        if kind := _kind(sheet, header, names):
            by_kind.setdefault(kind, []).append(header)
    if "component" in by_kind and "product" not in by_kind:
        by_kind["product"] = by_kind.pop("component")
    vague = by_kind.pop("name", [])
    places = {kind: by_kind.pop(kind) for kind in _PLACES if kind in by_kind}
    subject = subject_of(sheet)
    # In a sheet named Products, a column called Name is the product.
    only_vague = vague and not places and not _names_sites(sheet, vague, names)
    if subject in THINGS and subject not in by_kind and only_vague:
        by_kind[subject] = vague
        vague = []

    keys = Keys({kind: _best(sheet, headers, names) for kind, headers in by_kind.items()})
    is_list = "role" in keys.headers and "destination" not in places
    ends = [] if is_list else _ends(sheet, places, vague, names)
    if ends:
        keys.headers["origin"], keys.headers["destination"] = ends
    elif site := _site(sheet, places, vague, keys, subject, names):
        keys.headers["site"] = site
    if "role" not in keys.headers:
        keys.roles = _worded_roles(keys.headers, subject)
    return keys


def _worded_roles(headers: dict[str, str], subject: str | None) -> dict[str, str]:
    """The role of each column of sites, from its header or else from what the sheet is about."""
    roles: dict[str, str] = {}
    for kind in ("site", "origin", "destination"):
        if kind not in headers:
            continue
        spoken = roles_in(headers[kind])
        if len(spoken) == 1:
            roles[kind] = spoken[0]
        elif kind == "site" and subject in ROLES:
            roles[kind] = subject
    return roles


def _names_sites(sheet: Sheet, headers: Sequence[str], names: Names) -> bool:
    """Mere numbers prove nothing, as products may be numbered like sites."""
    worded = [name for name in sheet.names(headers[0]) if not name.isdigit()]
    return names.kind_of(worded) == "site"


def _kind(sheet: Sheet, header: str, names: Names) -> str | None:
    """`name` for a column that could name anything."""
    cells = sheet.names(header)
    label = label_of(header)
    if label == "role":
        if all(map(role_word, cells)):
            return "role"
        # As in `Type` for the types of vehicle.
        return "name" if subject_of(sheet) in THINGS and header == sheet.labels[0] else None
    is_first = header == sheet.headers[0]
    if is_first and (label is None or header in sheet.captions or says(header, r"from\b.*\bto")):
        label = "name"
    if label in (None, "name"):
        are_numbers = all(map(str.isdigit, cells))
        known = None if are_numbers else names.kind_of(cells)
        if known in THINGS and (label is None or is_first):
            return known
        return "name" if known == "site" else label
    if label in ("period", "option") and names.share("site", cells) > 0.9 and not cells[0].isdigit():
        return "name"
    return label


def _best(sheet: Sheet, headers: Sequence[str], names: Names) -> str:
    """Of an id, a name and a city, the one that tells the rows apart and that the other sheets use."""

    def merit(header: str) -> tuple[int, float, bool, bool, int]:
        cells = sheet.names(header)
        is_worded = not all(cell.isdigit() for cell in cells)
        is_named = label_of(header) != "name" or says(header, "name|id|code")
        used_elsewhere = round(names.share_elsewhere(cells), 1)
        return len(cells), used_elsewhere, is_worded, is_named, -sheet.headers.index(header)

    return max(headers, key=merit)


def _ends(sheet: Sheet, places: dict[str, list[str]], vague: list[str], names: Names) -> list[str]:
    """The two ends, if each row is a link between sites."""
    ends = [_best(sheet, headers, names) for headers in places.values()]
    if {"origin", "destination"} <= places.keys():
        # An order names its customer as well as the port that it goes to.
        return [ends[0], _best(sheet, places.get("customer", places["destination"]), names)]
    is_transport = any(says(caption, TRANSPORT) for caption in sheet.captions)
    if len(ends) < 2:
        of_sites = [header for header in vague if names.share("site", sheet.names(header)) > 0.7]
        ends = sorted({*ends, *of_sites}, key=sheet.headers.index)
        if len(ends) < 2 and is_transport and sheet.named_table in (None, "lanes", "distances"):
            ends = sorted({*ends, *vague}, key=sheet.headers.index)[:2]
    if len(ends) < 2:
        return []
    # A list of customers with the depot that serves each is still a list.
    is_about_sites = any(measure_of(header) in _OF_SITES for header in sheet.figures) or not sheet.figures
    is_list = is_about_sites and any(map(sheet.is_unique, ends)) and not is_transport
    return [] if is_list else [ends[0], ends[-1]]


def _site(
    sheet: Sheet, places: dict[str, list[str]], vague: list[str], keys: Keys, subject: str | None, names: Names
) -> str | None:
    """The column that names the site of each row, if there is one."""
    if len(places) > 1 and subject in places:
        places = {subject: places[subject]}
    named = [header for headers in places.values() for header in headers]
    things = [header for kind, header in keys.headers.items() if kind in THINGS]
    if not named and things and sheet.is_unique(*things) and subject in THINGS:
        return None
    if named:
        # An id or a city may stand for the site, but an order's number may not.
        most = max(len(sheet.names(header)) for header in named)
        stand_ins = [header for header in vague if len(sheet.names(header)) == most]
        return _best(sheet, named + stand_ins, names)
    if not vague:
        return None
    header = _best(sheet, vague, names)
    is_placed = any(measure_of(figure) in ("demand", "latitude", "x") for figure in sheet.figures)
    has_sign = (
        subject or is_placed or sheet.margins or sheet.measure in ("demand", "distance") or "role" in keys.headers
    )
    return header if has_sign or names.share_elsewhere(sheet.names(header)) or len(sheet.figures) > 2 else None
