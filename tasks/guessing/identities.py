"""Works out which names in different sheets are one site, and which are two."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from greenlane.schemas.network import FACILITY_ROLES
from greenlane.tasks.guessing.guess import SITE_COLUMNS, Guess, for_tables, names_in
from greenlane.tasks.reading.meanings import label_of
from greenlane.tasks.reading.targets import Target


class _Aliases(NamedTuple):
    """Another column of names in a list of sites."""

    role: str | None
    key_of: dict[str, str]


def _role(guess: Guess, column: str) -> str | None:
    return guess.roles.get(column, "customer" if column == "customer" else None)


def _lists(guesses: list[Guess]) -> list[Guess]:
    """The entries that say what role their sites have."""
    return [guess for guess in guesses if guess.table == "sites" and "role" in guess.gives]


def follow_aliases(guesses: list[Guess]) -> None:
    """Where a list has both ids and names, other sheets may use either. Each is replaced by the list's own key."""
    lists = _lists(guesses)
    keys = names_in(lists, "site")
    aliases = [alias for guess in lists for alias in _aliases(guess)]
    for guess in guesses:
        if guess in lists:
            continue
        for column in sorted(guess.gives.intersection(SITE_COLUMNS)):
            _replace_aliases(guess, column, keys, aliases)


def _replace_aliases(guess: Guess, column: str, keys: set[str], aliases: list[_Aliases]) -> None:
    """Nothing is replaced unless each unknown name in the column stands for exactly one key."""
    unknown = [name for name in guess.names(column) if guess.values.get(name, name) not in keys]
    if not unknown:
        return
    # One replacement serves both ends of a lane, so it must not change a number at the other end.
    for other in guess.gives.intersection(SITE_COLUMNS) - {column}:
        numbers = set(filter(str.isdigit, guess.names(other)))
        if not numbers.isdisjoint(unknown):
            return
    role = _role(guess, column)
    fitting = [alias.key_of for alias in aliases if role is None or alias.role in (None, role)]
    replacements = {}
    for name in unknown:
        meant = {key_of[name] for key_of in fitting if name in key_of}
        if len(meant) != 1:
            return
        replacements[name] = meant.pop()
    guess.values |= replacements
    example = unknown[0]
    guess.doubts.append(f"Names such as '{example}' are taken to stand for '{replacements[example]}'.")


def _aliases(guess: Guess) -> Iterator[_Aliases]:
    """Each other column that tells a list's sites apart."""
    sheet = guess.sheet
    key = guess.header("site")
    if sheet is None or key is None or key not in sheet.labels:
        return
    kinds = ("name", "site", label_of(key))
    for header in sheet.labels:
        if header != key and label_of(header) in kinds and sheet.is_unique(header):
            yield _Aliases(guess.fill.get("role"), dict(sheet.pairs(header, key)))


def end_at_depots(guesses: list[Guess]) -> None:
    """In a study of plants alone, the warehouses have the demand and ship nothing: they are the customers."""
    depots: set[str] = set()
    for guess in guesses:
        for column, role in guess.roles.items():
            if role == "depot":
                depots.update(guess.final_names(column))
    with_demand = names_in(for_tables(guesses, "demand"), "customer")
    depots_send = any(guess.roles.get("origin") == "depot" for guess in for_tables(guesses, "lanes"))
    depots_have_demand = any(guess.roles.get("customer") == "depot" for guess in guesses)
    has_source = any(guess.gives & {"capacity", "origin"} for guess in guesses)
    if depots_have_demand and has_source and not depots_send and depots <= with_demand:
        _rename_role(guesses, "depot", "customer")


def tell_roles_apart(guesses: list[Guess]) -> None:
    """Plant 1 and warehouse 1 are two sites, and so are a plant and a warehouse that are both named for their town.

    Each then gets its role before its name. Sheets that only disagree on what to call one site take the first role.
    """
    columns = [(guess, column) for guess in guesses for column in SITE_COLUMNS if column in guess.gives]
    by_role: dict[str | None, set[str]] = {}
    for guess, column in columns:
        by_role.setdefault(_role(guess, column), set()).update(guess.final_names(column))
    unsure = by_role.pop(None, set())
    linked = {frozenset(guess.roles.values()) for guess in guesses if "destination" in guess.gives}
    prefixed: set[str | None] = set()
    for first, second in combinations(by_role, 2):
        shared = by_role[first] & by_role[second]
        are_facilities = "customer" not in (first, second)
        if not shared or not (are_facilities or all(name.isdigit() for name in shared)):
            continue
        either = by_role[first] | by_role[second]
        is_linked = frozenset((first, second)) in linked
        if are_facilities and shared == either and not is_linked:
            _rename_role(guesses, str(second), str(first))
        elif unsure.isdisjoint(either):
            prefixed |= {first, second}
    for guess, column in columns:
        if (role := _role(guess, column)) and role in prefixed:
            guess.prefix[column] = f"{role.title()} "
            if guess.table == "sites":
                guess.doubts.append("Sites of two roles have the same name, so each gets its role before it.")


def _rename_role(guesses: list[Guess], old: str, new: str) -> None:
    for guess in guesses:
        guess.roles = {column: new if role == old else role for column, role in guess.roles.items()}
        if guess.fill.get("role") == old:
            guess.fill["role"] = new


def role_lists(guesses: list[Guess]) -> list[Guess]:
    """Entries that give a role to the facilities which no sheet lists, from a header such as `Plant`."""
    lists = _lists(guesses)
    if any("role" not in guess.fill for guess in lists):
        return []
    facility_lists = [guess for guess in lists if guess.fill["role"] != "customer"]
    listed = names_in(facility_lists, "site")
    added = []
    for guess in guesses:
        if guess.transpose or guess.is_unfinished:
            continue
        for column, role in guess.roles.items():
            header = guess.header(column)
            if role in FACILITY_ROLES and header and listed.isdisjoint(guess.final_names(column)):
                listed.update(guess.final_names(column))
                added.append(_role_list(guess, column, header, role))
    return added


def _role_list(guess: Guess, column: str, header: str, role: str) -> Guess:
    entry = Guess(guess.sheet, "sites", {header: Target("site")}, {"role": role})
    if column in guess.prefix:
        entry.prefix["site"] = guess.prefix[column]
    entry.values = {name: guess.values[name] for name in guess.names(column) if name in guess.values}
    return entry
