"""Makes the entries for separate sheets agree with each other."""

from collections.abc import Iterator
from itertools import combinations, pairwise

from greenlane.schemas.network import ROLES
from greenlane.schemas.tables import TABLES
from greenlane.tasks.guessing.facts import qualifier
from greenlane.tasks.guessing.guess import SITE_COLUMNS, Guess
from greenlane.tasks.guessing.identities import end_at_depots, follow_aliases, role_lists, tell_roles_apart
from greenlane.tasks.guessing.keys import MODES, Names
from greenlane.tasks.guessing.shapes import leg_of
from greenlane.tasks.reading.meanings import says, words
from greenlane.tasks.reading.targets import Target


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


def _of(guesses: list[Guess], *tables: str) -> list[Guess]:
    return [guess for guess in guesses if guess.table in tables]


def _demand_from_shipments(guesses: list[Guess]) -> None:
    """Where nothing else gives demand, it is what each destination is shipped."""
    for guess in _of(guesses, "today_flows"):
        is_delivery = guess.matrix is None and guess.roles.get("destination", "customer") == "customer"
        if is_delivery and not _of(guesses, "demand"):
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
        if (
            amounts
            and is_same_key
            and all(set(first.final_names(name)) & set(second.final_names(name)) for name in key)
        ):
            yield first, second


def _tell_sheets_apart(guesses: list[Guess], names: Names) -> None:
    """Sheets for the same things are each for the mode, product or period in their names, or else add up."""
    for pair in list(_overlaps(guesses)):
        subjects = [_subject(guess, names) for guess in pair]
        if pair[0].table == "demand" and not all(subjects):
            subjects = [("product", qualifier(guess.sheet.part.name, names) if guess.sheet else "") for guess in pair]
        (kind, first_name), (other_kind, second_name) = (subject or ("", "") for subject in subjects)
        table = TABLES[pair[0].table]
        is_free = all(guess.header(kind) is None and guess.across != kind for guess in pair)
        if kind == other_kind and kind in table.key and is_free and first_name and second_name not in ("", first_name):
            for guess, name in zip(pair, (first_name, second_name), strict=True):
                if kind not in guess.fill:
                    guess.fill[kind] = name
                    guess.doubts.append(f"Its name is taken to say that it is all for the {kind} {name}.")
        elif "unit_cost" in pair[0].gives & pair[1].gives and not (pair[0].add or pair[1].add):
            base, addition = sorted(pair, key=lambda guess: guess.is_unfinished)
            addition.add = True
            addition.doubts.append(f"Its costs are added to those of {base.sheet.label if base.sheet else 'another'}.")


def _subject(guess: Guess, names: Names) -> tuple[str, str] | None:
    """The kind and the name of the one thing that a sheet is for, if its captions name one."""
    for caption in guess.sheet.captions if guess.sheet else ():
        name = qualifier(caption, names)
        kind = names.kind_of([name]) if name else None
        if kind == "mode" and not names.spelling(kind, name):
            name = next(word for word in words(name).split() if says(word, MODES))
        if kind not in (None, "site"):
            return str(kind), name
    return None


def _use_the_one_mode(guesses: list[Guess]) -> None:
    """Lanes get the rates of a mode only if they name it. Distances for which there are no lanes become lanes."""
    modes = {name for guess in _of(guesses, "modes") for name in guess.names("mode")}
    lanes = _of(guesses, "lanes")
    has_rate = any(column.endswith("_rate") for guess in _of(guesses, "modes") for column in guess.gives)
    if len(modes) != 1 or not has_rate or not lanes or any("mode" in guess.gives for guess in lanes):
        return
    senders = {name for guess in lanes for name in guess.final_names("origin")}
    for guess in _of(guesses, "distances"):
        if senders.isdisjoint(guess.final_names("origin")):
            guess.table = "lanes"
    for guess in _of(guesses, "lanes"):
        guess.fill["mode"] = next(iter(modes))


def _transport(guesses: list[Guess]) -> list[Guess]:
    """The rows that a network needs, where its files give rates by leg or no rates at all."""
    modes = [name for guess in _of(guesses, "modes") for name in guess.names("mode")]
    if not _of(guesses, "demand"):
        return []
    if not any("cost" in column for guess in _of(guesses, "lanes", "modes", "zones") for column in guess.gives):
        return _stand_in_rates(guesses, modes)
    if _of(guesses, "lanes"):
        return []
    if not all(map(leg_of, modes)):
        return []
    stated = {
        role for guess in guesses for role in (*guess.roles.values(), *guess.values.values(), *guess.names("role"))
    }
    roles = [role for role in ROLES if role in stated or role == "customer"]
    return [
        Guess(None, "lanes", fill={"origin": sender, "destination": receiver, "mode": mode})
        for sender, receiver in pairwise(roles)
        for mode in modes
        if (leg_of(mode) == "outbound") == (receiver == "customer")
    ]


def _open_today(guesses: list[Guess]) -> list[Guess]:
    """A cost of opening or closing counts from the sites that are open today, which a sheet's name may give."""
    changing = [guess for guess in guesses if guess.gives & {"open_cost", "close_cost"}]
    if not changing or _of(guesses, "today_sites"):
        return []
    today = [
        Guess(guess.sheet, "today_sites", {header: Target("site")}, prefix=guess.prefix)
        for guess in _of(guesses, "sites")
        if guess.sheet and (header := guess.header("site")) and says(guess.sheet.part.name, "existing|current")
    ]
    if not today:
        changing[0].doubts.append("Every site counts as closed today. List those that are open in today_sites.")
    return today


def _stand_in_rates(guesses: list[Guess], modes: list[str]) -> list[Guess]:
    """Without a rate, transport would be free. The plan then makes the distance that goods travel least."""
    lanes = _of(guesses, "lanes")
    if not any(guess.gives & {"x", "latitude", "distance"} for guess in guesses):
        for guess in lanes:
            guess.doubts.append("No cost was found for these lanes, so they are free.")
        return []
    named = dict.fromkeys([*modes, *(name for guess in lanes for name in guess.names("mode"))]) or ["truck"]
    for guess in lanes:
        if "mode" not in guess.gives:
            guess.fill["mode"] = next(iter(named))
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
            if (
                spelling
                and spelling != name
                and spelling not in own
                and not any(map(str.isdigit, name[-1:] + name[:1]))
            ):
                if column in guess.fill:
                    guess.fill[column] = spelling
                else:
                    guess.values[name] = spelling
