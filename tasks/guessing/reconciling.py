"""Makes the entries for separate sheets agree with each other."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from greenlane.schemas.network import ROLES
from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.facts import qualifier
from greenlane.tasks.guessing.guess import SITE_COLUMNS, Guess, for_tables, names_in
from greenlane.tasks.guessing.identities import end_at_depots, follow_aliases, role_lists, tell_roles_apart
from greenlane.tasks.guessing.keys import MODES, Names
from greenlane.tasks.guessing.shapes import leg_of
from greenlane.tasks.reading.meanings import says, words
from greenlane.tasks.reading.targets import Target


class _Subject(NamedTuple):
    """The one thing that a whole sheet is for, such as the mode `rail`."""

    kind: str
    name: str


def reconcile(guesses: list[Guess], names: Names, model: str) -> list[Guess]:
    """The guesses, changed where they have to be, and any more that they need."""
    _demand_from_shipments(guesses)
    for guess in guesses:
        _respell(guess, names)
    if model != "sourcing":
        follow_aliases(guesses)
        end_at_depots(guesses)
        tell_roles_apart(guesses)
    # Beside known costs for the same lanes, an unexplained matrix could be anything.
    blind = [guess for pair in _overlaps(guesses) for guess in pair if guess.is_blind and guess.table == "lanes"]
    guesses = [guess for guess in guesses if guess not in blind]
    _tell_sheets_apart(guesses, names)
    if model != "sourcing":
        guesses = guesses + role_lists(guesses)
    if model == "network":
        _use_the_one_mode(guesses)
        guesses = guesses + _transport(guesses) + _open_today(guesses)
    return guesses


def _demand_from_shipments(guesses: list[Guess]) -> None:
    """Where nothing else gives demand, it is what each destination is shipped."""
    for guess in for_tables(guesses, "today_flows"):
        is_delivery = guess.matrix is None and guess.roles.get("destination", "customer") == "customer"
        if is_delivery and not for_tables(guesses, "demand"):
            kept = {header: each for header, each in guess.columns.items() if each.column in ("product", "quantity")}
            guess.columns = {guess.header("destination") or "": Target("customer"), **kept}
            guess.table = "demand"
            guess.roles = {}
            guess.add = True
            guess.doubts.append("Demand is taken to be the sum of what each destination is shipped.")


def _overlaps(guesses: list[Guess]) -> Iterator[tuple[Guess, Guess]]:
    """The pairs of sheets that give the same amount for the same things."""
    for first, second in combinations(guesses, 2):
        table = TABLES[first.table]
        if first.table != second.table or first.sheet is second.sheet:
            continue
        key = first.gives.intersection(table.key)
        amounts = [name for name in first.gives & second.gives if table.by_name[name].unit and name != "distance"]
        is_same_key = key == second.gives.intersection(table.key)
        if amounts and is_same_key and all(_share_a_name(first, second, column) for column in key):
            yield first, second


def _share_a_name(first: Guess, second: Guess, column: str) -> bool:
    return not set(first.final_names(column)).isdisjoint(second.final_names(column))


def _tell_sheets_apart(guesses: list[Guess], names: Names) -> None:
    """Sheets for the same things are each for the mode, product or period in their names, or else add up."""
    for first, second in list(_overlaps(guesses)):
        if _fill_from_captions((first, second), names):
            continue
        if "unit_cost" in first.gives & second.gives and not (first.add or second.add):
            base, addition = sorted((first, second), key=lambda guess: guess.is_unfinished)
            addition.add = True
            addition.doubts.append(f"Its costs are added to those of {base.sheet.label if base.sheet else 'another'}.")


def _fill_from_captions(pair: tuple[Guess, Guess], names: Names) -> bool:
    """Whether the two sheets are named for different things of one kind. Each then gets its own filled in."""
    table = TABLES[pair[0].table]
    subjects = [_subject(guess, names) for guess in pair]
    if table.name == "demand" and not all(subjects):
        subjects = [_as_product(guess, names) for guess in pair]
    first, second = subjects
    if first is None or second is None or first.kind != second.kind or first.name == second.name:
        return False
    kind = first.kind
    is_free = all(guess.header(kind) is None and guess.across != kind for guess in pair)
    if kind not in table.key or not is_free:
        return False
    for guess, subject in zip(pair, (first, second), strict=True):
        if kind not in guess.fill:
            guess.fill[kind] = subject.name
            guess.doubts.append(f"Its name is taken to say that it is all for the {kind} {subject.name}.")
    return True


def _subject(guess: Guess, names: Names) -> _Subject | None:
    """What a sheet is all for, if its captions name one thing."""
    if guess.sheet is None:
        return None
    for caption in guess.sheet.captions:
        name = qualifier(caption, names)
        kind = names.kind_of([name]) if name else None
        if kind == "mode" and not names.spelling(kind, name):
            name = next(word for word in words(name).split() if says(word, MODES))
        if kind is not None and kind != "site":
            return _Subject(kind, name)
    return None


def _as_product(guess: Guess, names: Names) -> _Subject | None:
    """What is left of a sheet's name, taken as a product."""
    name = qualifier(guess.sheet.part.name, names) if guess.sheet else ""
    return _Subject("product", name) if name else None


