"""Works out which names in different sheets are one site, and which are two."""

from itertools import combinations

from greenlane.schemas.network import FACILITY_ROLES
from greenlane.tasks.guessing.guess import SITE_COLUMNS, Guess
from greenlane.tasks.reading.meanings import label_of
from greenlane.tasks.reading.targets import Target


def _role(guess: Guess, column: str) -> str | None:
    return guess.roles.get(column, "customer" if column == "customer" else None)


def _lists(guesses: list[Guess]) -> list[Guess]:
    """The entries that say what role their sites have."""
    return [guess for guess in guesses if guess.table == "sites" and "role" in guess.gives]


def follow_aliases(guesses: list[Guess]) -> None:
    """Where a list has both ids and names, other sheets may use either. Each is replaced by the list's own key."""
    lists = _lists(guesses)
    keys = {name for guess in lists for name in guess.final_names("site")}
    aliases = [pair for guess in lists for pair in _aliases(guess)]
    for guess in guesses:
        for column in sorted(guess.gives.intersection(SITE_COLUMNS)) if guess not in lists else ():
            unknown = [name for name in guess.names(column) if guess.values.get(name, name) not in keys]
            role = _role(guess, column)
            fitting = [alias for its_role, alias in aliases if role is None or its_role in (None, role)]
            found = {name: {alias[name] for alias in fitting if name in alias} for name in unknown}
            # One replacement serves both ends of a lane, so it must not change a number at the other end.
            others = guess.gives.intersection(SITE_COLUMNS) - {column}
            numbers = {name for other in others for name in guess.names(other) if name.isdigit()}
            if unknown and numbers.isdisjoint(unknown) and all(len(meant) == 1 for meant in found.values()):
                guess.values |= {name: meant.pop() for name, meant in found.items()}
                guess.doubts.append(
                    f"Names such as '{unknown[0]}' are taken to stand for '{guess.values[unknown[0]]}'."
                )


def _aliases(guess: Guess) -> list[tuple[str | None, dict[str, str]]]:
    """For each other column that tells a list's sites apart: their role, and the key of each of its names."""
    sheet = guess.sheet
    key = guess.header("site")
    if sheet is None or key is None or key not in sheet.labels:
        return []
    kinds = ("name", "site", label_of(key))
    others = [
        header for header in sheet.labels if header != key and label_of(header) in kinds and sheet.is_unique(header)
    ]
    return [(guess.fill.get("role"), dict(sheet.pairs(header, key))) for header in others]


def end_at_depots(guesses: list[Guess]) -> None:
    """In a study of plants alone, the warehouses have the demand and ship nothing: they are the customers."""

    def having(role: str) -> set[str]:
        return {
            name
            for guess in guesses
            for column, its_role in guess.roles.items()
            if its_role == role
            for name in guess.final_names(column)
        }

    wanting = {name for guess in guesses if guess.table == "demand" for name in guess.final_names("customer")}
    is_sender = any(guess.roles.get("origin") == "depot" for guess in guesses if guess.table == "lanes")
    is_demand = any(guess.roles.get("customer") == "depot" for guess in guesses)
    has_source = any("capacity" in guess.gives or "origin" in guess.gives for guess in guesses)
    if is_demand and has_source and not is_sender and having("depot") <= wanting:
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
        if frozenset((first, second)) in linked or not are_facilities or shared != by_role[first] | by_role[second]:
            prefixed |= {first, second} if unsure.isdisjoint(by_role[first] | by_role[second]) else set()
        else:
            _rename_role(guesses, str(second), str(first))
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
    if any("role" not in guess.fill for guess in _lists(guesses)):
        return []
    listed = {
        name for guess in _lists(guesses) if guess.fill["role"] != "customer" for name in guess.final_names("site")
    }
    lists = []
    for guess in guesses:
        for column, role in guess.roles.items() if not (guess.transpose or guess.is_unfinished) else ():
            header = guess.header(column)
            if role in FACILITY_ROLES and header and listed.isdisjoint(guess.final_names(column)):
                listed.update(guess.final_names(column))
                entry = Guess(guess.sheet, "sites", {header: Target("site")}, {"role": role})
                entry.prefix = {"site": guess.prefix[column]} if column in guess.prefix else {}
                entry.values = {name: guess.values[name] for name in guess.names(column) if name in guess.values}
                lists.append(entry)
    return lists