def _use_the_one_mode(guesses: list[Guess]) -> None:
    """Lanes get the rates of a mode only if they name it. Distances for which there are no lanes become lanes."""
    modes = {name for guess in for_tables(guesses, "modes") for name in guess.names("mode")}
    lanes = for_tables(guesses, "lanes")
    has_rate = any(column.endswith("_rate") for guess in for_tables(guesses, "modes") for column in guess.gives)
    if len(modes) != 1 or not has_rate or not lanes or any("mode" in guess.gives for guess in lanes):
        return
    senders = names_in(lanes, "origin")
    for guess in for_tables(guesses, "distances"):
        if senders.isdisjoint(guess.final_names("origin")):
            guess.table = "lanes"
    for guess in for_tables(guesses, "lanes"):
        guess.fill["mode"] = next(iter(modes))


def _transport(guesses: list[Guess]) -> list[Guess]:
    """The rows that a network needs, where its files give rates by leg or no rates at all."""
    modes = [name for guess in for_tables(guesses, "modes") for name in guess.names("mode")]
    if not for_tables(guesses, "demand"):
        return []
    transport = for_tables(guesses, "lanes", "modes", "zones")
    if not any("cost" in column for guess in transport for column in guess.gives):
        return _stand_in_rates(guesses, modes)
    if for_tables(guesses, "lanes"):
        return []
    if not all(map(leg_of, modes)):
        return []
    stated = {"customer"}
    for guess in guesses:
        stated.update(guess.roles.values(), guess.values.values(), guess.names("role"))
    roles = [role for role in ROLES if role in stated]
    lanes = []
    for sender, receiver in pairwise(roles):
        leg = "outbound" if receiver == "customer" else "inbound"
        for mode in modes:
            if leg_of(mode) == leg:
                lanes.append(Guess(None, "lanes", fill={"origin": sender, "destination": receiver, "mode": mode}))
    return lanes


def _open_today(guesses: list[Guess]) -> list[Guess]:
    """A cost of opening or closing counts from the sites that are open today, which a sheet's name may give."""
    changing = [guess for guess in guesses if guess.gives & {"open_cost", "close_cost"}]
    if not changing or for_tables(guesses, "today_sites"):
        return []
    today = []
    for guess in for_tables(guesses, "sites"):
        header = guess.header("site")
        if guess.sheet and header and says(guess.sheet.part.name, "existing|current"):
            today.append(Guess(guess.sheet, "today_sites", {header: Target("site")}, prefix=guess.prefix))
    if not today:
        changing[0].doubts.append("Every site counts as closed today. List those that are open in today_sites.")
    return today


def _stand_in_rates(guesses: list[Guess], modes: list[str]) -> list[Guess]:
    """Without a rate, transport would be free. The plan then makes the distance that goods travel least."""
    lanes = for_tables(guesses, "lanes")
    if not any(guess.gives & {"x", "latitude", "distance"} for guess in guesses):
        for guess in lanes:
            guess.doubts.append("No cost was found for these lanes, so they are free.")
        return []
    on_lanes = [name for guess in lanes for name in guess.names("mode")]
    named = list(dict.fromkeys(modes + on_lanes)) or ["truck"]
    for guess in lanes:
        if "mode" not in guess.gives:
            guess.fill["mode"] = named[0]
    doubt = "No transport rate was found. With this one, each unit costs 1 for each unit of distance."
    return [Guess(None, "modes", fill={"mode": mode, "cost_rate": "1"}, doubts=[doubt]) for mode in named]


def _respell(guess: Guess, names: Names) -> None:
    """Names that differ from those of a list only in case, spacing or punctuation are taken to be those."""
    if guess.table in ("sites", "suppliers", "products") and "role" in guess.gives:
        return
    for column in guess.gives & {*SITE_COLUMNS, "product", "option", "mode", "scenario"}:
        kind = "site" if column in SITE_COLUMNS else column
        own = guess.names(column)
        for name in own:
            spelling = names.spelling(kind, guess.values.get(name, name))
            # Two spellings in one column are likelier two things.
            if not spelling or spelling in own:
                continue
            # Punctuation matters in a number: 1.1 is not 11.
            if name[:1].isdigit() or name[-1:].isdigit():
                continue
            if column in guess.fill:
                guess.fill[column] = spelling
            else:
                guess.values[name] = spelling
